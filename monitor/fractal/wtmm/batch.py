"""The wavelet transform modulus maxima method (Muzy, Bacry and Arneodo, as Pavlov et al. use it)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series
from monitor.fractal.resolution import HELD, checked_steps
from monitor.fractal.wtmm.kernel import REACH, partition

SHORTEST = 256  # points that the default scales need

_STEP = 2**0.25  # lines are followed in steps of scale no larger than this
_SMALLEST_DEFAULT = 4.0  # by then a line has two octaves behind it, and its supremum has settled
_FEWEST_MAXIMA = 4
_FEWEST_SCALES = 3
_MOST_SETTINGS = 1000
_STRAIGHT_RUN = 12  # so many samples on one line were held or interpolated


@dataclass(frozen=True, eq=False)
class WtmmResult:
    q: Floats
    tau: Floats  # Z(q, a) ~ a^tau
    h: Floats  # d tau / dq
    d: Floats  # q h - tau
    holder: float  # h at q = 0
    width: float  # largest h less the smallest
    r2: float  # of the line whose slope is `holder`
    scales: Floats  # those that had enough maxima to be fitted
    coverage: float  # share of the samples that are not missing
    flat: float  # share of those that were held or interpolated


def wtmm(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    integrate: bool = True,
    *,
    steps: ArrayLike | None = None,
) -> WtmmResult:
    """The singularity spectrum D(h) from Z(q, a) = Σ (supremum of |W| along a maxima line)^q ~ a^τ(q).

    W is the Mexican hat transform with 1/a normalisation, of the cumulative sum of `x` if `integrate`.
    `scales` are in samples, by default 4 to len(x)/32, four an octave; q is by default -4 to 4 by 0.5.
    NaN is a gap, and so is a held or interpolated stretch. A filter hides those, so for a filtered series
    give `steps`, the resolution at each raw sample. ValueError says why a series cannot be analysed.

    >>> noise = np.random.default_rng(0).standard_normal(16384)
    >>> round(wtmm(noise).holder, 1)
    0.5
    """
    series = as_series(x)
    chosen = _default_scales(len(series)) if scales is None else _checked_scales(scales, len(series))
    orders = np.arange(-8, 9) / 2 if q is None else _checked_q(q)
    held = None if steps is None else checked_steps(steps, len(series)) == HELD
    usable, coverage, flat = _usable(series, held)

    ladder, fitted = _ladder(chosen)
    table = partition(usable, ladder, fitted, np.append(orders, 0.0), bool(integrate))
    enough = table[:, 0] >= _FEWEST_MAXIMA
    if enough.sum() < max(_FEWEST_SCALES, len(chosen) // 4):
        if coverage == 1 and flat == 0:
            raise ValueError("the signal is too smooth or too short for these scales")
        raise ValueError("the signal is flat" if flat > 1 - coverage else "too many samples are missing")

    count, length = table[enough, 0], table[enough, 1]
    log_z, mean_log = np.split(table[enough, 2:], 2, axis=1)
    # A scale counts by its number of maxima: the few at large scales would otherwise set the noise.
    weights = count / count.sum()
    log_scale = np.log(ladder[enough])
    log_scale -= weights @ log_scale
    slope = weights * log_scale / (weights @ log_scale**2)
    tau = (slope @ (log_z - np.log(length)[:, None]))[:-1]
    slopes = slope @ mean_log
    h, holder = slopes[:-1], float(slopes[-1])
    spread = float(weights @ (mean_log[:, -1] - weights @ mean_log[:, -1]) ** 2)
    return WtmmResult(
        q=orders,
        tau=tau,
        h=h,
        d=orders * h - tau,
        holder=holder,
        width=float(np.ptp(h)),
        r2=min(1.0, holder**2 * float(weights @ log_scale**2) / spread) if spread > 1e-20 else 0.0,
        scales=ladder[enough],
        coverage=coverage,
        flat=flat,
    )


def band_scales(rate: float, low_hz: float, high_hz: float) -> Floats:
    """Scales for a band-passed signal: from half a period of the band's centre to nearly three.

    Finer scales see only the shape of one oscillation. At these the suprema follow its amplitude, so that the
    width says how uneven the rhythm is.
    """
    if not 0 < low_hz < high_hz <= rate / 2:
        raise ValueError(f"a band must lie between 0 and half the rate, not {low_hz} to {high_hz} Hz")
    period = rate / math.sqrt(low_hz * high_hz)
    return max(1.0, period / 2) * _STEP ** np.arange(11)


def _default_scales(length: int) -> Floats:
    if length < SHORTEST:
        raise ValueError(f"too few points: WTMM needs {SHORTEST}, not {length}")
    largest = max(length / 32, 4 * _SMALLEST_DEFAULT)
    return _SMALLEST_DEFAULT * _STEP ** np.arange(int(4 * math.log2(largest / _SMALLEST_DEFAULT)) + 1)


def _checked_scales(scales: ArrayLike, length: int) -> Floats:
    chosen = np.unique(as_series(scales, "scales"))
    if not (_FEWEST_SCALES <= len(chosen) <= _MOST_SETTINGS and chosen[0] >= 1 and np.isfinite(chosen[-1])):
        raise ValueError(f"scales must be {_FEWEST_SCALES} to {_MOST_SETTINGS} different numbers from 1 up")
    needed = 2 * REACH * chosen[_FEWEST_SCALES - 1]
    if length <= needed:
        raise ValueError(f"too few points: these scales need over {needed:.0f}, not {length}")
    return chosen[2 * REACH * chosen < length]


def _checked_q(q: ArrayLike) -> Floats:
    orders = as_series(q, "q").copy()
    if not (1 <= len(orders) <= _MOST_SETTINGS and np.all(np.abs(orders) <= 100)):
        raise ValueError(f"q must be 1 to {_MOST_SETTINGS} numbers between -100 and 100")
    return orders


def _ladder(chosen: Floats) -> tuple[Floats, Floats]:
    """The scales along which lines are followed, from 1 up, and 1.0 for each that was chosen."""
    ladder, fitted = [1.0], [0.0]
    for scale in chosen.tolist():
        below = ladder[-1]
        rungs = math.ceil(math.log(scale / below, _STEP) - 1e-6)
        ladder += [below * (scale / below) ** (rung / rungs) for rung in range(1, rungs)]
        fitted += [0.0] * (rungs - 1)
        if rungs > 0:
            ladder.append(scale)
            fitted.append(1.0)
        fitted[-1] = 1.0
    return np.array(ladder), np.array(fitted)


def _usable(series: Floats, held: np.ndarray | None) -> tuple[Floats, float, float]:
    """The series without its unit and with NaN where it is missing or held; its coverage; its flat share."""
    present = np.abs(series) < 1e300
    if present.sum() < 2 * _STRAIGHT_RUN:
        raise ValueError("too many samples are missing")
    x = np.where(present, series, np.nan)
    bends = np.abs(np.diff(x, 2))
    rounding = 16 * 2.0**-52 * (np.abs(x[:-2]) + np.abs(x[2:]))
    real = bends[bends > rounding]
    if len(real) == 0:
        raise ValueError("too many samples are missing" if np.isnan(bends).all() else "the signal is flat")
    usual = _middle(real)
    flat = np.zeros(len(x), dtype=bool) if held is None else held & present
    # The allowance is for lines that were stored as float32, or with few decimals.
    straight = bends <= rounding + 1e-4 * usual
    if straight.sum() >= _STRAIGHT_RUN - 2:
        edges = np.flatnonzero(np.diff(straight, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in edges[edges[:, 1] - edges[:, 0] >= _STRAIGHT_RUN - 2]:
            flat[first : stop + 2] = True
    # Rounding to a fine grid makes ties between whole numbers fall the same way in any unit.
    with np.errstate(over="ignore"):
        usable = np.rint((x - _middle(x[present])) / usual * 2.0**24)
    usable[flat | (np.abs(usable) > 1e100)] = np.nan
    return usable, float(present.mean()), float(flat.sum() / present.sum())


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
