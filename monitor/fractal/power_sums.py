"""Sums of F²^(q/2) over a set of segments, which can be joined and never overflow.

A set is one row of numbers. Its sums are relative to its own largest F for positive q and to its smallest for
negative q, so each lies between 1 and the number of segments, whatever the unit and however wild a spike.
"""

import math

from numba import njit

from monitor.fractal.arrays import Floats

# Counts of segments; the smallest, the largest and the sum of ln F; then one sum for each q.
USED, FLAT, MISSING, LOWEST, HIGHEST, LOG_SUM, SUMS = range(7)


@njit(cache=True, nogil=True, error_model="numpy")
def single(row: Floats, variance: float) -> None:
    """Make `row`, whose sums must be ones, the set of one segment, given its `segment_variance`."""
    row[USED] = variance > 0
    row[FLAT] = variance == 0
    row[MISSING] = math.isnan(variance)
    if variance > 0:
        row[LOWEST] = row[HIGHEST] = row[LOG_SUM] = 0.5 * math.log(variance)


@njit(cache=True, nogil=True, error_model="numpy")
def clear(row: Floats) -> None:
    row[USED] = row[FLAT] = row[MISSING] = 0.0


@njit(cache=True, nogil=True, error_model="numpy")
def join(row: Floats, other: Floats, q: Floats, gaps: Floats) -> None:
    """Add the set `other` to `row`. `gaps` are those of `Moments`."""
    row[FLAT] += other[FLAT]
    row[MISSING] += other[MISSING]
    if other[USED] == 0:
        return
    if row[USED] == 0:
        row[USED] = other[USED]
        for j in range(LOWEST, len(row)):
            row[j] = other[j]
        return
    row[USED] += other[USED]
    row[LOG_SUM] += other[LOG_SUM]
    for extreme, direction in ((LOWEST, -1), (HIGHEST, 1)):
        beyond = direction * (other[extreme] - row[extreme])
        if beyond > 0:
            row[extreme] = other[extreme]
        # Outwards from q = 0, the weight of the lesser set shrinks by one factor for each equal gap.
        weight, factor, gap = 1.0, 1.0, 0.0
        for k in range(len(q)):
            j = k if direction > 0 else len(q) - 1 - k
            if q[j] * direction > 0:
                if gaps[j] != gap:
                    gap = gaps[j]
                    factor = math.exp(-abs(beyond) * gap)
                weight *= factor
                if beyond > 0:
                    row[SUMS + j] = other[SUMS + j] + weight * row[SUMS + j]
                else:
                    row[SUMS + j] += weight * other[SUMS + j]


@njit(cache=True, nogil=True, error_model="numpy")
def fluctuations(row: Floats, q: Floats, curve: Floats) -> None:
    """Write a set's three counts, then ln Fq for each q, then Fq for each q, to `curve`."""
    for j in range(LOWEST):
        curve[j] = row[j]
    for j in range(len(q)):
        if row[USED] == 0:
            log_fq = math.nan
        elif q[j] == 0:
            log_fq = row[LOG_SUM] / row[USED]
        else:
            log_fq = row[HIGHEST if q[j] > 0 else LOWEST] + math.log(row[SUMS + j] / row[USED]) / q[j]
        curve[LOWEST + j] = log_fq
        curve[LOWEST + len(q) + j] = math.exp(log_fq)
