"""One channel's rows in the spool, and the pieces that they make once timed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from streams.files.parsed import Piece, RawChannel
from streams.files.spool import Spool, Stored
from streams.files.tables.timing import Timing
from streams.messages import Floats

_FEWEST_ROWS = 1024  # in a chunk, so that a gap can be judged by the rows around it
_FILLED_IN_PLACE = 8  # missing samples; a longer gap ends the piece


@dataclass(frozen=True)
class Rows:
    spool: Spool
    stored: list[tuple[Stored, Stored]]  # times and values
    only_present: bool = False

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        times: list[Floats] = []
        values: list[Floats] = []
        waiting = 0
        for number, (stored_times, stored_values) in enumerate(self.stored, 1):
            more_times, more_values = self.spool.get(stored_times), self.spool.get(stored_values)
            if self.only_present:
                present = ~np.isnan(more_values)
                more_times, more_values = more_times[present], more_values[present]
            times.append(more_times)
            values.append(more_values)
            waiting += len(more_times)
            if waiting >= _FEWEST_ROWS or (waiting and number == len(self.stored)):
                yield np.concatenate(times), np.concatenate(values)
                times, values, waiting = [], [], 0

    def times(self) -> Iterator[Floats]:
        return (times for times, _ in self.chunks())

    def present(self) -> "Rows":
        return replace(self, only_present=True)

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


def timed_channel(label: str, unit: str, rows: Rows, timing: Timing, spool: Spool) -> RawChannel:
    def pieces() -> Iterator[Piece]:
        chunks = (values for _, values in rows.chunks())
        ordered = chunks if timing.order is None else [np.concatenate(list(chunks))[timing.order]]
        for stored, values in zip(timing.times, ordered, strict=True):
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
