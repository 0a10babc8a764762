"""The study of one series: every method that its settings name, over each period."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import msgspec
import numpy as np

from monitor.methods.dimensions import Dimensions
from monitor.pipeline.monofractal import Band, linear_stages, width_band, width_bands
from monitor.pipeline.plans import SeriesPlan
from monitor.review.study.chain import Prepared, Size, detrend, prepare
from monitor.review.study.collect import Collected
from monitor.review.study.days import day_and_night, day_parts
from monitor.review.study.methods import Piece, apply_method, attempt, average_alike
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import Analysis, Excerpt, SeriesStudy
from monitor.review.study.samples import SampleKeeper
from monitor.review.study.scales import WAVEFORM_RATE
from monitor.review.study.welch import welch
from streams.messages import Floats
from streams.times import is_dated

_EXCERPT_SECONDS, _EXCERPT_POINTS = 5, 1000


class Analyst:
    """Studies series one by one. Like series share the simulation of their monofractal band.

    Without `references` there are no such bands, no surrogates and no variogram.
    """

    def __init__(self, options: StudyOptions, utc_offset: float | None, references: bool = True) -> None:
        self._options, self._utc_offset, self._references = options, utc_offset, references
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
        (whole, prepared), *compared = (self.begin(keeper, plan) for keeper in series.keepers)
        if prepared is None:
            no_beats = plan.settings.derive not in ("samples", "mean")
            result.error = "no beats were found" if no_beats else "every sample is missing"
            return result
        self.analyse(whole, prepared, series, [])
        if plan.rate and plan.rate >= WAVEFORM_RATE and series.kind != "flow":
            whole.excerpt = _excerpt(prepared, plan.rate)
        together = [period.size for _, period in compared if period]
        for analysis, period in compared:
            if period:
                self.analyse(analysis, period, series, together)
        result.whole, result.compared = whole, [analysis for analysis, _ in compared]
        average_alike(result.compared)
        result.day_and_night = day_and_night(prepared.times, prepared.cleaned, plan, self._utc_offset)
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

    def begin(self, keeper: SampleKeeper, plan: SeriesPlan) -> tuple[Analysis, Prepared | None]:
        """The period's plain facts, and its samples ready for the methods, if it has any."""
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

    def analyse(
        self, analysis: Analysis, period: Prepared, series: Collected, together: Sequence[Size]
    ) -> None:
        """`together` are the sizes of the periods to be compared, which must share their scales."""
        plan = series.plan
        reference = partial(self._monofractal, period, plan) if self._references else None
        for method in plan.methods.values():
            apply_method(method, Piece(series, period, together, self._options, reference), analysis)
        sparse = (dimensions := plan.method(Dimensions)) is not None and dimensions.sparse
        if not sparse and analysis.interval and analysis.interval > 0:
            with attempt(analysis, "welch"):
                derived = period.median or plan.settings.bandpass
                analysis.welch = welch(period.detrended if derived else period.cleaned, analysis.interval)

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


def _excerpt(period: Prepared, rate: float) -> Excerpt | None:
    present = np.flatnonzero(np.isfinite(period.filtered))
    if len(present) == 0:
        return None
    first, count = present[len(present) // 2], round(_EXCERPT_SECONDS * rate)
    part = slice(first, first + count, count // _EXCERPT_POINTS + 1)
    times, values = period.times[part], period.filtered[part]
    soon = np.abs(times - times[0]) <= _EXCERPT_SECONDS
    return Excerpt(t=times[soon].tolist(), values=values[soon].tolist())
