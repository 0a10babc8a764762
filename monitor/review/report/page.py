"""The page as a whole: what the file is, the summary, the series, and the settings."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from monitor.methods.method import find_index
from monitor.review.report import tables
from monitor.review.report.document import document, shortened
from monitor.review.report.markup import Html, duration, folded, join, moment, tag
from monitor.review.report.ranking import ranked_series
from monitor.review.report.series_section import SeriesCharts, draw_series, period_label, series_section
from monitor.review.report.time_figures import TimeAxis
from monitor.review.study.clock import site_datetime
from monitor.review.study.results import Period, Study
from monitor.review.study.whole import Progress
from streams.times import is_dated

_SOURCES = {
    "replay": ("Replay", "Replayed from a file, not live."),
    "simulated": ("Synthetic", "This recording holds synthetic data from a simulator, not from a patient."),
}
_ROWS_UNFOLDED = 40
_TOPICS = {
    "change": "What changed",
    "comparison": "A against B",
    "alerts": "Alerts",
    "usable": "How much was usable",
    "day and night": "Day and night",
}
_TERMS = {
    "A width's brackets": (
        "A finite monofractal has a width too. In brackets are the 5th and 95th percentile of seeded "
        "fractional Gaussian noise with the same length, filters, gaps and scales."
    ),
    "Surrogates": (
        "Shuffling keeps the values and destroys their order; random phases keep the power spectrum and "
        "destroy the rest. A series wider than all of n surrogates is so by chance once in n + 1. No "
        "allowance is made for testing many series."
    ),
    "A change": (
        "The one stretch of a trend that stands furthest from the rest, where it lies well outside the "
        "trend's usual variation. It describes this recording, and says nothing of a cause."
    ),
}


def drawn_series(
    study: Study, figures: int, progress: Progress = lambda _: None
) -> Iterator[tuple[int, SeriesCharts]]:
    """The place and charts of each series that is drawn: in the file's order, unless some are left out."""
    ranked, time = ranked_series(study), TimeAxis(study)
    for place in ranked[:figures] if len(ranked) > figures else sorted(ranked):
        progress(f"Drawing {study.series[place].series}")
        yield place, draw_series(study.series[place], time)


def render_page(study: Study, drawn: Iterable[tuple[int, SeriesCharts]]) -> str:
    """The series that are not drawn are in the summary alone."""
    anchors, sections = {}, []
    for place, charts in drawn:
        anchors[place] = f"series-{place + 1}"
        sections.append(series_section(study.series[place], anchors[place], charts))
    limits = list(study.limits)
    if (count := len(ranked_series(study))) > len(anchors):
        limits.append(
            f"Figures are drawn for {len(anchors)} of {count} series, those that changed or differ most; the "
            "summary and the JSON have them all. Choose channels with --channel, or raise --figures."
        )
    body = [*_opening(study, limits), *_summary(study, anchors), *sections, *_closing(study)]
    return document(f"{study.file}: fracmon report", body)


def _opening(study: Study, limits: list[str]) -> Iterator[Html]:
    label, meaning = _SOURCES[study.source]
    yield tag("h1", study.file, " ", tag("span", label, class_=f"label {study.source}"))
    when = "no date"
    if is_dated(study.start):
        when = f"from {moment(study.start, study)} (UTC{site_datetime(study.start, study.utc_offset):%z})"
    facts = f"{study.format} · bed {study.bed} · {duration(study.end - study.start)} · {when}"
    yield tag("p", f"Fractal study by fracmon {study.versions['fracmon']} · {facts}", class_="quiet")
    yield tag("p", tag("b", study.notice), meaning, class_="notice")
    if study.settings["period"] is not None:
        yield tag("p", "Studied: ", _described(study.period, study))
    yield tag("h2", "Findings")
    yield tag("div", *_findings(study), class_="finding")
    for limit in limits:
        yield tag("p", limit, class_="warning")
    if study.changes:
        yield folded(f"Changes ({len(study.changes):,})", tables.changes_table(study))
    if study.alerts:
        yield folded(f"Alerts ({len(study.alerts):,})", tables.alerts_table(study))
    if study.notes:
        notes = tag("ul", *(tag("li", note) for note in study.notes), class_="quiet")
        yield (
            notes if len(study.notes) <= 6 else folded(f"{len(study.notes)} notes on reading the file", notes)
        )


def _findings(study: Study) -> Iterator[Html]:
    for topic, findings in groupby(study.findings, key=lambda finding: finding.topic):
        heading, texts = tag("b", f"{_TOPICS[topic]}."), [finding.text for finding in findings]
        lead = texts.pop(0) if len(texts) == 1 or topic == "alerts" else None
        yield join([tag("p", heading, lead), shortened(texts, "findings")])


def _described(period: Period, study: Study) -> Html:
    total = duration(sum(until - first for first, until in period.spans))
    if len(period.spans) > 1:
        total += f" in {len(period.spans)} spans"
    first, until = (moment(t, study) for t in (period.spans[0][0], period.spans[-1][1]))
    return join([tag("b", period.name), f"({total}, from {first} to {until})"])


def _summary(study: Study, anchors: dict[int, str]) -> Iterator[Html]:
    def shown(table: Html) -> Html:
        return table if len(study.series) <= _ROWS_UNFOLDED else tag("div", table, class_="long")

    yield tag("h2", "Summary")
    yield shown(tables.summary_table(study, anchors))
    yield tag(
        "p",
        "In brackets after a width: what a monofractal gives with the same settings. ",
        tag("a", "What the indices mean", href="#terms"),
        class_="quiet",
    )
    if study.compared:
        yield tag("h3", "From A to B")
        for place, period in enumerate(study.compared):
            yield tag("p", period_label(place), _described(period, study))
        yield shown(tables.comparison_summary(study))
        yield tag(
            "p",
            "Both periods are fitted on the same scales. No test of significance is made: each period gives "
            "one number, and a short one gives a noisy number.",
            class_="quiet",
        )
    if study.marks:
        yield folded(f"Marks ({len(study.marks)})", tables.marks_table(study))


def _closing(study: Study) -> Iterator[Html]:
    yield tag("h2", "What the indices mean", id="terms")
    indices = map(find_index, tables.index_names(series.whole for series in study.series))
    terms = {index.label: index.meaning for index in indices if index.meaning} | _TERMS
    yield tag("dl", *(join([tag("dt", term), tag("dd", meaning)]) for term, meaning in terms.items()))
    yield tag("h2", "Settings")
    yield tag("p", "Windows and hops concern the trends. Each figure states its own scales.", class_="quiet")
    yield folded("This study", tables.settings_table(study.settings | {"version": study.versions}))
    alike: dict[Html, list[str]] = {}
    for series in study.series:
        if series.settings:
            alike.setdefault(tables.settings_table(series.settings), []).append(series.series)
    for table, names in alike.items():
        yield folded(", ".join(names), table)
    yield tag("footer", study.notice)
