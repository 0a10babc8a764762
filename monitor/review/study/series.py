"""The study of one series: every method that its settings name, over each period."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import msgspec
import numpy as np

from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.variogram import variogram
from monitor.fractal.wtmm.batch import wtmm
from monitor.methods.dimensions import Dimensions as DimensionsMethod
from monitor.methods.multiscale import mean_of_known
from monitor.methods.wtmm import Wtmm as WtmmMethod
from monitor.pipeline.monofractal import Band, linear_stages, width_band, width_bands
from monitor.pipeline.plans import SeriesPlan
from monitor.review.study.chain import Prepared, detrend, prepare
from monitor.review.study.collect import Collected
from monitor.review.study.days import day_and_night, day_parts
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import (
    Analysis,
    Dimensions,
    Excerpt,
    Multiscale,
    SeriesStudy,
    Variogram,
    Wtmm,
)
from monitor.review.study.samples import SampleKeeper
from monitor.review.study.spectrum import WAVEFORM_RATE, Reference, common_scales, study_spectrum
from monitor.review.study.welch import welch
from streams.messages import Floats
from streams.times import is_dated

_MEDIANS_IN_A_SERIES, _LONGEST_TRIAL = 20, 4500  # as in De Santis et al.
_EXCERPT_SECONDS, _EXCERPT_POINTS = 5, 1000


class Analyst:
    """Studies series one by one. Like series share the simulation of their monofractal band."""

    def __init__(self, options: StudyOptions) -> None:
        self._options = options
        self._bands: dict[tuple[Any, ...], Band | None] = {}

    def study(self, series: Collected, channel: str) -> SeriesStudy:
        plan = series.plan
        settings = msgspec.to_builtins(plan.settings)
        parts = day_parts(plan)
        settings["series"] = {name: child for name, child in settings["series"].items() if name in parts}
        result = SeriesStudy(
            series=series.name,
            channel=channel,
            kind=series.kind,
            unit=series.unit,
            rate=plan.rate,
            settings=settings,
            # A derived band's samples before its filter are its parent's.
            overview=None
            if plan.settings.bandpass and series.name != channel
            else series.envelope.overview(),
            trends=[trend for keeper in series.trends.values() if (trend := keeper.trend())],
        )
        (whole, prepared), *compared = (self._begin(keeper, plan) for keeper in series.keepers)
        if prepared is None:
            no_beats = plan.settings.derive not in ("samples", "mean")
            result.error = "no beats were found" if no_beats else "every sample is missing"
            return result
        self._analyse(whole, prepared, series, [prepared])
        if plan.rate and plan.rate >= WAVEFORM_RATE and series.kind != "flow":
            whole.excerpt = _excerpt(prepared, plan.rate)
        together = [period for _, period in compared if period]
        for analysis, period in compared:
            if period:
                self._analyse(analysis, period, series, together)
        result.whole, result.compared = whole, [analysis for analysis, _ in compared]
        _average_alike([analysis.multiscale for analysis, _ in compared if analysis.multiscale])
        result.day_and_night = day_and_night(prepared.times, prepared.cleaned, plan)
        if parts and not result.day_and_night:
            dated = is_dated(prepared.times[0])
            whole.not_computed["day_and_night"] = (
                "no reading falls in them" if dated else "the file has no date"
            )
        if any(trend.readings.get("ok") for trend in result.trends):
            bands = width_bands(plan)
            for trend in result.trends:
                trend.monofractal = {name: band for name, band in bands.items() if name in trend.indices}
        return result

    def _begin(self, keeper: SampleKeeper, plan: SeriesPlan) -> tuple[Analysis, Prepared | None]:
        analysis = Analysis(period=keeper.period.name)
        samples = keeper.samples(plan.rate)
        if samples is None or not np.isfinite(samples.values[samples.inside]).any():
            analysis.not_computed["all"] = "the series has no samples in this period"
            return analysis, None
        prepared = prepare(samples, plan, self._options.fourier)
        times, values = samples.times[samples.inside], samples.values[samples.inside]
        present = values[np.isfinite(values)]
        pauses = np.diff(samples.times)[samples.inside[1:] & samples.inside[:-1]]
        analysis.points, analysis.cut_short = len(present), samples.cut_short
        analysis.start, analysis.end = float(times[0]), float(times[-1])
        analysis.interval = 1 / plan.rate if plan.rate else float(pauses.mean()) if len(pauses) else None
        analysis.missing = 1 - len(present) / len(values)
        if plan.rate:  # pauses in the recording count too
            until = analysis.end if samples.cut_short else math.inf
            seconds = sum(max(min(end, until) - first, 0) for first, end in keeper.period.spans)
            if (expected := seconds * plan.rate) > 1.01 * len(values) + len(keeper.period.spans):
                analysis.missing = 1 - len(present) / expected
        analysis.repaired = int(samples.repaired[samples.inside].sum())
        if plan.settings.bandpass:  # whose mean is zero
            present = prepared.filtered[np.isfinite(prepared.filtered)]
        else:
            analysis.mean = float(present.mean())
        analysis.sd = float(present.std(ddof=1)) if len(present) > 1 else None
        analysis.steps = prepared.description
        return analysis, prepared

    def _analyse(
        self, analysis: Analysis, period: Prepared, series: Collected, together: Sequence[Prepared]
    ) -> None:
        """`together` are the periods to be compared, which must share their scales."""
        plan, x = series.plan, period.detrended
        reference = partial(self._monofractal, period, plan)
        sparse = (dimensions := plan.method(DimensionsMethod)) is not None and dimensions.sparse
        interval = analysis.interval or math.nan
        if "mfdfa" in plan.methods:
            with _attempt(analysis, "mfdfa"):
                if plan.settings.logarithm and np.isnan(x).all():
                    raise ValueError("values of zero or less have no logarithm")
                scales = common_scales(plan, _long_enough(plan, period, together))
                cascade = series.kind != "eeg" or plan.settings.mfdfa.cascade
                analysis.mfdfa = study_spectrum(period, plan, scales, self._options, reference, cascade)
            with _attempt(analysis, "variogram"):
                analysis.variogram = _variogram(period)
        if "multiscale" in plan.methods:
            with _attempt(analysis, "multiscale"):
                analysis.multiscale = _multiscale(period, interval)
        if "wtmm" in plan.methods:
            with _attempt(analysis, "wtmm"):
                analysis.wtmm = _wtmm(period, plan, reference, together)
        if dimensions:
            with _attempt(analysis, "dimensions"):
                analysis.dimensions = Dimensions(**dimensions.whole(period.cleaned, period.steps, interval))
        if not sparse and interval > 0:
            with _attempt(analysis, "welch"):
                derived = period.median or plan.settings.bandpass
                analysis.welch = welch(x if derived else period.cleaned, interval)

    def _monofractal(
        self, period: Prepared, plan: SeriesPlan, method: tuple[Any, ...], width_of: Callable[[Floats], float]
    ) -> Band | None:
        """The widths of noise with this period's length, filters, detrending and gaps."""
        gaps = np.isnan(period.detrended)
        filters = plan.fingerprints[method[0]]
        key = (method, len(gaps), hash(gaps.tobytes()), filters, period.median, period.fourier)
        if key not in self._bands:
            self._bands[key] = width_band(
                len(gaps),
                lambda noise: width_of(detrend(np.where(gaps, np.nan, noise), period.median, period.fourier)),
                linear_stages(plan),
            )
        return self._bands[key]


