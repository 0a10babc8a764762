"""One file on several cores. The kernels release the interpreter's lock, so threads are enough."""

import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Readings
from streams.messages import Artefact, Block

# A thread that comes back from a kernel would otherwise wait 5 ms for one that is writing rows.
_SWITCH_SECONDS = 0.0002

Round = tuple[list[Block], list[Readings | Artefact]]


def in_parallel(pipeline: Pipeline, rounds: Iterable[list[Block]], threads: int) -> Iterator[Round]:
    """Each round of blocks with its results. The next round is analysed while the caller handles one."""
    if threads == 1:
        yield from ((blocks, pipeline.push_together(blocks)) for blocks in rounds)
        return
    switch = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        with ThreadPoolExecutor(threads) as banks, ThreadPoolExecutor(1) as leader:
            pipeline.share_among(threads, banks.map)
            ahead: list[tuple[list[Block], Future[list[Readings | Artefact]]]] = []
            for blocks in rounds:
                ahead.append((blocks, leader.submit(pipeline.push_together, blocks)))
                if len(ahead) > 1:
                    done, results = ahead.pop(0)
                    yield done, results.result()
            yield from ((done, results.result()) for done, results in ahead)
    finally:
        sys.setswitchinterval(switch)
