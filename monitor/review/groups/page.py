"""The comparison as one page: the findings, the warnings, and then the series that differ most."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitor.review.groups.averaging import repeats_of
from monitor.review.groups.curve_figures import scale_charts, slope_chart, spectrum_charts
from monitor.review.groups.findings import TEST_NAMES, findings, headline, leads, p_text
from monitor.review.groups.index_figures import BAND_WIDTH, band_charts, index_charts
from monitor.review.groups.results import Comparison, RankTest
from monitor.review.groups.statistics import difference, summarise, table_of
from monitor.review.report.charts import Chart
from monitor.review.report.document import document, shortened
from monitor.review.report.markup import Html, duration, folded, join, table, tag
from monitor.review.wording import number, some
from streams.vocabulary import NOTICE

_MOST_PERIODS = 2000
_TERMS = {
    "The subject is the unit": (
        "Each subject gives one value a condition: the mean over its spans, each analysed as a whole. "
        "A series is fitted on the same scales in every period."
    ),
    "Tests": (
        "Two-sided rank tests: Wilcoxon for two conditions of the same subjects and Friedman for more; "
        "Mann-Whitney for two groups and Kruskal-Wallis for more."
    ),
    "Effect": (
        "For two, the rank-biserial correlation: +1 if B is always higher, −1 if always lower. For more, "
        "Kendall's W or epsilon squared, from 0 to 1."
    ),
    "Corrected p": (
        "The chance, were there no difference at all, that any of this page's measures would stand out as "
        "far (Westfall and Young's step-down permutation method). Among three or more, a pair counts only "
        "where the test of them all does. Fewer measures, chosen beforehand with --series and --index, "
        "need less correction."
    ),
}


def ranked_series(comparison: Comparison) -> list[str]:
    """Those that differ most come first."""
    best = {one.series: (2.0, 2.0) for one in comparison.measured if one.values}
    for test in comparison.tests:
        best[test.measure.series] = min(best[test.measure.series], (test.p_adjusted, test.p))
    return sorted(best, key=best.__getitem__)


def draw_charts(comparison: Comparison, count: int) -> dict[str, list[Chart]]:
    """By series, for the `count` that differ most. A channel's bands are drawn together, with the first."""
    repeats = repeats_of(comparison.measured)
    channels = {
        one.series: one.channel
        for one in comparison.measured
        if one.band and (BAND_WIDTH, None) in one.values
    }
    charts = {}
    for series in ranked_series(comparison)[:count]:
        charts[series] = [
            *index_charts(comparison, series, repeats),
            *slope_chart(comparison, series),
            *scale_charts(comparison, series),
            *spectrum_charts(comparison, series),
        ]
        if series in channels:
            bands = [band for band, channel in channels.items() if channel == channels[series]]
            charts[series] += band_charts(comparison, bands, repeats)
            channels = {band: channel for band, channel in channels.items() if band not in bands}
    return charts


def render_page(comparison: Comparison, charts: dict[str, list[Chart]]) -> str:
    sections = [
        tag("section", tag("h2", series, id=f"series-{place}"), *_series(comparison, series, drawn))
        for place, (series, drawn) in enumerate(charts.items(), 1)
    ]
    body = [*_opening(comparison), *_design(comparison, list(charts)), *sections, *_closing(comparison)]
    return document(f"{comparison.design.name}: fracmon comparison", body)


def _opening(comparison: Comparison) -> Iterator[Html | None]:
    synthetic = tag("span", "Synthetic", class_="label simulated") if comparison.simulated else None
    yield tag("h1", comparison.design.name, " ", synthetic)
    subjects = {one.row.subject for one in comparison.measured if one.values}
    files = {one.row.path for one in comparison.measured}
    yield tag(
        "p",
        f"Comparison by fracmon · subjects: {len(subjects)} · files: {len(files)} · {NOTICE}",
        class_="quiet",
    )
    yield tag("h2", "Findings")
    yield tag("p", tag("b", headline(comparison)), class_="finding")
    yield shortened(findings(comparison), "findings")
    if nearest := leads(comparison):
        yield tag("p", "These came nearest, but chance can explain them among so many tests:", class_="quiet")
        yield tag("ul", *(tag("li", text) for text in nearest), class_="quiet")
    if comparison.warnings:
        yield tag("div", tag("b", "Warnings"), shortened(comparison.warnings, "warnings"), class_="warning")


