"""Removing slow trends: a trailing median live, a centred one and Fourier components after the fact."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.compiled import allocating_kernel, inner_kernel
from monitor.stages.samples import as_samples
from monitor.stages.settings import Length, Signal
from monitor.stages.stage import STAGES, Notes, Stage
from streams.errors import InputError
from streams.messages import Floats

MAX_WINDOW = 200_000


class TrailingMedian:
    """Takes from each sample the median of the last `window`, itself included and missing ones left out."""

    def __init__(self, window: int) -> None:
        if not 1 <= window <= MAX_WINDOW:
            raise InputError(f"a running median must span 1 to {MAX_WINDOW:,} samples, not {window}")
        # Missing samples are held as +inf, which sorts last.
        self._ring = np.full(int(window), np.inf)
        self._ranked = self._ring.copy()
        self._next = 0

    def push(self, values: ArrayLike) -> Floats:
        samples = as_samples(values)
        return _less(samples, self.medians(samples))

    def medians(self, values: ArrayLike) -> Floats:
        """Like `push`, but gives the trend itself."""
        samples = as_samples(values)
        trend = np.empty(len(samples))
        _slide_median(samples, self._ring, self._ranked, self._next, trend)
        self._next = (self._next + len(samples)) % len(self._ring)
        return trend


@STAGES.register
class MedianStage(Stage):
    name = "median"
    order = 220
    role = "detrend"
    Settings = Length

    def __init__(self, settings: Length, signal: Signal) -> None:
        self.memory = signal.samples(settings)
        TrailingMedian(self.memory)  # has limits of its own
        self.description = f"less the centred running median of {self.memory:,} points"

    def start(self, channels: int) -> "_Detrending":
        return _Detrending([TrailingMedian(self.memory) for _ in range(channels)])

    def whole(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        return remove_running_median(values, self.memory), steps


class _Detrending:
    per_channel = ("_medians",)

    def __init__(self, medians: list[TrailingMedian]) -> None:
        self._medians = medians

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        return np.array([median.push(row) for median, row in zip(self._medians, values, strict=True)]), steps


def remove_running_median(x: ArrayLike, window: int) -> Floats:
    """`x` minus the median of the `window` samples centred on each; the window is cut short at the ends."""
    samples = as_samples(x)
    median = TrailingMedian(window)
    ahead = (window - 1) // 2
    return _less(samples, median.medians(np.concatenate([samples, np.full(ahead, np.nan)]))[ahead:])


def remove_fourier(x: ArrayLike, components: int) -> Floats:
    """`x` without its mean and its slowest `components` frequencies, which spoils scales above N/components.

    Gaps are bridged by straight lines to find the trend, and are gaps again in the result.
    """
    samples = as_samples(x)
    if components < 0:
        raise InputError(f"the number of Fourier components to remove must be 0 or more, not {components}")
    present = np.flatnonzero(np.isfinite(samples))
    if len(present) == 0:
        return np.full(len(samples), np.nan)
    bridged = np.interp(np.arange(len(samples)), present, samples[present])
    return _less(samples, np.fft.irfft(np.fft.rfft(bridged)[: components + 1], len(samples)))


def _less(samples: Floats, trend: Floats) -> Floats:
    return np.where(np.isfinite(samples), samples - trend, np.nan)


@inner_kernel
def _count_below(ranked: Floats, value: float) -> int:
    low, high = 0, len(ranked)
    while low < high:
        middle = (low + high) >> 1
        if ranked[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@allocating_kernel
def _slide_median(values: Floats, ring: Floats, ranked: Floats, slot: int, trend: Floats) -> None:
    """Two binary searches a sample, then a shift of only the ranks between the old value and the new."""
    present = _count_below(ranked, np.inf)
    for i in range(len(values)):
        old, new = ring[slot], values[i] if abs(values[i]) < np.inf else np.inf
        ring[slot] = new
        slot = slot + 1 if slot + 1 < len(ring) else 0
        present += (new < np.inf) - (old < np.inf)
        leaving, entering = _count_below(ranked, old), _count_below(ranked, new)
        if entering > leaving:
            moved = ranked[leaving:entering]
            for j in range(len(moved) - 1):
                moved[j] = moved[j + 1]
            ranked[entering - 1] = new
        else:
            for j in range(leaving, entering, -1):
                ranked[np.uint64(j)] = ranked[np.uint64(j - 1)]
            ranked[entering] = new
        trend[i] = 0.5 * (ranked[(present - 1) >> 1] + ranked[present >> 1]) if present else np.nan
