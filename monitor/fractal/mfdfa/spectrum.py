"""From Fq(s) to the multifractal spectrum, its indices and its standing."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import kernel
from monitor.fractal.mfdfa.power_sums import FLAT, LOG_F2, LOG_FQ, MISSING, USED
from monitor.fractal.standing import State, standing

# How far α may rise with q. Noise folds many spectra a little, and breathing folds clean pressures by 0.7.
CONCAVE_FOLD = 0.1
DEGRADED_FOLD = 1.0
DEGRADED_SCALES = 0.7  # a reading fitted on a smaller share of its scales is degraded

# A sheet has one column for each q asked for. Its rows are these, then Fq at each scale.
_H, _TAU, _ALPHA, _F, _INTERCEPT, CURVES = range(6)
SUMMARY = 13  # numbers that `fit_spectrum` writes beside a sheet


@dataclass(frozen=True, eq=False)
class MFDFAResult:
    """One multifractal spectrum. What cannot be computed is NaN, and `state` and `reason` say why."""

    q: Floats
    scales: Integers  # those that were fitted, in samples
    fq: Floats  # scales by q
    h: Floats  # ln Fq = intercept + h ln s
    intercept: Floats
    tau: Floats
    alpha: Floats
    f: Floats
    hurst: float  # h(2)
    width: float  # alpha_max - alpha_min
    asymmetry: float  # positive when the branch left of the peak is the longer
    alpha_min: float
    alpha_peak: float  # α at q = 0
    alpha_max: float
    r2: float  # of the fit at q = 2
    concave: bool
    coverage: float  # share of the segments that touch no missing sample
    flat: float  # share of those that were left out as flat
    state: State
    reason: str | None
    end: int  # samples so far


def as_result(
    q: Floats, scales: Integers, sheet: Floats, summary: list[float], filled: float, end: int
) -> MFDFAResult:
    """The result that `fit_spectrum` wrote; `filled` is the share of the window that has arrived."""
    hurst, width, asymmetry, low, peak, high, r2, fold, coverage, flat, worst_flat, fitted, tried = summary
    state, reason = standing(
        computable=hurst == hurst, filled=filled, coverage=coverage, flat=flat, worst_flat=worst_flat
    )
    if state == "ok":
        if fitted < DEGRADED_SCALES * tried:
            state, reason = "degraded", f"gaps leave {fitted:.0f} of {tried:.0f} scales"
        elif fold > DEGRADED_FOLD:
            state, reason = "degraded", "the spectrum is far from concave"
    elif state == "invalid":
        hurst = width = asymmetry = low = peak = high = r2 = fold = math.nan
        sheet[:CURVES] = np.nan
    fq = sheet[CURVES:]
    if fitted < len(scales):
        kept = ~np.isnan(fq[:, 0])
        scales, fq = scales[kept], fq[kept]
    # A frozen dataclass's own __init__ would cost as much as the rest of a sliding update.
    result = object.__new__(MFDFAResult)
    fields: dict[str, Any] = {
        "q": q,
        "scales": scales,
        "fq": fq,
        "h": sheet[_H],
        "intercept": sheet[_INTERCEPT],
        "tau": sheet[_TAU],
        "alpha": sheet[_ALPHA],
        "f": sheet[_F],
        "hurst": hurst,
        "width": width,
        "asymmetry": asymmetry,
        "alpha_min": low,
        "alpha_peak": peak,
        "alpha_max": high,
        "r2": r2,
        "concave": fold <= CONCAVE_FOLD,
        "coverage": coverage,
        "flat": flat,
        "state": state,
        "reason": reason,
        "end": end,
    }
    object.__setattr__(result, "__dict__", fields)
    return result


@kernel
def fit_spectrum(
    curves: Floats, log_scales: Floats, tried: int, q: Floats, added: int, sheet: Floats, summary: Floats
) -> None:
    """Fit the first `tried` rows of `curves`, one a scale, as `fluctuations` wrote them."""
    used, flat, missing, worst_flat, fitted, centre = 0.0, 0.0, 0.0, 0.0, 0, 0.0
    for k in range(len(curves)):
        used += curves[k, USED]
        flat += curves[k, FLAT]
        missing += curves[k, MISSING]
        share = curves[k, FLAT] / (curves[k, FLAT] + curves[k, USED])
        if k < tried and share > worst_flat:
            worst_flat = share
        if k < tried and curves[k, USED] > 0:
            fitted += 1
            centre += log_scales[k]
    centre /= fitted
    summary[8] = (used + flat) / (used + flat + missing)
    summary[9] = flat / (used + flat) if flat > 0 else 0.0
    summary[10], summary[11], summary[12] = worst_flat, fitted, tried

    columns = sheet.shape[1]
    h, intercept = sheet[_H], sheet[_INTERCEPT]
    for j in range(columns):
        h[j] = intercept[j] = 0.0
    spread, covariance, total, squares, origin = 0.0, 0.0, 0.0, 0.0, math.nan
    for k in range(len(curves)):
        if k >= tried or curves[k, USED] == 0:
            sheet[CURVES + k, 0] = math.nan  # marks a row to be left out
            continue
        x = log_scales[k] - centre
        log_fq, fq, copy = curves[k, LOG_FQ:], curves[k, LOG_FQ + columns :], sheet[CURVES + k]
        for j in range(columns):
            h[j] += x * log_fq[j]
            intercept[j] += log_fq[j]
            copy[j] = fq[j]
        if math.isnan(origin):
            origin = curves[k, LOG_F2]
        y = curves[k, LOG_F2] - origin
        spread += x * x
        covariance += x * y
        total += y
        squares += y * y
    if fitted < 3 and fitted < len(curves):
        spread = math.nan
    summary[0] = covariance / spread
    for j in range(columns):
        moment = q[j + (0 <= added <= j)]
        h[j] = summary[0] if moment == 2 else h[j] / spread
        intercept[j] = intercept[j] / fitted - h[j] * centre
        sheet[_F, j], sheet[_TAU, j] = moment, moment * h[j] - 1
    summary[6] = covariance * covariance / (spread * (squares - total * total / fitted))
    _legendre(sheet, summary)


@kernel
def _legendre(sheet: Floats, summary: Floats) -> None:
    """α = dτ/dq and f = qα - τ, with the indices of their shape. The row of f holds q on entry."""
    q, tau, alpha = sheet[_F], sheet[_TAU], sheet[_ALPHA]
    last = len(q) - 1
    low, high, peak, fold = math.inf, -math.inf, math.nan, 0.0
    for j in range(last + 1):
        before, after = j - (j > 0), j + (j < last)
        left, right = q[j] - q[before], q[after] - q[j]
        if before < j < after:
            slopes = right * (tau[j] - tau[before]) / left + left * (tau[after] - tau[j]) / right
            alpha[j] = slopes / (left + right)
        else:
            alpha[j] = (tau[after] - tau[before]) / (left + right)
        low = alpha[j] if alpha[j] < low else low
        high = alpha[j] if alpha[j] > high else high
        fold = alpha[j] - low if alpha[j] - low > fold else fold
        if j == 0 or q[j] <= 0:
            peak = alpha[j]
        elif q[before] < 0:
            peak = alpha[before] - q[before] * (alpha[j] - alpha[before]) / left
    for j in range(last + 1):
        sheet[_F, j] = q[j] * alpha[j] - tau[j]
    if low > high:
        low = high = fold = math.nan
    summary[1] = high - low
    summary[2] = (2 * peak - low - high) / (high - low)
    summary[3], summary[4], summary[5], summary[7] = low, peak, high, fold
