"""From Fq(s) to the multifractal spectrum, its indices and its standing."""

import math
from typing import NamedTuple

import numpy as np

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.compiled import kernel
from monitor.fractal.lanes import LANES
from monitor.fractal.mfdfa.power_sums import FLAT, MISSING, SUMS, USED
from monitor.fractal.mfdfa.settings import FROM_BEFORE, TO_AFTER, Moments, Q
from monitor.fractal.standing import (
    ABOVE_ONE,
    FAR_ABOVE_ONE,
    FEW_SCALES,
    FIGURE,
    FOLDED,
    OK,
    ONE_EVENT,
    POOR_FIT,
    is_invalid,
    standing_code,
)

# How far α may rise with q. Noise folds many spectra a little, and breathing folds clean pressures by 0.7.
CONCAVE_FOLD = 0.1
DEGRADED_FOLD = 1.0
DEGRADED_SCALES = 0.7  # a reading fitted on a smaller share of its scales is degraded
DEGRADED_R2 = 0.7
DEGRADED_HEIGHT = 1.5  # of f(α). Half of all real spectra pass 1 a little, so that is only flagged
# One event rules a sliding window if a pair of stretches holds this share of the sum of F^EVENT_Q at a short
# scale, and leaving a pair out moves the width by this much. Set on ICU recordings.
EVENT_Q, EVENT_SHARE, EVENT_WIDTH = 5, 0.995, 0.1
STRETCHES = 16  # into which a window is cut, for the standard errors
# Set on simulated series: tests/benchmarks/validate_errors.py.
ERROR_FACTORS = (1.3, 1.0, 1.2, 1.2, 1.3, 1.3)  # by index
UNSEEN_SHARE = 0.47  # of the left branch
MOST_UNSEEN = 1.5  # times the jackknife's error, since a branch may be long for a steadier reason

INDEX_NAMES = ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max")
QUALITY_NAMES = ("coverage", "flat", "r2", "concave")
HURST, WIDTH, ASYMMETRY, ALPHA_MIN, ALPHA_PEAK, ALPHA_MAX, INDICES = range(7)
# A summary: the indices, their standard errors, then these.
CODE, COVERAGE, FLAT_SHARE, R2, CONCAVE, SMALLEST, LARGEST, SUMMARY = range(2 * INDICES, 2 * INDICES + 8)
# What the jackknife gives: the standard errors; the extremes of the width with a pair of stretches left out;
# then for each of the `event_scales`, ln ΣF^q of the largest pair, and of all but the outer two.
NARROWEST, WIDEST, LARGEST_PAIR = range(INDICES, INDICES + 3)
INNER, SPREAD = LARGEST_PAIR + 2, LARGEST_PAIR + 4
# A sheet has the columns of the moments. Its rows are these, then Fq at each scale.
H, TAU, ALPHA, F, INTERCEPT, CURVES = range(6)
# Rows of the scratch table. The jackknife uses those from SPARE on.
WEIGHTS, SLOPES, ALPHAS, SPARE = range(4)


class Fit(NamedTuple):
    """What a fit needs of the settings."""

    scales: Integers
    log_scales: Floats
    moments: Floats  # `Moments.table`
    asked: int  # how many q
    hurst_column: int
    window: int
    event_column: int  # that of the q nearest EVENT_Q, or -1 to look for no event


def fit_settings(scales: Integers, window: int, moments: Moments, *, sliding: bool) -> Fit:
    nearest = int(np.abs(moments.q - EVENT_Q).argmin())
    event_column = nearest if sliding and moments.q[nearest] > 0 else -1
    asked = len(moments.q)
    return Fit(
        scales.copy(), np.log(scales), moments.table, asked, moments.hurst_column, window, event_column
    )


def fit_scratch(scales: int, moments: Moments) -> Floats:
    return lanes.zeros(SPARE + 3 * STRETCHES + 5, max(SUMS + moments.table.shape[1], lanes.padded(scales)))


