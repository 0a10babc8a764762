"""Standard errors of the sliding dimensions, from the window's blocks of 48 samples."""

import math

from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import kernel
from monitor.fractal.dimensions.kernels import katz_dimension

STRETCHES = 10  # at least so many to a window, if it has the blocks
FEWEST = 4  # stretches, or blocks, that give an error

# A block's record: its corrected Katz dimension, its extremes, then Σ|Δx| and its count at each lag.
CORRECTED, LOW, HIGH, MOVES = range(4)

_ERROR_PER_QUARTILE_RANGE = 1.2533 / 1.349  # of the median of one normal value


@kernel
def median_error(ranked: Floats) -> float:
    """The standard error of the median of values in rising order."""
    count = len(ranked)
    if count < FEWEST:
        return math.nan
    place = count / 4 - 0.5625  # of the lower quartile, by Blom's rule
    i, part = int(place), place % 1
    spread = (1 - part) * (ranked[count - 1 - i] - ranked[i]) + part * (ranked[count - 2 - i] - ranked[i + 1])
    return float(_ERROR_PER_QUARTILE_RANGE * spread / math.sqrt(count))


@kernel
def jackknife(records: Floats, first: int, count: int, size: int, scratch: Floats) -> tuple[float, float]:
    """The variances of the Katz and Higuchi dimensions of `count` stretches of `size` blocks from `first` on.

    `records` is a ring. `scratch` has as many columns, and two rows more than there are stretches.
    """
    whole, weights, kmax = scratch[0], scratch[1], (records.shape[1] - MOVES) // 2
    _clear(whole)
    place, used = first % len(records), 0
    second_low, second_high = math.inf, -math.inf
    for _ in range(count):
        stretch = scratch[2 + used]
        _clear(stretch)
        for _ in range(size):
            _join(stretch, records[place])
            place = place + 1 if place + 1 < len(records) else 0
        second_low = min(second_low, max(stretch[LOW], whole[LOW]))
        second_high = max(second_high, min(stretch[HIGH], whole[HIGH]))
        _join(whole, stretch)
        used += stretch[MOVES + 1] > 0
    if used < FEWEST:
        return math.nan, math.nan

    # One stretch changes each L(k) little, so Higuchi's slope is taken as linear in them.
    centre = scatter = 0.0
    for k in range(kmax):
        weights[k] = math.log(k + 1)
        centre += weights[k] / kmax
    for k in range(kmax):
        scatter += (weights[k] - centre) ** 2
    for k in range(kmax):
        weights[k] = (weights[k] - centre) / scatter * whole[MOVES + 2 * k + 1] / whole[MOVES + 2 * k]
    origin = katz_dimension(whole[MOVES + 1], whole[MOVES], whole[HIGH] - whole[LOW])
    katz_sum = katz_squares = higuchi_sum = higuchi_squares = 0.0
    for i in range(used):
        stretch, change = scratch[2 + i], 0.0
        for k in range(kmax):
            at = MOVES + 2 * k
            change += weights[k] * (whole[at] - stretch[at]) / (whole[at + 1] - stretch[at + 1])
        higuchi_sum, higuchi_squares = higuchi_sum + change, higuchi_squares + change * change
        low = second_low if stretch[LOW] == whole[LOW] else whole[LOW]
        high = second_high if stretch[HIGH] == whole[HIGH] else whole[HIGH]
        moves, length = whole[MOVES + 1] - stretch[MOVES + 1], whole[MOVES] - stretch[MOVES]
        change = katz_dimension(moves, length, high - low) - origin
        katz_sum, katz_squares = katz_sum + change, katz_squares + change * change
    factor = (used - 1) / used
    return factor * abs(katz_squares - katz_sum**2 / used), factor * abs(
        higuchi_squares - higuchi_sum**2 / used
    )


@kernel
def _clear(record: Floats) -> None:
    for j in range(len(record)):
        record[j] = 0.0
    record[LOW], record[HIGH] = math.inf, -math.inf


@kernel
def _join(record: Floats, other: Floats) -> None:
    record[LOW], record[HIGH] = min(record[LOW], other[LOW]), max(record[HIGH], other[HIGH])
    for j in range(MOVES, len(record)):
        record[j] += other[j]
