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
    polynomial of the given order fitted to a segment's cumulative sum. Then Fq(s) = mean(F²^(q/2))^(1/q),
    h(q) is the slope of ln Fq on ln s, τ = qh - 1, α = dτ/dq and f = qα - τ. The source is De Santis et al.,
    Algorithms 15(8):259, 2022.

    `scales` count samples (default: 20 from 16 to N/5) and `q` defaults to -5..5 by 0.5; both are sorted.
    Segments that touch a NaN are left out, as are those no rougher than rounding to `resolution` would make
    them. None infers that step and also finds held stretches; 0 leaves out only what is zero to rounding
    error.
    For a filtered series, `steps` gives the resolution at each sample of the raw one instead.

    >>> noise = np.random.default_rng(0).standard_normal(20_000)
    >>> result = mfdfa(noise)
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
    fit, scratch = fit_settings(lengths, len(series), moments), fit_scratch(len(lengths), moments)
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
    """Add each segment to the power sums of the stretch in which it starts."""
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
                    its_steps = steps[start : stop if step_changes[change] < stop else start + 1]
                    variance = segment_variance(series[start:stop], its_steps, basis, order, profile)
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