@kernel
def fit_spectrum(
    curves: Floats, spread: Floats, tried: int, filled: float, fit: Fit, scratch: Floats, summary: Floats
) -> None:
    """Summarise the first `tried` of `curves`, one a scale. `filled` of the window has arrived."""
    weights, h = scratch[WEIGHTS], scratch[SLOPES]
    used, flat, missing, worst_flat = 0.0, 0.0, 0.0, 0.0
    summary[SMALLEST] = summary[LARGEST] = 0
    for k in range(len(curves)):
        used += curves[k, USED]
        flat += curves[k, FLAT]
        missing += curves[k, MISSING]
        if k < tried and curves[k, FLAT] > 0:
            worst_flat = max(worst_flat, curves[k, FLAT] / (curves[k, FLAT] + curves[k, USED]))
        weights[k] = k < tried and curves[k, USED] > 0
        if weights[k]:
            summary[SMALLEST], summary[LARGEST] = summary[SMALLEST] or fit.scales[k], fit.scales[k]
    fitted, scatter = slope_weights(weights, fit.log_scales)

    for j in range(0, curves.shape[1] - SUMS, LANES):
        slopes = lanes.repeat(0 * scatter)  # NaN if there is no fit
        for k in range(tried):
            if curves[k, USED] > 0:
                slopes += weights[k] * lanes.load(curves[k], SUMS + j)
        lanes.store(h, j, slopes)
    total, squares, origin = 0.0, 0.0, math.nan
    for k in range(tried):
        if curves[k, USED] > 0:
            log_f2 = curves[k, SUMS + fit.hurst_column]
            origin = log_f2 if math.isnan(origin) else origin
            total, squares = total + (log_f2 - origin), squares + (log_f2 - origin) ** 2
    fold = write_indices(h, fit, scratch[ALPHAS], summary)
    summary[R2] = summary[HURST] ** 2 * scatter / (squares - total * total / fitted)
    height = 0.0
    for j in range(fit.asked):
        height = max(height, 1 + fit.moments[Q, j] * (scratch[ALPHAS, j] - h[j]))
    concave = fold <= CONCAVE_FOLD and height <= ABOVE_ONE  # a concave spectrum peaks at f = 1
    summary[CONCAVE] = math.nan if math.isnan(fold) else 1.0 if concave else 0.0
    summary[COVERAGE] = (used + flat) / (used + flat + missing)
    summary[FLAT_SHARE] = flat / (used + flat) if flat > 0 else 0.0

    computable = not math.isnan(summary[HURST])
    code = standing_code(computable, filled, summary[COVERAGE], summary[FLAT_SHARE], worst_flat)
    if code == OK:
        if fitted < DEGRADED_SCALES * tried:
            code = FEW_SCALES + FIGURE * (fitted + FIGURE * tried)
        elif fold > DEGRADED_FOLD:
            code = FOLDED
        elif fit.event_column >= 0 and _one_event_rules(curves, spread, summary[WIDTH], fit):
            code = ONE_EVENT
        elif summary[R2] < DEGRADED_R2:
            code = POOR_FIT + FIGURE * int(100 * summary[R2])
        elif height > DEGRADED_HEIGHT:
            code = FAR_ABOVE_ONE
    summary[CODE] = code
    if is_invalid(code):
        summary[R2] = summary[CONCAVE] = math.nan
        for i in range(INDICES):
            summary[i] = math.nan
    _write_errors(spread, summary)


@kernel
def event_scales(count: int) -> tuple[int, int]:
    """Where to look for an event: a jump shows best at the smallest scale, a slower one a little above."""
    return 0, count // 4


@kernel
def _one_event_rules(curves: Floats, spread: Floats, width: float, fit: Fit) -> bool:
    """The window's ends lie outside the stretches and every trial; with the outer two they are one pair."""
    if not max(width - spread[NARROWEST], spread[WIDEST] - width) > EVENT_WIDTH:
        return False
    for i, k in enumerate(event_scales(len(curves))):
        log_sum = fit.moments[Q, fit.event_column] * curves[k, SUMS + fit.event_column] + math.log(
            curves[k, USED]
        )
        in_pair = math.exp(spread[LARGEST_PAIR + i] - log_sum)
        in_ends = 1 - math.exp(spread[INNER + i] - log_sum)
        if curves[k, USED] > 0 and max(in_pair, in_ends) > EVENT_SHARE:
            return True
    return False


