"""A series' recent past: its samples, their times, repairs and gaps; and the standing they give a reading."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.fractal.standing import DEGRADED_COVERAGE
from monitor.pipeline.memory import Log, Ring
from streams.api.series import Trace
from streams.messages import Floats, Reading
from streams.vocabulary import Method, Source, State

CHUNK = 4096  # the most samples that a series takes at once, which bounds its memories
MAX_REPAIRED = 0.1
_SHOWN_SECONDS = 30
_SHOWN_POINTS = 1024
_MISSING_RUN = 3  # newest samples that must be missing for the signal to count as absent

Tap = Callable[[str, str, Floats, Floats, NDArray[np.bool_] | None], None]


class Job(Struct):
    """A reading too slow to compute on the ingest path. Run a series' jobs in order."""

    run: Callable[[], Reading]
    abandon: Callable[[str], Reading]  # an invalid reading with this reason


@dataclass
class Outlet:
    """Where the series of one channel put their results."""

    bed: str
    source: Source
    tap: Tap | None
    results: list[Reading | Job] = field(default_factory=list)
    postponed: list[Callable[[], None]] = field(default_factory=list)  # work that can follow the results


class Frame(Struct):
    """One window of one series, as it stood when its last sample came."""

    bed: str
    series: str
    source: Source
    t: float
    points: int
    seconds: float
    repaired: float = 0.0
    ready_in: float | None = None
    gap: str | None = None  # the cause of the latest gap in the window, where one is known
    absent: bool = False  # the newest samples are missing

    def reading(
        self,
        method: Method,
        state: State,
        reason: str | None,
        indices: dict[str, float],
        quality: dict[str, float],
        scales: tuple[int, int] | None = None,
    ) -> Reading:
        """The estimator's verdict, lowered by what only the pipeline knows."""
        if self.absent:
            reason = self.gap or "no signal"
            state = "invalid" if state == "invalid" else "degraded"
        elif state == "ok" and self.repaired > MAX_REPAIRED:
            state, reason = "degraded", f"{self.repaired:.0%} of the samples were replaced as outliers"
        elif self.gap and state != "warming" and quality["coverage"] < DEGRADED_COVERAGE and reason:
            reason = f"{reason} ({self.gap})"
        usable = state != "invalid"
        quality["repaired"] = self.repaired
        return Reading(
            bed=self.bed,
            series=self.series,
            method=method,
            t=self.t,
            state=state,
            reason=reason,
            indices={name: float(x) if usable and math.isfinite(x) else None for name, x in indices.items()},
            quality={name: float(x) if math.isfinite(x) else None for name, x in quality.items()},
            window=self.seconds,
            points=self.points,
            scales=scales,
            ready_in=self.ready_in,
            source=self.source,
        )


class Track:
    def __init__(
        self,
        name: str,
        rate: float | None,
        clock: Callable[[float], float] | None,
        reach: int,
        outlet: Outlet,
    ) -> None:
        """`reach` is how far back a window can look, delays included. `clock` is None if irregular."""
        self.name = name
        self.rate = rate
        self.outlet = outlet
        self._clock = clock
        self._reach = reach
        self._shown = max(round(_SHOWN_SECONDS * (rate or 0)), _SHOWN_POINTS)
        self.raw = Ring(self._shown + CHUNK)
        self.cleaned = Ring(max(self._shown, min(reach, 4 * CHUNK)) + CHUNK)
        self.times = Ring(0 if clock else max(self._shown, reach) + CHUNK)
        self.restart(0)

    def restart(self, position: int) -> None:
        self.began = position
        for ring in (self.raw, self.cleaned, self.times):
            ring.restart(position)
        self._repairs: Log[None] = Log()
        self._gaps: Log[str] = Log()

    def time_of(self, position: float) -> float:
        return self._clock(position) if self._clock else self.times.at(int(position))

    def times_of(self, start: int, stop: int) -> Floats:
        if self.rate is None:
            return self.times.read(start, stop)
        return self.time_of(stop - 1) + np.arange(start - stop + 1, 1) / self.rate

    def tap(self, stage: str, stop: int, values: Floats, repaired: NDArray[np.bool_] | None = None) -> None:
        if self.outlet.tap:
            if stage == "cleaned" and repaired is None:
                repaired = np.zeros(len(values), np.bool_)
            self.outlet.tap(self.name, stage, self.times_of(stop - len(values), stop), values, repaired)

    def note_repairs(self, positions: list[int]) -> None:
        for position in positions:
            self._repairs.note(position, None)
        self._repairs.forget(self.cleaned.stop - self._reach - CHUNK)

    def note_gap(self, position: int, cause: str) -> None:
        self._gaps.note(position, cause)
        self._gaps.forget(self.cleaned.stop - self._reach - CHUNK)

    def frame(self, end: int, window: int) -> Frame:
        """The window of `window` samples whose last is at `end` - 1."""
        first = max(end - window, self.began)
        held = end - first
        t = self.time_of(end - 1)
        interval = 1 / self.rate if self.rate else max(t - self.time_of(first), 0) / max(held - 1, 1)
        frame = Frame(self.outlet.bed, self.name, self.outlet.source, t, window, window * interval)
        frame.repaired = self._repairs.count(first, end) / held
        if held < window and interval:
            frame.ready_in = (window - held) * interval
        if self._gaps.count(first, end):
            frame.gap = self._gaps.latest(end - 1)[1]
        if held >= _MISSING_RUN and math.isnan(self.cleaned.at(end - 1)):
            frame.absent = bool(np.isnan(self.cleaned.read(end - _MISSING_RUN, end)).all())
        return frame

    def traces(self, cursors: dict[str, int]) -> list[Trace]:
        """The samples after each stage's cursor, which is moved on; the recent past where there is none."""
        traces = []
        for stage, ring in (("raw", self.raw), ("cleaned", self.cleaned)):
            stop = ring.stop
            cursor = cursors.get(stage, 0)
            start = max(cursor if cursor <= stop else 0, ring.start, stop - self._shown)
            cursors[stage] = stop
            if start < stop:
                times = self.times_of(start, stop)
                traces.append(
                    Trace(
                        bed=self.outlet.bed,
                        series=self.name,
                        stage="raw" if stage == "raw" else "cleaned",
                        t=float(times[0]),
                        rate=self.rate,
                        times=None if self.rate else times.tolist(),
                        values=ring.read(start, stop).tolist(),
                    )
                )
        return traces
