"""The step of a signal's converter or display at each sample, and the stretches where it was held."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series, number_between
from monitor.fractal.bank import Bank
from monitor.fractal.compiled import kernel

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

# The tracker's memory is one array: these numbers, then a ring of the latest changes.
_LAST, _SLOPE, _STEP, _CHANGES, _AGE, _BEND, _BENDS, _SHARE, _SEEN, _RUN, _LIMIT, _RING = range(12)


class ResolutionBank(Bank):
    """A `ResolutionTracker` for each of several channels."""

    per_channel = ("memory",)

    def __init__(self, channels: int, resolution: float | None = None) -> None:
        resolution = checked_resolution(resolution)
        self._infer = resolution is None
        self._off = resolution == 0
        self.memory = np.zeros((channels, _RING + _KEPT))  # a kernel may pass a row of it to `track`
        self.memory[:, [_LAST, _SLOPE, _STEP, _SHARE, _SEEN]] = np.nan, np.nan, resolution or 0.0, 0.45, 2

    @property
    def steps(self) -> Floats:
        """Each channel's present step, never `HELD`; 0 if it has none."""
        return self.memory[:, _STEP].copy()

    def push(self, values: Floats) -> Floats:
        """The resolution at each of the next samples, given as channels by samples."""
        values = self._checked(values, "values")
        steps = np.zeros(values.shape)
        if not self._off:
            _track_rows(values, self.memory, self._infer, steps)
        return steps


class ResolutionTracker:
    """Gives the resolution at each sample of a stream, from that sample and earlier ones alone.

    The step is the one given or, for None, one of the smallest of the last 64 changes of value, provided that
    most of the others are multiples of it or that the signal mostly repeats itself. It is 0 where there is no
    such step. Samples on a straight line too long to be chance get `HELD`, unless `resolution` is 0.

    >>> float(ResolutionTracker(None).push([80, 80, 80, 80, 80.5, 80.5, 81.5])[-1])
    0.5
    """

    def __init__(self, resolution: float | None = None) -> None:
        self._bank = ResolutionBank(1, resolution)

    @property
    def step(self) -> float:
        """The present step, never `HELD`; 0 if there is none."""
        return float(self._bank.steps[0])

    def push(self, values: ArrayLike) -> Floats:
        steps: Floats = self._bank.push(as_series(values, "values")[None])[0]
        return steps


def checked_resolution(resolution: float | None) -> float | None:
    if resolution is None:
        return None
    if not number_between(resolution, 0, 1e150):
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


@kernel
def _track_rows(values: Floats, memory: Floats, infer: bool, steps: Floats) -> None:
    for channel in range(len(values)):
        track(values[channel], memory[channel], infer, steps[channel])


@kernel
def track(values: Floats, memory: Floats, infer: bool, steps: Floats) -> None:
    last, last_slope, step, usual_bend = memory[_LAST], memory[_SLOPE], memory[_STEP], memory[_BEND]
    share, seen, run, limit = memory[_SHARE], memory[_SEEN], memory[_RUN], memory[_LIMIT]
    changes, age, bends = int(memory[_CHANGES]), int(memory[_AGE]), int(memory[_BENDS])
    for i in range(len(values)):
        slope = values[i] - last
        bend, size = abs(slope - last_slope), abs(values[i]) + abs(slope)
        last, last_slope, age = values[i], slope, age + 1
        steps[i] = step
        if not bend < math.inf:
            continue

        # A sample is straight if it continues the line of the last two, allowing for float32 or few decimals.
        straight = bend <= _ROUNDING * size
        if not straight:
            if bends < 16:  # start low, so that an early spike cannot make all the rest look straight
                usual_bend = bend if bends == 0 or bend < usual_bend else usual_bend
                bends += 1
            elif bend < _SLIGHT_BESIDE_BENDS * usual_bend and bend < _SLIGHT_BESIDE_VALUE * size:
                straight = True
                usual_bend *= 0.999
            else:  # walks to the median
                usual_bend *= 1 + math.copysign(0.02, bend - 1.0001 * usual_bend)

        # A straight run is held once it is longer than this signal makes by itself.
        if straight and run == 0:
            limit = _LOG_CHANCE / math.log(share) if share < 0.5 else math.inf
        run = run + 1 if straight else 0.0
        if run >= limit and run >= _SHORTEST_RUN:
            steps[i] = HELD
            continue
        seen += seen < _MEMORY
        weight = 1 / seen
        share = share * (1 - weight) + weight * (1.0 if straight else 1e-9)

        # A line counts as one change, so that an interpolated stretch cannot pose as a finer step.
        if infer and not straight and abs(slope) > _ROUNDING * size:
            memory[_RING + changes % _KEPT] = abs(slope)
            changes += 1
            if changes <= 16 or age >= _KEPT:
                age = 0
                latest = memory[_RING : _RING + (changes if changes < _KEPT else _KEPT)]
                step = steps[i] = _judge_step(latest, step, share)
    memory[_LAST], memory[_SLOPE], memory[_STEP], memory[_BEND] = last, last_slope, step, usual_bend
    memory[_SHARE], memory[_SEEN], memory[_RUN], memory[_LIMIT] = share, seen, run, limit
    memory[_CHANGES], memory[_AGE], memory[_BENDS] = changes, age, bends


@kernel
def _judge_step(changes: Floats, step: float, straight_share: float) -> float:
    # Not the very smallest change, once there are enough: an odd value makes two odd changes.
    first = second = third = fourth = fifth = math.inf
    for change in changes:
        first, change = _in_order(first, change)
        second, change = _in_order(second, change)
        third, change = _in_order(third, change)
        fourth, change = _in_order(fourth, change)
        fifth, change = _in_order(fifth, change)
    candidate = first if len(changes) < 16 else third if len(changes) < 48 else fifth
    if len(changes) >= 8 and _are_multiples(changes, candidate):
        return step if abs(candidate - step) < 1e-6 * step else candidate
    if step > 0 and _are_multiples(changes, step):
        return step
    return candidate if straight_share > 0.5 else 0.0


@kernel
def _in_order(a: float, b: float) -> tuple[float, float]:
    return a if a < b else b, a if a > b else b


@kernel
def _are_multiples(changes: Floats, step: float) -> bool:
    """Whether three quarters of the changes are whole numbers of steps."""
    multiples = 0
    for i in range(len(changes)):
        ratio = changes[i] / step
        multiples += (ratio > 0.6) & (abs(ratio - np.rint(ratio)) < _OFF_LATTICE)
    return 4 * multiples >= 3 * len(changes)