@contextmanager
def _attempt(analysis: Analysis, method: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        analysis.not_computed[method] = str(error)


def _long_enough(plan: SeriesPlan, period: Prepared, together: Sequence[Prepared]) -> Sequence[Prepared]:
    """The periods that set the scales: one that is too short must not take the other's spectrum with it."""
    with suppress(ValueError):
        common_scales(plan, together)
        return together
    return [period]


def _variogram(period: Prepared) -> Variogram:
    lags, before = variogram(period.cleaned)
    if np.isnan(before).all():
        raise ValueError("the signal is flat")
    trial = None
    if not (period.median or period.fourier):
        trial = int(np.clip(len(period.cleaned) // _MEDIANS_IN_A_SERIES, 3, _LONGEST_TRIAL))
    after = variogram(detrend(period.detrended, trial, 0), lags).g
    return Variogram(lags=lags.tolist(), before=before.tolist(), after=after.tolist(), trial_median=trial)


def _excerpt(period: Prepared, rate: float) -> Excerpt:
    present = np.flatnonzero(np.isfinite(period.filtered))
    first, count = present[len(present) // 2], round(_EXCERPT_SECONDS * rate)
    part = slice(first, first + count, count // _EXCERPT_POINTS + 1)
    times, values = period.times[part], period.filtered[part]
    soon = np.abs(times - times[0]) <= _EXCERPT_SECONDS
    return Excerpt(t=times[soon].tolist(), values=values[soon].tolist())


def _multiscale(period: Prepared, interval: float) -> Multiscale:
    result = multiscale_dfa(period.detrended, interval, steps=period.steps)
    return Multiscale(
        q=result.q.tolist(),
        seconds=result.seconds.tolist(),
        alpha=result.alpha.tolist(),
        alpha_sd=result.alpha_sd.tolist(),
        mf_index=result.mf_index.tolist(),
        mean_mf_index=mean_of_known(result.mf_index),
    )


def _average_alike(surfaces: Sequence[Multiscale]) -> None:
    """Periods that are compared average their index over the scales that they both have."""
    for surface in surfaces:
        shared = np.all([np.isin(surface.seconds, other.seconds) for other in surfaces], axis=0)
        surface.mean_mf_index = mean_of_known(np.array(surface.mf_index)[shared])


def _wtmm(period: Prepared, plan: SeriesPlan, reference: Reference, together: Sequence[Prepared]) -> Wtmm:
    method = plan.method(WtmmMethod)
    assert method is not None
    scales: Any = method.scales
    q, integrate = method.q, method.settings.integrate
    shortest = min(together, key=lambda one: len(one.detrended))
    if scales is None and shortest is not period:
        with suppress(ValueError):
            scales = wtmm(shortest.detrended, None, q, integrate, steps=shortest.steps).scales
    result = wtmm(period.detrended, scales, q, integrate, steps=period.steps)
    band = reference(
        ("wtmm", tuple(result.scales.tolist()), q, integrate),
        lambda noise: wtmm(noise, result.scales, q, integrate).width,
    )
    curves = {name: getattr(result, name).tolist() for name in ("q", "scales", "tau", "h", "d")}
    return Wtmm(holder=result.holder, width=result.width, r2=result.r2, monofractal_width=band, **curves)
