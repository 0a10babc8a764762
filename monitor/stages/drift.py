"""Removal of drift by a linear-phase FIR high-pass: the signal less a running mean of its running mean."""

import numpy as np
from numpy.typing import NDArray

from monitor.fractal.compiled import allocating_kernel
from monitor.stages.settings import Positive, Section, SettingError, Signal
from monitor.stages.stage import STAGES, Notes, Stage
from streams.messages import Floats

_CYCLES_AT_HALF_POWER = 0.57  # in the length of one running mean
_LONGEST_MEAN = 200_000
_ROUNDING = 2.0**-46


@STAGES.register
class Drift(Stage):
    name = "drift"
    order = 100
    role = "filter"
    shapes_noise = True

    class Settings(Section):
        below_hz: Positive = 0.5

    def __init__(self, settings: Settings, signal: Signal) -> None:
        self._length = round(_CYCLES_AT_HALF_POWER * signal.regular_rate() / settings.below_hz)
        if not 2 <= self._length <= _LONGEST_MEAN:
            problem = (
                f"needs running means of {self._length:,} samples; the limits are 2 and {_LONGEST_MEAN:,}"
            )
            raise SettingError("below_hz", problem)
        self.delay = self._length - 1
        self.description = f"drift below {settings.below_hz:g} Hz taken off"

    def start(self, channels: int) -> "DriftFilter":
        return DriftFilter(channels, self._length)


class DriftFilter:
    """Takes off an offset and a steady slope exactly. The means are of the samples that are present."""

    per_channel = ("_rings", "_sums", "_counts")

    def __init__(self, channels: int, length: int) -> None:
        self._rings = np.zeros((channels, length + 1, 3))
        self._rings[:, :, 0] = np.nan
        self._sums = np.zeros((channels, 2))
        self._counts = np.zeros((channels, 2), np.int64)

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        filtered = np.empty(values.shape)
        _filter(values, self._rings, self._sums, self._counts, filtered)
        return filtered, steps


@allocating_kernel
def _filter(values: Floats, rings: Floats, sums: Floats, counts: NDArray[np.int64], filtered: Floats) -> None:
    """A ring's columns are the samples and the terms of the two means. After each lap the terms are turned
    into sums up to the ring's end, so nothing is ever subtracted and a spike leaves no trace."""
    length = rings.shape[1] - 1
    for channel in range(len(values)):
        ring = rings[channel]
        inner, outer = sums[channel, 0], sums[channel, 1]
        at, present = counts[channel, 0], counts[channel, 1]
        for i in range(values.shape[1]):
            value = values[channel, i]
            present += int(value == value) - int(ring[at, 0] == ring[at, 0])
            term = value if value == value else 0.0
            inner += term
            mean = (inner + ring[at + 1, 1]) / present if present else 0.0
            outer += mean
            trend = (outer + ring[at + 1, 2]) * (1 / length)
            ring[at, 0], ring[at, 1], ring[at, 2] = value, term, mean
            at += 1
            if at == length:
                for j in range(length - 2, -1, -1):
                    ring[j, 1] += ring[j + 1, 1]
                    ring[j, 2] += ring[j + 1, 2]
                at, inner, outer = 0, 0.0, 0.0
            rest = ring[at, 0] - trend
            filtered[channel, i] = 0.0 if abs(rest) < _ROUNDING * abs(trend) else rest
        sums[channel, 0], sums[channel, 1] = inner, outer
        counts[channel, 0], counts[channel, 1] = at, present
