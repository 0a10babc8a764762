"""Short gaps of a recording as missing samples, as the readers of other formats give them."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import structs

from streams.files.blocking import LONGEST_FILL, LONGEST_FILL_SECONDS
from streams.messages import Block
from streams.store.chunks import CLOCK_STEP

# A recording of little else than gaps must not swell: fill is rationed by the samples that there are.
_FREE_FILL = 1_000_000
_FILL_A_SAMPLE = 10


def filled(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same blocks, and one of NaN in each short gap of a regular channel."""
    last: dict[str, Block] = {}
    ration = _FREE_FILL
    for block in blocks:
        before, last[block.channel] = last.get(block.channel), block
        ration += _FILL_A_SAMPLE * len(block.values)
        if before is not None and block.rate and block.rate == before.rate:
            size = len(before.values)
            by_clock = round((block.t - before.t) * block.rate) - size
            missing = (
                block.index - before.index - size
            )  # within a run the count decides, unless the clock leaps
            if block.run != before.run or missing < 0 or by_clock - missing > max(CLOCK_STEP * block.rate, 1):
                missing = by_clock
            if 0 < missing <= min(LONGEST_FILL, LONGEST_FILL_SECONDS * block.rate, ration):
                ration -= missing
                values = np.full(missing, np.nan)
                yield structs.replace(
                    before, index=before.index + size, t=before.time_of(size), values=values
                )
        yield block
