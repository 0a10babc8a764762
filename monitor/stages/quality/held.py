"""Samples held at one value: at a limit of the amplifier (clipping), or anywhere else (a flat stretch)."""

from typing import NamedTuple

import numpy as np

from monitor.fractal.compiled import allocating_kernel, inner_kernel
from monitor.stages.quality.reasons import CLIPPING, FLAT, LONG_FLAT, Codes, mark
from streams.messages import Floats

_SHORTEST_CLIP = 3  # samples
_HITS_FOR_A_LIMIT = 5
_CORNER_STEPS = 8.5  # a smooth peak, rounded, has fallen about 4 steps at half its length from its flat top
_CLIP_BESIDE_USUAL_RUN = 2.1  # a sender may repeat every sample
_FLAT_BESIDE_USUAL_RUN = 6.1
_CHANCE = 1e-8
_LONG_FLAT = 20  # margins
_RUNS_REMEMBERED = 256

# A channel's state: these numbers, then those of its upper and of its lower limit.
_RUN, _USUAL_RUN, _RUNS, _AGE, _STEP, _OLDER_STEP, _RECOVERING, _UPPER = range(8)
_EXTREME, _OLDER_EXTREME, _CANDIDATE, _HITS, _LIMIT, _SIDE = range(6)


def held_state(channels: int) -> Floats:
    side = [-np.inf, -np.inf, np.nan, 0, np.nan]
    return np.tile([0, 1, 1, 0, np.inf, np.inf, 0, *side, *side], (channels, 1))


class Lengths(NamedTuple):
    """In samples."""

    reach: int  # how far back a mark may go
    shortest: int
    flat: int
    margin: int
    memory: int


@allocating_kernel
def find_held_rows(lines: Floats, codes: Codes, states: Floats, lengths: Lengths) -> None:
    for channel in range(len(lines)):
        find_held(lines[channel], codes[channel], lengths.reach, lines.shape[1], states[channel], lengths)


@inner_kernel
def has_limit(state: Floats) -> bool:
    return not (np.isnan(state[_UPPER + _LIMIT]) and np.isnan(state[_UPPER + _SIDE + _LIMIT]))


@inner_kernel
def find_held(line: Floats, code: Codes, start: int, stop: int, state: Floats, lengths: Lengths) -> None:
    """Marks runs of `flat` equal samples with two `margin`s before, in which a filter settles; and samples
    at a limit with one before and two after.

    A run of `shortest` is enough where the signal repeats itself too seldom for it to be chance.
    A limit is a value that nothing passed for `memory` samples or more, and that the signal ran into and was
    held at. It stands until a sample passes it. A `flat` or `memory` of 0 turns that check off.
    """
    reach, shortest, flat, margin, memory = lengths
    upper, lower = state[_UPPER : _UPPER + _SIDE], state[_UPPER + _SIDE :]
    run, age, recovering = int(state[_RUN]), int(state[_AGE]), int(state[_RECOVERING])
    usual, runs, step = state[_USUAL_RUN], state[_RUNS], state[_STEP]
    for i in range(start, stop):
        value = line[i]
        change = abs(value - line[i - 1])
        if change == 0:
            run += 1
        else:
            if runs < _RUNS_REMEMBERED:
                runs += 1
            # Capped, so that flat stretches do not come to look usual merely by their length.
            usual += (min(max(run, 1), 4 * usual) - usual) * (1 / runs)
            run = 1
            if change < step:
                step = change

        if run > 1 and 0 < shortest <= run and _is_flat(run, usual, shortest, flat):
            known = _is_flat(run - 1, usual, shortest, flat)
            mark(code, i if known else i + 1 - min(run + 2 * margin, reach), i + 1, FLAT)
            if run > _LONG_FLAT * margin:
                code[i] = LONG_FLAT
        if memory == 0:
            continue

        age += 1
        if age == memory:
            age, state[_OLDER_STEP], step = 0, step, np.inf
            upper[_OLDER_EXTREME], upper[_EXTREME] = upper[_EXTREME], -np.inf
            lower[_OLDER_EXTREME], lower[_EXTREME] = lower[_EXTREME], -np.inf
        clipped = False
        if value >= upper[_EXTREME] or value >= upper[_LIMIT]:
            clipped = _at_limit(line, i, 1.0, upper, run, usual, min(step, state[_OLDER_STEP]), reach)
        if -value >= lower[_EXTREME] or -value >= lower[_LIMIT]:
            clipped |= _at_limit(line, i, -1.0, lower, run, usual, min(step, state[_OLDER_STEP]), reach)
        if clipped:
            known = recovering == 2 * margin and run > 1
            mark(code, i if known else i - min(run - 1 + margin, reach), i + 1, CLIPPING)
            recovering = 2 * margin
        elif recovering:
            code[i] = CLIPPING
            recovering -= 1
    state[_RUN], state[_AGE], state[_RECOVERING] = run, age, recovering
    state[_USUAL_RUN], state[_RUNS], state[_STEP] = usual, runs, step


@inner_kernel
def _is_flat(run: int, usual_run: float, shortest: int, flat: int) -> bool:
    if run >= flat:
        return run > _FLAT_BESIDE_USUAL_RUN * usual_run
    return run >= shortest and bool(max(1 - 1 / usual_run, 0.0) ** (run - 1) < _CHANCE)


@inner_kernel
def _at_limit(
    line: Floats, i: int, sign: float, side: Floats, run: int, usual_run: float, step: float, reach: int
) -> bool:
    """Takes in a sample that is the furthest to one side lately; `sign` turns that side upwards."""
    value = sign * line[i]
    side[_EXTREME] = max(side[_EXTREME], value)
    if value > side[_LIMIT]:
        side[_LIMIT] = np.nan
    if value == side[_LIMIT]:
        return True
    if value < side[_OLDER_EXTREME]:
        return False
    if value != side[_CANDIDATE]:
        side[_CANDIDATE], side[_HITS] = value, 0
    side[_HITS] += 1
    back = run + run // 2
    if run < max(_SHORTEST_CLIP, _CLIP_BESIDE_USUAL_RUN * usual_run) or back > reach:
        return False
    # In the first seconds any peak may be the highest so far.
    hits = _HITS_FOR_A_LIMIT * round(usual_run) * (1 if side[_OLDER_EXTREME] > -np.inf else 3)
    if side[_HITS] < hits or not value - sign * line[i - back] > _CORNER_STEPS * step:
        return False
    side[_LIMIT] = value
    return True
