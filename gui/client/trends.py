"""The history of chosen indices over the time on screen: fetched, then carried on from live readings."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gui.client.bed import Bed
from gui.client.http import Http
from gui.client.monitor import Monitor
from streams.api.series import TrendList
from streams.messages import Floats, Reading

_SERIES_A_REQUEST = 8


@dataclass(frozen=True, eq=False)
class Line:
    t: Floats
    values: Floats  # NaN is a gap
    trusted: NDArray[np.bool_]  # the state was ok
    step: float  # the usual time between points
    low: Floats  # the range of the readings that each point stands for
    high: Floats
    errors: Floats  # standard errors; NaN where there is none
    width: float | None = None  # seconds that a point stands for, unless it is one reading
    newest: int = 1  # how many readings the last point has been seen to hold

    def at(self, times: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The value in force at each time, and whether it is trusted; NaN outside the line."""
        before = np.searchsorted(self.t, times, side="right") - 1
        known = (before >= 0) & (times <= self.t[-1] + 2 * self.step)
        return np.where(known, self.values[before], np.nan), self.trusted[before]


class TrendFeed:
    def __init__(self, points: int) -> None:
        self.lines: dict[tuple[str, str], Line] = {}  # by series and index
        self.problem: str | None = None
        self._points = points
        self._bed: Bed | None = None
        self._asked: tuple[object, ...] = ()
        self._asked_until = 0.0
        self._outdated = False
        self.loading = False
        self._not_before = 0.0

    def keep_up(
        self, monitor: Monitor, bed: Bed, wanted: list[tuple[str, str]], span: float, end: float | None
    ) -> None:
        """Hold `wanted` over the `span` that ends at `end`, or at the present if that is None."""
        if bed is not self._bed:
            self._bed, self.lines, self._asked, self.loading = bed, {}, (), False
        now = bed.status.t
        if end is None or self._asked_until < end:
            self._carry_on(bed, wanted, span)
        until = now if end is None else min(end, now)
        question = (wanted, span, end, monitor.reconnections)
        aged = self._outdated or abs(until - self._asked_until) > span / 4
        due = question != self._asked or (aged and time.monotonic() >= self._not_before)
        if due and wanted and not self.loading and bed.reachable:
            self._asked, self._asked_until, self._outdated = question, until, False
            self._fetch(monitor, bed, wanted, (now if end is None else end) - span * 1.05, end, span)

    def why_empty(self, wanted: Sequence[tuple[str, str]], start: float) -> str:
        """Nothing, if any of these lines has a value since `start`."""
        held = [self.lines[key] for key in wanted if key in self.lines]
        if any(np.isfinite(line.values[line.t >= start]).any() for line in held):
            return ""
        return f"No history: {self.problem}" if self.problem else "No values in this time"

    def _carry_on(self, bed: Bed, wanted: list[tuple[str, str]], span: float) -> None:
        for series, index in wanted:
            reading, line = bed.reading(series, index), self.lines.get((series, index))
            if reading is None or reading.t < bed.status.t - span:
                continue
            if line is None:
                self._outdated |= reading.indices.get(index) is not None
            elif reading.t - line.t[-1] > 4 * line.step:
                # Only the monitor knows whether readings were skipped here or there was a gap.
                self._outdated = True
            elif reading.t > line.t[-1]:
                self.lines[series, index] = _with_reading(line, reading, index, 4 * self._points)

    def _fetch(
        self,
        monitor: Monitor,
        bed: Bed,
        wanted: list[tuple[str, str]],
        start: float,
        end: float | None,
        span: float,
    ) -> None:
        began = time.monotonic()
        common: list[tuple[str, str | int]] = [("bed", bed.name), ("from", repr(start))]
        common += [("points", self._points)] + ([] if end is None else [("to", repr(end + span / 50))])
        names = list(dict.fromkeys(series for series, _ in wanted if series in bed.series))
        infos = bed.series

        async def fetch(http: Http) -> dict[tuple[str, str], Line]:
            lines: dict[tuple[str, str], Line] = {}
            for first in range(0, len(names), _SERIES_A_REQUEST):
                chosen = names[first : first + _SERIES_A_REQUEST]
                indices = {index for series, index in wanted if series in chosen}
                methods = {m.method for n in chosen for m in infos[n].methods if indices & {*m.indices}}
                query = [*common, *(("series", name) for name in chosen), *(("index", i) for i in indices)]
                query += [("method", methods.pop())] if len(methods) == 1 else []
                lines |= _lines(await http.get("history", TrendList, query), span / self._points)
            return lines

        def finish(lines: dict[tuple[str, str], Line], problem: str | None) -> None:
            if bed is self._bed:
                self.lines, self.problem, self.loading = lines, problem, False
                self._outdated = problem is not None
                # A slow answer means a busy monitor, whose first duty is to the samples.
                self._not_before = time.monotonic() + max(0.5, 3 * min(time.monotonic() - began, 10))

        self.loading = True
        monitor.connection.call(fetch, lambda lines: finish(lines, None), lambda why: finish(self.lines, why))


def _lines(answer: TrendList, least_step: float) -> dict[tuple[str, str], Line]:
    lines = {}
    for trend in answer.trends:
        if not trend.t:
            continue
        t = np.array(trend.t)
        trusted = np.array([state == "ok" for state in trend.state])
        step = max(least_step, float(np.median(np.diff(t[-16:]))) if len(t) > 1 else 0.0)
        for index, values in trend.indices.items():
            ranges = (values, trend.low.get(index, values), trend.high.get(index, values))
            mean, low, high = (np.array(each, dtype=float) for each in ranges)
            errors = np.array(trend.errors.get(index) or [None] * len(t), dtype=float)
            lines[trend.series, index] = Line(t, mean, trusted, step, low, high, errors, trend.width)
    return lines


def _with_reading(line: Line, reading: Reading, index: str, most: int) -> Line:
    """It joins the last column if it falls in it, as the monitor would have it do."""
    value, sound = reading.indices.get(index), reading.state == "ok"
    mean = low = high = np.nan if value is None else value
    kept, count = slice(-most, None), 1
    if line.width and reading.t // line.width == line.t[-1] // line.width:
        kept = slice(-most, -1)
        if line.trusted[-1] and not sound:
            return replace(line, t=np.append(line.t[:-1], reading.t))
        if line.trusted[-1] == sound and np.isfinite(line.values[-1]):
            count = line.newest + 1
            mean = line.values[-1] + np.nan_to_num(mean - line.values[-1]) / count
            low, high = np.fmin(low, line.low[-1]), np.fmax(high, line.high[-1])
    new = {"t": reading.t, "values": mean, "trusted": sound, "low": low, "high": high}
    new["errors"] = np.nan if (error := reading.errors.get(index)) is None else error
    longer: dict[str, Any] = {name: np.append(getattr(line, name)[kept], one) for name, one in new.items()}
    return replace(line, newest=count, **longer)
