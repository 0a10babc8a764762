"""From the pieces of one channel to its blocks: numbered, cut to size, with gaps filled or stepped over."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import structs

from streams.files.parsed import Piece
from streams.messages import Block

LONGEST_FILL = 65_536  # samples
LONGEST_FILL_SECONDS = 6 * 3600.0
# A file of little else than gaps must not swell: fill is rationed by the samples that there are.
_FREE_FILL = 1_000_000
_FILL_PER_SAMPLE = 10


def regular_blocks(pieces: Iterable[Piece], like: Block, size: int) -> Iterator[Block]:
    """Blocks with the description of `like`, of at most `size` samples."""
    rate = like.rate
    assert rate is not None
    longest = min(LONGEST_FILL, LONGEST_FILL_SECONDS * rate)
    ration, run, index = _FREE_FILL, 0, 0
    expected: float | None = None
    for piece in pieces:
        parts = [piece]
        if expected is not None:
            missing = round((piece.t - expected) * rate)
            if 0 < missing <= min(longest, ration):
                parts.insert(0, Piece(expected, np.full(missing, np.nan)))
                ration -= missing
            elif missing > 0:
                run, index = run + 1, 0
        for t, values, _ in parts:
            for first in range(0, len(values), size):
                part = values[first : first + size]
                yield structs.replace(like, run=f"file-{run}", index=index, t=t + first / rate, values=part)
                index += len(part)
        ration += _FILL_PER_SAMPLE * len(piece.values)
        expected = piece.t + len(piece.values) / rate


def irregular_blocks(pieces: Iterable[Piece], like: Block, size: int, span: float) -> Iterator[Block]:
    """Blocks of at most `size` values and `span` seconds, so that they keep step with other channels."""
    index = 0
    for _, values, times in pieces:
        assert times is not None
        first = 0
        while first < len(values):
            t = float(times[first])
            stop = min(first + size, int(np.searchsorted(times, t + span, side="right")))
            yield structs.replace(
                like, run="file-0", index=index, t=t, values=values[first:stop], times=times[first:stop]
            )
            index += stop - first
            first = stop
