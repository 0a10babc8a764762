"""Cuts a pressure waveform into cycles, from the foot of one upstroke to the next, and measures each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from monitor.stages.fir import Fir
from monitor.stages.upstrokes import LONGEST_BEAT, LOOK_AHEAD, RHYTHM_BEATS, Positions, find_upstrokes
from streams.messages import Floats

# Durations in paces (see upstrokes.py).
_TICK = 0.5  # work is done at multiples of this, so that blocks cannot matter and short ones cost little
_HISTORY = 14.0  # covers the furthest look back: three slow beats
_SMOOTHING_SD = 0.016
_PEAK_FIT = 0.03  # half the span of the parabolas that take noise off the peaks
_SLOPE_SPAN = 0.045  # half the span of the difference that measures a rise
_BATCH = 1 << 16
_COMPARED = 3
_NEVER = -(1 << 40)


class Cycle(NamedTuple):
    """A candidate beat. Times are in seconds, durations in paces, pressures in the signal's unit."""

    start: float  # the steepest point of its upstroke
    end: float  # that of the next
    peak_time: float
    systolic: float
    diastolic: float
    mean: float  # NaN if a sample is missing, and then nothing else but start and end is set
    low: float
    high: float
    steepness: float  # the upstroke's greatest rise in about a tenth of a pace
    step: float  # the smallest change between samples
    travel: float  # the way up and down, in units of a plain rise and fall
    spike: float  # the greatest departure of a sample from its neighbours, if it stands out from the noise
    at_ceiling: float  # time at exactly the highest value
    at_top: float  # time within 2% of it
    near_top: float  # time within 20% of it
    midway: float  # time from 20% to 80% of the way up
    plateau: float  # the longest time held at one level above the bottom
    like_last: float  # correlation of its shape with the cycle before
    like_recent: float  # the best such correlation with the three before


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

    def __init__(self, rate: float, pace_seconds: float) -> None:
        self._rate = rate
        self._pace = pace = rate * pace_seconds
        self._tick = math.ceil(_TICK * pace)
        self._history = math.ceil(_HISTORY * pace) + 16
        self._ahead = math.ceil(LOOK_AHEAD * pace) + 8
        self._longest = int(LONGEST_BEAT * pace)
        self._slope_span = max(round(_SLOPE_SPAN * pace), 1)
        reach = math.ceil(3 * _SMOOTHING_SD * pace)
        self._filters = [Fir([0.0] * reach + [1.0] + [0.0] * reach), *map(Fir, _smoothers(pace, reach))]
        self.delay = self._ahead + reach + self._tick

        self._waiting = np.empty(self._tick)
        self._waiting_count = 0
        # Rows: the samples, the same with noise taken off, and smoothed down to the pulse's outline.
        self._traces = np.full((3, self._history + self._ahead), np.nan)
        self._origin = -self._traces.shape[1] - reach  # stream position of the first column
        self._last = np.full(2, _NEVER)
        self._rhythm = np.zeros(RHYTHM_BEATS)
        self._upstrokes = np.full(_COMPARED + 1, _NEVER)
        self._reported = 0

    def push(self, samples: Floats) -> Iterator[Cycle | Lull]:
        held = self._waiting_count
        if held + len(samples) < self._tick:
            self._waiting[held : held + len(samples)] = samples
            self._waiting_count += len(samples)
            return
        samples = np.concatenate([self._waiting[:held], samples])
        self._waiting_count = len(samples) % self._tick
        whole = len(samples) - self._waiting_count
        self._waiting[: self._waiting_count] = samples[whole:]
        for first in range(0, whole, _BATCH):
            yield from self._advance(samples[first : min(first + _BATCH, whole)])

    def _advance(self, samples: Floats) -> Iterator[Cycle | Lull]:
        traces = np.concatenate([self._traces, [fir.push(samples) for fir in self._filters]], axis=1)
        raw, fine, smooth = traces
        span, origin = self._slope_span, self._origin
        slope = np.full(len(raw), np.nan)
        np.subtract(smooth[2 * span :], smooth[: -2 * span], out=slope[span:-span])

        stop = self._history + len(samples)
        found = find_upstrokes(smooth, slope, self._pace, self._history, stop, self._last, self._rhythm)
        upstrokes = np.concatenate([self._upstrokes, found])
        measures = np.full((len(found), _MEASURES), np.nan)
        _measure_cycles(raw, fine, smooth, slope, upstrokes, self._pace, self._longest, measures)

        positions = (upstrokes[_COMPARED:] + origin).tolist()
        for start, end, row in zip(positions, positions[1:], measures.tolist(), strict=False):
            if end - start <= self._longest:
                peak = (start + row[0]) / self._rate
                yield Cycle(start / self._rate, end / self._rate, peak, *row[1:])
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


