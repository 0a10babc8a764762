"""The report's tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from monitor.methods.method import METHODS, all_indices, find_index
from monitor.review.report.markup import Html, duration, folded, join, moment, span_of, table, tag
from monitor.review.study.results import Analysis, DayPart, SeriesStudy, Study
from monitor.review.wording import index_label, method_label, number
from streams.vocabulary import STATES

_MOST_ROWS = 1000  # of alerts, and of changes
_SOURCES = {
    "none": "no evidence",
    "linear": "power spectrum explains it",
    "distribution": "from the distribution",
    "correlations": "from the order of values",
    "both": "from order and distribution",
    "unknown": "undecided",
}
_DAYS_UNFOLDED = 8


def index_names(analyses: Iterable[Analysis | None], main: bool = False) -> list[str]:
    """The indices that any of these has, in the order of the methods."""
    known = {name: None for analysis in analyses if analysis for name in analysis.indices}
    ordered = [name for name in all_indices() if name in known]
    return [name for name in dict.fromkeys([*ordered, *known]) if not main or find_index(name).main]


def _value(analysis: Analysis | None, name: str) -> float | None:
    return {"mean": analysis.mean, "sd": analysis.sd, **analysis.indices}.get(name) if analysis else None


def _form(name: str, analyses: Iterable[Analysis | None]) -> str:
    """Two decimals suit an exponent or a dimension; anything else gets significant digits."""
    index = find_index(name)
    small = any(abs(_value(analysis, name) or 1) < 0.1 for analysis in analyses)
    return (
        "#.4g" if name == "mean" else "#.3g" if index.unit or not index.noise else ".3f" if small else ".2f"
    )


def _index(analysis: Analysis | None, name: str) -> str:
    if analysis is None or (value := _value(analysis, name)) is None:
        return ""
    text, band = number(value, _form(name, [analysis])), analysis.monofractal.get(name)
    return join([text, " ", tag("small", f"({span_of(band)})")]) if band else text


def _headings(names: Sequence[str]) -> list[str]:
    short = [index_label(name, short=True) for name in names]
    return [
        index_label(name, short=short.count(label) == 1) for name, label in zip(names, short, strict=True)
    ]


def summary_table(study: Study, anchors: dict[int, str]) -> Html:
    """`anchors` names the sections of the series that have one, by their place."""
    names = index_names((one.whole for one in study.series), main=True)
    rows = []
    for place, one in enumerate(study.series):
        link = tag("a", one.series, href=f"#{anchors[place]}") if place in anchors else one.series
        points = f"{one.whole.points:,}" if one.whole else ""
        rows.append([link, points, *(_index(one.whole, name) for name in names), _remark(one)])
    return table(["Series", "Points", *_headings(names), "Remarks"], rows, words=(0, len(names) + 2))


def _remark(series: SeriesStudy) -> str:
    if series.whole is None:
        return f"Not studied: {series.error}"
    remarks = []
    if spectrum := series.whole.mfdfa:
        remarks.append(f"Multifractality: {_SOURCES[spectrum.source]}")
        if spectrum.state != "ok":
            remarks.append(f"Degraded: {spectrum.reason}")
    failed = series.whole.not_computed
    if main := next((method.name for method in METHODS if method.name in failed), None):
        remarks.append(f"No {method_label(main)}: {failed[main]}")
    if not remarks and series.series == series.channel and not index_names([series.whole], main=True):
        remarks.append("See its derived series")
    return ". ".join(remarks)


def index_table(analysis: Analysis) -> Html:
    names = [
        name for name in dict.fromkeys(["mean", "sd", *index_names([analysis])]) if _index(analysis, name)
    ]
    rows = [[_index(analysis, name) for name in names]]
    if analysis.errors:
        rows.append(
            [tag("small", f"SE {number(analysis.errors[n])}") if n in analysis.errors else "" for n in names]
        )
    return table(_headings(names), rows, words=())


def _difference(periods: Sequence[Analysis], name: str) -> str:
    a, b = (_value(period, name) for period in periods)
    return "" if a is None or b is None else number(b - a, "+" + _form(name, periods))


def comparison_table(periods: Sequence[Analysis]) -> Html:
    rows = [["Points", *(f"{period.points:,}" for period in periods), ""]]
    for name in dict.fromkeys(["mean", "sd", *index_names(periods)]):
        if any(cells := [_index(period, name) for period in periods]):
            rows.append([index_label(name), *cells, _difference(periods, name)])
    return table(["", "A", "B", "B − A"], rows)


def comparison_summary(study: Study) -> Html:
    compared = [one for one in study.series if one.compared]
    names = ["mean", "sd", *index_names((period for one in compared for period in one.compared), main=True)]

    def change(periods: Sequence[Analysis], name: str) -> str:
        values = [_value(period, name) for period in periods]
        return (
            ""
            if values == [None, None]
            else " → ".join(number(value, _form(name, periods)) for value in values)
        )

    rows = ([one.series, *(change(one.compared, name) for name in names)] for one in compared)
    return table(["Series", *_headings(names)], rows)


def changes_table(study: Study) -> Html:
    rows = (
        [
            moment(change.t, study),
            "the end" if change.until is None else moment(change.until, study),
            change.series,
            index_label(change.index),
            *(number(value, "#.3g") for value in (change.before, change.during)),
        ]
        for change in study.changes[:_MOST_ROWS]
    )
    return table(["From about", "Until", "Series", "What", "Otherwise", "Then"], rows, words=range(4))


def alerts_table(study: Study) -> Html:
    rows = (
        [
            moment(one.t, study),
            "to the end" if one.ended is None else duration(one.ended - one.t),
            one.priority,
            one.rule,
            one.text,
        ]
        for one in study.alerts[:_MOST_ROWS]
    )
    return table(["Began", "Lasted", "Priority", "Rule", "Text"], rows, words=range(5))


def day_tables(rows: Sequence[DayPart]) -> Html:
    def cells(row: DayPart) -> list[str]:
        figures = [
            number(row.mean, "#.4g"),
            number(row.sd, "#.3g"),
            number(row.katz_corrected),
            number(row.higuchi),
        ]
        return [row.date or "all days", f"{row.part} {row.hours}", f"{row.count:,}", *figures]

    head = ["Date", "Part (local time)", "Count", "Mean", "SD", "Corrected Katz", "Higuchi"]
    together = [cells(row) for row in rows if row.date is None]
    daily = [cells(row) for row in sorted(rows, key=lambda row: (row.date or "", row.hours)) if row.date]
    note = tag("p", "A dimension needs 10 readings. Over all days it is the median.", class_="quiet")
    if len(daily) <= len(together):
        return table(head, daily, (0, 1))
    if len(daily) <= _DAYS_UNFOLDED:
        return join([table(head, together + daily, (0, 1)), note])
    return join([table(head, together, (0, 1)), note, folded("Day by day", table(head, daily, (0, 1)))])


def readings_table(series: SeriesStudy) -> Html:
    rows = [
        [
            method_label(trend.method),
            *(f"{trend.readings.get(state, 0):,}" for state in STATES),
            "; ".join(f"{reason} ({count:,})" for reason, count in trend.reasons.items()),
        ]
        for trend in series.trends
    ]
    return table(["Live readings", *STATES, "Commonest reasons"], rows, words=(0, len(STATES) + 1))


def marks_table(study: Study) -> Html:
    rows = (
        [str(count), moment(mark.t, study), number(mark.t - study.start, ",.1f"), lasting, mark.text]
        for count, mark in enumerate(study.marks, 1)
        for lasting in [number(mark.duration, "g") if mark.duration else ""]
    )
    return table(["No.", "Time", "From the start (s)", "Lasts (s)", "Text"], rows, words=(1, 4))


def settings_table(settings: dict[str, Any]) -> Html:
    return table(["Setting", "Value"], _flattened(settings, ""), words=(0, 1))


def _flattened(settings: dict[str, Any], prefix: str) -> Iterator[list[str]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            yield [prefix + name, ", ".join(map(_setting, value))]
        elif value is not None:
            yield [prefix + name, _setting(value)]


def _setting(value: object) -> str:
    return (
        str(value).lower()
        if isinstance(value, bool)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )
