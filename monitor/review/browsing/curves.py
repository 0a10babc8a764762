"""The curves behind a past reading. They are not recorded, so the samples go through the pipeline again."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Job, Readings
from streams.api.series import Detail
from streams.messages import Block, Reading
from streams.wire.sequence import Placed, Sequencer

_MOST_STEPS = 600
_LONGEST_STEP = 15.0  # seconds
_SAME_VALUE = 1e-4


def curves_behind(
    reading: Reading,
    pipeline: Pipeline,
    sequencer: Sequencer,
    before: Iterable[Placed],
    after: Iterable[Block],
) -> tuple[Detail, bool]:
    """With whether the pipeline has given that very reading again.

    `before` is what the pipeline lacks of the channel up to the reading's time, and `after` the rest.
    """
    for placed in before:
        pipeline.process([placed])  # the slow readings of earlier windows are never run
    again = None
    for block in islice(_steps(after, min(reading.window / 400, _LONGEST_STEP)), _MOST_STEPS):
        step = sequencer.place(block)
        for result in pipeline.process([step]) if step else ():
            if isinstance(result, Readings | Job) and result.method.name == reading.method:
                found = result.run() if isinstance(result, Job) else result
                again = next((each for each in list(found)[::-1] if each.series == reading.series), again)
        if again and again.t >= reading.t - 1e-3:
            break
    first, value = next(iter(reading.indices.items()))
    same = again is not None and math.isclose(
        value or 0.0, again.indices.get(first) or 0.0, abs_tol=_SAME_VALUE
    )
    return pipeline.detail(reading.bed, reading.series), same


def _steps(blocks: Iterable[Block], seconds: float) -> Iterator[Block]:
    """A reading comes some samples after its time; short steps end before the next one comes."""
    for block in blocks:
        size = max(int(seconds * (block.rate or 0)), 1)
        yield from (block.cut(start, start + size) for start in range(0, len(block.values), size))
