"""Sums of products, for long filters on short blocks.

The order of the additions depends on the taps alone, so block sizes cannot change a result. Filters sum
differences between samples, so that a constant passes without rounding error.
"""

import numpy as np

from monitor.fractal import lanes
from monitor.fractal.compiled import inlined_kernel, kernel, summing_kernel
from monitor.fractal.lanes import LANES
from streams.messages import Floats

_AT_ONCE = 4 * LANES  # outputs of `filter_changes`


@summing_kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def padded(taps: Floats) -> Floats:
    """With zeros in front of each row, up to a length that `dot_about` takes."""
    return np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(-taps.shape[-1] % (2 * LANES), 0)])


@inlined_kernel
def dot_about(taps: Floats, values: Floats, first: int, middle: float) -> float:
    """Of `padded` taps with the values from `first` on, each less `middle`."""
    even = odd = lanes.repeat(0.0)
    for i in range(0, len(taps), 2 * LANES):
        even += lanes.load(taps, i) * (lanes.load(values, first + i) - middle)
        odd += lanes.load(taps, i + LANES) * (lanes.load(values, first + i + LANES) - middle)
    return float(lanes.total(even + odd))


def taps_for_changes(taps: Floats) -> Floats:
    """Those that give, from the changes between samples, what `taps` give less the middle sample's part."""
    delay = len(taps) // 2
    return np.concatenate([-taps[:delay].cumsum(), taps[:delay:-1].cumsum()[::-1]])


def room_for(samples: int) -> Floats:
    """Scratch space for `filter_changes` on a line of so many."""
    return np.zeros((2, samples + _AT_ONCE))


@kernel
def filter_changes(line: Floats, weights: Floats, gain: float, room: Floats, filtered: Floats) -> None:
    """Output i from the samples i to i + len(weights); NaN if one is missing. See `taps_for_changes`."""
    changes, sums, middle = room[0], room[1], line[len(weights) // 2 :]
    for i in range(len(line) - 1):
        changes[i] = line[i + 1] - line[i]
    for i in range(0, len(filtered), _AT_ONCE):
        a = b = c = d = lanes.repeat(0.0)
        for phase in range(min(LANES, len(weights))):  # every eighth weight, so that each load serves four
            at = i + phase
            w, x = lanes.load(changes, at), lanes.load(changes, at + LANES)
            y = lanes.load(changes, at + 2 * LANES)
            for j in range(phase, len(weights), LANES):
                weight, z = weights[np.uint64(j)], lanes.load(changes, i + j + 3 * LANES)
                a, b, c, d = a + weight * w, b + weight * x, c + weight * y, d + weight * z
                w, x, y = x, y, z
        lanes.store(sums, i, a)
        lanes.store(sums, i + LANES, b)
        lanes.store(sums, i + 2 * LANES, c)
        lanes.store(sums, i + 3 * LANES, d)
    for i in range(len(filtered)):
        filtered[i] = gain * middle[i] + sums[i]


@kernel
def join(recent: Floats, values: Floats, line: Floats) -> None:
    """Fills `line` with `recent` and then `values`, with NaN for infinities. `recent` moves on to its end."""
    fresh, last = line[len(recent) :], line[len(values) :]
    for i in range(len(recent)):
        line[i] = recent[i]
    for i in range(len(values)):
        fresh[i] = values[i] if abs(values[i]) < np.inf else np.nan
    for i in range(len(recent)):
        recent[i] = last[i]