def _design(comparison: Comparison, drawn: Sequence[str]) -> Iterator[Html]:
    yield tag("h2", "What was compared")
    spans = defaultdict(set)
    for one in comparison.measured:
        spans[one.cell].add((one.row.line, one.span))
    rows = []
    for cell, subjects in comparison.values.items():
        if not cell.part:
            lengths = sorted(until - first for _, (first, until) in spans[cell])
            lasting = " to ".join(dict.fromkeys(map(duration, (lengths[0], lengths[-1]))))
            rows.append([cell.label, str(len(subjects)), str(len(lengths)), lasting, some(list(subjects))])
    yield table(["Group / condition", "Subjects", "Spans", "Each lasts", "Who"], rows, words=(0, 3, 4))
    links = [join([tag("a", series, href=f"#series-{place}"), " "]) for place, series in enumerate(drawn, 1)]
    yield tag("p", "Series, those that differ most first: ", *links)
    if left := ranked_series(comparison)[len(drawn) :]:
        yield tag(
            "p", f"Tested but not drawn: {some(left)}. Raise --figures, or see tests.csv.", class_="quiet"
        )


def _series(comparison: Comparison, series: str, charts: Sequence[Chart]) -> Iterator[Html]:
    yield tag("div", *(chart.html() for chart in charts), class_="figures")
    by_contrast = defaultdict(list)
    for test in comparison.tests:
        if test.measure.series == series and test.measure.scale is None:
            by_contrast[test.contrast].append(test)
    for contrast, tests in by_contrast.items():
        names = [cell.label for cell in contrast.cells]
        head = ["Index", *names, *(["B − A"] if len(names) == 2 else []), "n", "Effect", "p", "Corrected p"]
        if len(names) == 2:
            head[1:3] = f"A: {names[0]}", f"B: {names[1]}"
        title = f"{TEST_NAMES[tests[0].test]}: {' against '.join(names)}; means with 95% intervals"
        shown = table(head, (_test_row(comparison, test) for test in tests))
        yield join([tag("h3", title), shown]) if len(by_contrast) == 1 else folded(title, shown)


def _test_row(comparison: Comparison, test: RankTest) -> list[str]:
    def interval(mean: float, low: float, high: float) -> Html:
        return join(
            [number(mean, "#.3g"), " ", tag("small", f"({number(low, '#.3g')} to {number(high, '#.3g')})")]
        )

    values = table_of(comparison.values, test.contrast, [test.measure])[:, :, 0].T
    means = [interval(one.mean, one.low, one.high) for one in map(summarise, values)]
    if len(values) == 2:
        means.append(interval(*difference(values[0], values[1], test.contrast.paired)))
    corrected = p_text(test.p_adjusted)
    name = comparison.labels[test.measure.name]
    if test.significant:
        name, corrected = tag("b", name), tag("b", corrected)
    return [name, *means, str(test.n), number(test.effect), p_text(test.p), corrected]


def _closing(comparison: Comparison) -> Iterator[Html]:
    yield tag("h2", "How it was tested")
    yield tag("dl", *(join([tag("dt", term), tag("dd", meaning)]) for term, meaning in _TERMS.items()))
    rows = [
        [
            one.row.subject,
            one.cell.label,
            one.row.path.name,
            one.origin,
            *(f"{t:,.0f}" for t in one.span),
            f"{one.points:,}",
            "; ".join(one.problems),
        ]
        for one in sorted(comparison.measured, key=lambda one: not one.problems)[:_MOST_PERIODS]
    ]
    head = ["Subject", "Group / condition", "File", "Series", "From (s)", "To (s)", "Points", "Remarks"]
    count = f"{len(rows):,}" + f" of {len(comparison.measured):,}" * (len(comparison.measured) > len(rows))
    yield folded(f"Periods ({count}), those with remarks first", table(head, rows, words=(0, 1, 2, 3, 7)))
    if comparison.notes:
        yield folded("Notes on reading the files", tag("ul", *(tag("li", note) for note in comparison.notes)))
    yield folded("Settings", table(["Setting", "Value"], comparison.settings.items(), words=(0, 1)))
    yield tag("footer", NOTICE)
