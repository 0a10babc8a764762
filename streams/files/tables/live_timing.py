"""Gives the rows of a live table their run, index and time, by the rules that time a file's rows."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streams.channel_kinds import SHORTEST_CUFF_SPACING
from streams.errors import InputError
from streams.files.options import MissingOption
from streams.files.tables.grid import Grid, departures, find_grid
from streams.files.tables.timing import samples_lost, steady_rate
from streams.messages import Floats
from streams.times import is_dated

_PROBE_ROWS, _PROBE_SECONDS = 20, 2.0  # both are needed to tell the rate...
_UNEVEN_PROBE_SECONDS = 10.0  # ...or this long, if the stamps are uneven...
_MOST_PROBE_ROWS, _LONGEST_PROBE = 20_000, 30.0  # ...and either of these ends the wait
_LONGEST_WAIT = 2.0  # s for which rows are held after an uneven step
_MOST_HELD = 64  # rows beyond that
_NUDGE = 1e-3  # s


class Placed(NamedTuple):
    """Consecutive rows."""

    run: int
    number: int  # of the first, counting those that were lost
    times: Floats
    values: Floats  # a row for each signal


def tell_the_rate(times: Floats, stated_rate: float | None) -> bool:
    """Whether these stamps are enough to go by."""
    span = float(np.ptp(times)) if len(times) else 0.0
    if len(times) >= _MOST_PROBE_ROWS or (len(times) > 3 and span >= _LONGEST_PROBE):
        return True
    if len(times) < _PROBE_ROWS or span < _PROBE_SECONDS:
        return len(times) > 1 and np.diff(times).min() >= SHORTEST_CUFF_SPACING
    grid = find_grid(times, stated_rate)
    return grid is None or grid.is_exact or span >= _UNEVEN_PROBE_SECONDS


class LiveTiming:
    """Even rows get a rate, and a lasting step in time is a gap; uneven ones keep their times.

    A step is believed only once the rows after it agree, so one garbled time costs nothing.
    """

    def __init__(
        self,
        report: Callable[[str], None],
        shift: float,
        *,
        irregular: bool = False,
        counted_at: float | None = None,
        given_rate: float | None = None,
        stated_rate: float | None = None,
    ) -> None:
        """`counted_at` is the rate of rows that have no times of their own."""
        self.rate = counted_at
        self.spacing: float | None = None
        self.shift = shift  # from the rows' times to the wire's
        self._report, self._given_rate, self._stated_rate = report, given_rate, stated_rate
        self._is_probing = not irregular and counted_at is None
        self._grid: Grid | None = None
        self._held: tuple[Floats, Floats] | None = None
        self._tail = np.empty(0)  # the latest stamps that were placed
        self._delays = np.empty(0)  # of those stamps behind their places
        self._run = self._number = 0
        self._next = np.nan  # when the next row is due; in an irregular series, when the last was
        self._anchor = np.nan, 0  # a time and its row, to count from without adding up rounding errors

    def place(self, times: Floats, values: Floats, ended: bool) -> Iterator[Placed]:
        if self._held is not None:
            times, values = np.append(self._held[0], times), np.hstack([self._held[1], values])
        if self._is_probing and len(times) and (ended or tell_the_rate(times, self._stated_rate)):
            self._end_probe(times[:_MOST_PROBE_ROWS])
        ready = 0 if self._is_probing else len(times) if ended else self._settled(times)
        self._held = (times[ready:], values[:, ready:]) if ready < len(times) else None
        if not ready:
            return
        if self._grid is not None:
            yield from self._on_grid(times, values, ready, self._grid)
        elif self.rate is not None:
            yield self._consecutive(times[0] + self.shift if np.isnan(self._next) else self._next, values)
        else:
            yield from self._at_own_times(times, values)

    def finish(self) -> Iterator[Placed]:
        if self._held is not None:
            yield from self.place(np.empty(0), self._held[1][:, :0], ended=True)

    def _end_probe(self, times: Floats) -> None:
        self._is_probing = False
        notes: list[str] = []
        given = self._given_rate
        try:
            steady = steady_rate(lambda: iter([times]), times, self._stated_rate, notes)
        except MissingOption:  # the rate changes; the first one holds, and the rest show as gaps
            steady = steady_rate(lambda: iter([times[:500]]), times[:500], self._stated_rate, notes)
        if given and abs((steady[1] if steady else 0) / given - 1) > 0.001:
            self.rate = given
            own = f"{steady[1]:.6g} Hz" if steady else "no rate"
            notes = [f"the times give {own}; they are disregarded for --rate {given:g}, gaps and all"]
        elif steady:
            self._grid, self.rate = steady
        elif len(times) > 2 and not np.ptp(times):
            raise InputError("the times do not advance; give --rate, or another --time-column")
        for note in notes:
            self._report(note)

    def _settled(self, times: Floats) -> int:
        """How many rows have no doubtful step among them that later rows may yet explain."""
        grid = self._grid
        if grid is None:
            return len(times)
        steps = np.diff(times, prepend=self._tail[-1] if len(self._tail) else times[0] - grid.period)
        shortest = (
            2 * grid.period - grid.longest
            if grid.is_exact
            else -max(grid.longest - grid.period, grid.period / 2)
        )
        ahead = 2 if grid.is_exact else int(min(grid.reach, max(2, _LONGEST_WAIT / grid.period)))
        ready = len(times)
        for row in np.flatnonzero((steps > grid.longest) | (steps < shortest))[::-1].tolist():
            if row + ahead < ready or len(times) - row > ahead + _MOST_HELD:
                break
            ready = row
        return ready

    def _consecutive(self, t: float, values: Floats) -> Placed:
        assert self.rate is not None
        count = values.shape[1]
        placed = Placed(self._run, self._number, t + np.arange(count) / self.rate, values)
        if t != self._next:
            self._anchor = t, self._number
        self._number += count
        self._next = self._anchor[0] + (self._number - self._anchor[1]) / self.rate
        return placed

    def _on_grid(self, times: Floats, values: Floats, ready: int, grid: Grid) -> Iterator[Placed]:
        assert self.rate is not None
        if not len(self._tail):
            self._tail, self._next = times[:1] - grid.period, times[0] + self.shift
            self._anchor = self._next, 0
        around, known = np.append(self._tail, times), len(self._tail)
        found = departures(around, grid)
        own = slice(known - 1, known - 1 + ready)
        lost, kept = samples_lost(found, grid, self.rate)[0][own], ~found.repeated[own]
        restarts = {
            row
            for row in np.flatnonzero(found.backward[own]).tolist()
            if around[known + row : known + row + 3].max()
            < around[max(known + row - 2, 0) : known + row].min()
        }
        for first, stop in pairwise(sorted({0, ready, *restarts, *np.flatnonzero(lost).tolist()})):
            t = self._next + lost[first] / self.rate
            self._number += max(round(lost[first]), 0)
            if first in restarts:
                t = self._restart(around[known + first - 1], times[first], self._next)
            rows = first + np.flatnonzero(kept[first:stop])
            if len(rows):
                placed = self._consecutive(t, values[:, rows])
                self._delays = np.append(self._delays, times[rows] + self.shift - placed.times)[-grid.reach :]
                yield placed
        self._tail = around[: known + ready][-grid.reach :]
        # Over days, a sender's clock and its count of samples part; the times follow the clock.
        if len(self._delays) > 8 and abs(drift := float(np.median(self._delays))) > max(
            1.0, 2 * grid.longest
        ):
            self._report(f"the clock has strayed {drift:.3g} s from the steady rate of {self.rate:.6g} Hz")
            self._next, self._delays = self._next + drift, np.empty(0)
            self._anchor = self._next, self._number

    def _restart(self, last: float, stamp: float, due: float) -> float:
        self._report(f"the time goes back from {last:.15g} to {stamp:.15g}; taken as a restart")
        self._run, self._number, self._delays = self._run + 1, 0, np.empty(0)
        if not is_dated(stamp):  # a counter that began again must not send the monitor back in time
            self.shift = due - stamp
        self._anchor = stamp + self.shift, 0
        self._next = self._anchor[0]
        return self._next

    def _at_own_times(self, times: Floats, values: Floats) -> Iterator[Placed]:
        around = np.append(self._tail, times)
        steps = np.diff(around, prepend=np.nan)[len(self._tail) :]
        if (rising := np.diff(around)[np.diff(around) > 0]).size:
            self.spacing = float(np.median(rising))
        usual = self.spacing or 1.0
        restarts = np.flatnonzero(steps < -usual / 2).tolist()
        for first, stop in pairwise(sorted({0, len(times), *restarts})):
            if first in restarts:
                self._restart(times[first] - steps[first], times[first], self._next + usual)
            placed = times[first:stop] + self.shift
            for row in range(len(placed)) if (np.diff(placed, prepend=self._next) <= 0).any() else ():
                placed[row] = self._next = np.fmax(placed[row], self._next + _NUDGE)
            yield Placed(self._run, self._number, placed, values[:, first:stop])
            self._number, self._next = self._number + len(placed), placed[-1]
        self._tail = around[-_MOST_HELD:]
