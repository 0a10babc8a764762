"""The part of the page that shows one series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.pipeline.faults import MAX_REPAIRED
from monitor.review.report import tables
from monitor.review.report.charts import Chart
from monitor.review.report.markup import Html, duration, join, tag
from monitor.review.report.scaling_figures import compared_figures, whole_figures
from monitor.review.report.time_figures import TimeAxis, signal_figure, trend_figure
from monitor.review.study.results import Analysis, SeriesStudy
from monitor.review.wording import method_label

_DERIVED = {
    "sbp": "systolic pressure of each beat",
    "dbp": "diastolic pressure of each beat",
    "map": "mean pressure of each beat",
    "ibi": "interval between beats",
    "mean": "means of the waveform",
}
_POOR_FIT, _POOR_LOW_Q_FIT = 0.98, 0.95


class SeriesCharts(NamedTuple):
    signal: list[Chart]
    whole: list[Chart]
    trends: list[Chart]
    compared: list[Chart]

    def by_title(self) -> dict[str, Chart]:
        plain = {chart.title: chart for chart in (*self.signal, *self.whole, *self.trends)}
        return plain | {f"{chart.title}, compared": chart for chart in self.compared}


def draw_series(series: SeriesStudy, time: TimeAxis) -> SeriesCharts:
    assert series.whole is not None
    trends = trend_figure(series, time)
    return SeriesCharts(
        [signal_figure(series, series.overview, time)] if series.overview else [],
        list(whole_figures(series, series.whole)),
        [trends] if trends else [],
        list(compared_figures(series)),
    )


def series_section(series: SeriesStudy, anchor: str, charts: SeriesCharts) -> Html:
    heading = tag("h2", series.series, " ", tag("small", _subtitle(series)), id=anchor)
    return tag("section", heading, *_body(series, charts))


def _subtitle(series: SeriesStudy) -> str:
    what = f"kind {series.kind}"
    if series.series != series.channel:
        what = _DERIVED.get(series.settings.get("derive", ""), f"derived from {series.channel}")
        if band := series.settings.get("bandpass"):
            what = f"{band['low_hz']:g} to {band['high_hz']:g} Hz of {series.channel}"
    pace = None
    if series.rate:
        pace = f"{series.rate:.5g} Hz" if series.rate > 0.5 else f"every {duration(1 / series.rate)}"
    return " · ".join(filter(None, [what, series.unit, pace]))


def _body(series: SeriesStudy, charts: SeriesCharts) -> Iterator[Html | None]:
    whole = series.whole
    assert whole is not None
    yield tag("p", _facts(whole), class_="quiet")
    yield from map(Chart.html, charts.signal)
    yield tables.index_table(whole)
    yield from _remarks(whole, "")
    yield tag("div", *map(Chart.html, charts.whole), class_="figures")
    if series.day_and_night:
        yield join([tag("h3", "Day and night"), tables.day_tables(series.day_and_night)])
    yield from map(Chart.html, charts.trends)
    if any(trend.reasons for trend in series.trends):
        yield tables.readings_table(series)
    if series.compared:
        a, b = series.compared
        yield tag("h3", period_label(0), f" {a.period} against ", period_label(1), f" {b.period}")
        yield tables.comparison_table(series.compared)
        yield from _remarks(a, "A: ")
        yield from _remarks(b, "B: ")
        yield tag("div", *map(Chart.html, charts.compared), class_="figures")


def period_label(place: int) -> Html:
    return tag("span", "AB"[place], class_=f"period-{'ab'[place]}")


def _facts(analysis: Analysis) -> str:
    facts = f"{'The first ' if analysis.cut_short else ''}{analysis.points:,} points"
    if analysis.start is not None and analysis.end is not None:
        facts += f" over {duration(analysis.end - analysis.start)}"
    missing = f"{analysis.missing:.1%}" if not 0 < (analysis.missing or 0) < 0.001 else "under 0.1%"
    facts += f"; {missing} of the period is missing."
    if analysis.repaired:
        facts += f" Outliers replaced: {analysis.repaired:,}."
    return facts + (f" Steps: {'; '.join(analysis.steps)}." if analysis.steps else "")


def _remarks(analysis: Analysis, lead: str) -> Iterator[Html]:
    if analysis.repaired > MAX_REPAIRED * analysis.points:
        share = f"{analysis.repaired / analysis.points:.0%} of the points were replaced as outliers"
        yield tag("p", f"{lead}{share}: check the Hampel settings and the resolution.", class_="warning")
    if spectrum := analysis.mfdfa:
        yield tag("p", lead + spectrum.source_text, class_="finding")
        cautions = [spectrum.scale_note] if spectrum.scale_note else []
        if spectrum.state != "ok":
            cautions.append(f"This spectrum is {spectrum.state}: {spectrum.reason}.")
        if not spectrum.concave and "concave" not in (spectrum.reason or ""):
            cautions.append("The spectrum is not concave, so its width is partly an artefact of the fits.")
        if spectrum.r2 < _POOR_FIT:
            cautions.append(f"Fq(s) is not one power law (R² = {spectrum.r2:.3f}): h depends on the scales.")
        elif np.corrcoef(np.log(spectrum.scales), np.log(spectrum.fq)[:, 0])[0, 1] ** 2 < _POOR_LOW_Q_FIT:
            cautions.append("The fit at the lowest q is poor: the width may rest on a few quiet segments.")
        if spectrum.flat >= 0.01:
            cautions.append(f"{spectrum.flat:.0%} of the segments were flat, and were left out.")
        if cautions:
            yield tag("p", lead + " ".join(cautions), class_="warning")
    methods_by_reason: dict[str, list[str]] = {}
    for method, reason in analysis.not_computed.items():
        methods_by_reason.setdefault(reason, []).append(method_label(method))
    for reason, methods in methods_by_reason.items():
        yield tag("p", f"{lead}Not computed ({', '.join(methods)}): {reason}.", class_="warning")
