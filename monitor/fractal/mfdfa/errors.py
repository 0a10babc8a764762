"""Standard errors of the indices: a jackknife over stretches of the window, from their power sums alone."""

import math

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import kernel
from monitor.fractal.lanes import LANES
from monitor.fractal.mfdfa.fitting import (
    ALPHAS,
    INDICES,
    INNER,
    LARGEST_PAIR,
    NARROWEST,
    SPARE,
    SPREAD,
    STRETCHES,
    WEIGHTS,
    WIDEST,
    WIDTH,
    Fit,
    event_scales,
    slope_weights,
    write_indices,
)
from monitor.fractal.mfdfa.power_sums import HIGH_LEVEL, SUMS, USED, clear, copy, join, log_fq
from monitor.fractal.mfdfa.settings import Q

LEFT_OUT = 2  # neighbouring stretches at a time, so that one of the pairs holds the whole of a short event
FEWEST_STRETCHES = 4  # with segments in them

# Rows of the scratch table: for each trial the sets after it, its h(q) and what it keeps; then single rows.
_AFTER, _SLOPES, _REST, _BEFORE = range(SPARE, SPARE + 4 * (STRETCHES + 1), STRETCHES + 1)
_INDICES = _BEFORE + 1


@kernel
def jackknife(
    stretches: Floats, oldest: int, count: int, tried: int, fit: Fit, scratch: Floats, spread: Floats
) -> None:
    """Write the spread of the indices as each pair of `count` stretches is left out in turn.

    `stretches` is scales by a ring of sets, from `oldest` on, of the segments that start in each stretch.
    """
    width, weights, moments = stretches.shape[2], scratch[WEIGHTS], fit.moments
    before = scratch[_BEFORE][:width]
    occupied = 0
    for k in range(len(stretches)):
        its_occupied = 0
        for i in range(count if k < tried else 0):
            its_occupied += stretches[k, (oldest + i) % STRETCHES, USED] > 0
        weights[k], occupied = its_occupied > 0, max(occupied, its_occupied)
    _, scatter = slope_weights(weights, fit.log_scales)
    for i in range(SPREAD):
        spread[i] = math.nan
    if occupied < FEWEST_STRETCHES or math.isnan(scatter):
        return

    trials = count + LEFT_OUT - 1  # the first and last leave out one stretch only
    for trial in range(trials):
        clear(scratch[_SLOPES + trial][:width])
    for k in range(tried):
        if weights[k] == 0:
            continue
        clear(scratch[_AFTER + count][:width])
        for i in range(count - 1, -1, -1):
            stretch = stretches[k, (oldest + i) % STRETCHES]
            join(scratch[_AFTER + i][:width], scratch[_AFTER + i + 1][:width], stretch, moments)
        clear(before)
        # A long segment is left out with the stretch that holds its middle.
        lead = (fit.scales[k] * STRETCHES + fit.window) // (2 * fit.window)
        for trial in range(trials):
            stop, rest = trial + 1 - lead, scratch[_REST + trial][:width]
            if stop > LEFT_OUT:
                join(before, before, stretches[k, (oldest + stop - LEFT_OUT - 1) % STRETCHES], moments)
            join(rest, before, scratch[_AFTER + min(max(stop, 0), count)][:width], moments)
            if rest[USED] == 0:
                copy(rest, scratch[_AFTER])
        # Apart from the joins, so that the processor can work on several logarithms at once.
        for j in range(0, width - SUMS, LANES):
            for trial in range(trials):
                slopes, term = scratch[_SLOPES + trial], log_fq(scratch[_REST + trial], moments, j)
                lanes.store(slopes, j, lanes.load(slopes, j) + weights[k] * term)

    indices = scratch[_INDICES]
    origin = sums = squares = lanes.repeat(0.0)
    narrowest, widest = math.inf, -math.inf
    for trial in range(trials):
        write_indices(scratch[_SLOPES + trial], fit, scratch[ALPHAS], indices)
        narrowest, widest = min(narrowest, indices[WIDTH]), max(widest, indices[WIDTH])
        origin = origin if trial else lanes.load(indices, 0)
        change = lanes.load(indices, 0) - origin
        sums += change
        squares += change * change
    lanes.store(indices, 0, squares - sums * sums * (1 / trials))
    # The delete-d jackknife's factor, then from the stretches at hand to the window that the reading has.
    factor = (occupied - LEFT_OUT) / (LEFT_OUT * occupied) * count / STRETCHES
    for i in range(INDICES):
        spread[i] = math.sqrt(factor * abs(indices[i]))
    spread[NARROWEST], spread[WIDEST] = narrowest, widest
    if fit.event_column >= 0:
        for i, k in enumerate(event_scales(len(stretches))):
            spread[LARGEST_PAIR + i], spread[INNER + i] = _log_sums(stretches[k], oldest, count, fit)


@kernel
def _log_sums(stretches: Floats, oldest: int, count: int, fit: Fit) -> tuple[float, float]:
    """ln ΣF^q over the pair of neighbouring stretches where it is largest, and over all but the outer two."""
    q, level = fit.moments[Q, fit.event_column], -math.inf
    for i in range(count):
        row = stretches[(oldest + i) % STRETCHES]
        level = max(level, row[HIGH_LEVEL]) if row[USED] > 0 else level
    last = largest = total = 0.0
    for i in range(count):
        row = stretches[(oldest + i) % STRETCHES]
        its_sum = row[SUMS + fit.event_column] * math.exp(q * (row[HIGH_LEVEL] - level)) if row[USED] else 0.0
        last, largest = its_sum, max(largest, last + its_sum)
        total += its_sum if 0 < i < count - 1 else 0.0
    return q * level + math.log(largest), q * level + math.log(total)
