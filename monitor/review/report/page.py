"""The page as a whole: what the file is, the summary, the series, and the settings."""

from collections.abc import Iterator

from monitor.review.report import tables
from monitor.review.report.document import document
from monitor.review.report.drawing import styled
from monitor.review.report.markup import Html, duration, folded, join, moment, tag
from monitor.review.report.series_section import period_label, series_section
from monitor.review.report.time_figures import TimeAxis
from monitor.review.study.results import Period, SeriesStudy, Study
from monitor.review.study.whole import Progress
from streams.times import is_dated, local_datetime

_SOURCES = {
    "replay": ("Replay", "Replayed from a file, not live."),
    "simulated": ("Synthetic", "This recording holds synthetic data from a simulator, not from a patient."),
}
_ROWS_UNFOLDED = 40
_TERMS = {
    "h(2), the Hurst exponent": (
        "How fluctuations grow with scale (MFDFA): 0.5 is uncorrelated, 1 is 1/f noise, and above 1 the "
        "series wanders like a walk."
    ),
    "Width": (
        "The range of α in the singularity spectrum. A finite monofractal has a width too: in brackets are "
        "the 5th and 95th percentile of seeded fractional Gaussian noise with the same length, filters, "
        "gaps and scales."
    ),
    "Surrogates": (
        "Shuffling keeps the values and destroys their order; random phases keep the power spectrum and "
        "destroy the rest. A series wider than all of n surrogates is so by chance once in n + 1. No "
        "allowance is made for testing many series."
    ),
    "Corrected Katz and Higuchi": (
        "Fractal dimensions at the finest scales, from 1 (smooth) to about 2 (noise), after outliers are "
        "replaced and before any filter."
    ),
    "MF index": (
        "The SD over q of the local slopes α(q, τ), divided by 10, averaged over the scales from 10 s."
    ),
    "WTMM": ("The singularity spectrum from the maxima of a Mexican hat transform; h(0) is its peak."),
}


def render_page(study: Study, figures: int, progress: Progress) -> str:
    """`figures` is the number of series to draw; the others are in the summary alone."""
    studied = _worth_drawing(study.series)
    anchors = {place: f"series-{place + 1}" for place in sorted(studied[:figures])}
    limits = list(study.limits)
    if len(studied) > figures:
        limits.append(
            f"Figures are drawn for {figures} of {len(studied)} series; the summary and the JSON "
            "have them all. Choose channels with --channel, or raise --figures."
        )
    time = TimeAxis(study)
    sections = []
    with styled():
        for place, anchor in anchors.items():
            progress(f"Drawing {study.series[place].series}")
            sections.append(series_section(study.series[place], anchor, time))
    body = [*_opening(study, limits), *_summary(study, anchors), *sections, *_closing(study)]
    return document(f"{study.file}: fracmon report", body)


def _worth_drawing(series: list[SeriesStudy]) -> list[int]:
    """Places, the channels that gave an index first. A derived series that gave none has its row alone."""
    indexed = [
        bool((one := each.whole) and (one.mfdfa or one.wtmm or one.dimensions or one.multiscale))
        for each in series
    ]
    fruitful = {one.channel for one, has_index in zip(series, indexed, strict=True) if has_index}
    places = [
        place
        for place, one in enumerate(series)
        if indexed[place] or (one.whole and one.series == one.channel)
    ]
    return sorted(places, key=lambda place: series[place].channel not in fruitful)


def _opening(study: Study, limits: list[str]) -> Iterator[Html]:
    label, meaning = _SOURCES[study.source]
    yield tag("h1", study.file, " ", tag("span", label, class_=f"label {study.source}"))
    when = "no date"
    if is_dated(study.start):
        when = f"from {moment(study.start, 0)} (UTC{local_datetime(study.start):%z})"
    facts = f"{study.format} · bed {study.bed} · {duration(study.end - study.start)} · {when}"
    yield tag("p", f"Fractal study by fracmon {study.versions['fracmon']} · {facts}", class_="quiet")
    yield tag("p", tag("b", study.notice), meaning, class_="notice")
    if study.settings["period"] is not None:
        yield tag("p", "Studied: ", _described(study.period, study))
    for limit in limits:
        yield tag("p", limit, class_="warning")
    if study.notes:
        notes = tag("ul", *(tag("li", note) for note in study.notes), class_="quiet")
        yield (
            notes if len(study.notes) <= 6 else folded(f"{len(study.notes)} notes on reading the file", notes)
        )


def _described(period: Period, study: Study) -> Html:
    total = duration(sum(until - first for first, until in period.spans))
    if len(period.spans) > 1:
        total += f" in {len(period.spans)} spans"
    first, until = (moment(t, study.start) for t in (period.spans[0][0], period.spans[-1][1]))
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
    yield tag("dl", *(join([tag("dt", term), tag("dd", meaning)]) for term, meaning in _TERMS.items()))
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