@kernel
def _write_errors(spread: Floats, summary: Floats) -> None:
    """Correct the jackknife's errors for what leaving out cannot show.

    Overlapping segments make neighbouring stretches alike, and the largest scale has few. And the left branch
    of f(α) is set by the few largest fluctuations, of which another window may hold far larger ones.
    """
    errors, left_branch = summary[INDICES:], summary[ALPHA_PEAK] - summary[ALPHA_MIN]
    for i in range(INDICES):
        errors[i] = math.nan if math.isnan(summary[i]) else ERROR_FACTORS[i] * spread[i]
    for i in (WIDTH, ALPHA_MIN):
        unseen = min(UNSEEN_SHARE * left_branch, MOST_UNSEEN * errors[i])
        errors[i] = math.sqrt(errors[i] ** 2 + unseen**2)


@kernel
def slope_weights(weights: Floats, log_scales: Floats) -> tuple[int, float]:
    """Turn 1 for each scale to be fitted, and 0 for the others, into their weights in the slope.

    Returns their number, and the sum of squares of ln s about its mean, which is NaN if they are too few.
    """
    fitted, centre, scatter = 0.0, 0.0, 0.0
    for k in range(len(log_scales)):
        fitted += weights[k]
        centre += weights[k] * log_scales[k]
    centre /= fitted
    for k in range(len(log_scales)):
        weights[k] *= log_scales[k] - centre
        scatter += weights[k] * weights[k]
    if fitted < 3 and fitted < len(log_scales):
        scatter = math.nan
    inverse = 1 / scatter
    for k in range(len(log_scales)):
        weights[k] *= inverse
    return int(fitted), scatter


@kernel
def write_indices(h: Floats, fit: Fit, alpha: Floats, indices: Floats) -> float:
    """Write α = dτ/dq and the indices of a row of h(q). Returns how far α rises with q."""
    q, from_before, to_after, last = (
        fit.moments[Q],
        fit.moments[FROM_BEFORE],
        fit.moments[TO_AFTER],
        fit.asked - 1,
    )
    low, high, fold, rise, below_zero = math.inf, -math.inf, 0.0, 0.0, 0
    for j in range(fit.asked):
        next_rise = q[j + 1] * h[j + 1] - q[j] * h[j] if j < last else 0.0
        alpha[j] = value = from_before[j] * rise + to_after[j] * next_rise
        rise = next_rise
        low = value if value < low else low
        high = value if value > high else high
        fold = value - low if value - low > fold else fold
        below_zero += q[j] < 0
    j = min(below_zero, last)
    peak = alpha[j]
    if j > 0 and q[j] > 0:
        peak -= q[j] * (alpha[j] - alpha[j - 1]) / (q[j] - q[j - 1])
    if low > high:
        low = high = fold = math.nan
    indices[HURST], indices[WIDTH] = h[fit.hurst_column], high - low
    indices[ASYMMETRY] = (2 * peak - low - high) / (high - low)
    indices[ALPHA_MIN], indices[ALPHA_PEAK], indices[ALPHA_MAX] = low, peak, high
    return fold


@kernel
def write_sheet(
    curves: Floats, tried: int, summary: Floats, fit: Fit, scratch: Floats, sheet: Floats
) -> None:
    """Write the curves of the spectrum that `fit_spectrum` has just summarised."""
    blank = 0 * summary[HURST]  # NaN for an invalid reading
    for j in range(0, sheet.shape[1], LANES):
        q, h = lanes.load(fit.moments[Q], j), lanes.load(scratch[SLOPES], j) + blank
        intercepts, fitted = lanes.repeat(blank), 0.0
        for k in range(len(curves)):
            fq = lanes.repeat(math.nan)  # marks a scale that was not fitted
            if k < tried and curves[k, USED] > 0:
                log_fq = lanes.load(curves[k], SUMS + j)
                intercepts += log_fq - h * fit.log_scales[k]
                fq, fitted = lanes.exp(log_fq), fitted + 1
            lanes.store(sheet[CURVES + k], j, fq)
        tau, alpha = q * h - 1.0, lanes.load(scratch[ALPHAS], j) + blank
        lanes.store(sheet[H], j, h)
        lanes.store(sheet[TAU], j, tau)
        lanes.store(sheet[ALPHA], j, alpha)
        lanes.store(sheet[F], j, q * alpha - tau)
        lanes.store(sheet[INTERCEPT], j, intercepts * (1 / fitted))
