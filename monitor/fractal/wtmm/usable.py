"""Which samples WTMM may use, and a scaling of them that does not depend on their unit."""

import math

import numpy as np

from monitor.fractal.arrays import Floats
from monitor.fractal.compiled import kernel

_STRAIGHT_RUN = 12  # so many samples on one line were held or interpolated
_LARGEST = 1e300
_ROUNDING = 16 * 2.0**-52


def usable_samples(series: Floats, steps: Floats | None) -> tuple[Floats, float, float]:
    """The series without its unit and with NaN where it is missing or held; its coverage; its flat share."""
    x, values, real_bends = np.empty((3, len(series)))
    present, bends, real = _survey(series, x, values, real_bends)
    if present < 2 * _STRAIGHT_RUN or bends == 0:
        raise ValueError("too many samples are missing")
    if real == 0:
        raise ValueError("the signal is flat")
    middle, usual_bend = _middle(values[:present]), _middle(real_bends[:real])
    flat = _rescale(x, x[:0] if steps is None else steps, middle, usual_bend, values)
    return values, present / len(x), flat / present


def _middle(values: Floats) -> float:
    values.partition(len(values) // 2)
    return float(values[len(values) // 2])


@kernel
def _bend(x: Floats, i: int) -> tuple[float, float]:
    """The second difference from sample i on, and what rounding alone could make of it."""
    return abs((x[i + 2] - x[i + 1]) - (x[i + 1] - x[i])), _ROUNDING * (abs(x[i]) + abs(x[i + 2]))


@kernel
def _survey(series: Floats, x: Floats, values: Floats, real_bends: Floats) -> tuple[int, int, int]:
    """Copy the series with NaN for what is missing. Count the samples, their bends, and the real bends."""
    present, bends, real = 0, 0, 0
    for i in range(len(series)):
        x[i] = values[present] = series[i] if abs(series[i]) < _LARGEST else math.nan
        present += x[i] == x[i]
    for i in range(len(series) - 2):
        bend, rounding = _bend(x, i)
        real_bends[real] = bend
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
