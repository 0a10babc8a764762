"""Cuts a pressure waveform into cycles, from the foot of one upstroke to the next."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.stages.beats.extra_waves import ExtraWaves
from monitor.stages.beats.holes import HoleBridge
from monitor.stages.beats.measures import COMPARED, Cycle, measure_cycles
from monitor.stages.beats.upstrokes import LONGEST_BEAT, LOOK_AHEAD, RHYTHM_BEATS, find_upstrokes
from monitor.stages.fir.filtering import Fir
from streams.messages import Floats

# Durations in paces (see upstrokes.py).
_TICK = 0.5  # work is done at multiples of this, so that blocks cannot matter and short ones cost little
_HISTORY = 14.0  # covers the furthest look back: three slow beats
_SMOOTHING_SD = 0.016
_PEAK_FIT = 0.03  # half the span of the parabolas that take noise off the peaks
_SLOPE_SPAN = 0.045  # half the span of the difference that measures a rise
_LONGEST_HOLE = 0.025
_BATCH = 1 << 16
_NEVER = -(1 << 40)


class Lull(NamedTuple):
    """A stretch with no upstroke for longer than any beat lasts."""

    start: float
    end: float
    mean: float  # NaN if a sample is missing
    low: float
    high: float


_MEASURES = len(Cycle._fields) - 2


class CycleCutter:
    """`push` gives the cycles and lulls that its samples settle, in order and without holes between them."""

    def __init__(self, rate: float, pace_seconds: float, taps: Floats) -> None:
        self._rate = rate
        self._pace = pace = rate * pace_seconds
        self._tick = math.ceil(_TICK * pace)
        self._history = math.ceil(_HISTORY * pace) + 16
        self._ahead = math.ceil(LOOK_AHEAD * pace) + 8
        self._longest = int(LONGEST_BEAT * pace)
        self._slope_span = max(round(_SLOPE_SPAN * pace), 1)
        smoothers = [np.convolve(taps, smoother) for smoother in _smoothers(pace)]
        reach = len(smoothers[0]) // 2
        self._filters = [Fir(np.arange(-reach, reach + 1) == 0), *map(Fir, smoothers)]
        self._holes = HoleBridge(max(int(_LONGEST_HOLE * pace), 1))
        self._extra_waves = ExtraWaves(pace)
        reach += self._holes.delay
        self._delay = self._ahead + reach + self._tick

        self._waiting = np.empty(self._tick)
        self._waiting_count = 0
        self.skipped = 0  # samples of the stream before the first, which the ticks count too
        # Rows: the samples; filtered, with noise taken off; and smoothed down to the pulse's outline.
        self._traces = np.full((3, self._history + self._ahead), np.nan)
        self._origin = -self._traces.shape[1] - reach  # stream position of the first column
        self._last = np.full(2, _NEVER)
        self._rhythm = np.zeros((2, RHYTHM_BEATS))
        self._upstrokes = np.full(COMPARED + 1, _NEVER)
        self._reported = 0

    def push(self, samples: Floats) -> Iterator[Cycle | Lull]:
        held, skipped = self._waiting_count, self.skipped % self._tick
        if skipped + held + len(samples) < self._tick:
            self._waiting[held : held + len(samples)] = samples
            self._waiting_count += len(samples)
            return
        samples = np.concatenate([self._waiting[:held], samples])
        self._waiting_count, self.skipped = (skipped + len(samples)) % self._tick, 0
        whole = len(samples) - self._waiting_count
        self._waiting[: self._waiting_count] = samples[whole:]
        for first in range(0, whole, _BATCH):
            yield from self._advance(samples[first : min(first + _BATCH, whole)])

    def finish(self) -> Iterator[Cycle | Lull]:
        """What is still held back at the end of a recording."""
        self._extra_waves.waits = False
        return self.push(np.full(self._delay, np.nan))

    def _advance(self, samples: Floats) -> Iterator[Cycle | Lull]:
        samples = self._holes.push(samples)
        traces = np.concatenate([self._traces, [fir.push(samples) for fir in self._filters]], axis=1)
        raw, fine, smooth = traces
        span, origin = self._slope_span, self._origin
        slope = np.full(len(raw), np.nan)
        np.subtract(smooth[2 * span :], smooth[: -2 * span], out=slope[span:-span])

        stop = self._history + len(samples)
        found = find_upstrokes(smooth, slope, self._pace, self._history, stop, self._last, self._rhythm)
        found, extra = self._extra_waves.sift(found, smooth, origin, stop)
        upstrokes = np.concatenate([self._upstrokes, found])
        measures = np.full((len(found), _MEASURES), np.nan)
        measure_cycles(raw, fine, smooth, slope, upstrokes, extra, self._pace, self._longest, measures)

        positions = (upstrokes[COMPARED:] + origin).tolist()
        for start, end, row in zip(positions, positions[1:], measures.tolist(), strict=False):
            if end - start <= self._longest:
                peak, rise = (start + row[0]) / self._rate, (start + row[1]) / self._rate
                yield Cycle(start / self._rate, end / self._rate, peak, rise, *row[2:])
            else:
                yield from self._lulls(raw, end, closed=True)
            self._reported = end
        if origin + stop - max(positions[-1], 0) > self._longest:
            yield from self._lulls(raw, origin + stop, closed=False)

        self._traces = traces[:, len(samples) :].copy()
        self._upstrokes = upstrokes[len(found) :] - len(samples)
        self._last -= len(samples)
        self._origin += len(samples)

    def _lulls(self, raw: Floats, until: int, closed: bool) -> Iterator[Lull]:
        if until <= self._longest:  # the stream merely began in the middle of a beat
            return
        while until - self._reported >= (1 if closed else 2 * self._tick):
            start, end = self._reported, min(self._reported + 2 * self._tick, until)
            part = raw[start - self._origin : end - self._origin]
            low, high = float(part.min()), float(part.max())
            yield Lull(start / self._rate, end / self._rate, (low + high) / 2, low, high)
            self._reported = end


def _smoothers(pace: float) -> tuple[Floats, Floats]:
    """Savitzky-Golay taps, which leave a peak its height, and Gaussian ones, which add no ripple."""
    reach = math.ceil(3 * _SMOOTHING_SD * pace)
    lag = np.arange(-reach, reach + 1.0)
    half = max(int(_PEAK_FIT * pace), 1)
    parabolic = np.where(np.abs(lag) <= half, 3 * half**2 + 3 * half - 1 - 5 * lag**2, 0.0)
    gaussian = np.exp(-0.5 * (lag / (_SMOOTHING_SD * pace)) ** 2)
    return parabolic / parabolic.sum(), gaussian / gaussian.sum()
