"""The Katz, corrected Katz and Higuchi dimensions: of a waveform, or of readings such as a cuff's."""

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.dimensions.batch import corrected_katz, higuchi, katz
from monitor.fractal.standing import Standing
from monitor.methods.method import (
    MAX_RECOMPUTED_WINDOW,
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
    standings_of,
)
from monitor.stages.resampling import Resampler, Resampling, design_resampling
from monitor.stages.settings import Positive, Section, SettingError, Signal, setting
from streams.messages import Floats
from streams.times import is_dated, local_datetime

_FEWEST = 10
_MINUTES_A_DAY = 1440
_SLOWEST_READING_SECONDS = 3600
_PERIOD = re.compile(r"\s*(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)\s*")


class CommonRate(Section):
    """The rate and band that a signal is brought to first, since the dimensions depend on both."""

    rate: Positive
    low_hz: Positive | None = None
    high_hz: Positive | None = None


@METHODS.register
class Dimensions(Method):
    name = "dimensions"
    order = 20
    label = "Dimensions"
    takes_filtered = False  # they look at the finest scales, which a filter would remove
    known_indices = {
        "katz": Index(
            "Katz dimension",
            "The curve's length against its range. It has no upper bound, and depends on the window.",
            noise=(0.0413, -0.3, 0, 0),
            noise_relative_to="katz",
        ),
        "katz_corrected": Index(
            "Corrected Katz dimension",
            "Roughness by Katz's method, corrected for short series: 1 is smooth, 2 is noise.",
            "Corrected Katz",
            main=True,
            noise=(0.0426, -0.46, 0, 0),
        ),
        "higuchi": Index(
            "Higuchi dimension",
            "How rough the curve is at its finest scales: 1 is a smooth line, 2 is white noise.",
            main=True,
            noise=(0.02, -0.52, 0, 0),
        ),
        "mean": Index(
            "Mean",
            "The mean of the values in the period.",
            unit=SIGNAL_UNIT,
            noise=(0.562, -0.17, 0, 0),
            noise_relative_to="sd",
        ),
        "sd": Index(
            "Standard deviation",
            "The standard deviation of the values in the period.",
            "SD",
            SIGNAL_UNIT,
            noise=(0.0681, -0.28, 0, 0),
            noise_relative_to="sd",
        ),
        "count": Index(
            "Number of readings", "How many readings the period holds.", "Readings", noise=(1, 0, 0, 0)
        ),
    }

    class Settings(Sliding):
        kmax: Annotated[int, Meta(ge=2, le=64)] = 5
        sparse: bool = False  # the window counts the readings that came, passing over missing ones
        period: str | None = None  # "10:00-22:00", local time: only the latest such period's readings
        common: CommonRate | None = None

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.kmax, self.fewest = settings.kmax, max(2 * settings.kmax, _FEWEST)
        self.sparse = settings.sparse or settings.period is not None
        if self.sparse:
            self.plan_window(replace(signal, rate=None), self.fewest, MAX_RECOMPUTED_WINDOW)
            self.slowest_interval = _SLOWEST_READING_SECONDS
        else:
            self.plan_window(signal, self.fewest, MAX_WINDOW)
            self.indices = self.with_errors = self.indices[:3]
        self.resampling: Resampling | None = None
        if (common := settings.common) and not self.sparse:
            with setting("common"):
                band = (common.low_hz, common.high_hz)
                self.resampling = design_resampling(signal.regular_rate(), common.rate, *band)
            self.delay, self._stated_hop = self.resampling.delay, self.hop
            if not self.fewest <= self.lengths()[0] <= MAX_WINDOW:
                problem = f"is {self.lengths()[0]} samples at {common.rate:g} Hz"
                raise SettingError("window", f"{problem}; it must hold {self.fewest} to {MAX_WINDOW:,}")
        self.period = None if settings.period is None else _minutes(settings.period)
        self.shows_waiting = self.period is None

    def start(self, channels: int) -> Estimator:
        return _Sparse(self, channels) if self.sparse else _Live(self, channels)

    def next_end(self, position: int) -> int:
        if not self.resampling:
            return position + 1 if self.sparse else super().next_end(position)
        hop = self.lengths()[1]
        end = (self.resampling.outputs_before(position - self.delay) // hop + 1) * hop
        return self.resampling.inputs_under(end - 1) + 1 + self.delay

    def lengths(self) -> tuple[int, int]:
        """The window and the hop, in the samples that the estimator sees."""
        if not self.resampling:
            return self.window, self.hop
        ratio = self.resampling.up / self.resampling.down
        hop = max(round(self._stated_hop * ratio), math.ceil(ratio))
        return round(self.window * ratio), hop * (self.hop // self._stated_hop)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        if self.resampling:
            values, _ = self.resampling.whole(values, steps)
        present = values[np.isfinite(values)]
        if len(present) < self.fewest:
            raise ValueError(f"too few points: the dimensions need {self.fewest}, not {len(present)}")
        if present.min() == present.max():
            raise ValueError("the signal is flat")
        x = present if self.sparse else values
        return {"katz": katz(x), "katz_corrected": corrected_katz(x), "higuchi": higuchi(x, self.kmax)}


def _minutes(text: str) -> tuple[int, int]:
    """After midnight: from, until."""
    found = _PERIOD.fullmatch(text)
    period = (int(found[1]) * 60 + int(found[2]), int(found[3]) * 60 + int(found[4])) if found else None
    if period is None or max(period) > _MINUTES_A_DAY or period[0] == period[1]:
        raise SettingError("period", f'{text[:40]!r} is not a period such as "10:00-22:00"')
    return period


def period_day(t: float, period: tuple[int, int]) -> date | None:
    """The local day on which the period holding `t` began; None if `t` is outside it."""
    began = local_datetime(t) - timedelta(minutes=period[0])
    length = (period[1] - period[0]) % _MINUTES_A_DAY or _MINUTES_A_DAY
    return began.date() if began.hour * 60 + began.minute < length else None


class _Live(Estimator):
    def __init__(self, method: Dimensions, channels: int) -> None:
        self._settings, self._resampling = (*method.lengths(), method.kmax), method.resampling
        self._bank = DimensionsBank(channels, *self._settings)
        self._resampler: Resampler | None = None

    def restart(self, position: int) -> None:
        if self._resampling:
            self._resampler = Resampler(self._resampling, self._bank.channels, position)
            position = self._resampling.outputs_before(position)
        self._bank = DimensionsBank(self._bank.channels, *self._settings, start=position)

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        if self._resampler:
            values, steps = self._resampler.push(values, steps)
        found = self._bank.push(values, steps)
        if len(found.ends):
            numbers = np.concatenate([found.indices, found.errors, found.quality], axis=2)
            ends = found.ends.tolist()
            if self._resampling:
                ends = [self._resampling.inputs_under(end) for end in ends]
            yield Estimates(ends=ends, numbers=numbers, standings=standings_of(found.codes))


@dataclass
class _Readings:
    recent: deque[tuple[float, float]]  # time and value
    day: date | None = None
    taken: int = 0


class _Sparse(Estimator):
    """The readings count in their order, at whatever times they came; a failed one is passed over."""

    per_channel = ("_channels",)
    continues = True

    def __init__(self, method: Dimensions, channels: int) -> None:
        self._method = method
        self._channels = [_Readings(deque(maxlen=method.window)) for _ in range(channels)]

    def restart(self, position: int) -> None:
        self._stop = position

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        start, self._stop = self._stop, self._stop + values.shape[1]
        for row, offset in np.argwhere(np.isfinite(values)).tolist():
            readings, t = self._channels[row], around.time_of(start + offset)
            if self._admits(readings, t):
                readings.recent.append((t, values.item(row, offset)))
                readings.taken += 1
                if readings.taken % self._method.hop == 0:
                    yield self._estimates(row, start + offset + 1)

    def _admits(self, readings: _Readings, t: float) -> bool:
        if self._method.period is None:
            return True
        day = period_day(t, self._method.period) if is_dated(t) else None
        if day is not None and day != readings.day:
            readings.day = day
            readings.recent.clear()
        return day is not None

    def _estimates(self, row: int, end: int) -> Estimates:
        method = self._method
        times, values = np.array(self._channels[row].recent).T
        count = len(values)
        full = method.fewest if method.period else method.window  # a night never fills the window
        standing: Standing = ("ok", None) if count >= full else ("warming", f"{count} of {full} readings")
        dimensions = [math.nan] * 3
        if count >= method.fewest:
            try:
                dimensions[1] = corrected_katz(values)
                dimensions[2] = higuchi(values, method.kmax)
                dimensions[0] = katz(values)
            except ValueError as error:
                standing = "degraded", str(error)
        sd, flat = (values.std(ddof=1), np.mean(np.diff(values) == 0)) if count > 1 else (math.nan, 0.0)
        estimates = one_channel(row, [end], [(standing, (*dimensions, values.mean(), sd, count, 1.0, flat))])
        interval, points = float(times[-1] - times[0]) / max(count - 1, 1), max(count, full)
        estimates.span = points, points * interval, (points - count) * interval or None
        return estimates
