"""What is measured of one cycle of a pressure waveform. Durations are in paces (see upstrokes.py)."""

import math
from typing import NamedTuple

import numpy as np

from monitor.fractal.compiled import allocating_kernel, inner_kernel
from monitor.stages.beats.upstrokes import Positions
from streams.messages import Floats

COMPARED = 3  # earlier cycles that each is compared with


class Cycle(NamedTuple):
    """A candidate beat. Times are in seconds, durations in paces, pressures in the signal's unit."""

    start: float  # the steepest point of its upstroke
    end: float  # that of the next
    peak_time: float
    rise_time: float  # `start`, placed between samples
    systolic: float
    diastolic: float
    mean: float  # NaN if a sample is missing, and then nothing else but start and end is set
    low: float
    high: float
    steepness: float  # the upstroke's greatest rise in about a tenth of a pace
    fall: float  # the greatest fall in that time
    step: float  # the smallest change between samples
    frozen: float  # the longest time that the samples did not change at all
    ceiling: float  # the highest sample
    travel: float  # the way up and down, in units of a plain rise and fall
    waves: float  # 2 if it holds an extra wave, else 1
    spike: float  # the greatest departure of a sample from its neighbours
    scatter: float  # the mean of such departures
    corner: float  # the lesser drop to either side of a top that is held at exactly one value, else 0
    at_top: float  # time within 4% of the top
    near_top: float  # time within 20% of it
    midway: float  # time from 20% to 80% of the way up
    plateau: float  # the longest time held at one level above the bottom
    like_last: float  # correlation of its shape with the cycle before
    like_recent: float  # the best such correlation with the three before


