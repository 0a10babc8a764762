"""One channel's rows in the spool, and the pieces that they make once timed."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from streams.files.parsed import Piece, RawChannel
from streams.files.segments import as_floats
from streams.files.spool import Spool, Stored
from streams.files.tables.timing import Timing
from streams.messages import Floats

_FEWEST_ROWS = 1024  # in a chunk, so that a gap can be judged by the rows around it
_ROWS_FROM_AN_ARRAY = 65_536
_FILLED_IN_PLACE = 8  # missing samples; a longer gap ends the piece


class Rows:
    def __init__(self, spool: Spool, stored: list[tuple[Stored, Stored]]) -> None:
        """`stored` has the times and the values of each stretch of rows."""
        self._spool = spool
        self._chunks: list[list[tuple[Stored, Stored]]] = []
        waiting = _FEWEST_ROWS
        for pair in (pair for pair in stored if pair[0].length):
            if waiting >= _FEWEST_ROWS:
                self._chunks.append([])
                waiting = 0
            self._chunks[-1].append(pair)
            waiting += pair[0].length

    def times(self) -> Iterator[Floats]:
        return (np.concatenate([self._spool.get(times) for times, _ in chunk]) for chunk in self._chunks)

    def values(self, first_chunk: int = 0) -> Iterator[Floats]:
        for chunk in self._chunks[first_chunk:]:
            yield np.concatenate([self._spool.get(values) for _, values in chunk])

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        return zip(self.times(), self.values(), strict=True)

    def lengths(self) -> list[int]:
        return [sum(times.length for times, _ in chunk) for chunk in self._chunks]

    def present(self) -> "Rows":
        """Without the rows that hold no value."""
        kept = ((times, values, ~np.isnan(values)) for times, values in self.chunks())
        return Rows(self._spool, [(self._spool.put(t[has]), self._spool.put(v[has])) for t, v, has in kept])

    def keeps_own_time(self) -> bool:
        """Whether the empty cells are rows of other channels, rather than samples missing from this one."""
        values_seen = adjacent = holes = unnoticed = 0
        for times, values in self.chunks():
            rows = np.flatnonzero(~np.isnan(values))
            if len(rows) < 2:
                values_seen += len(rows)
                continue
            steps, is_hole = np.diff(times[rows]), np.diff(rows) > 1
            usual = np.median(steps)
            values_seen += len(rows) - 1
            adjacent += int((~is_hole).sum())
            holes += int(is_hole.sum())
            unnoticed += int((np.abs(steps[is_hole] - usual) < 0.25 * usual).sum())
        return adjacent < 0.1 * values_seen or unnoticed > 0.7 * holes


def spooled_rows(times: Floats, values: Any, spool: Spool) -> Rows:
    """From arrays; a row without a time is left out."""
    stored = []
    for first in range(0, len(times), _ROWS_FROM_AN_ARRAY):
        part = slice(first, first + _ROWS_FROM_AN_ARRAY)
        timed = np.abs(times[part]) < 1e11
        stored.append((spool.put(times[part][timed]), spool.put(as_floats(values[part])[timed])))
    return Rows(spool, stored)


def timed_channel(label: str, unit: str, rows: Rows, timing: Timing, spool: Spool) -> RawChannel:
    def first_time(stored: Stored) -> float:
        return float(np.fmin.reduce(spool.get(stored), initial=np.inf))

    def pieces(since: float) -> Iterator[Piece]:
        first = max(bisect_right(timing.times, since, key=first_time) - 1, 0) if since > -np.inf else 0
        chunks = rows.values(first)
        ordered = chunks if timing.order is None else [np.concatenate(list(chunks))[timing.order]]
        for stored, values in zip(timing.times[first:], ordered, strict=True):
            times = spool.get(stored)
            if timing.rate is None:
                yield Piece(float(times[0]), values, times)
            else:
                yield from _regular_pieces(times, values, timing.rate)

    return RawChannel(label=label, unit=unit, rate=timing.rate, pieces=pieces, spacing=timing.spacing)


def _regular_pieces(times: Floats, values: Floats, rate: float) -> Iterator[Piece]:
    kept = ~np.isnan(times)
    if not kept.all():
        times, values = times[kept], values[kept]
    if not len(times):
        return
    steps = np.diff(times) * rate
    whole = np.round(steps)
    ends = (np.abs(steps - whole) > 0.09) | (whole > _FILLED_IN_PLACE + 1) | (whole < 1)
    places = np.append(0, np.cumsum(np.where(ends, 1, whole))).astype(np.int64)
    if places[-1] >= len(values):
        filled = np.full(places[-1] + 1, np.nan)
        filled[places] = values
        values = filled
    firsts = np.append(0, np.flatnonzero(ends) + 1)
    for t, first, stop in zip(times[firsts], places[firsts], [*places[firsts[1:]], len(values)], strict=True):
        yield Piece(float(t), values[first:stop])
