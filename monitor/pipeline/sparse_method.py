"""Fractal dimensions of readings that come every few minutes, such as a cuff's, by day and by night."""

import math
from collections import deque
from datetime import date, timedelta

import numpy as np

from monitor.fractal.dimensions.batch import corrected_katz, higuchi, katz
from monitor.pipeline.estimator import Estimator
from monitor.pipeline.plans import DimensionsPlan
from monitor.pipeline.track import Frame, Track
from streams.messages import Floats, Reading
from streams.times import is_dated, local_datetime
from streams.vocabulary import State

_FEWEST = 10
_MINUTES_A_DAY = 1440


def period_day(t: float, period: tuple[int, int]) -> date | None:
    """The local day on which the period holding `t` began; None if `t` is outside it."""
    began = local_datetime(t) - timedelta(minutes=period[0])
    length = (period[1] - period[0]) % _MINUTES_A_DAY or _MINUTES_A_DAY
    return began.date() if began.hour * 60 + began.minute < length else None


class SparseDimensionsMethod(Estimator):
    """The readings count in their order, at whatever times they came; a failed one is passed over."""

    name = "dimensions"
    indices = ("katz", "katz_corrected", "higuchi", "mean", "sd", "count")
    plan: DimensionsPlan
    takes_filtered = False

    def __init__(self, plan: DimensionsPlan) -> None:
        self.plan = plan
        self._readings: deque[tuple[float, float]] = deque(maxlen=plan.window)
        self._day: date | None = None
        self._taken = 0

    def restart(self, position: int) -> None:
        self._stop = position

    def next_end(self, position: int) -> int:
        return position + 1

    def push(self, values: Floats, steps: Floats, track: Track) -> None:
        for offset in np.flatnonzero(np.isfinite(values)).tolist():
            t = track.time_of(self._stop + offset)
            if self._admits(t):
                self._readings.append((t, values.item(offset)))
                self._taken += 1
                if self._taken % self.plan.hop == 0:
                    self.has_read = True
                    track.outlet.results.append(self._reading(track))
        self._stop += len(values)

    def waiting(self, track: Track) -> Reading | None:
        return None if self.plan.period else super().waiting(track)

    def _admits(self, t: float) -> bool:
        if self.plan.period is None:
            return True
        day = period_day(t, self.plan.period) if is_dated(t) else None
        if day is not None and day != self._day:
            self._day = day
            self._readings.clear()
        return day is not None

    def _reading(self, track: Track) -> Reading:
        times, values = np.array(self._readings).T
        count = len(values)
        fewest = max(_FEWEST, 2 * self.plan.kmax)
        full = fewest if self.plan.period else self.plan.window  # a night never fills the window
        interval = float(times[-1] - times[0]) / max(count - 1, 1)
        points = max(count, full)
        frame = Frame(
            track.outlet.bed, track.name, track.outlet.source, times.item(-1), points, points * interval
        )
        state: State = "ok"
        reason = None
        if count < full:
            state, reason = "warming", f"{count} of {full} readings"
            frame.ready_in = (full - count) * interval or None
        indices = dict.fromkeys(self.indices, math.nan)
        indices.update(mean=values.mean(), sd=values.std(ddof=1) if count > 1 else math.nan, count=count)
        if count >= fewest:
            try:
                indices["katz_corrected"] = corrected_katz(values)
                indices["higuchi"] = higuchi(values, self.plan.kmax)
                indices["katz"] = katz(values)
            except ValueError as error:
                state, reason = "degraded", str(error)
        flat = float(np.mean(np.diff(values) == 0)) if count > 1 else 0.0
        return frame.reading(self.name, state, reason, indices, {"coverage": 1.0, "flat": flat})