@allocating_kernel
def measure_cycles(
    raw: Floats,
    fine: Floats,
    smooth: Floats,
    slope: Floats,
    upstrokes: Positions,
    extra_waves: Positions,
    pace: float,
    longest: int,
    measures: Floats,
) -> None:
    """Fills a row with Cycle's fields, from the peak on, for each cycle after the first COMPARED.

    The two times are in samples after the upstroke. The peak comes before any of `extra_waves`.
    """
    for n in range(len(measures)):
        k = n + COMPARED
        at, following = upstrokes[k], upstrokes[k + 1]
        if following - at > longest:
            continue
        foot = _foot(fine, slope, at, min(at - upstrokes[k - 1], longest), pace)
        end = _foot(fine, slope, following, following - at, pace)
        mean, low, high, step, frozen, ceiling, spike, scatter, corner = _levels(
            raw[foot : end + 1], fine[foot:end], pace
        )
        fall, travel, plateau = _outline(smooth[foot : end + 1], slope[foot:end])
        if np.isnan(mean + travel):
            continue
        drift = max(fine[end] - fine[foot], 0.0) / (end - foot)
        last = min(end, at + max((following - at) // 2, int(0.3 * pace)))
        waves = 1.0
        for wave in extra_waves:
            if at < wave < following:
                waves = 2.0
                last = max(min(last, _foot(fine, slope, wave, wave - at, pace)), at + 1)
        peak = _highest(fine, at, last, drift)
        shift, systolic = _spline_peak(fine, peak)
        peak_lag = min(max(peak - at + shift, 0.0), following - at - 0.5)
        at_top, near_top, midway = _dwell_times(fine[foot:end], low, high, pace)
        like_last, like_recent = _likeness_to_earlier(slope, upstrokes, k, longest)
        row = (
            peak_lag, _rise_middle(slope, at, pace), systolic, fine[foot], mean, low, high, slope[at], fall,
            step, frozen, ceiling, travel, waves, spike, scatter, corner, at_top, near_top, midway,
            plateau / pace, like_last, like_recent,
        )  # fmt: skip
        for j in range(len(row)):
            measures[n, j] = row[j]


@inner_kernel
def _levels(raw: Floats, fine: Floats, pace: float) -> tuple[float, ...]:
    """The measures of Cycle that are read off single samples. `raw` has one more than the cycle."""
    count = len(fine)
    total, low, high, step, scatter, spike = 0.0, np.inf, -np.inf, np.inf, 0.0, 0.0
    changes = top = held = run = frozen = 0
    for i in range(count):
        total += raw[i]
        low, high = min(low, fine[i]), max(high, fine[i])
        scatter += abs(raw[i] - fine[i]) / count
        spike = max(spike, abs(raw[i] - fine[i]))
        frozen = max(frozen, run)
        run += 1
        if raw[i + 1] != raw[i]:
            changes += 1
            step = min(step, abs(raw[i + 1] - raw[i]))
            if raw[i] > raw[top] or (raw[i] == raw[top] and run > held):
                top, held = i, run
            run = 0
    corner = 0.0
    # A sender may repeat every sample a few times, so the top must be held for longer than most values are.
    if held >= 3 and held > 0.02 * pace and held * changes > 2 * count:
        out = (held + 1) // 3
        corner = raw[top] - max(raw[max(top - held + 1 - out, 0)], raw[min(top + out, count)])
    if corner <= 3 * scatter:
        corner = 0.0
    return total / count, low, high, step, frozen / pace, raw[top], spike, scatter, corner


@inner_kernel
def _outline(smooth: Floats, slope: Floats) -> tuple[float, float, int]:
    """Fall, travel and plateau, the last in samples. `smooth` has one sample more than the cycle."""
    bottom, top, fall, travel = np.inf, -np.inf, 0.0, 0.0
    for i in range(len(slope)):
        bottom, top = min(bottom, smooth[i]), max(top, smooth[i])
        travel += abs(smooth[i + 1] - smooth[i])
        if -slope[i] > fall:
            fall = -slope[i]
    plateau = first = 0
    for i in range(len(slope)):
        if abs(smooth[i] - smooth[first]) > 0.03 * (top - bottom):
            first = i
        elif smooth[first] > bottom + 0.2 * (top - bottom):
            plateau = max(plateau, i - first)
    return fall, travel / (2 * (top - bottom)) if top > bottom else np.inf, plateau


@inner_kernel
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


@inner_kernel
def _rise_middle(slope: Floats, at: int, pace: float) -> float:
    """How far after `at` the steep part of the upstroke has its centre, which rounding hardly moves."""
    least = 0.35 * slope[at]
    total, moment = (slope[at] - least) ** 2, 0.0
    for direction in (-1, 1):
        lag = direction
        while abs(lag) <= 0.25 * pace and slope[at + lag] > least:
            total += (slope[at + lag] - least) ** 2
            moment += lag * (slope[at + lag] - least) ** 2
            lag += direction
    return float(moment / total)


@inner_kernel
def _highest(fine: Floats, first: int, stop: int, drift: float) -> int:
    """The top of the wave that stands highest above a baseline rising by `drift` a sample."""
    peak = first
    for i in range(first, stop):
        if fine[i] - fine[peak] > drift * (i - peak):
            peak = i
    while peak + 1 < stop and fine[peak + 1] > fine[peak]:
        peak += 1
    return peak


@inner_kernel
def _spline_slope(values: Floats, at: int) -> float:
    """The slope at a sample of the cubic spline through all of them, whose weights fall by 2 - √3."""
    slope, weight = 0.0, -3.0
    for lag in range(1, 7):
        weight *= math.sqrt(3.0) - 2.0
        slope += weight * (values[at + lag] - values[at - lag])
    return slope


@inner_kernel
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


@inner_kernel
def _dwell_times(fine: Floats, low: float, high: float, pace: float) -> tuple[float, float, float]:
    at_top = near_top = midway = 0
    for i in range(len(fine)):
        depth = high - fine[i]
        at_top += depth <= 0.04 * (high - low)
        near_top += depth <= 0.2 * (high - low)
        midway += 0.2 * (high - low) < depth <= 0.8 * (high - low)
    # Counts can be one out, which matters at few samples a beat: err towards a rounded top.
    return (at_top - 1) / pace, (near_top + 1) / pace, (midway + 1) / pace


@inner_kernel
def _likeness_to_earlier(slope: Floats, upstrokes: Positions, k: int, longest: int) -> tuple[float, float]:
    last = best = 0.0
    for other in range(k - 1, k - COMPARED - 1, -1):
        length = upstrokes[other + 1] - upstrokes[other]
        if length > longest:
            break
        length = min(length, upstrokes[k + 1] - upstrokes[k])
        likeness = _likeness(slope, upstrokes[k], upstrokes[other], length)
        best = max(best, likeness)
        if other == k - 1:
            last = likeness
    return last, best


@inner_kernel
def _likeness(slope: Floats, one: int, other: int, length: int) -> float:
    """The correlation of two cycles' slopes, which a drifting baseline does not disturb."""
    shift = _vertex(slope, other) - _vertex(slope, one)
    neighbour = 1 if shift > 0 else -1
    count = sum_a = sum_b = sum_aa = sum_bb = sum_ab = 0.0
    for i in range(-(length // 6), length - length // 4, max(length // 48, 1)):
        a, b = slope[one + i], slope[other + i]
        b += abs(shift) * (slope[other + i + neighbour] - b)
        if not np.isnan(a + b):
            count += 1
            sum_a, sum_b = sum_a + a, sum_b + b
            sum_aa, sum_bb, sum_ab = sum_aa + a * a, sum_bb + b * b, sum_ab + a * b
    spread = (count * sum_aa - sum_a * sum_a) * (count * sum_bb - sum_b * sum_b)
    return (count * sum_ab - sum_a * sum_b) / math.sqrt(spread) if spread > 0 else 0.0


@inner_kernel
def _vertex(slope: Floats, at: int) -> float:
    before, after = slope[at] - slope[at - 1], slope[at] - slope[at + 1]
    return 0.5 * (before - after) / (before + after)
