"""Multifractal detrended fluctuation analysis of a whole series."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series
from monitor.fractal.compiled import kernel
from monitor.fractal.mfdfa.errors import jackknife
from monitor.fractal.mfdfa.fitting import (
    CURVES,
    SPREAD,
    STRETCHES,
    SUMMARY,
    Fit,
    fit_scratch,
    fit_settings,
    fit_spectrum,
    write_sheet,
)
from monitor.fractal.mfdfa.power_sums import SUMS, add_segments, join, write_curve
from monitor.fractal.mfdfa.segments import fill_basis, segment_variance
from monitor.fractal.mfdfa.settings import checked_moments, checked_order, checked_scales
from monitor.fractal.mfdfa.spectrum import MFDFAResult, as_result
from monitor.fractal.resolution import checked_steps, whole_series_steps


def mfdfa(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    order: int = 2,
    resolution: float | None = None,
    *,
    steps: ArrayLike | None = None,
) -> MFDFAResult:
    """The multifractal spectrum of a series.

    At each scale s, floor(N/s) segments are laid from either end. F² is the mean squared residual of a
    polynomial fitted to a segment's cumulative sum. Then Fq(s) = mean(F²^(q/2))^(1/q), h(q) is the slope of
    ln Fq on ln s, τ = qh - 1, α = dτ/dq and f = qα - τ. Segments that touch a NaN are left out, as are those
    no rougher than rounding to the resolution would make them.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    scales : segment lengths in samples, which are sorted; by default 20 from 16 to N/5
    q : the moments, which are sorted; by default -5 to 5 by 0.5
    order : that of the polynomial, 1 to 8
    resolution : the step of the values, in their unit. None infers it and also finds held stretches; 0 leaves
        out only what is zero to rounding error
    steps : the resolution at each sample; for a filtered series, that of the raw one. It replaces
        `resolution`

    Returns
    -------
    An `MFDFAResult`: the indices `hurst`, `width`, `asymmetry`, `alpha_min`, `alpha_peak` and `alpha_max`,
    each with its standard error (`hurst_se` and so on); the curves `fq`, `h`, `tau`, `alpha` and `f`; and
    `state` with its `reason`. `.to_frame()` gives the curves by q, and `.plot()` draws f(α).

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> noise = np.random.default_rng(0).standard_normal(20_000)
    >>> result = fracmon.mfdfa(noise)
    >>> round(result.hurst, 1), result.state
    (0.5, 'ok')
    """
    series = as_series(x)
    order = checked_order(order)
    lengths = checked_scales(scales, len(series), order)
    moments = checked_moments(q)
    steps = whole_series_steps(series, resolution) if steps is None else checked_steps(steps, len(series))

    step_changes = np.append(np.flatnonzero(steps[1:] != steps[:-1]) + 1, len(steps))
    width = SUMS + moments.table.shape[1]
    stretches, curves = np.zeros((len(lengths), STRETCHES, width)), np.zeros((len(lengths), width))
    tables, logs = np.empty((2, order * lengths[-1])), np.empty(len(series) // lengths[0] + 1)
    _fill_stretches(
        series,
        steps,
        step_changes,
        lengths,
        order,
        moments.table,
        moments.level_step,
        tables,
        logs,
        stretches,
    )
    fit, scratch = (
        fit_settings(lengths, len(series), moments, sliding=False),
        fit_scratch(len(lengths), moments),
    )
    sheet, summary = np.empty((CURVES + len(lengths), width - SUMS)), np.empty(SUMMARY)
    _fit(stretches, fit, scratch, curves, np.empty(SPREAD), sheet, summary)
    return as_result(moments.q, lengths, sheet, summary.tolist(), len(series))


@kernel
def _fill_stretches(
    series: Floats,
    steps: Floats,
    step_changes: Integers,
    scales: Integers,
    order: int,
    moments: Floats,
    level_step: float,
    tables: Floats,
    logs: Floats,
    stretches: Floats,
) -> None:
    """Add each segment to the power sums of the stretch where it starts."""
    basis, profile, points = tables[0], tables[1], len(series)
    for k in range(len(scales)):
        scale = scales[k]
        fill_basis(basis, scale, order)
        for start in (0, points % scale):
            change = 0
            for stretch in range(STRETCHES):
                count = 0
                while start + scale <= points and start * STRETCHES < (stretch + 1) * points:
                    stop = start + scale
                    while step_changes[change] <= start:
                        change += 1
                    steady = step_changes[change] >= stop
                    variance = segment_variance(series, steps, start, scale, steady, basis, order, profile)
                    logs[count] = 0.5 * math.log(variance)
                    start, count = stop, count + 1
                add_segments(stretches[k, stretch], logs, 0, count, -1, moments, level_step)


@kernel
def _fit(
    stretches: Floats,
    fit: Fit,
    scratch: Floats,
    curves: Floats,
    spread: Floats,
    sheet: Floats,
    summary: Floats,
) -> None:
    for k in range(len(curves)):
        for stretch in range(STRETCHES):
            join(curves[k], curves[k], stretches[k, stretch], fit.moments)
        write_curve(curves[k], fit.moments, curves[k])
    jackknife(stretches, 0, STRETCHES, len(curves), fit, scratch, spread)
    fit_spectrum(curves, spread, len(curves), 1.0, fit, scratch, summary)
    write_sheet(curves, len(curves), summary, fit, scratch, sheet)
