"""Lowering the rate: by an anti-aliasing filter, or by the means of blocks."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.compiled import kernel
from monitor.stages.fir.design import windowed_sinc
from monitor.stages.fir.filtering import filter_at, fold
from monitor.stages.samples import as_samples
from monitor.stages.sums import dot, dot_about, join, padded
from streams.errors import InputError
from streams.messages import Floats

MAX_FACTOR = 10_000
PASS_FRACTION = 0.7  # of the new Nyquist frequency, passed within 0.02 dB
_DELAY_IN_OUTPUTS = 14  # enough for 60 dB from the new Nyquist frequency up


class Decimator:
    """Keeps the stream positions that are multiples of `factor`, after a low-pass.

    An output comes as each such position p arrives, and belongs to p - delay, which is one too. So the first
    delay / factor outputs are NaN. So is one with a missing input from its position up to the next.
    `start` is the position of the first sample pushed.
    """

    per_channel = ("_recent",)

    def __init__(self, factor: int, start: int = 0, channels: int = 1) -> None:
        if not 1 <= factor <= MAX_FACTOR:
            raise InputError(f"the decimation factor must be 1 to {MAX_FACTOR:,}, not {factor}")
        self._factor = int(factor)
        self.delay = _DELAY_IN_OUTPUTS * self._factor if factor > 1 else 0
        taps = windowed_sinc(self.delay, (1 + PASS_FRACTION) / 4 / factor, 65)
        self._taps, (self._wing, _) = padded(taps), fold(taps)
        self._recent = np.full((channels, len(self._taps) - 1), np.nan)
        self._skip = -int(start) % self._factor

    def push(self, values: ArrayLike) -> Floats:
        return self.push_rows(as_samples(values)[None])[0]

    def push_rows(self, values: Floats) -> Floats:
        channels, count = values.shape
        kept = np.empty((channels, len(range(self._skip, count, self._factor))))
        line = np.empty(self._recent.shape[1] + count)
        _decimate(values, self._taps, self._wing, self._recent, self._skip, self._factor, line, kept)
        self._skip = (self._skip - count) % self._factor
        return kept


class BlockMean:
    """The mean of each run of positions [k·size, (k + 1)·size), given as its last sample arrives.

    It is NaN if over a fifth of the run is missing; so are the positions before `start`.
    """

    per_channel = ("_partial",)

    def __init__(self, size: int, start: int = 0, channels: int = 1) -> None:
        if size < 1:
            raise InputError(f"a mean needs blocks of at least 1 sample, not {size}")
        self._size = int(size)
        self._filled = int(start) % self._size
        self._partial = np.zeros((channels, 3))

    def push(self, values: ArrayLike) -> Floats:
        return self.push_rows(as_samples(values)[None])[0]

    def push_rows(self, values: Floats) -> Floats:
        finished, filled = divmod(self._filled + values.shape[1], self._size)
        means = np.empty((len(values), finished))
        for row, samples in enumerate(values):
            _average(samples, self._size, self._filled, self._partial[row], means[row])
        self._filled = filled
        return means


@kernel
def _decimate(
    values: Floats,
    taps: Floats,
    wing: Floats,
    recent: Floats,
    skip: int,
    factor: int,
    line: Floats,
    kept: Floats,
) -> None:
    for row in range(len(values)):
        join(recent[row], values[row], line)
        for k in range(kept.shape[1]):
            first = skip + k * factor
            centre = first + len(taps) - 1 - len(wing)
            kept[row, k] = line[centre] + dot_about(taps, line, first, line[centre])
            if np.isnan(kept[row, k]) and not np.isnan(dot(line[centre : centre + factor], line[centre:])):
                kept[row, k] = filter_at(line, centre, wing, 1.0)


@kernel
def _average(values: Floats, size: int, filled: int, partial: Floats, means: Floats) -> None:
    """`partial` carries the unfinished block: its first value, the sum of differences from it, its count."""
    first, total, present = partial[0], partial[1], partial[2]
    done = 0
    for value in values:
        if abs(value) < np.inf:
            if present == 0:
                first = value
            total += value - first
            present += 1
        filled += 1
        if filled == size:
            means[done] = first + total / present if 5 * present >= 4 * size else np.nan
            done += 1
            filled, total, present = 0, 0.0, 0.0
    partial[0], partial[1], partial[2] = first, total, present
