"""Clipping that was filtered or resampled afterwards: nearly level tops, again and again at one height."""

import numpy as np

from monitor.fractal.compiled import inner_kernel
from monitor.stages.quality.reasons import CLIPPING, Codes, mark
from streams.messages import Floats

# Shares of the range of the last 5 to 10 s. None is round, so that whole-number data never ties.
_OUTER = 0.2503  # where a limit can lie; a filter overshoots it
_LEVEL = 0.01503  # how much a plateau may ripple
_SAME_HEIGHT = 0.01003
_CORNER = 20.03  # times the ripple, fallen one length before a plateau; a smooth peak falls up to 12 times
_HITS_FOR_A_LIMIT = 3
_MEMORIES_KEPT = 6  # without a new plateau

# A channel's state: these numbers, then those of its upper and of its lower side.
_AGE, _RECOVERING, _UPPER = range(3)
_EXTREME, _OLDER_EXTREME, _HEIGHT, _NEAR, _HITS, _IDLE, _IS_COUNTED, _SIDE = range(8)


def plateau_state(channels: int) -> Floats:
    side = [-np.inf, -np.inf, np.nan, np.nan, 0, 0, 0]
    return np.tile([0, 0, *side, *side], (channels, 1))


@inner_kernel
def find_plateaus(
    line: Floats, code: Codes, start: int, stop: int, state: Floats, margin: int, memory: int
) -> None:
    """Marks the samples of a frame that are at or past such a limit, with a `margin` before and two after.

    A plateau lasts half a margin. The limit applies while plateaus keep coming, and again from the next.
    """
    width, lower = max(margin // 2, 5), _UPPER + _SIDE
    top = bottom = -np.inf
    for value in line[start:stop]:
        top, bottom = value if value > top else top, -value if -value > bottom else bottom
    state[_AGE] = (state[_AGE] + stop - start) % memory
    is_due = state[_AGE] < stop - start
    high, low = _extreme(state, _UPPER, top, is_due), _extreme(state, lower, bottom, is_due)
    span = high + low
    for sign, side, reached, extreme in ((1.0, _UPPER, top, high), (-1.0, lower, bottom, low)):
        edge, is_counted = extreme - _OUTER * span, state[side + _IS_COUNTED] > 0
        for i in range(start, stop if reached > edge else start):
            if not sign * line[i] > edge:
                is_counted = False
            elif not is_counted and abs(line[i] - line[i - width + 1]) < _LEVEL * span:
                is_counted = _count_plateau(line, i, width, sign, span, state, side)
        state[side + _IS_COUNTED] = is_counted and reached > edge

    above, below, recovering = state[_UPPER + _NEAR], state[lower + _NEAR], int(state[_RECOVERING])
    for i in range(start, stop if recovering or top > above or bottom > below else start):
        if line[i] > above or -line[i] > below:
            mark(code, i if recovering == 2 * margin else i - margin, i + 1, CLIPPING)
            recovering = 2 * margin
        elif recovering:
            code[i] = CLIPPING
            recovering -= 1
    state[_RECOVERING] = recovering


@inner_kernel
def _extreme(state: Floats, side: int, reached: float, is_due: bool) -> float:
    """How far that side has reached lately. `is_due` says that a memory's length has passed."""
    if is_due:
        state[side + _OLDER_EXTREME], state[side + _EXTREME] = state[side + _EXTREME], -np.inf
        state[side + _IDLE] += 1
        if state[side + _IDLE] > _MEMORIES_KEPT:
            state[side + _NEAR] = np.nan
    state[side + _EXTREME] = max(state[side + _EXTREME], reached)
    return float(max(state[side + _EXTREME], state[side + _OLDER_EXTREME]))


@inner_kernel
def _count_plateau(
    line: Floats, i: int, width: int, sign: float, span: float, state: Floats, side: int
) -> bool:
    """Whether one ends at `i`. `sign` turns its side upwards."""
    low = high = sign * line[i]
    for j in range(i - width + 1, i):
        low, high = min(low, sign * line[j]), max(high, sign * line[j])
        if line[j] != line[j] or high - low > _LEVEL * span:
            return False
    height = (low + high) / 2
    if not height - sign * line[i - 2 * width + 1] > _CORNER * (high - low) > 0:
        return False
    if not abs(height - state[side + _HEIGHT]) < _SAME_HEIGHT * span:
        state[side + _HEIGHT], state[side + _NEAR], state[side + _HITS] = height, np.nan, 0
    state[side + _HITS] += 1
    state[side + _IDLE] = 0
    if state[side + _HITS] >= _HITS_FOR_A_LIMIT:
        state[side + _NEAR] = height - _SAME_HEIGHT * span
    return True
