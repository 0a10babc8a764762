"""Multifractal detrended fluctuation analysis of a whole series."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series
from monitor.fractal.compiled import kernel
from monitor.fractal.mfdfa.power_sums import LOG_FQ, SUMS, fluctuations, gather
from monitor.fractal.mfdfa.segments import fill_basis, segment_variance
from monitor.fractal.mfdfa.settings import checked_moments, checked_order, checked_scales
from monitor.fractal.mfdfa.spectrum import CURVES, SUMMARY, MFDFAResult, as_result, fit_spectrum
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

    computed = moments.computed
    step_changes = np.append(np.flatnonzero(steps[1:] != steps[:-1]) + 1, len(steps))
    curves = np.empty((len(lengths), LOG_FQ + 2 * len(moments.q)))
    tables, total = np.empty((2, order * lengths[-1])), np.empty(SUMS + len(computed))
    by_segment = np.empty((3, 2 * (len(series) // lengths[0])))
    _fill_curves(
        series,
        steps,
        step_changes,
        lengths,
        order,
        computed,
        moments.gaps,
        moments.negatives,
        moments.added,
        tables,
        by_segment,
        total,
        curves,
    )
    sheet, summary = np.empty((CURVES + len(lengths), len(moments.q))), np.empty(SUMMARY)
    fit_spectrum(curves, np.log(lengths), len(lengths), computed, moments.added, sheet, summary)
    return as_result(moments.q, lengths, sheet, summary.tolist(), 1.0, len(series))


@kernel
def _fill_curves(
    series: Floats,
    steps: Floats,
    step_changes: Integers,
    scales: Integers,
    order: int,
    q: Floats,
    gaps: Floats,
    negatives: int,
    added: int,
    tables: Floats,
    by_segment: Floats,
    total: Floats,
    curves: Floats,
) -> None:
    basis, profile, variances = tables[0], tables[1], by_segment[0]
    for k in range(len(scales)):
        scale, count = scales[k], 0
        fill_basis(basis, scale, order)
        for first in (0, len(series) % scale):
            change = 0
            for start in range(first, len(series) - scale + 1, scale):
                stop = start + scale
                while step_changes[change] <= start:
                    change += 1
                its_steps = steps[start : stop if step_changes[change] < stop else start + 1]
                variances[count] = segment_variance(series[start:stop], its_steps, basis, order, profile)
                count += 1
        gather(total, variances[:count], gaps, negatives, by_segment[1:])
        fluctuations(total, q, added, curves[k])