def _smoothers(pace: float, reach: int) -> tuple[Floats, Floats]:
    """Savitzky-Golay taps, which leave a peak its height, and Gaussian ones, which add no ripple."""
    lag = np.arange(-reach, reach + 1.0)
    half = max(int(_PEAK_FIT * pace), 1)
    parabolic = np.where(np.abs(lag) <= half, 3 * half**2 + 3 * half - 1 - 5 * lag**2, 0.0)
    gaussian = np.exp(-0.5 * (lag / (_SMOOTHING_SD * pace)) ** 2)
    return parabolic / parabolic.sum(), gaussian / gaussian.sum()


@njit(cache=True, nogil=True)
def _measure_cycles(
    raw: Floats,
    fine: Floats,
    smooth: Floats,
    slope: Floats,
    upstrokes: Positions,
    pace: float,
    longest: int,
    measures: Floats,
) -> None:
    """One row a cycle, in the order of Cycle's fields; the peak is in samples after the upstroke."""
    for n in range(len(measures)):
        k, row = n + _COMPARED, measures[n]
        at, following = upstrokes[k], upstrokes[k + 1]
        if following - at > longest:
            continue
        foot = _foot(fine, slope, at, min(at - upstrokes[k - 1], longest), pace)
        end = _foot(fine, slope, following, following - at, pace)
        total, low, high, step, travel = 0.0, np.inf, -np.inf, np.inf, 0.0
        bottom, top, scatter, spike = np.inf, -np.inf, 0.0, 0.0
        for i in range(foot, end):
            total += raw[i]
            low, high = min(low, fine[i]), max(high, fine[i])
            bottom, top = min(bottom, smooth[i]), max(top, smooth[i])
            travel += abs(smooth[i + 1] - smooth[i])
            scatter += abs(raw[i] - fine[i])
            spike = max(spike, abs(raw[i] - fine[i]))
            if raw[i + 1] != raw[i]:
                step = min(step, abs(raw[i + 1] - raw[i]))
        if np.isnan(total + travel):
            continue
        peak = at
        for i in range(at, min(end, at + max((following - at) // 2, int(0.3 * pace)))):
            if fine[i] > fine[peak]:
                peak = i
        shift, systolic = _spline_peak(fine, peak)
        row[0] = min(max(peak - at + shift, 0.0), following - at - 0.5)
        row[1], row[2], row[3] = systolic, fine[foot], total / (end - foot)
        row[4], row[5], row[6], row[7] = low, high, slope[at], step
        row[8] = travel / (2 * (top - bottom)) if top > bottom else np.inf
        row[9] = spike if spike > 10 * scatter / (end - foot) else 0.0
        row[10], row[11], row[12], row[13] = _dwell_times(raw[foot:end], fine[foot:end], low, high, pace)
        row[14] = _plateau(smooth[foot:end], bottom, top) / pace
        row[15] = row[16] = 0.0
        for back in range(1, _COMPARED + 1):
            other = upstrokes[k - back]
            if upstrokes[k - back + 1] - other > longest:
                break
            length = min(following - at, upstrokes[k - back + 1] - other)
            likeness = _likeness(slope, at, other, length)
            row[16] = max(row[16], likeness)
            if back == 1:
                row[15] = likeness


@njit(cache=True, nogil=True)
def _foot(fine: Floats, slope: Floats, at: int, room: int, pace: float) -> int:
    """The lowest sample where the upstroke begins, which a deep dicrotic notch further back is not."""
    limit = at - max(min(int(0.6 * room), int(0.6 * pace)), 1)
    first = at
    while first > limit and slope[first] > 0.05 * slope[at]:
        first -= 1
    foot = at
    for i in range(at - 1, max(first - max(int(0.03 * pace), 1), limit) - 1, -1):
        if fine[i] < fine[foot]:
            foot = i
    return foot


@njit(cache=True, nogil=True)
def _spline_slope(values: Floats, at: int) -> float:
    """The slope at a sample of the cubic spline through all of them, whose weights fall by 2 - √3."""
    slope, weight = 0.0, -3.0
    for lag in range(1, 7):
        weight *= math.sqrt(3.0) - 2.0
        slope += weight * (values[at + lag] - values[at - lag])
    return slope


@njit(cache=True, nogil=True)
def _spline_peak(values: Floats, peak: int) -> tuple[float, float]:
    """The spline's maximum beside the highest sample: how far from it, and how high."""
    left = peak if _spline_slope(values, peak) >= 0 else peak - 1
    first, second = _spline_slope(values, left), _spline_slope(values, left + 1)
    if not first >= 0 > second:
        return 0.0, values[peak]
    change = values[left + 1] - values[left]
    square, cube = 3 * change - 2 * first - second, first + second - 2 * change
    divisor = math.sqrt(max(square * square - 3 * cube * first, 0.0)) - square
    u = first / divisor if divisor > 0 else 0.0
    return left - peak + u, values[left] + u * (first + u * (square + u * cube))


@njit(cache=True, nogil=True)
def _dwell_times(
    raw: Floats, fine: Floats, low: float, high: float, pace: float
) -> tuple[float, float, float, float]:
    ceiling, at_ceiling, at_top, near_top, midway = -np.inf, 0, 0, 0, 0
    for i in range(len(raw)):
        if raw[i] > ceiling:
            ceiling, at_ceiling = raw[i], 0
        at_ceiling += raw[i] == ceiling
        depth = high - fine[i]
        at_top += depth <= 0.02 * (high - low)
        near_top += depth <= 0.2 * (high - low)
        midway += 0.2 * (high - low) < depth <= 0.8 * (high - low)
    # Two samples astride any peak may be equal, so one is not counted.
    return (at_ceiling - 1) / pace, (at_top - 1) / pace, near_top / pace, midway / pace


@njit(cache=True, nogil=True)
def _plateau(smooth: Floats, bottom: float, top: float) -> int:
    longest = first = 0
    for i in range(len(smooth)):
        if abs(smooth[i] - smooth[first]) > 0.015 * (top - bottom):
            first = i
        elif smooth[first] > bottom + 0.1 * (top - bottom):
            longest = max(longest, i - first)
    return longest


@njit(cache=True, nogil=True)
def _likeness(slope: Floats, one: int, other: int, length: int) -> float:
    """The correlation of two cycles' slopes, which a drifting baseline does not disturb."""
    shift = _vertex(slope, other) - _vertex(slope, one)
    neighbour = 1 if shift > 0 else -1
    count = sum_a = sum_b = sum_aa = sum_bb = sum_ab = 0.0
    for i in range(-(length // 5), length - length // 4, max(length // 48, 1)):
        a, b = slope[one + i], slope[other + i]
        b += abs(shift) * (slope[other + i + neighbour] - b)
        if not np.isnan(a + b):
            count += 1
            sum_a, sum_b = sum_a + a, sum_b + b
            sum_aa, sum_bb, sum_ab = sum_aa + a * a, sum_bb + b * b, sum_ab + a * b
    spread = (count * sum_aa - sum_a * sum_a) * (count * sum_bb - sum_b * sum_b)
    return (count * sum_ab - sum_a * sum_b) / math.sqrt(spread) if spread > 0 else 0.0


@njit(cache=True, nogil=True, inline="always")
def _vertex(slope: Floats, at: int) -> float:
    before, after = slope[at] - slope[at - 1], slope[at] - slope[at + 1]
    return 0.5 * (before - after) / (before + after)
