"""One rate and one band for signals from any amplifier, by a polyphase FIR filter."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.fractal.compiled import kernel
from monitor.stages.fir.design import MAX_TAPS
from monitor.stages.sums import dot_about, join, padded
from streams.errors import InputError
from streams.messages import Floats

_MOST_PHASES = 128
_MOST_UPSAMPLING = 4
_TRANSITION = 7 / 128  # of the new rate
_KAISER_BETA, _CYCLES_OF_TRANSITION = 5.4, 1.75  # to either side, for 57 dB


class Resampling(NamedTuple):
    """Output k lies at input position k·down/up, and comes when the input is `delay` samples further."""

    up: int
    down: int
    delay: int
    taps: Floats  # a row for each fraction of a sample

    def outputs_before(self, position: int) -> int:
        return -(-position * self.up // self.down)

    def inputs_under(self, outputs: int) -> int:
        """The input position at which so many outputs end."""
        return outputs * self.down // self.up

    def whole(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """One finished series, with no delay."""
        padding = np.full(self.delay, np.nan)
        rows = Resampler(self).push(np.append(values, padding)[None], np.append(steps, padding)[None])
        return rows[0][0], rows[1][0]


@lru_cache(maxsize=64)
def design_resampling(
    rate: float, new_rate: float, low_hz: float | None = None, high_hz: float | None = None
) -> Resampling:
    """The gain is a half at `low_hz` and `high_hz`. The latter is lowered to what both rates can carry."""
    if new_rate > _MOST_UPSAMPLING * rate:
        raise InputError(f"{new_rate:g} Hz is over {_MOST_UPSAMPLING} times the signal's {rate:g} Hz")
    transition = min(_TRANSITION * new_rate, 1.2 * (low_hz or math.inf))
    high = min(high_hz or math.inf, (min(rate, new_rate) - transition) / 2)
    if (low_hz or 0) >= high:
        raise InputError(f"the band must begin below its upper edge, {high:g} Hz")
    ratio = Fraction(rate / new_rate).limit_denominator(_MOST_PHASES)
    delay = math.ceil(_CYCLES_OF_TRANSITION / transition * rate)
    if 2 * delay >= MAX_TAPS:
        raise InputError(f"this needs more than {MAX_TAPS:,} taps: raise the rate or the band's lower edge")
    seconds = (
        np.arange(-delay, delay + 1) - np.arange(ratio.denominator)[:, None] / ratio.denominator
    ) / rate
    inside = 1 - (seconds * transition / _CYCLES_OF_TRANSITION) ** 2
    window = np.where(inside > 0, np.i0(_KAISER_BETA * np.sqrt(np.abs(inside))), 0)

    def lowpass(hz: float) -> Floats:
        taps = np.sinc(2 * hz * seconds) * window
        return np.asarray(taps / taps.sum(axis=1, keepdims=True))

    taps = lowpass(high) - lowpass(low_hz) if low_hz else lowpass(high)
    return Resampling(ratio.denominator, ratio.numerator, delay, padded(taps))


class Resampler:
    """Gives the outputs that lie at or after `start`, the stream position of the first sample pushed.

    An output is missing if an input that it stands for is. Beside a gap, the last sample is taken to go on.
    """

    per_channel = ("_recent",)

    def __init__(self, design: Resampling, channels: int = 1, start: int = 0) -> None:
        self._design = design
        self._gain = float(round(design.taps[0].sum()))
        self._recent = np.full(
            (channels, design.taps.shape[1] - 1 + design.delay), np.nan
        )  # samples, then steps
        self._position = start
        self._next = design.outputs_before(start)

    def push(self, values: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """Rows are channels. An output has the step of the input at its position."""
        up, down, delay, taps = self._design
        offset = self._next * down - (self._position - delay) * up
        self._position += values.shape[1]
        count = max(self._design.outputs_before(self._position - delay) - self._next, 0)
        self._next += count
        made, made_steps = np.empty((len(values), count)), np.empty((len(values), count))
        room = np.empty((2, taps.shape[1] + values.shape[1]))
        _resample(values, steps, self._recent, taps, self._gain, offset, down, room, made, made_steps)
        return made, made_steps


@kernel
def _resample(
    values: Floats,
    steps: Floats,
    recent: Floats,
    taps: Floats,
    gain: float,
    offset: int,
    down: int,
    room: Floats,
    made: Floats,
    made_steps: Floats,
) -> None:
    """`offset` is where the first output's taps begin in the line of recent and new samples, times `up`."""
    up, width = taps.shape
    delay, count = recent.shape[1] - width + 1, values.shape[1]
    before = width - 1 - delay
    line, near = room[0][: width - 1 + count], room[1][:width]
    for row in range(len(values)):
        join(recent[row][: width - 1], values[row], line)
        late, (first, phase) = recent[row][width - 1 :], divmod(offset, up)
        for k in range(made.shape[1]):
            middle = line[first + before]
            total = dot_about(taps[phase], line, first, middle)
            if total != total and middle == middle:
                is_whole = _extend_over_gaps(line[first : first + width], before, (phase + down) // up, near)
                total = dot_about(taps[phase], near, 0, middle) if is_whole else np.nan
            made[row, k] = gain * middle + total
            made_steps[row, k] = late[first] if first < delay else steps[row, first - delay]
            first, phase = first + down // up, phase + down % up
            if phase >= up:
                first, phase = first + 1, phase - up
        for i in range(delay):
            late[i] = late[i + count] if i + count < delay else steps[row, i + count - delay]


@kernel
def _extend_over_gaps(around: Floats, middle: int, own: int, near: Floats) -> bool:
    """Copies the unbroken run about the middle sample, and its ends beyond. False if it ends within `own`."""
    first = last = middle
    while first > 0 and not np.isnan(around[first - 1]):
        first -= 1
    while last + 1 < len(around) and not np.isnan(around[last + 1]):
        last += 1
    for j in range(len(near)):
        near[j] = around[min(max(j, first), last)]
    return last - middle + 1 >= own
