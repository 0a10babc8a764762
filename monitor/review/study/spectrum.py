"""MFDFA of a whole period, beside its surrogates and a monofractal, and what their widths say together."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.cascade import cascade_h, fit_cascade
from monitor.fractal.mfdfa.spectrum import MFDFAResult
from monitor.fractal.resolution import HELD
from monitor.fractal.surrogates import phase_randomised, shuffled
from monitor.methods.mfdfa import Mfdfa as MfdfaMethod
from monitor.pipeline.monofractal import Band
from monitor.review.study.chain import Prepared
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import Cascade, Mfdfa, Source, Surrogates
from streams.messages import Floats

_SURROGATES = 19  # a series that is wider than them all is so by chance once in twenty
_FEWEST_SURROGATES = 5
_SURROGATE_POINTS = 2_500_000

Reference = Callable[[tuple[Any, ...], Callable[[Floats], float]], Band | None]


def study_spectrum(
    series: Prepared,
    method: MfdfaMethod,
    scales: list[int],
    options: StudyOptions,
    reference: Reference | None,
    with_cascade: bool,
) -> Mfdfa:
    q, order = method.q, method.settings.order
    x = series.detrended
    result = mfdfa(x, scales, q, order, steps=series.steps)
    if result.state == "invalid":
        raise ValueError(result.reason)

    # The others are fitted on the scales that the gaps have left to the series itself.
    fitted = result.scales
    known = series.steps[series.steps != HELD]
    step = float(np.median(known)) if len(known) else 0.0
    count = options.surrogates if reference else 0
    if count is None:
        count = max(_FEWEST_SURROGATES, min(_SURROGATES, _SURROGATE_POINTS // len(x)))
    random = np.random.default_rng(options.seed)
    mixed, linear = (
        _mean_of([mfdfa(make(x, random), fitted, q, order, resolution=step) for _ in range(count)])
        for make in (shuffled, _random_phases)
    )
    band = None
    if reference:
        band = reference(
            ("mfdfa", tuple(fitted.tolist()), q, order),
            lambda noise: mfdfa(noise, fitted, q, order, resolution=0).width,
        )
    source, text = explain(result.width, result.h, band, mixed, linear)
    return Mfdfa(
        **_curves([result]),
        state=result.state,
        reason=result.reason,
        asymmetry=result.asymmetry,
        alpha_min=result.alpha_min,
        alpha_peak=result.alpha_peak,
        alpha_max=result.alpha_max,
        r2=result.r2,
        concave=result.concave,
        coverage=result.coverage,
        flat=result.flat,
        errors={
            name: getattr(result, f"{name}_se")
            for name in method.with_errors
            if hasattr(result, f"{name}_se")
        },
        order=order,
        q=result.q.tolist(),
        scales=fitted.tolist(),
        fq=result.fq.tolist(),
        intercept=result.intercept.tolist(),
        monofractal_width=band,
        shuffled=mixed,
        phase_randomised=linear,
        source=source,
        source_text=text,
        cascade=_cascade(result) if with_cascade else None,
    )


def explain(
    width: float, h: Floats, band: Band | None, mixed: Surrogates | None, linear: Surrogates | None
) -> tuple[Source, str]:
    """Where the multifractality comes from, as a word and as a sentence."""
    lead = f"The width of {width:.2f}"
    if band and width <= band[1]:
        return "none", (
            f"{lead} is no more than a monofractal of this length gives ({_range(band)}), so there is no "
            "evidence of multifractality."
        )
    if h[-1] > h[0]:
        return "unknown", (
            f"{lead} comes from an h(q) that rises with q, which no multifractal gives: suspect a trend, a "
            "crossover or too few points."
        )
    if band is None or mixed is None or linear is None:
        above = f" is above a monofractal's ({_range(band)}), but" if band else ":"
        return "unknown", f"{lead}{above} without all the references its source cannot be told."
    lead = f"{lead} is above a monofractal's ({_range(band)})"
    phases = f"the phase-randomised surrogates ({_range(linear.width_range)})"
    shuffles = f"the shuffled ones ({_range(mixed.width_range)})"
    if width <= linear.width_range[1]:
        return "linear", (
            f"{lead}, but not above {phases}: the power spectrum and the finite length can account for it."
        )
    if width <= mixed.width_range[1]:
        return "distribution", (
            f"{lead} and {phases}, but not above {shuffles}: a broad distribution of values, outliers "
            "included, can account for it."
        )
    if mixed.width > band[1]:
        return "both", (
            f"{lead}, {phases} and {shuffles}. Shuffling leaves some, so both the order of the values "
            "and their broad distribution contribute."
        )
    return "correlations", (
        f"{lead}, {phases} and {shuffles}, which look monofractal: it lies in the order of the values, "
        "such as nonlinear correlations or changes of state, and not in their distribution alone."
    )


def _random_phases(x: Floats, random: np.random.Generator) -> Floats:
    """The drift from end to end is kept aside: as a jump in a periodic series it would raise every h."""
    present = np.flatnonzero(np.isfinite(x))
    ends = (present[: len(present) // 50 + 1], present[-(len(present) // 50) - 1 :])
    drift = np.arange(len(x)) * (x[ends[1]].mean() - x[ends[0]].mean()) / (ends[1].mean() - ends[0].mean())
    return phase_randomised(x - drift, random) + drift


def _range(band: Band) -> str:
    return f"{band[0]:.2f} to {band[1]:.2f}"


def _curves(results: Sequence[MFDFAResult]) -> dict[str, Any]:
    names = ("hurst", "width", "h", "tau", "alpha", "f")
    means = {name: np.mean([getattr(result, name) for result in results], axis=0) for name in names}
    q = results[0].q
    means["d"] = means["tau"] / np.where(q == 1, np.nan, q - 1)
    return {name: mean.tolist() for name, mean in means.items()}


def _mean_of(results: list[MFDFAResult]) -> Surrogates | None:
    results = [result for result in results if np.isfinite(result.width)]
    if not results:
        return None
    widths = [result.width for result in results]
    return Surrogates(**_curves(results), count=len(results), width_range=(min(widths), max(widths)))


def _cascade(result: MFDFAResult) -> Cascade | None:
    fit = fit_cascade(result.q, result.h)
    if not 0 < fit.b < fit.a < np.inf:  # a = b where h does not fall with q
        return None
    return Cascade(**fit._asdict(), h=cascade_h(result.q, fit.a, fit.b).tolist())
