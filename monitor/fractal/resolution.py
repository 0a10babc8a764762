"""The step of a signal's converter or display at each sample, and the stretches where it was held."""

import math
import numbers

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series

HELD = math.inf  # the step of a sample that was held or interpolated: it says nothing of the signal

_KEPT = 64  # changes of value from which the step is judged, and samples between two judgements
_MEMORY = 1024  # samples over which the share of straight ones is averaged
_LOG_CHANCE = math.log(1e-10)  # a straight run less likely than this was not measured
_SHORTEST_RUN = 5
_ROUNDING = 8 * 2.0**-52
# Not round numbers, so that whole-number data never ties with them and the unit cannot tip a decision.
_OFF_LATTICE = math.exp(-2.3)
_SLIGHT_BESIDE_VALUE = math.exp(-7.0)
_SLIGHT_BESIDE_BENDS = math.exp(-4.6)

# The tracker's memory is one array: these numbers, the latest changes, and room to sort them.
_LAST, _SLOPE, _STEP, _CHANGES, _AGE, _BEND, _BENDS, _SHARE, _SEEN, _RUN, _LIMIT, _RING = range(12)


class ResolutionTracker:
    """Gives the resolution at each sample of a stream, from that sample and earlier ones alone.

    The step is the one given or, for None, one of the smallest of the last 64 changes of value, provided that
    most of the others are multiples of it or that the signal mostly repeats itself. It is 0 where there is no
    such step. Samples on a straight line too long to be chance get `HELD`, unless `resolution` is 0.

    >>> float(ResolutionTracker(None).push([80, 80, 80, 80, 80.5, 80.5, 81.5])[-1])
    0.5
    """

    def __init__(self, resolution: float | None = None) -> None:
        resolution = checked_resolution(resolution)
        self._infer = resolution is None
        self._off = resolution == 0
        self._memory = np.zeros(_RING + 2 * _KEPT)
        self._memory[[_LAST, _SLOPE, _STEP, _SHARE, _SEEN]] = np.nan, np.nan, resolution or 0.0, 0.45, 2

    @property
    def step(self) -> float:
        """The present step, never `HELD`; 0 if there is none."""
        return float(self._memory[_STEP])

    def push(self, values: ArrayLike) -> Floats:
        series = as_series(values, "values")
        steps = np.zeros(len(series))
        if not self._off:
            _track(series, self._memory, self._infer, steps)
        return steps


def checked_resolution(resolution: float | None) -> float | None:
    if resolution is None:
        return None
    if not isinstance(resolution, numbers.Real) or not 0 <= float(resolution) < math.inf:
        raise ValueError(f"resolution must be a step of 0 or more, or None to infer it, not {resolution!r}")
    return float(resolution)


def whole_series_steps(x: Floats, resolution: float | None) -> Floats:
    """The resolution at each sample of a finished series: as given, or inferred for None."""
    if checked_resolution(resolution) is not None:
        return np.full(len(x), resolution, dtype=np.float64)
    tracker = ResolutionTracker(None)
    tracker.push(x[_MEMORY:0:-1])  # a run-up, so that the first samples have a step too
    return tracker.push(x)


def checked_steps(steps: ArrayLike, count: int) -> Floats:
    series = as_series(steps, "steps")
    if len(series) != count:
        raise ValueError(f"steps must be as long as values ({count}), not {len(series)}")
    return series


@njit(cache=True, nogil=True, error_model="numpy")
def _track(values: Floats, memory: Floats, infer: bool, steps: Floats) -> None:
    for i in range(len(values)):
        value = values[i]
        slope = value - memory[_LAST]
        bend = abs(slope - memory[_SLOPE])
        size = abs(value) + abs(slope)
        memory[_LAST] = value
        memory[_SLOPE] = slope
        memory[_AGE] += 1
        held = False
        if math.isfinite(bend):
            straight = _is_straight(memory, bend, size)
            held = _is_held(memory, straight)
            # A line counts as one change, so that an interpolated stretch cannot pose as a finer step.
            if infer and not straight and abs(slope) > _ROUNDING * size:
                memory[_RING + int(memory[_CHANGES]) % _KEPT] = abs(slope)
                memory[_CHANGES] += 1
                if memory[_CHANGES] <= 16 or memory[_AGE] >= _KEPT:
                    memory[_AGE] = 0
                    memory[_STEP] = _judge_step(memory)
        steps[i] = HELD if held else memory[_STEP]


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _is_straight(memory: Floats, bend: float, size: float) -> bool:
    """Whether a sample continues the line of the last two, allowing for float32 or a few decimals."""
    if bend <= _ROUNDING * size:
        return True
    usual = memory[_BEND]
    if memory[_BENDS] < 16:  # start low, so that an early spike cannot make all the rest look straight
        memory[_BEND] = bend if usual == 0 or bend < usual else usual
        memory[_BENDS] += 1
        return False
    if bend < _SLIGHT_BESIDE_BENDS * usual and bend < _SLIGHT_BESIDE_VALUE * size:
        memory[_BEND] = usual * 0.999
        return True
    memory[_BEND] = usual * (1.02 if bend > usual * 1.0001 else 0.98)  # walks to the median
    return False


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _is_held(memory: Floats, straight: bool) -> bool:
    """Whether the present straight run is longer than this signal makes by itself."""
    share = memory[_SHARE]
    if straight:
        if memory[_RUN] == 0:
            by_chance = _LOG_CHANCE / math.log(share) if share < 0.5 else math.inf
            memory[_LIMIT] = by_chance if by_chance > _SHORTEST_RUN else _SHORTEST_RUN
        memory[_RUN] += 1
        if memory[_RUN] >= memory[_LIMIT]:
            return True
    else:
        memory[_RUN] = 0
    if memory[_SEEN] < _MEMORY:
        memory[_SEEN] += 1
    memory[_SHARE] = share + ((1.0 if straight else 1e-9) - share) / memory[_SEEN]
    return False


@njit(cache=True, nogil=True, error_model="numpy")
def _judge_step(memory: Floats) -> float:
    count = _KEPT if memory[_CHANGES] > _KEPT else int(memory[_CHANGES])
    changes = memory[_RING : _RING + count]
    # Not the very smallest: an odd value makes two odd changes.
    smallest = memory[_RING + _KEPT : _RING + _KEPT + count // 16 + 1]
    for i in range(len(smallest)):
        smallest[i] = math.inf
    for change in changes:
        for i in range(len(smallest)):
            if change < smallest[i]:
                change, smallest[i] = smallest[i], change
    candidate = smallest[-1]
    for step in (candidate, memory[_STEP]):
        multiples = 0
        for change in changes:
            ratio = change / step
            multiples += ratio > 0.6 and abs(ratio - np.rint(ratio)) < _OFF_LATTICE
        if 4 * multiples >= 3 * count and (count >= 8 or step == memory[_STEP]):
            return step
    return candidate if memory[_SHARE] > 0.5 else 0.0
