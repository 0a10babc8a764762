"""Causal linear-phase FIR filtering, with state across blocks."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.compiled import kernel
from monitor.stages.samples import as_samples
from monitor.stages.sums import filter_changes, join, room_for, taps_for_changes
from streams.errors import InputError
from streams.messages import Floats


class Fir:
    """Applies an odd number of symmetric taps; output i belongs to input i - delay.

    Each unbroken run of samples is filtered on its own, as if its first and last values went on for ever,
    so nothing rings at the start or beside a gap. A missing sample stays missing.
    """

    per_channel = ("_recent",)

    def __init__(self, taps: ArrayLike, channels: int = 1) -> None:
        self._wing, self._gain = fold(taps)
        self._weights, self.delay = taps_for_changes(as_samples(taps)), len(self._wing)
        self._recent = np.full((channels, 2 * self.delay), np.nan)

    def push(self, values: ArrayLike) -> Floats:
        """As many samples as were given, `delay` late (NaN before the first)."""
        return self.push_rows(as_samples(values)[None])[0]

    def push_rows(self, values: Floats) -> Floats:
        """The same for a row of each channel."""
        filtered, line = np.empty(values.shape), np.empty(2 * self.delay + values.shape[1])
        _filter(
            values, self._wing, self._weights, self._gain, self._recent, line, room_for(len(line)), filtered
        )
        return filtered


def fold(taps: ArrayLike) -> tuple[Floats, float]:
    """The taps to one side of the middle one, and the gain at 0 Hz."""
    weights = as_samples(taps)
    if len(weights) % 2 == 0 or not np.allclose(weights, weights[::-1], rtol=1e-9, atol=1e-15):
        raise InputError("FIR taps must be symmetric and odd in number, for a delay of whole samples")
    gain = float(weights.sum())
    whole = float(round(gain))
    return weights[len(weights) // 2 + 1 :].copy(), whole if abs(gain - whole) < 1e-12 else gain


@kernel
def filter_at(line: Floats, centre: int, wing: Floats, gain: float) -> float:
    """One output, with the samples beyond a gap replaced by the last one before it."""
    middle = line[centre]
    if np.isnan(middle):
        return np.nan
    total = 0.0
    left = right = centre
    for j in range(len(wing)):
        if not np.isnan(line[left - 1]):
            left -= 1
        if not np.isnan(line[right + 1]):
            right += 1
        total += wing[j] * (line[left] + line[right] - 2.0 * middle)
    return gain * middle + total


@kernel
def _filter(
    values: Floats,
    wing: Floats,
    weights: Floats,
    gain: float,
    recent: Floats,
    line: Floats,
    room: Floats,
    filtered: Floats,
) -> None:
    for row in range(len(values)):
        join(recent[row], values[row], line)
        filter_changes(line, weights, gain, room, filtered[row])
        for i in range(values.shape[1]):
            if np.isnan(filtered[row, i]):
                filtered[row, i] = filter_at(line, len(wing) + i, wing, gain)
