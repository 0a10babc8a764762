"""Bursts in a slow series: it leaves its level far faster than it usually moves, and is soon back."""

import math

import numpy as np
from numba import njit

from monitor.stages.quality.reasons import BURST, Codes, mark
from monitor.stages.samples import inner_kernel
from streams.messages import Floats

LONGEST = 300  # samples
_LEFT_TO_HAMPEL = 3  # samples
_SETTLING = 30
_AT_LEVEL = 0.25  # of the burst's height
_USUAL_RISE, _USUAL_FALL = math.exp(0.018), math.exp(-0.002)  # settles at the 90th percentile

_LEARNT, _USUAL, _STEP, _LEVELS = range(4)


def excursion_state(channels: int, longest: int) -> Floats:
    """It ends in the last good samples. Their median is the level, and the usual change is over as many."""
    return np.tile([0, 0, np.inf, *[np.nan] * max(longest // 4 | 1, 3)], (channels, 1))


@njit(cache=True, nogil=True)
def settled_samples(longest: int) -> int:
    """How many must be back at the level for a burst to have ended."""
    return max(longest // 7, 2)


@njit(cache=True, nogil=True)
def find_excursions(
    lines: Floats, codes: Codes, steps: Floats, states: Floats, longest: int, threshold: float
) -> None:
    """Asks of each sample about to go out whether a burst of at most `longest` samples begins with it.

    It must be `threshold` times as high as the usual change, or as the resolution if that is more.
    """
    ranked, settled = np.empty(states.shape[1] - _LEVELS), settled_samples(longest)
    for channel in range(len(lines)):
        line, code, state = lines[channel], codes[channel], states[channel]
        levels = state[_LEVELS:]
        for i in range(steps.shape[1]):
            if steps[channel, i] < np.inf:
                state[_STEP] = steps[channel, i]
            if code[i] != BURST and state[_LEARNT] >= _SETTLING and line[i] == line[i]:
                usual = max(state[_USUAL], state[_STEP] if state[_STEP] < np.inf else 0.0)
                ahead = line[i : i + longest + settled]
                length = _burst_length(ahead, _median(levels, ranked), threshold * usual, settled)
                mark(code, i, i + length, BURST)
            if code[i] != BURST and line[i] == line[i]:
                _learn(state, abs(line[i] - levels[0]))
                for k in range(len(levels) - 1):
                    levels[k] = levels[k + 1]
                levels[-1] = line[i]


@inner_kernel
def _learn(state: Floats, change: float) -> None:
    if change != change:
        return
    if state[_LEARNT] < _SETTLING:
        state[_LEARNT] += 1
        state[_USUAL] += (2 * change - state[_USUAL]) / state[_LEARNT]
    elif change > state[_USUAL]:
        state[_USUAL] = max(state[_USUAL] * _USUAL_RISE, 0.1 * change if state[_USUAL] == 0 else 0.0)
    else:
        state[_USUAL] *= _USUAL_FALL


@inner_kernel
def _median(values: Floats, ranked: Floats) -> float:
    for i in range(len(values)):
        j = i
        while j and ranked[j - 1] > values[i]:
            ranked[j] = ranked[j - 1]
            j -= 1
        ranked[j] = values[i]
    return float(ranked[len(values) // 2])


@inner_kernel
def _burst_length(ahead: Floats, level: float, least: float, settling: int) -> int:
    """0 unless `ahead` begins with a burst that departs from `level` by over `least`, and ends in it."""
    # A margin that is no round number, so that whole-number data never ties and the unit cannot decide.
    least *= 1.0003
    if not abs(ahead[0] - level) > 0.2 * least > 0:
        return 0
    height, settled = 0.0, 0
    for i in range(len(ahead)):
        distance = abs(ahead[i] - level)
        if distance > height:
            height = distance
        if distance > 1.0003 * _AT_LEVEL * height:
            settled = 0
        elif distance == distance:
            settled += 1
        if settled == settling:
            away = 0
            for j in range(i):
                away += abs(ahead[j] - level) > 1.0003 * _AT_LEVEL * height
            is_under_way = not abs(ahead[1] - level) < 0.1003 * height or abs(ahead[0] - level) > least
            # The samples that count as settled hold the last of its tail.
            return i if height > least and away > _LEFT_TO_HAMPEL and is_under_way else 0
    return 0
