"""The fractal dimension of a whole series: Katz, corrected Katz and Higuchi.

NaN marks a missing sample, and no gap is filled. A dimension that does not exist, as for a constant, is NaN.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series, whole_number
from monitor.fractal.dimensions.kernels import (
    BLOCK,
    LONGEST_WHOLE,
    SHORTEST_WINDOW,
    add_lag_sums,
    higuchi_slope,
    katz_dimension,
    short_corrected_katz,
)

MAX_KMAX = 256


def katz(x: ArrayLike, form: Literal["range", "first_point", "euclidean"] = "range") -> float:
    """Katz's dimension, log(n - 1) / (log(n - 1) + log(d/L)), of a curve of length L and extent d.

    - "range": L = Σ|Δx| and d = max - min (Castiglioni, Di Rienzo, Parati and Faini).
    - "first_point": d is the greatest distance from the first value, as in antropy and NeuroKit2.
    - "euclidean": Katz's own form, with L and d measured in the plane of sample number and value. It depends
      on the unit.

    The first two have no upper bound; `corrected_katz` mends that.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    form : "range", "first_point" or "euclidean"

    Returns
    -------
    The dimension, or NaN where there is none, as for a constant.

    Source
    ------
    Castiglioni, Di Rienzo, Parati and Faini, "Fractal dimension of mean arterial pressure and heart-rate time
    series from ambulatory blood pressure monitoring devices".

    Examples
    --------
    >>> import fracmon
    >>> x = [0, 0, 2, -2, 0, -1, -1, 0]
    >>> [round(fracmon.katz(x, form), 3) for form in ("range", "first_point", "euclidean")]
    [1.89, 5.783, 1.503]
    """
    if form not in ("range", "first_point", "euclidean"):
        raise ValueError(f'form must be "range", "first_point" or "euclidean", not {form!r}')
    series = _at_least(x, 3, "the Katz dimension")
    places = np.flatnonzero(np.isfinite(series))
    present = series[places]
    moves = np.abs(np.diff(present))[np.diff(places) == 1]
    if not len(moves):
        return math.nan
    if form == "euclidean":
        moves, extent = np.hypot(moves, 1), np.hypot(present - present[0], places - places[0]).max()
    else:
        extent = np.ptp(present) if form == "range" else np.abs(present - present[0]).max()
    dimension = katz_dimension(float(len(moves)), float(moves.sum()), float(extent))
    return dimension if math.isfinite(dimension) else math.nan


def corrected_katz(x: ArrayLike) -> float:
    """The median Katz dimension of all the windows in which the series covers, on average, half of its range.

    A window has at least 8 points. The method is for short series: above 96 points the result is the median
    over consecutive blocks of 48, and the points after the last whole block are not used.

    Parameters
    ----------
    x : the series, with NaN for a missing sample

    Returns
    -------
    The dimension, or NaN where there is none, as for a constant.

    Source
    ------
    Castiglioni, Di Rienzo, Parati and Faini, "Fractal dimension of mean arterial pressure and heart-rate time
    series from ambulatory blood pressure monitoring devices".

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> walk = np.cumsum(np.random.default_rng(0).standard_normal(4800))
    >>> round(fracmon.corrected_katz(walk), 1)
    1.5
    """
    series = _at_least(x, SHORTEST_WINDOW, "the corrected Katz dimension")
    scratch = np.empty((4, LONGEST_WHOLE))
    if len(series) <= LONGEST_WHOLE:
        return short_corrected_katz(series, scratch)
    blocks = series[: len(series) // BLOCK * BLOCK].reshape(-1, BLOCK)
    dimensions = np.array([short_corrected_katz(block, scratch) for block in blocks])
    dimensions = dimensions[~np.isnan(dimensions)]
    return float(np.median(dimensions)) if len(dimensions) else math.nan


def higuchi(x: ArrayLike, kmax: int = 5) -> float:
    """Higuchi's dimension: the slope of ln L(k) on ln(1/k), for k = 1..kmax.

    L(k) is the mean, over the k subseries of every k-th point, of their mean |Δx|·(N - 1)/k².

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    kmax : the longest lag in samples, from 2 to 256 and at most half of the length

    Returns
    -------
    The dimension, or NaN where there is none, as for a constant.

    Source
    ------
    Higuchi, Physica D, 1988.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> round(fracmon.higuchi(np.arange(100)), 9)
    1.0
    """
    kmax = checked_kmax(kmax)
    series = _at_least(x, 2 * kmax, f"the Higuchi dimension with kmax = {kmax}")
    sums = np.zeros(kmax * (kmax + 1))
    add_lag_sums(series, len(series), 0, kmax, sums)
    return higuchi_slope(sums, kmax)


def checked_kmax(kmax: int) -> int:
    kmax = whole_number(kmax, "kmax", 2)
    if kmax > MAX_KMAX:
        raise ValueError(f"kmax must be at most {MAX_KMAX}, not {kmax}")
    return kmax


def _at_least(x: ArrayLike, points: int, what: str) -> Floats:
    series = as_series(x)
    if len(series) < points:
        raise ValueError(f"{what} needs at least {points} points, not {len(series)}")
    return np.where(np.isfinite(series), series, np.nan)
