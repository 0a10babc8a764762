"""The figures of one period's analysis, and of two periods laid over each other."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from monitor.review.report.charts import Chart, chart
from monitor.review.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PERIOD_COLOURS,
    key,
    logarithmic,
    panel,
)
from monitor.review.report.markup import duration, span_of
from monitor.review.study.results import Analysis, Excerpt, Mfdfa, Multiscale, SeriesStudy, Variogram
from monitor.review.wording import number

_LETTERS = "AB"
_CURVES_OF_FQ = 5
_STEADY_Q = 2
_LEAST_REACH = 0.25  # of the colours beyond the quartiles of α


def whole_figures(series: SeriesStudy, analysis: Analysis) -> Iterator[Chart]:
    if analysis.excerpt:
        yield _excerpt(series, analysis.excerpt)
    if analysis.welch:
        yield _welch(series, [analysis])
    if analysis.variogram:
        yield _variogram(analysis.variogram)
    if analysis.mfdfa:
        yield _fluctuations(analysis.mfdfa, analysis.interval)
        yield from _spectra(analysis.mfdfa)
    if analysis.multiscale:
        yield _surface(analysis.multiscale, [analysis.multiscale], "Local slopes α(q, τ)")
        yield _mf_index([analysis])
    if analysis.wtmm:
        yield from _wtmm(series, [analysis])


def compared_figures(series: SeriesStudy) -> Iterator[Chart]:
    periods = series.compared
    if any(period.welch for period in periods):
        yield _welch(series, periods)
    if any(period.mfdfa for period in periods):
        yield chart(_overlay(periods, "mfdfa", ("q", "h"), ("q", "h(q)")), "Generalised Hurst exponent")
        yield chart(_overlay(periods, "mfdfa", ("alpha", "f"), ("α", "f(α)")), "Singularity spectrum")
    if surfaces := [period.multiscale for period in periods if period.multiscale]:
        for letter, period in zip(_LETTERS, periods, strict=True):
            if period.multiscale:
                yield _surface(period.multiscale, surfaces, f"Local slopes α(q, τ) in {letter}")
        yield _mf_index(periods)
    if any(period.wtmm for period in periods):
        yield from _wtmm(series, periods)


def _overlay(
    periods: Sequence[Analysis], method: str, curves: tuple[str, str], labels: tuple[str, str]
) -> Axes:
    axes = panel(*labels)
    for letter, colour, period in zip(_LETTERS, PERIOD_COLOURS, periods, strict=False):
        if result := getattr(period, method):
            x, y = (getattr(result, curve) for curve in curves)
            label = letter if len(periods) > 1 else None
            axes.plot(x, y, "o-" if method in ("mfdfa", "wtmm") else "-", color=colour, label=label)
    key(axes)
    return axes


def _welch(series: SeriesStudy, periods: Sequence[Analysis]) -> Chart:
    unit = "log" if series.settings.get("logarithm") else series.unit or "unit"
    axes = _overlay(periods, "welch", ("hz", "density"), ("Frequency (Hz)", f"Power ({unit}² / Hz)"))
    logarithmic(axes)
    caption = "; ".join(
        f"{p.welch.segments} segments of {p.welch.segment:,} points" for p in periods if p.welch
    )
    if series.rate is None:
        caption += ", taken as evenly spaced at their mean interval"
    if series.settings.get("bandpass") or series.settings.get("median"):
        caption += ", after this series' filters"
    return chart(axes, "Welch spectrum", f"{caption}.")


def _in_time(points: Sequence[int], interval: float | None) -> str:
    return f" ({duration(points[0] * interval)} to {duration(points[-1] * interval)})" if interval else ""


def _excerpt(series: SeriesStudy, excerpt: Excerpt) -> Chart:
    axes = panel("Time (s)", series.unit or "Value")
    axes.plot(np.array(excerpt.t) - excerpt.t[0], excerpt.values, color=BLUE, linewidth=0.8)
    return chart(axes, "Excerpt", "From the middle of the points studied, after any filter.")


def _variogram(variogram: Variogram) -> Chart:
    axes = panel("Lag k (points)", "G(k)")
    axes.plot(variogram.lags, variogram.before, color=GREY, label="before")
    axes.plot(variogram.lags, variogram.after, color=BLUE, label="after filters and detrending")
    logarithmic(axes)
    key(axes)
    caption = "A plateau means a stationary series."
    if variogram.trial_median:
        caption += (
            f" The detrending, by a median of {variogram.trial_median:,} points, is for this figure alone."
        )
    return chart(axes, "Variogram", caption)


def _fluctuations(result: Mfdfa, interval: float | None) -> Chart:
    axes = panel("Scale s (points)", "Fq(s)")
    scales, fq = np.array(result.scales), np.array(result.fq)
    columns = np.unique(np.rint(np.linspace(0, len(result.q) - 1, _CURVES_OF_FQ)).astype(int))
    for column, shade in zip(columns, np.linspace(0, 0.85, len(columns)), strict=True):
        colour = colormaps["viridis"](shade)
        axes.plot(scales, fq[:, column], "o", color=colour, label=number(result.q[column], "g"))
        fit = np.exp(result.intercept[column]) * scales ** result.h[column]
        axes.plot(scales, fit, color=colour, linewidth=0.8)
    logarithmic(axes)
    axes.legend(title="q", loc="lower right", labelspacing=0.15, handletextpad=0, reverse=True)
    caption = (
        f"Order {result.order}, scales {scales[0]:,} to {scales[-1]:,}{_in_time(result.scales, interval)}; "
        f"R² = {number(result.r2, '.3f')} at q = 2."
    )
    return chart(axes, "Fluctuation functions and fits", caption)


def _spectra(result: Mfdfa) -> Iterator[Chart]:
    def curves(x: str, y: str, labels: tuple[str, str]) -> Axes:
        axes = panel(*labels)
        for spectrum, style, colour, label in (
            (result, "o-", BLUE, "signal"),
            (result.shuffled, "--", ORANGE, "shuffled"),
            (result.phase_randomised, "-.", GREEN, "random phases"),
        ):
            if spectrum:
                across = result.q if x == "q" else getattr(spectrum, x)
                axes.plot(across, getattr(spectrum, y), style, color=colour, label=label)
        key(axes)
        return axes

    axes = curves("q", "h", ("q", "h(q)"))
    caption = f"h(2) = {number(result.hurst)}."
    if result.shuffled:
        caption += f" The surrogates' curves are means of {result.shuffled.count}."
    if fit := result.cascade:
        axes.plot(result.q, fit.h, ":", color="black", linewidth=1)
        caption += (
            f" Dotted: the cascade with a = {fit.a:.3f} ± {number(fit.a_error, '.1g')}, "
            f"b = {fit.b:.3f} ± {number(fit.b_error, '.1g')} (errors of the fit alone)."
        )
    elif result.h[-1] >= result.h[0]:
        caption += " No cascade fits an h that rises with q."
    yield chart(axes, "Generalised Hurst exponent", caption)
    yield chart(curves("q", "tau", ("q", "τ(q)")), "Mass exponent", "Straight for a monofractal.")
    caption = "τ/(q − 1), which has a pole at q = 1 unless h(1) = 1."
    yield chart(curves("q", "d", ("q", "D(q)")), "Generalised dimension", caption)
    yield chart(curves("q", "alpha", ("q", "α(q)")), "Hölder exponent", "dτ/dq; flat for a monofractal.")
    caption = (
        f"Width {number(result.width)} (monofractal {span_of(result.monofractal_width)}), "
        f"peak at {number(result.alpha_peak)}, asymmetry {number(result.asymmetry)}."
    )
    yield chart(curves("alpha", "f", ("α", "f(α)")), "Singularity spectrum", caption)


def colour_range(surfaces: Sequence[Multiscale]) -> tuple[float, float]:
    """The range of most of the map. Its corners rest on a few blocks, and can lie far outside."""
    slopes = np.concatenate([np.ravel(one.alpha) for one in surfaces])
    middle = np.concatenate([np.array(one.alpha)[:, np.abs(one.q) <= _STEADY_Q].ravel() for one in surfaces])
    lower, upper = np.nanpercentile(middle, [25, 75])
    reach = max(1.5 * (upper - lower), _LEAST_REACH)
    low, high = np.clip(np.nanpercentile(slopes, [1, 99]), lower - reach, upper + reach)
    return float(low), float(high)


def _surface(result: Multiscale, together: Sequence[Multiscale], title: str) -> Chart:
    """`together` are the surfaces that share the colour scale."""
    axes = panel("Scale τ (s)", "q", right=0.82)
    low, high = colour_range(together)
    heights = np.array(result.alpha).T
    mesh = axes.pcolormesh(result.seconds, result.q, heights, vmin=low, vmax=high, rasterized=True)
    logarithmic(axes, y=False)
    scale = axes.figure.add_axes((0.84, 0.16, 0.03, 0.75))
    axes.figure.colorbar(mesh, cax=scale, extend="both")
    scale.set_title("α", size=8.5)
    return chart(
        axes, title, "0.5 is white noise, 1 is 1/f noise, 1.5 a random walk. Odd values take the end colours."
    )


def _mf_index(periods: Sequence[Analysis]) -> Chart:
    axes = _overlay(periods, "multiscale", ("seconds", "mf_index"), ("Scale τ (s)", "MF index"))
    logarithmic(axes, y=False)
    axes.set_ylim(bottom=0)
    return chart(axes, "Multifractality by scale", "The SD of α over q, divided by 10.")


def _wtmm(series: SeriesStudy, periods: Sequence[Analysis]) -> Iterator[Chart]:
    results = [period.wtmm for period in periods if period.wtmm]
    caption = "; ".join(f"h(0) = {number(result.holder)}" for result in results)
    caption += f". Scales {results[0].scales[0]:.3g} to {results[0].scales[-1]:,.0f} points."
    yield chart(_overlay(periods, "wtmm", ("q", "h"), ("q", "h(q)")), "WTMM Hölder exponent", caption)
    widths = "; ".join(f"{number(r.width)} (monofractal {span_of(r.monofractal_width)})" for r in results)
    caption = f"Width {widths}."
    if series.settings.get("bandpass"):
        caption += " A narrow band is no fractal: its width says how uneven the rhythm is."
    elif any(result.above_one for result in results):
        caption += " D(h) passes 1, so it is no dimension here: compare the width only within one subject."
    yield chart(_overlay(periods, "wtmm", ("h", "d"), ("h", "D(h)")), "WTMM spectrum", caption)
