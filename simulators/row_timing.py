"""Gives each row its place on the wire (run, index and time), from a rate or from a column of times."""

import itertools
import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from simulators.rows import Row
from streams.errors import InputError
from streams.limits import MAX_RATE, MIN_RATE
from streams.times import is_dated

_PROBE_ROWS, _PROBE_SECONDS = 16, 2.0  # both are needed to tell the rate...
_MOST_PROBE_ROWS, _LONGEST_PROBE = 8192, 30.0  # ...and either ends the wait
_SLOWEST_JITTERED = 5.0  # Hz; slower rows that come unevenly are beats or cuff readings


class PlacedRow(NamedTuple):
    run: int
    number: int  # its index on the wire
    t: float
    values: list[float]


class CountedRows:
    """Rows with no time of their own: the first came at `start`, and the rate gives the rest."""

    def __init__(self, rate: float, start: float) -> None:
        self.rate: float | None = rate
        self._interval, self._start = 1 / rate, start
        self._count = 0

    def place(self, rows: list[Row], ended: bool) -> list[PlacedRow]:
        first, self._count = self._count, self._count + len(rows)
        return [
            PlacedRow(0, index, self._start + index * self._interval, values)
            for index, (_, values) in enumerate(rows, first)
        ]


class TimedRows:
    """Rows with times. Even ones get a rate, and a step in time is a gap; uneven ones keep their times.

    Times that are not dates count from `start`. A time that jumps is believed only once the next row
    agrees with it, so one garbled time costs nothing.
    """

    def __init__(
        self, rate: float | None, start: float, irregular: bool, report: Callable[[str], None]
    ) -> None:
        self.rate = rate
        self._start, self._report = start, report
        self._probe: list[Row] | None = None if irregular else []
        self._longest_step = math.inf
        self._slack = 0.0  # how far a jittered time may go back
        self._offset = 0.0
        self._run = self._index = 0
        self._last: float | None = None  # the latest row's own time
        self._doubted: tuple[float, list[float]] | None = None

    def place(self, rows: list[Row], ended: bool) -> list[PlacedRow]:
        placed: list[PlacedRow] = []
        for row in rows:
            if self._probe is None:
                self._take(row, placed)
            else:
                self._probe.append(row)
                if self._probe_is_full(self._probe):
                    self._end_probe(self._probe, placed)
        if ended and self._probe is not None:
            self._end_probe(self._probe, placed)
        if ended and self._doubted is not None:
            self._jump(*self._doubted, placed)
        return placed

    @staticmethod
    def _probe_is_full(probe: list[Row]) -> bool:
        first, last = next((t for t, _ in probe if t is not None), None), probe[-1][0]
        span = 0.0 if first is None or last is None else last - first
        return (
            (len(probe) >= _PROBE_ROWS and span >= _PROBE_SECONDS)
            or len(probe) >= _MOST_PROBE_ROWS
            or (len(probe) > 3 and span >= _LONGEST_PROBE)
        )

    def _end_probe(self, probe: list[Row], placed: list[PlacedRow]) -> None:
        self._probe = None
        steps = [b - a for (a, _), (b, _) in itertools.pairwise(probe) if a is not None and b is not None]
        interval, jitter = _spacing(steps)
        if self.rate is not None and interval and abs(interval * self.rate - 1) > 0.2:
            raise InputError(
                f"--rate is {self.rate:g} Hz, but the time column steps at {1 / interval:.4g} Hz; leave "
                "--rate out, or give the times' unit with --time-unit"
            )
        if self.rate is None and interval:
            self.rate = _rounded(1 / interval, 2 * jitter / len(steps) / interval)
            if not MIN_RATE <= self.rate <= MAX_RATE:
                raise InputError(
                    f"the time column steps at {self.rate:.4g} Hz; at most {MAX_RATE:g} can be sent"
                )
        if self.rate is not None:
            self._slack = 2 * jitter
            self._longest_step = 1.5 / self.rate + self._slack
        for row in probe:
            self._take(row, placed)

    def _take(self, row: Row, placed: list[PlacedRow]) -> None:
        time, values = row
        if self._doubted is not None:
            doubted, self._doubted = self._doubted, None
            assert self._last is not None
            if time is None or not self._follows(self._last, time, rows=2) or self._follows(doubted[0], time):
                self._jump(*doubted, placed)
            else:
                self._report(f"the time {doubted[0]:.15g} fits neither of its neighbours and is ignored")
                self._take((None, doubted[1]), placed)
        if time is None:
            if self.rate is None or self._last is None:
                self._index += self._last is not None
                return
            time = self._last + 1 / self.rate
        if self._last is None:
            self._offset = 0.0 if is_dated(time) else self._start - time
        elif not self._follows(self._last, time):
            self._doubted = time, values
            return
        self._emit(time, values, placed)

    def _follows(self, last: float, time: float, rows: int = 1) -> bool:
        return -self._slack < time - last <= rows * self._longest_step

    def _jump(self, time: float, values: list[float], placed: list[PlacedRow]) -> None:
        assert self._last is not None
        if time > self._last and self.rate is not None:
            self._index += round((time - self._last) * self.rate) - 1
        else:
            self._report(f"the time goes back from {self._last:.15g} to {time:.15g}; taken as a restart")
            self._run, self._index = self._run + 1, 0
            # A counter that began again must not send the monitor back in time.
            self._offset = 0.0 if is_dated(time) else self._offset + self._last - time + 1 / (self.rate or 1)
        self._emit(time, values, placed)

    def _emit(self, time: float, values: list[float], placed: list[PlacedRow]) -> None:
        placed.append(PlacedRow(self._run, self._index, time + self._offset, values))
        self._index += 1
        self._last = time


def _spacing(steps: list[float]) -> tuple[float | None, float]:
    """The interval of rows that come evenly, and how far a step strays from it; None for uneven rows."""
    if len(steps) < 2:
        return None, 0.0
    middle = statistics.median(steps)
    if sum(abs(step - middle) < 0.02 * middle for step in steps) >= 0.8 * len(steps):
        close = [step for step in steps if abs(step - middle) < 0.45 * middle]
    else:
        # Jittered, bunched or coarsely rounded times; a step of over a second is a gap or a garbled time.
        close = [step for step in steps if abs(step) <= 1.0]
        if len(close) < 0.8 * len(steps) or not 0 < statistics.fmean(close) <= 1 / _SLOWEST_JITTERED:
            return None, 0.0
    interval = statistics.fmean(close)
    return interval, max(abs(step - interval) for step in close)


def _rounded(rate: float, uncertainty: float) -> float:
    """The roundest rate that the times allow."""
    for rounded in (25.0 * round(rate / 25), *(float(f"{rate:.{digits}g}") for digits in range(2, 7))):
        if abs(rounded - rate) <= rate * max(uncertainty, 1e-6):
            break
    return rounded
