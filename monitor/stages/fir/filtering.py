"""Causal linear-phase FIR filtering, with state across blocks."""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from monitor.stages.samples import as_samples, inner_kernel
from streams.errors import InputError
from streams.messages import Floats

_CHUNK = 512  # outputs summed together, so that they stay in the first-level cache


class Fir:
    """Applies an odd number of symmetric taps; output i belongs to input i - delay.

    Each unbroken run of samples is filtered on its own, as if its first and last values went on for ever,
    so nothing rings at the start or beside a gap. A missing sample stays missing.
    """

    per_channel = ("_recent",)

    def __init__(self, taps: ArrayLike, channels: int = 1) -> None:
        self._wing, self._gain = fold(taps)
        self.delay = len(self._wing)
        self._recent = np.full((channels, 2 * self.delay), np.nan)

    def push(self, values: ArrayLike) -> Floats:
        """As many samples as were given, `delay` late (NaN before the first)."""
        return self.push_rows(as_samples(values)[None])[0]

    def push_rows(self, values: Floats) -> Floats:
        """The same for a row of each channel."""
        filtered = np.empty(values.shape)
        _filter_rows(values, self._wing, self._gain, self._recent, filtered)
        return filtered


def fold(taps: ArrayLike) -> tuple[Floats, float]:
    """The taps to one side of the middle one, and the gain at 0 Hz.

    The kernels sum differences from the middle sample, so that a constant passes without rounding error.
    """
    weights = as_samples(taps)
    if len(weights) % 2 == 0 or not np.allclose(weights, weights[::-1], rtol=1e-9, atol=1e-15):
        raise InputError("FIR taps must be symmetric and odd in number, for a delay of whole samples")
    gain = float(weights.sum())
    whole = float(round(gain))
    return weights[len(weights) // 2 + 1 :].copy(), whole if abs(gain - whole) < 1e-12 else gain


@njit(cache=True, nogil=True)
def join_recent(recent: Floats, values: Floats) -> Floats:
    """`recent` followed by `values`, with NaN for infinities. `recent` moves on to the end of it."""
    kept, count = len(recent), len(values)
    line = np.empty(kept + count)
    for j in range(kept):
        line[j] = recent[j]
    fresh = line[kept:]
    for i in range(count):
        fresh[i] = values[i] if abs(values[i]) < np.inf else np.nan
    last = line[count:]
    for j in range(kept):
        recent[j] = last[j]
    return line


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
def _filter_rows(values: Floats, wing: Floats, gain: float, recent: Floats, filtered: Floats) -> None:
    for row in range(len(values)):
        _filter(values[row], wing, gain, recent[row], filtered[row])


@inner_kernel
def _filter(values: Floats, wing: Floats, gain: float, recent: Floats, filtered: Floats) -> None:
    line = join_recent(recent, values)
    delay = len(wing)
    for first in range(0, len(values), _CHUNK):
        totals = filtered[first : first + _CHUNK]
        middle = line[first + delay :]
        for i in range(len(totals)):
            totals[i] = 0.0
        # Vectorised across outputs: each still adds its terms in the order of `filter_at`, to the last bit.
        for j in range(delay):
            weight, left, right = wing[j], line[first + delay - j - 1 :], line[first + delay + j + 1 :]
            for i in range(len(totals)):
                totals[i] += weight * (left[i] + right[i] - 2.0 * middle[i])
        for i in range(len(totals)):
            if np.isnan(totals[i]):
                totals[i] = filter_at(line, first + delay + i, wing, gain)
            else:
                totals[i] += gain * middle[i]
