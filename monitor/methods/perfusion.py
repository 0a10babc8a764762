"""Cerebral perfusion pressure and the pressure reactivity index, from a bed's ICP and arterial pressure.

PRx follows Czosnyka et al. (Neurosurgery 41:11, 1997), with 30 means of 10 s where they had 40 of 5 s.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from monitor.fractal.standing import DEGRADED_COVERAGE, Standing
from monitor.methods.arterial import ArterialMeans, is_displayed, mmhg_in
from monitor.methods.method import (
    MAX_WINDOW,
    METHODS,
    Estimates,
    Estimator,
    Index,
    Method,
    Sliding,
    Surroundings,
    one_channel,
)
from monitor.stages.decimation import BlockMean
from monitor.stages.settings import Length, SettingError, Signal
from streams.messages import Floats

_MOST_WAITING = 1024  # means of ICP, for the arterial pressure to catch up with
_FEWEST_MEANS, _MOST_MEANS = 5, 1000
_LONGEST_LAG_SECONDS = 60
_ROUNDING = 1e-9


@METHODS.register
class Perfusion(Method):
    name = "perfusion"
    order = 52
    label = "Perfusion"
    takes_filtered = shows_waiting = False
    alone = follows_others = True
    quality = ("coverage",)
    known_indices = {
        "cpp": Index(
            "Cerebral perfusion pressure", "Mean arterial less mean intracranial pressure.", "CPP", "mmHg"
        ),
        "prx": Index(
            "Pressure reactivity index",
            "The correlation of the last 30 ten-second means of arterial and intracranial pressure.",
            "PRx",
        ),
    }

    class Settings(Sliding):
        window: Length = "5 min"
        hop: Length = "10 s"
        average: Length = "10 s"  # what each mean spans
        arterial: str | None = None  # the channel to use where the bed has several

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.rate, self.mmhg = signal.regular_rate(), mmhg_in(signal.unit)
        self.plan_window(signal, _FEWEST_MEANS, MAX_WINDOW)
        self.takes_prompt = is_displayed(signal)
        self.average = signal.samples(settings.average)
        self.means = round(self.window / self.average)
        if not _FEWEST_MEANS <= self.means <= _MOST_MEANS:
            raise SettingError("window", f"must hold {_FEWEST_MEANS} to {_MOST_MEANS} times `average`")
        self.hop = max(round(self.hop / self.average), 1) * self.average

    def start(self, channels: int) -> Estimator:
        return _Live(self)

    def next_end(self, position: int) -> int:
        return (position // self.average + 1) * self.average

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        return {}  # it takes two series, so only its readings are reported


class _Live(Estimator):
    """A mean of ICP waits until the arterial pressure has reached its time, whichever channel comes first."""

    def __init__(self, method: Perfusion) -> None:
        self._method = method

    def restart(self, position: int) -> None:
        method = self._method
        self._averaging = BlockMean(method.average, position)
        self._end = position // method.average * method.average
        self._waiting: deque[tuple[int, float, float]] = deque(maxlen=_MOST_WAITING)  # end, time, ICP
        self._pairs: deque[tuple[float, float]] = deque(maxlen=method.means)

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        method = self._method
        for icp in self._averaging.push(values[0]).tolist():
            self._end += method.average
            self._waiting.append((self._end, around.time_of(self._end - 1), icp * method.mmhg))
        # Only once all of the round's channels are in, since other threads may be adding them now.
        arterial = None if values.size else ArterialMeans.find(around, method.settings.arterial)
        while arterial and self._waiting and arterial.reaches(self._waiting[0][1]):
            end, t, icp = self._waiting.popleft()
            measured, trusted = arterial.means(t - method.average / method.rate, t)
            self._pairs.append((trusted, icp))
            if end % method.hop == 0:
                estimates = one_channel(0, [end], [self._reading(measured)])
                missing = (method.means - len(self._pairs)) * method.average / method.rate
                estimates.span = method.window, method.window / method.rate, missing or None
                yield estimates

    def stalled(self) -> str | None:
        lag = len(self._waiting) * self._method.average / self._method.rate
        return "no arterial pressure" if self._pairs and lag > _LONGEST_LAG_SECONDS else None

    def _reading(self, measured: float) -> tuple[Standing, list[float]]:
        pairs, means = np.array(self._pairs), self._method.means
        arterial, icp = self._pairs[-1]
        known = pairs[np.isfinite(pairs).all(axis=1)]
        coverage, prx = len(known) / len(pairs), math.nan
        standing: Standing = "ok", None
        if math.isnan(measured - icp):
            standing = "invalid", "no ICP" if math.isnan(icp) else "no arterial pressure"
        elif math.isnan(arterial):
            standing = "degraded", "the arterial line has no clear pulse"
        elif len(pairs) < means:
            standing = "warming", f"PRx has {len(pairs)} of {means} means"
        elif coverage < DEGRADED_COVERAGE:
            standing = "degraded", f"PRx has only {len(known)} of {means} means"
        elif (np.ptp(known, axis=0) <= _ROUNDING * np.abs(known).max(axis=0)).any():
            standing = "degraded", "no PRx, since a pressure has not changed"
        else:
            prx = np.corrcoef(known.T)[0, 1]
        return standing, [measured - icp, prx, coverage]
