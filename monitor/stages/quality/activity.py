"""What a quarter of a second holds: hum, too little to be a signal, or a burst far above the usual."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.fractal.compiled import inner_kernel
from monitor.stages.mains import hum_frequencies
from monitor.stages.quality.reasons import (
    BURST,
    CLEAN,
    CLIPPING,
    FLAT,
    HUM,
    NO_SIGNAL,
    OPEN_INPUT,
    Codes,
    mark,
)
from monitor.stages.sums import dot
from streams.messages import Floats

FRAME_SECONDS = 0.25
SLOWEST_RATE = 60.0
_HIGHEST_HZ = 40
_SLOW_WAVES = 4  # the cosines of 2 to 8 Hz
_FAST_SHARE = 0.4  # of the cosines: 26 to 40 Hz, where the rate allows

# Powers, so squares of ratios of amplitudes. Those in µV² apply only where the unit is known.
_DEAD_UV2, _ALIVE_UV2 = 0.5**2, 0.7**2  # suppressed EEG keeps 1 µV or more
_DEAD_BESIDE_USUAL = 0.01**2
_DEAD_FRAMES = 4
_RECOVERED, _RECOVERY_FRAMES = 0.2**2, 7
_FAST_BURST, _SLOW_BURST, _SLOW_BURST_IN_ANY_UNIT = 3.0**2, 12.0**2, 100.0**2
_FAST_BURST_UV2, _SLOW_BURST_UV2 = 40.0**2, 200.0**2
_SUPPRESSED_UV2 = 4.0**2  # what follows suppression is a burst of EEG
_BROADBAND = 0.3  # fast over slow density; that of a seizure or a burst of EEG is far lower
_HUM_BESIDE_FAST = 3.0
ANY_HUM, ABOVE_SIGNAL = 0.01, 1.0
_OPEN_HUM, _OPEN_WHITENESS, _OPEN_UV2_PER_HZ, _OPEN_SCATTER = 1.0, 0.2, 3.0, 0.3

_SETTLING_FRAMES = 8
_AVERAGED_FRAMES = 20
_LONGEST_BURST_FRAMES = 20
# The usual power is the 80th percentile, so that the bursts of burst suppression are usual.
_USUAL_RISE, _USUAL_FALL = math.exp(0.04), math.exp(-0.01)

# A channel's state: these numbers, then the powers of the last frames.
_FILLED, _LEARNT, _USUAL, _DEAD, _FAULT, _BURST_FRAMES, _OPEN = range(7)
_LAST_DIGIT, _SILENT, _RECOVERING = range(7, 10)  # counts of frames
_AVERAGED, _HUM, _REST, _SCATTER, _SLOW, _FAST, _RECENT = range(10, 17)

Basis = tuple[Floats, Floats, Floats, int]


class Checks(NamedTuple):
    hum: float  # the least that is marked, as a power beside that of the rest
    eeg: bool  # an open or dead input, and bursts
    microvolts: float  # in one unit of the signal; NaN if unknown


def frame_length(rate: float) -> int:
    return round(FRAME_SECONDS * rate)


def shows_hum(rate: float) -> bool:
    return rate >= SLOWEST_RATE and bool(hum_frequencies(rate))


def activity_state(channels: int) -> Floats:
    state = np.zeros((channels, _RECENT + _DEAD_FRAMES))
    state[:, _RECENT:] = np.nan
    return state


@lru_cache(maxsize=64)
def frame_basis(rate: float) -> Basis:
    """Rows: the shapes of hum; what fits their weights in spite of the signal; slow, then fast cosines.

    Last, how many of the shapes are of the fundamentals, which come first.
    """
    length = frame_length(rate)
    time = (np.arange(length) + 0.5) / length
    frequencies = hum_frequencies(rate)
    highest = min(_HIGHEST_HZ, 0.45 * rate, *(hz - 8 for hz in frequencies))
    count = int(2 * highest * length / rate)
    cosines = np.cos(np.pi * np.outer(np.arange(count + 1), time)) * math.sqrt(2 / length)
    # The second set follows a supply that is a little off its frequency.
    steady = _tones(frequencies, rate)
    fundamentals = _orthonormal(np.vstack([steady, steady * (time - 0.5)]))
    overtones = [hz for hz in hum_frequencies(rate, harmonics=3) if hz not in frequencies]
    hum = np.vstack([fundamentals, _orthonormal(_tones(overtones, rate))])
    fit = np.linalg.pinv(np.vstack([hum, cosines[: _SLOW_WAVES + 1]]).T)[: len(hum)]
    waves = np.vstack([cosines[1 : _SLOW_WAVES + 1], cosines[-round(_FAST_SHARE * count) :]])
    return np.ascontiguousarray(hum), np.ascontiguousarray(fit), waves, len(fundamentals)


def _orthonormal(rows: Floats) -> Floats:
    if not len(rows):
        return rows
    _, weights, shapes = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(shapes[weights > 0.01 * weights[0]])


def _tones(frequencies: list[float], rate: float) -> Floats:
    phase = 2 * np.pi * np.outer(frequencies, np.arange(frame_length(rate))) / rate
    return np.vstack([np.cos(phase), np.sin(phase)])


@inner_kernel
def first_frame(state: Floats, first: int, stop: int, length: int) -> int:
    """Where the frame begins that holds `first`. Notes that the samples up to `stop` have come."""
    filled = int(state[_FILLED])
    state[_FILLED] = (filled + stop - first) % length
    return first - filled


@inner_kernel
def judge_frame(
    line: Floats, code: Codes, start: int, state: Floats, basis: Basis, checks: Checks, scratch: Floats
) -> None:
    """It reaches back half a frame before `start`. `scratch` has two rows as long as a frame."""
    hum, fit, waves, fundamentals = basis
    length = waves.shape[1]
    rest, weights = scratch[0, :length], scratch[1]
    stop = start + length
    power, slow, fast, last_digit = _measure(line[start:stop], hum, fit, waves, rest, weights)
    hum_power = dot(weights[:fundamentals], weights[:fundamentals]) / length
    worst = flat = 0
    for i in range(start, stop):
        worst = max(worst, code[i])
        flat += FLAT <= code[i] < CLIPPING
    if checks.eeg:
        state[_LAST_DIGIT] = state[_LAST_DIGIT] + 1 if last_digit else 0
        state[_SILENT] = state[_SILENT] + 1 if flat == length else 0
        fault = _electrode_fault(state, power, slow, fast, worst, checks.microvolts)
        # What rings on, or stays blocked, beside clipping is part of it.
        if fault and not flat and not state[_DEAD] and max(worst, code[start - 1]) == CLIPPING:
            fault = CLIPPING
        elif fault == NO_SIGNAL and flat:
            fault = FLAT
        if fault:
            mark(code, start - length // 2, stop, fault)
        else:  # the fault may reach into this frame
            mark(code, start, start + 3 * length // 4, int(state[_FAULT]))
        state[_FAULT], worst = fault, max(worst, fault)
    if worst < BURST and power >= 0:
        _average(state, hum_power, power, slow, fast)
    mark(code, start, stop, _lasting_fault(state, fundamentals, length, checks))


@inner_kernel
def _measure(
    frame: Floats, hum: Floats, fit: Floats, waves: Floats, rest: Floats, weights: Floats
) -> tuple[float, float, float, bool]:
    """Fits the hum's `weights`, and gives the rest's power and its slow and fast density.

    Last, whether the samples only flicker between neighbouring steps of the converter. A few missing samples
    are passed over; with more, the figures are NaN.
    """
    length = len(frame)
    origin, step, missing, repeats = np.nan, np.inf, 0, 0
    low = high = 0.0
    for i in range(length):
        if frame[i] != frame[i]:
            missing += 1
            rest[i] = rest[i - 1] if i else 0.0
            continue
        origin = frame[i] if origin != origin else origin
        rest[i] = frame[i] - origin
        change = abs(frame[i] - frame[i - 1]) if i else np.inf
        repeats += change == 0
        low, high = min(low, rest[i]), max(high, rest[i])
        step = change if 0 < change < step else step
    if 10 * missing > length:
        return np.nan, np.nan, np.nan, False
    for k in range(len(hum)):
        weights[k] = dot(fit[k], rest)
    for k in range(len(hum)):
        weight, shape = weights[k], hum[k]
        for i in range(length):
            rest[i] -= weight * shape[i]
    mean = slow = fast = 0.0
    for i in range(length):
        mean += rest[i]
    for i in range(length):
        rest[i] -= mean / length
    for k in range(len(waves)):
        if k < _SLOW_WAVES:
            slow += dot(waves[k], rest) ** 2 / _SLOW_WAVES
        else:
            fast += dot(waves[k], rest) ** 2 / (len(waves) - _SLOW_WAVES)
    return dot(rest, rest) / length, slow, fast, repeats > 0 and 0 < high - low < 2.1 * step


@inner_kernel
def _electrode_fault(
    state: Floats, power: float, slow: float, fast: float, worst: int, microvolts: float
) -> int:
    """`worst` is what the other checks found in the frame."""
    is_quiet = _is_dead(state, power, microvolts) or _is_recovering(state, power, worst, microvolts)
    is_burst = not is_quiet and _is_burst(state, power, slow, fast, microvolts)
    state[_BURST_FRAMES] = state[_BURST_FRAMES] + 1 if is_burst else 0
    # What goes on for longer than any burst, such as a change of gain, becomes the usual.
    is_brief = 0 < state[_BURST_FRAMES] <= _LONGEST_BURST_FRAMES and microvolts > 0
    if worst < FLAT and power > 0 and not is_brief:
        _learn_usual(state, power)
    return NO_SIGNAL if is_quiet else BURST if is_burst else CLEAN


@inner_kernel
def _is_dead(state: Floats, power: float, microvolts: float) -> bool:
    """Whether the last second held only an amplifier's own noise, or its converter's last digit."""
    mean = power / _DEAD_FRAMES
    for k in range(_RECENT, _RECENT + _DEAD_FRAMES - 1):
        state[k] = state[k + 1]
        mean += state[k] / _DEAD_FRAMES
    state[_RECENT + _DEAD_FRAMES - 1] = power
    if microvolts > 0:
        least = (_ALIVE_UV2 if state[_DEAD] else _DEAD_UV2) / microvolts**2
    else:
        least = _DEAD_BESIDE_USUAL * state[_USUAL] if state[_LEARNT] >= _SETTLING_FRAMES else 0.0
    is_dead = (mean < least and power < 4 * least) or state[_LAST_DIGIT] >= _DEAD_FRAMES
    state[_DEAD] = is_dead
    if is_dead:
        state[_RECOVERING] = _RECOVERY_FRAMES
    # After a sudden fall to far below the limit, one frame is enough.
    return bool(is_dead or (power < 0.5 * least and mean > 10 * least))


@inner_kernel
def _is_recovering(state: Floats, power: float, worst: int, microvolts: float) -> bool:
    """Whether the signal has yet to come back, just after the amplifier was blocked."""
    if worst == CLIPPING or state[_SILENT] > 1:
        state[_RECOVERING] = _RECOVERY_FRAMES
    if state[_RECOVERING] == 0:
        return False
    state[_RECOVERING] -= 1
    return bool(power < _RECOVERED * state[_USUAL] and not power * microvolts**2 > _SUPPRESSED_UV2)


@inner_kernel
def _is_burst(state: Floats, power: float, slow: float, fast: float, microvolts: float) -> bool:
    """Far above the usual and broadband, as electrosurgery is; or larger than any EEG, as movement is."""
    if state[_LEARNT] < _SETTLING_FRAMES:
        return False
    ratio, absolute = power / state[_USUAL], power * microvolts**2
    ease = 3.0 if state[_BURST_FRAMES] else 1.0  # a burst goes on at less than it took to begin
    may_be_eeg = absolute < _FAST_BURST_UV2 or absolute < _SUPPRESSED_UV2 * ratio
    broadband = _BROADBAND if microvolts > 0 else 2 * _BROADBAND
    if ease * ratio > _FAST_BURST and ease * fast > broadband * slow and not may_be_eeg:
        return True
    if microvolts > 0:
        return ratio > _SLOW_BURST and absolute > _SLOW_BURST_UV2
    return ratio > _SLOW_BURST_IN_ANY_UNIT


@inner_kernel
def _learn_usual(state: Floats, power: float) -> None:
    if state[_LEARNT] < _SETTLING_FRAMES:
        state[_LEARNT] += 1
        state[_USUAL] = max(state[_USUAL], power)
    else:
        state[_USUAL] *= _USUAL_RISE if power > state[_USUAL] else _USUAL_FALL


@inner_kernel
def _average(state: Floats, hum_power: float, power: float, slow: float, fast: float) -> None:
    state[_AVERAGED] = min(state[_AVERAGED] + 1, _AVERAGED_FRAMES)
    weight = 1 / state[_AVERAGED]
    state[_HUM] += weight * (hum_power - state[_HUM])
    state[_REST] += weight * (power - state[_REST])
    state[_SCATTER] += weight * (abs(power - state[_REST]) - state[_SCATTER])
    state[_SLOW] += weight * (slow - state[_SLOW])
    state[_FAST] += weight * (fast - state[_FAST])


@inner_kernel
def _lasting_fault(state: Floats, shapes: int, length: int, checks: Checks) -> int:
    """Over the last seconds. Hum was fitted by so many `shapes` in frames of this `length`."""
    hum_power, rest = state[_HUM], state[_REST]
    if state[_AVERAGED] < _SETTLING_FRAMES // 2 or not rest > 0:
        return 0
    # An open input picks up hum and noise, and lacks the slow waves of any EEG. So can a tense patient's
    # electrode, but muscle is fainter, and waxes and wanes.
    ease = 1.5 if state[_OPEN] else 1.0
    density = state[_FAST] * checks.microvolts**2 * 2 * FRAME_SECONDS / length
    state[_OPEN] = (
        ease * hum_power > _OPEN_HUM * rest
        and ease * state[_FAST] > _OPEN_WHITENESS * state[_SLOW]
        and state[_SCATTER] < ease * _OPEN_SCATTER * rest
        and not ease * density < _OPEN_UV2_PER_HZ
    )
    if state[_OPEN] and (checks.eeg or checks.microvolts > 0):
        return OPEN_INPUT
    stands_out = hum_power > _HUM_BESIDE_FAST * state[_FAST] * shapes / length
    return HUM if stands_out and hum_power > checks.hum * rest else 0
