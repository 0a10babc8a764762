"""Which samples WTMM may use, and a scaling of them that does not depend on their unit."""

import math

import numpy as np

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import kernel

_STRAIGHT_RUN = 12  # so many samples on one line were held or interpolated
_LARGEST = 1e300
_ROUNDING = 16 * 2.0**-52


def usable_samples(rows: Floats, steps: Floats | None) -> tuple[Floats, list[tuple[float, float] | str]]:
    """The rows without their unit, and with NaN where they are missing or held.

    Then for each its coverage and its flat share, or why it is of no use.
    """
    x, ranked = np.empty(rows.shape), np.full((len(rows), 2, rows.shape[1]), math.inf)
    counts = np.zeros((len(rows), 4), np.int64)
    _survey_rows(rows, x, ranked, counts)
    ranked.sort()
    usable = np.empty(rows.shape)
    _rescale_rows(x, np.empty((len(rows), 0)) if steps is None else steps, ranked, counts, usable)
    return usable, [_shares(rows.shape[1], *its_counts) for its_counts in counts.tolist()]


def _shares(length: int, present: int, bends: int, real: int, flat: int) -> tuple[float, float] | str:
    if present < 2 * _STRAIGHT_RUN or bends == 0:
        return "too many samples are missing"
    return (present / length, flat / present) if real else "the signal is flat"


@kernel
def _survey_rows(rows: Floats, x: Floats, found: Floats, counts: Integers) -> None:
    for i in range(len(rows)):
        counts[i, 0], counts[i, 1], counts[i, 2] = _survey(rows[i], x[i], found[i, 0], found[i, 1])


@kernel
def _rescale_rows(x: Floats, steps: Floats, ranked: Floats, counts: Integers, usable: Floats) -> None:
    for i in range(len(x)):
        middle, usual_bend = ranked[i, 0, counts[i, 0] // 2], ranked[i, 1, counts[i, 2] // 2]
        counts[i, 3] = _rescale(x[i], steps[i], middle, usual_bend, usable[i])


@kernel
def _bend(x: Floats, i: int) -> tuple[float, float]:
    """The second difference from sample i on, and what rounding alone could make of it."""
    return abs((x[i + 2] - x[i + 1]) - (x[i + 1] - x[i])), _ROUNDING * (abs(x[i]) + abs(x[i + 2]))


@kernel
def _survey(series: Floats, x: Floats, values: Floats, real_bends: Floats) -> tuple[int, int, int]:
    """Copy the series with NaN for what is missing. Count the samples, their bends, and the real bends.

    `values` and `real_bends` get infinity where there is none, which sorts last.
    """
    present, bends, real = 0, 0, 0
    for i in range(len(series)):
        known = abs(series[i]) < _LARGEST
        x[i], values[i] = series[i] if known else math.nan, series[i] if known else math.inf
        present += known
    for i in range(len(series) - 2):
        bend, rounding = _bend(x, i)
        real_bends[i] = bend if bend > rounding else math.inf
        bends += bend == bend
        real += bend > rounding
    return present, bends, real


@kernel
def _rescale(x: Floats, steps: Floats, middle: float, usual_bend: float, usable: Floats) -> int:
    """Write the usable samples; return how many were flat."""
    flat, run = 0, 0
    for i in range(len(x)):
        held = len(steps) > 0 and steps[i] == math.inf
        # Rounding to a fine grid makes ties between whole numbers fall the same way in any unit.
        usable[i] = math.nan if held else np.rint((x[i] - middle) / usual_bend * 2.0**24)
    for i in range(len(x) - 2):
        bend, rounding = _bend(x, i)
        # The allowance is for lines that were stored as float32, or with few decimals.
        run = run + 1 if bend <= rounding + 1e-4 * usual_bend else 0
        if run >= _STRAIGHT_RUN - 2:
            for j in range(i + 3 - _STRAIGHT_RUN, i + 3):
                usable[j] = math.nan
    for i in range(len(x)):
        flat += math.isnan(usable[i]) and not math.isnan(x[i])
        usable[i] = math.nan if abs(usable[i]) > 1e100 else usable[i]
    return flat
