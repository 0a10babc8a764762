"""Sums of F²^(q/2) over a set of segments, which can be joined and never overflow.

A set is one row of numbers. Its sums are relative to its own largest F for positive q and to its smallest for
negative q, so each lies between 1 and the number of segments, whatever the unit and however wild a spike.
"""

import math

import numpy as np

from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import inlined_kernel, kernel, summing_kernel

# Counts of segments; the smallest, the largest and the sum of ln F; then one sum for each q.
USED, FLAT, MISSING, LOWEST, HIGHEST, LOG_SUM, SUMS = range(7)
# A curve: the same three counts, ln Fq at q = 2, then ln Fq and Fq, each for every q asked for.
LOG_F2, LOG_FQ = range(3, 5)


@inlined_kernel
def single(row: Floats, variance: float) -> None:
    """Make `row`, whose sums must be ones, the set of one segment, given its `segment_variance`."""
    row[USED] = variance > 0
    row[FLAT] = variance == 0
    row[MISSING] = math.isnan(variance)
    if variance > 0:
        row[LOWEST] = row[HIGHEST] = row[LOG_SUM] = 0.5 * math.log(variance)


@kernel
def gather(row: Floats, variances: Floats, gaps: Floats, negatives: int, scratch: Floats) -> None:
    """Make `row` the set of many segments: quicker than joining each, as no segment waits for the last.

    `variances` is overwritten. `scratch` has two rows at least as long.
    """
    used, flat, lowest, highest, log_sum = 0, 0, math.inf, -math.inf, 0.0
    for variance in variances:
        flat += variance == 0
        if variance > 0:
            variances[used] = log_f = 0.5 * math.log(variance)
            lowest, highest, log_sum = min(lowest, log_f), max(highest, log_f), log_sum + log_f
            used += 1
    row[USED], row[FLAT], row[MISSING] = used, flat, len(variances) - used - flat
    row[LOWEST], row[HIGHEST], row[LOG_SUM] = lowest, highest, log_sum
    terms, factors = scratch[0, :used], scratch[1, :used]
    for first, stop, step, extreme in ((negatives - 1, -1, -1, lowest), (negatives, len(gaps), 1, highest)):
        gap = 0.0
        for i in range(used):
            terms[i] = factors[i] = 1.0
        for j in range(first, stop, step):
            if gaps[j] != gap:
                gap = gaps[j]
                for i in range(used):
                    factors[i] = math.exp(-abs(variances[i] - extreme) * gap)
            row[SUMS + j] = _sum_after_multiplying(terms, factors)


@summing_kernel
def _sum_after_multiplying(terms: Floats, factors: Floats) -> float:
    total = 0.0
    for i in range(len(terms)):
        terms[i] *= factors[i]
        total += terms[i]
    return total


@kernel
def clear(row: Floats) -> None:
    row[USED] = row[FLAT] = row[MISSING] = 0.0


@inlined_kernel
def join(row: Floats, other: Floats, gaps: Floats, negatives: int) -> None:
    """Add the set `other` to `row`. `gaps` and `negatives` are those of `Moments`."""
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
    below, above = row[LOWEST] - other[LOWEST], other[HIGHEST] - row[HIGHEST]
    if below > 0:
        row[LOWEST] = other[LOWEST]
    if above > 0:
        row[HIGHEST] = other[HIGHEST]
    # Outwards from q = 0, the weight of the lesser set shrinks by one factor for each equal gap.
    sums, others = row[SUMS:], other[SUMS:]
    weight, factor, gap = 1.0, 1.0, 0.0
    for j in range(negatives - 1, -1, -1):
        at = np.uint64(j)  # spares the test for a negative index
        if gaps[at] != gap:
            gap, factor = gaps[at], math.exp(-abs(below) * gaps[at])
        weight *= factor
        sums[at] = others[at] + weight * sums[at] if below > 0 else sums[at] + weight * others[at]
    weight, factor, gap = 1.0, 1.0, 0.0
    for j in range(negatives, len(gaps)):
        at = np.uint64(j)
        if gaps[at] != gap:
            gap, factor = gaps[at], math.exp(-abs(above) * gaps[at])
        weight *= factor
        sums[at] = others[at] + weight * sums[at] if above > 0 else sums[at] + weight * others[at]


@kernel
def fluctuations(row: Floats, q: Floats, added: int, curve: Floats) -> None:
    """Write the curve of a set. `q` and `added` are `Moments.computed` and `Moments.added`."""
    curve[USED], curve[FLAT], curve[MISSING] = row[USED], row[FLAT], row[MISSING]
    if row[USED] == 0:
        return
    asked, share = len(q) - (added >= 0), 1 / row[USED]
    log_fq, fq = curve[LOG_FQ:], curve[LOG_FQ + asked :]
    for j in range(len(q)):
        if q[j] == 0:
            value = row[LOG_SUM] * share
        else:
            value = row[HIGHEST if q[j] > 0 else LOWEST] + math.log(row[SUMS + j] * share) / q[j]
        if q[j] == 2:
            curve[LOG_F2] = value
        if j != added:
            log_fq[j - (0 <= added < j)] = value
    for j in range(asked):
        fq[j] = math.exp(log_fq[j])
