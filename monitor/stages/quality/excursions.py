"""Bursts in a slow series: it leaves its level abruptly, goes far, and is soon and abruptly back."""

import math

import numpy as np

from monitor.fractal.compiled import allocating_kernel, inner_kernel
from monitor.stages.quality.reasons import BURST, Codes, mark
from streams.messages import Floats

LONGEST = 300  # samples
_LEFT_TO_HAMPEL = 3  # samples
_SETTLING = 30
_NO_TIE = 1.0003  # no round number, so that whole-number data never ties and the unit cannot decide
_AT_LEVEL = 0.25  # of the burst's height
_USUAL_RISE, _USUAL_FALL = math.exp(0.018), math.exp(-0.002)  # settles at the 90th percentile
_OF_LEVEL, _IN_ANY_CASE = 0.2, 8.0  # a burst is this share of the level, or so many times the least height
# Shares of the height: covered within `settled_samples` on the way out and back, and within one sample.
_ONSET, _RETURN, _JUMP = 0.55, 0.4, 0.45
# A burst is so many times the latest changes; a wave among others is not.
_BESIDE_LATEST, _JUMP_BESIDE_LATEST = 3.5, 1.25
_LATEST_FADING = 0.97

_LEARNT, _USUAL, _LATEST, _STEP, _LEVELS = range(5)


def excursion_state(channels: int, longest: int) -> Floats:
    """It ends in the last good samples. Their median is the level, and the usual change is over as many."""
    return np.tile([0, 0, 0, np.inf, *[np.nan] * max(longest // 4 | 1, 3)], (channels, 1))


@allocating_kernel
def settled_samples(longest: int) -> int:
    """How many must be back at the level for a burst to have ended."""
    return max(longest // 7, 2)


@allocating_kernel
def find_excursions(
    lines: Floats, codes: Codes, steps: Floats, states: Floats, longest: int, threshold: float
) -> None:
    """Asks of each sample about to go out whether a burst of at most `longest` samples begins with it.

    It must be `threshold` times as high as the usual change, or as the resolution if that is more.
    Its samples are marked, and put on a straight line.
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
                level, least = _median(levels, ranked), _NO_TIE * threshold * usual
                length, height = _excursion(ahead, level, least, settled)
                if height > min(_NO_TIE * _OF_LEVEL * abs(level), _IN_ANY_CASE * least) and _is_abrupt(
                    ahead[: length + 1], levels, level, _NO_TIE * height, state[_LATEST], settled
                ):
                    mark(code, i, i + length, BURST)
                    _bridge(ahead[: length + 1], level)
            if code[i] != BURST and line[i] == line[i]:
                _learn(state, abs(line[i] - levels[0]))
                for k in range(len(levels) - 1):
                    levels[k] = levels[k + 1]
                levels[-1] = line[i]


@inner_kernel
def _learn(state: Floats, change: float) -> None:
    if change != change:
        return
    state[_LATEST] = max(change, _LATEST_FADING * state[_LATEST])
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
def _excursion(ahead: Floats, level: float, least: float, settling: int) -> tuple[int, float]:
    """The length and height of what `ahead` begins with, if that departs from `level` by over `least` and
    returns to it. Otherwise zeros."""
    if not abs(ahead[0] - level) > 0.2 * least > 0:
        return 0, 0.0
    height, settled = 0.0, 0
    for i in range(len(ahead)):
        distance = abs(ahead[i] - level)
        if distance > height:
            height = distance
        if distance > _NO_TIE * _AT_LEVEL * height:
            settled = 0
        elif distance == distance:
            settled += 1
        if settled == settling:
            away = 0  # missing samples count, since a deep fall passes the valid range
            for j in range(i):
                away += not abs(ahead[j] - level) <= _NO_TIE * _AT_LEVEL * height
            foot = 0.1 * _NO_TIE * height
            is_under_way = not abs(ahead[1] - level) < foot or abs(ahead[0] - level) > 2.5 * foot
            # The samples that count as settled hold the last of its tail.
            return (i, height) if height > least and away > _LEFT_TO_HAMPEL and is_under_way else (0, 0.0)
    return 0, 0.0


@inner_kernel
def _is_abrupt(
    excursion: Floats, before: Floats, level: float, height: float, latest: float, span: int
) -> bool:
    """Whether it begins and ends faster than a circulation does, and is no mere crest among other waves.

    `before` ends in the samples that precede it, and `latest` is the largest of their changes.
    """
    onset = back = jump = 0.0
    for i in range(len(excursion)):
        for lag in range(1, span + 1):
            earlier = excursion[i - lag] if i >= lag else before[len(before) + i - lag]
            earlier = earlier if earlier == earlier else level
            value = excursion[i] if excursion[i] == excursion[i] else level
            outwards = abs(value - level) - abs(earlier - level)
            back = max(back, -outwards)
            if i < 2 * span:
                onset = max(onset, outwards)
                jump = max(jump, outwards) if lag == 1 else jump
    stands_alone = height > latest * (_JUMP_BESIDE_LATEST if jump > _JUMP * height else _BESIDE_LATEST)
    return onset > _ONSET * height and back > _RETURN * height and stands_alone


@inner_kernel
def _bridge(burst: Floats, level: float) -> None:
    """From `level` to the last sample, which is good. A gap would cost every long segment that it touches,
    and that alone moves the width."""
    for i in range(len(burst) - 1):
        if burst[i] == burst[i]:
            burst[i] = level + (burst[-1] - level) * (i + 1) / len(burst)
