"""Sums of F^q over a set of segments, which can be joined and never overflow.

A set is one row of numbers, and a row of zeros is the empty set. Its sums are relative to a level near its
largest ln F for positive q, and near its smallest for negative q. The levels lie on a coarse grid, so two
sets nearly always share them and are joined by plain addition, yet no unit or spike can overflow a sum.
"""

import math
from typing import Any

import numpy as np

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import inlined_kernel, kernel
from monitor.fractal.lanes import LANES
from monitor.fractal.mfdfa.settings import INVERSE, IS_ZERO, NEGATIVE, POSITIVE

# Counts of segments, the sum of ln F and the two levels; from SUMS on, a sum for each column of the moments.
# A curve is such a row with ln Fq in place of the sums.
USED, FLAT, MISSING, LOG_SUM, LOW_LEVEL, HIGH_LEVEL = range(6)
SUMS = LANES


@inlined_kernel
def clear(row: Floats) -> None:
    for j in range(0, len(row), LANES):
        lanes.store(row, j, lanes.repeat(0.0))


@inlined_kernel
def copy(row: Floats, other: Floats) -> None:
    for j in range(0, len(row), LANES):
        lanes.store(row, j, lanes.load(other, j))


@inlined_kernel
def prefetch(rows: Floats) -> None:
    for j in range(0, rows.size, LANES):
        lanes.prefetch(rows, j)


@inlined_kernel
def add_segments(
    row: Floats, logs: Floats, first: int, stop: int, mask: int, moments: Floats, level_step: float
) -> None:
    """Add the segments whose ln F is logs[i & mask], for first <= i < stop: -inf if flat, NaN if missing."""
    used, flat, lowest, highest, log_sum = 0, 0, math.inf, -math.inf, 0.0
    for i in range(first, stop):
        log_f = logs[np.uint64(i & mask)]  # unsigned, to spare the test for a negative index
        flat += log_f == -math.inf
        if log_f > -math.inf:
            lowest, highest = log_f if log_f < lowest else lowest, log_f if log_f > highest else highest
            used, log_sum = used + 1, log_sum + log_f
    if used < stop - first:
        row[FLAT] += flat
        row[MISSING] += stop - first - used - flat
    if used == 0:
        return
    low, high, reach = row[LOW_LEVEL], row[HIGH_LEVEL], level_step / 2
    if row[USED] == 0:
        low, high = np.rint(lowest / level_step) * level_step, np.rint(highest / level_step) * level_step
    elif lowest < low - reach or highest > high + reach:
        low = min(low, np.rint(lowest / level_step) * level_step)
        high = max(high, np.rint(highest / level_step) * level_step)
        _join_at_levels(row, row, row, 0.0, low, high, moments)
    added = lanes.put(lanes.put(lanes.repeat(0.0), USED, float(used)), LOG_SUM, log_sum)
    _write_head(row, lanes.load(row, 0) + added, low, high)
    for j in range(0, len(row) - SUMS, LANES):
        negative, positive = lanes.load(moments[NEGATIVE], j), lanes.load(moments[POSITIVE], j)
        q, offset, sums = negative + positive, negative * low + positive * high, lanes.load(row, SUMS + j)
        for i in range(first, stop):
            log_f = logs[np.uint64(i & mask)]
            # Without a branch, the exponential's constants stay in registers.
            weight, log_f = (1.0, log_f) if log_f > -math.inf else (0.0, lowest)
            sums += weight * lanes.exp(q * log_f - offset)
        lanes.store(row, SUMS + j, sums)


@inlined_kernel
def join(row: Floats, one: Floats, other: Floats, moments: Floats) -> None:
    """Make `row` the union of two sets. It may be one of them."""
    low, high = one[LOW_LEVEL], one[HIGH_LEVEL]
    if one[USED] == 0:
        low, high = other[LOW_LEVEL], other[HIGH_LEVEL]
    if other[USED] == 0 or (low == other[LOW_LEVEL] and high == other[HIGH_LEVEL]):
        for j in range(SUMS, len(row), LANES):
            lanes.store(row, j, lanes.load(one, j) + lanes.load(other, j))
    else:
        low, high = min(low, other[LOW_LEVEL]), max(high, other[HIGH_LEVEL])
        _join_at_levels(row, one, other, 1.0, low, high, moments)
    _write_head(row, lanes.load(one, 0) + lanes.load(other, 0), low, high)


@inlined_kernel
def _write_head(row: Floats, counts: Any, low: float, high: float) -> None:
    lanes.store(row, 0, lanes.put(lanes.put(counts, LOW_LEVEL, low), HIGH_LEVEL, high))


@kernel
def _join_at_levels(
    row: Floats, one: Floats, other: Floats, weight: float, low: float, high: float, moments: Floats
) -> None:
    """Write the sums of `one`, plus `weight` times those of `other`, relative to new levels."""
    for j in range(0, len(row) - SUMS, LANES):
        negative, positive = lanes.load(moments[NEGATIVE], j), lanes.load(moments[POSITIVE], j)
        factor = lanes.exp(negative * (one[LOW_LEVEL] - low) + positive * (one[HIGH_LEVEL] - high))
        sums = factor * lanes.load(one, SUMS + j)
        factor = lanes.exp(negative * (other[LOW_LEVEL] - low) + positive * (other[HIGH_LEVEL] - high))
        lanes.store(row, SUMS + j, sums + weight * factor * lanes.load(other, SUMS + j))


@inlined_kernel
def write_curve(row: Floats, moments: Floats, curve: Floats) -> None:
    """Write the curve of a set, which may replace it. Of an empty set's curve, only the counts are valid."""
    for j in range(0, len(row) - SUMS, LANES):
        lanes.store(curve, SUMS + j, log_fq(row, moments, j))
    lanes.store(curve, 0, lanes.load(row, 0))


@inlined_kernel
def log_fq(row: Floats, moments: Floats, j: int) -> Any:
    """Of a set, for the eight q from column `j` on."""
    share, low, high = 1 / row[USED], row[LOW_LEVEL], row[HIGH_LEVEL]
    offset = lanes.load(moments[NEGATIVE], j) * low + lanes.load(moments[POSITIVE], j) * high
    powers = (offset + lanes.log(lanes.load(row, SUMS + j) * share)) * lanes.load(moments[INVERSE], j)
    return powers + lanes.load(moments[IS_ZERO], j) * (row[LOG_SUM] * share)
