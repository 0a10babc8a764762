"""From the pieces of one channel to its blocks: numbered, cut to size, with gaps filled or stepped over."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import structs

from streams.channel_kinds import is_interval
from streams.files.missing_beats import MissingBeats
from streams.files.parsed import Extent, Piece, RawChannel
from streams.files.spool import Spool, Stored
from streams.messages import Block

LONGEST_FILL = 65_536  # samples
LONGEST_FILL_SECONDS = 6 * 3600.0
# A file of little else than gaps must not swell: fill is rationed by the samples that there are.
_FREE_FILL = 1_000_000
_FILL_PER_SAMPLE = 10
_BOOKMARK_EVERY = 16_384  # samples


class _Bookmark(NamedTuple):
    """How far the numbering had come when the piece at `t` was reached."""

    t: float = -math.inf
    run: int = 0
    number: int = 0
    ration: int = _FREE_FILL
    expected: float | None = None


class RegularBlocks:
    """The blocks of a channel with a rate. `like` is an empty block that describes it."""

    def __init__(self, raw: RawChannel, like: Block) -> None:
        assert like.rate is not None
        self.like, self.rate = like, like.rate
        self.extent = raw.extent
        self._raw = raw
        self._bookmarks = [_Bookmark()]

    def survey(self) -> Iterator[float]:
        """Find the extent, in steps that yield the time reached, so that channels can be read together."""
        if self._raw.extent is None:
            for _, _, (t, values, _) in self._numbered(_Bookmark(), self._bookmarks):
                samples, first, _ = self.extent or (0, t, t)
                self.extent = Extent(samples + len(values), first, t + (len(values) - 1) / self.rate)
                yield t

    def blocks(self, since: float, span: float, size: int) -> Iterator[Block]:
        """Of `span` seconds, which for the file's fastest channel is `size` samples."""
        size = min(max(round(span * self.rate), 1), size)
        for run, index, (t, values, _) in self._pieces(since):
            skipped = math.ceil(min(max((since - t) * self.rate - 1e-3, 0), len(values)))
            for first in range(skipped, len(values), size):
                yield structs.replace(
                    self.like,
                    run=f"file-{run}",
                    index=index + first,
                    t=t + first / self.rate,
                    values=values[first : first + size],
                )

    def _pieces(self, since: float) -> Iterator[tuple[int, int, Piece]]:
        if whole := self._raw.extent:
            return ((0, round((p.t - whole.first) * self.rate), p) for p in self._raw.pieces(since))
        before = bisect_right(self._bookmarks, since, key=lambda bookmark: bookmark.t) - 1
        return self._numbered(self._bookmarks[before], None)

    def _numbered(
        self, start: _Bookmark, bookmarks: list[_Bookmark] | None
    ) -> Iterator[tuple[int, int, Piece]]:
        """Each piece, and each gap that is filled, with its run and index."""
        longest = min(LONGEST_FILL, LONGEST_FILL_SECONDS * self.rate)
        _, run, index, ration, expected = start
        unmarked = 0
        for piece in self._raw.pieces(start.t):
            if piece.t < start.t:
                continue
            if bookmarks is not None and unmarked >= _BOOKMARK_EVERY:
                bookmarks.append(_Bookmark(piece.t, run, index, ration, expected))
                unmarked = 0
            if expected is not None:
                missing = round((piece.t - expected) * self.rate)
                if 0 < missing <= min(longest, ration):
                    yield run, index, Piece(expected, np.full(missing, np.nan))
                    index, ration = index + missing, ration - missing
                elif missing > 0:
                    run, index = run + 1, 0
            yield run, index, piece
            index, unmarked = index + len(piece.values), unmarked + len(piece.values)
            ration += _FILL_PER_SAMPLE * len(piece.values)
            expected = piece.t + len(piece.values) / self.rate


class IrregularBlocks:
    """The blocks of a channel with times. These are few, so the survey sets them aside in the spool."""

    def __init__(self, raw: RawChannel, like: Block, spool: Spool) -> None:
        self.like, self.rate = like, 1 / (raw.spacing or math.inf)
        self.extent: Extent | None = None
        self._raw, self._spool = raw, spool
        self._stored: list[tuple[float, int, Stored, Stored]] = []  # first time and index, times, values

    def survey(self) -> Iterator[float]:
        like, spacing = self.like, self._raw.spacing
        beats = MissingBeats(spacing, like.unit, is_interval(like.channel, like.unit)) if spacing else None
        for _, values, times in self._raw.pieces(-math.inf):
            assert times is not None
            if beats and like.kind == "beats":
                times, values = beats.fill(times, values)
            for at in range(0, len(values), _BOOKMARK_EVERY):
                part = slice(at, at + _BOOKMARK_EVERY)
                t, last = float(times[at]), float(times[part][-1])
                samples, first, _ = self.extent or (0, t, t)
                self._stored.append((t, samples, self._spool.put(times[part]), self._spool.put(values[part])))
                self.extent = Extent(samples + len(times[part]), first, last)
                yield t

    def blocks(self, since: float, span: float, size: int) -> Iterator[Block]:
        """Of at most `size` values and `span` seconds, so that they keep step with other channels."""
        before = max(bisect_right(self._stored, since, key=lambda stored: stored[0]) - 1, 0)
        for _, index, stored_times, stored_values in self._stored[before:]:
            times, values = self._spool.get(stored_times), self._spool.get(stored_values)
            first = int(np.searchsorted(times, since))
            while first < len(values):
                t = float(times[first])
                stop = min(first + size, int(np.searchsorted(times, t + span, side="right")))
                yield structs.replace(
                    self.like,
                    run="file-0",
                    index=index + first,
                    t=t,
                    values=values[first:stop],
                    times=times[first:stop],
                )
                first = stop
