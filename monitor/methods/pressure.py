"""What a monitor shows for an arterial line: systolic, diastolic and mean pressure, and pulse rate."""

import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.fractal.standing import Standing
from monitor.methods.arterial import ArterialMeans, mmhg_in
from monitor.methods.method import (
    MAX_WINDOW,
    METHODS,
    SIGNAL_UNIT,
    Estimates,
    Estimator,
    Index,
    Method,
    Sliding,
    Surroundings,
    one_channel,
)
from monitor.stages.beats.detector import BeatDetector, Beats
from monitor.stages.beats.extra_waves import count_is_doubtful
from monitor.stages.decimation import BlockMean
from monitor.stages.settings import Length, Signal
from streams.messages import Floats

_FEWEST_BEATS_SHARE = 0.6
_LONGEST_WAIT_SECONDS = 30  # more than the detector ever takes to judge a cycle
_MARGIN_SECONDS = 1.0  # around a cycle that was no beat


class _Cycle(NamedTuple):
    time: float
    systolic: float
    diastolic: float
    mean: float
    interval: float
    fault: str | None


@METHODS.register
class Pressure(Method):
    """The numbers are those of the newest `window` of cycles that the beat detector has judged."""

    name = "pressure"
    order = 50
    label = "Pressure"
    alone = True
    quality = ("coverage",)
    known_indices = {
        "systolic": Index(
            "Systolic pressure", "The median of the recent beats' peaks.", "Systolic", SIGNAL_UNIT
        ),
        "diastolic": Index(
            "Diastolic pressure", "The median of the recent beats' troughs.", "Diastolic", SIGNAL_UNIT
        ),
        "mean_pressure": Index(
            "Mean pressure", "The mean of the recent beats' own means.", "Mean", SIGNAL_UNIT
        ),
        "pulse_rate": Index(
            "Pulse rate", "Beats a minute, from the recent beats' mean interval.", "Pulse", "/min"
        ),
    }

    class Settings(Sliding):
        window: Length = "8 s"
        hop: Length = "2 s"

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.signal, self.rate = signal, signal.regular_rate()
        self.plan_window(signal, round(self.rate), MAX_WINDOW)
        self.detector()  # has limits of its own

    def detector(self) -> BeatDetector:
        return BeatDetector(self.rate, self.signal.species, "abp", self.signal.unit)

    def start(self, channels: int) -> Estimator:
        return _Live(self)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        beats = [cycle for cycle in _cycles(self.detector().push(values)) if not cycle.fault]
        if not beats:
            raise ValueError("no beats were found")
        return dict(zip(self.indices, _numbers(beats), strict=True))


def _cycles(beats: Beats) -> Iterator[_Cycle]:
    columns = (column.tolist() for column in (beats.time, beats.sbp, beats.dbp, beats.map, beats.ibi))
    return map(_Cycle._make, zip(*columns, beats.reason, strict=True))


def _numbers(beats: Sequence[_Cycle]) -> list[float]:
    intervals = [beat.interval for beat in beats if beat.interval > 0]
    return [
        statistics.median([beat.systolic for beat in beats]),
        statistics.median([beat.diastolic for beat in beats]),
        statistics.fmean([beat.mean for beat in beats]),
        60 / statistics.fmean(intervals) if intervals else math.nan,
    ]


class _Live(Estimator):
    def __init__(self, method: Pressure) -> None:
        self._method = method
        self._second = max(round(method.rate), 1)  # samples

    def restart(self, position: int) -> None:
        self._began = self._stop = position
        self._detector = self._method.detector()
        self._detector.begin_at(position)
        self._cycles: deque[_Cycle] = deque()
        self._judged = -math.inf  # seconds from the first sample
        self._faults: deque[float] = deque()
        self._averaging = BlockMean(self._second, position)
        self._means: deque[tuple[int, float]] = deque()  # of each second that is not yet judged, by its end
        self._latest_mean = math.nan
        self._shared: ArterialMeans | None = None

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        first, last = self._stop, self._stop + values.shape[1]
        while self._stop < last:
            # Up to each end in turn, so that a reading knows only the beats judged by then.
            end = self._method.next_end(self._stop)
            self._take(values[0, self._stop - first : min(end, last) - first])
            if self._stop == end:
                yield one_channel(0, [end], [self._reading()])
        self._share(around)

    def _take(self, samples: Floats) -> None:
        ends = range(
            (self._stop // self._second + 1) * self._second, self._stop + len(samples) + 1, self._second
        )
        for end, mean in zip(ends, self._averaging.push(samples).tolist(), strict=True):
            self._means.append((end, mean))
            self._latest_mean = mean
        self._stop += len(samples)
        if len(beats := self._detector.push(samples)):
            found = list(_cycles(beats))
            self._cycles += found
            self._faults += [cycle.time for cycle in found if cycle.fault]
            self._judged = found[-1].time
            while self._cycles[0].time <= self._judged - self._method.window / self._method.rate:
                self._cycles.popleft()

    def _reading(self) -> tuple[Standing, list[float]]:
        only_mean = [math.nan, math.nan, self._latest_mean, math.nan, 0.0]
        if not self._cycles:
            return ("warming", "no beat has been judged yet"), only_mean
        beats = [cycle for cycle in self._cycles if not cycle.fault]
        share = len(beats) / len(self._cycles)
        if share >= _FEWEST_BEATS_SHARE:
            if count_is_doubtful([beat.interval for beat in beats if beat.interval > 0]):
                return ("degraded", "some heartbeats are counted twice, or missed"), [*_numbers(beats), share]
            return ("ok", None), [*_numbers(beats), share]
        fault = next(cycle.fault for cycle in reversed(self._cycles) if cycle.fault)
        if beats:
            return ("degraded", fault), [*_numbers(beats), share]
        # A line with no pulse, as on bypass, still has a mean.
        standing: Standing = "degraded" if math.isfinite(self._latest_mean) else "invalid", fault
        return standing, only_mean

    def _share(self, around: Surroundings) -> None:
        """Pass on the mean of each second that has been judged, and whether it held anything but beats."""
        if self._shared is None:
            self._shared = ArterialMeans.begin(around)
        rate, times, means, doubtful = self._method.rate, [], [], []
        judged = max(self._judged, (self._stop - self._began) / rate - _LONGEST_WAIT_SECONDS)
        while self._means and (until := (self._means[0][0] - self._began) / rate) + _MARGIN_SECONDS <= judged:
            end, mean = self._means.popleft()
            while self._faults and self._faults[0] < until - self._second / rate - _MARGIN_SECONDS:
                self._faults.popleft()
            times.append(around.time_of(end - 1))
            means.append(mean)
            doubtful.append(bool(self._faults) and self._faults[0] < until + _MARGIN_SECONDS)
        if times:
            self._shared.add(times, np.array(means) * mmhg_in(self._method.signal.unit), doubtful)
