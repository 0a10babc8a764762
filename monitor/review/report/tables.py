"""The report's tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from monitor.review.report.markup import METHOD_NAMES, Html, folded, join, moment, number, span_of, table, tag
from monitor.review.study.results import Analysis, DayPart, SeriesStudy, Study
from streams.vocabulary import STATES

# Heading -> method and field (or fields, one inside the other), and the format.
_INDICES: dict[str, tuple[str, str]] = {
    "Mean": ("mean", "#.4g"),
    "SD": ("sd", "#.3g"),
    "h(2)": ("mfdfa.hurst", ".2f"),
    "Width": ("mfdfa.width", ".2f"),
    "Asymmetry": ("mfdfa.asymmetry", ".2f"),
    "α at the peak": ("mfdfa.alpha_peak", ".2f"),
    "Cascade a": ("mfdfa.cascade.a", ".3f"),
    "Cascade b": ("mfdfa.cascade.b", ".3f"),
    "Corrected Katz": ("dimensions.katz_corrected", ".2f"),
    "Higuchi": ("dimensions.higuchi", ".2f"),
    "MF index": ("multiscale.mean_mf_index", ".3f"),
    "WTMM h(0)": ("wtmm.holder", ".2f"),
    "WTMM width": ("wtmm.width", ".2f"),
}
_IN_SUMMARY = ("h(2)", "Width", "Corrected Katz", "Higuchi", "MF index", "WTMM h(0)", "WTMM width")
_SOURCES = {
    "none": "no evidence",
    "linear": "power spectrum explains it",
    "distribution": "from the distribution",
    "correlations": "from the order of values",
    "both": "from order and distribution",
    "unknown": "undecided",
}
_DAYS_UNFOLDED = 8


def _find(analysis: Analysis | None, path: str) -> Any:
    found: Any = analysis
    for name in path.split("."):
        found = getattr(found, name, None)
    return found


def _index(analysis: Analysis | None, heading: str) -> str:
    path, form = _INDICES[heading]
    value = _find(analysis, path)
    if value is None:
        return ""
    band = _find(analysis, path.replace(".width", ".monofractal_width")) if path.endswith(".width") else None
    return (
        join([number(value, form), " ", tag("small", f"({span_of(band)})")]) if band else number(value, form)
    )


def summary_table(study: Study, anchors: dict[int, str]) -> Html:
    """`anchors` names the sections of the series that have one, by their place."""
    headings = [name for name in _IN_SUMMARY if any(_index(one.whole, name) for one in study.series)]
    rows = []
    for place, one in enumerate(study.series):
        name = tag("a", one.series, href=f"#{anchors[place]}") if place in anchors else one.series
        points = f"{one.whole.points:,}" if one.whole else ""
        rows.append([name, points, *(_index(one.whole, heading) for heading in headings), _remark(one)])
    return table(["Series", "Points", *headings, "Remarks"], rows, words=(0, len(headings) + 2))


def _remark(series: SeriesStudy) -> str:
    if series.whole is None:
        return f"Not studied: {series.error}"
    remarks = []
    if spectrum := series.whole.mfdfa:
        remarks.append(f"Multifractality: {_SOURCES[spectrum.source]}")
        if spectrum.state != "ok":
            remarks.append(f"Degraded: {spectrum.reason}")
    failed = series.whole.not_computed
    if main := next((method for method in ("mfdfa", "wtmm", "dimensions") if method in failed), None):
        remarks.append(f"No {METHOD_NAMES[main]}: {failed[main]}")
    if not any(series.settings.get(method) for method in ("mfdfa", "dimensions", "multiscale", "wtmm")):
        remarks.append("See its derived series")
    return ". ".join(remarks)


def index_table(analysis: Analysis) -> Html:
    headings = [heading for heading in _INDICES if _index(analysis, heading)]
    return table(headings, [[_index(analysis, heading) for heading in headings]], words=())


def _difference(periods: Sequence[Analysis], heading: str) -> str:
    path, form = _INDICES[heading]
    a, b = (_find(period, path) for period in periods)
    return "" if a is None or b is None else number(b - a, "+" + form)


def comparison_table(periods: Sequence[Analysis]) -> Html:
    rows = [["Points", *(f"{period.points:,}" for period in periods), ""]]
    for heading in _INDICES:
        if any(cells := [_index(period, heading) for period in periods]):
            rows.append([heading, *cells, _difference(periods, heading)])
    return table(["", "A", "B", "B − A"], rows)


def comparison_summary(study: Study) -> Html:
    compared = [one for one in study.series if one.compared]
    headings = [name for name in _IN_SUMMARY if any(_difference(one.compared, name) for one in compared)]

    def change(periods: Sequence[Analysis], heading: str) -> str:
        path, form = _INDICES[heading]
        values = [_find(period, path) for period in periods]
        return "" if values == [None, None] else " → ".join(number(value, form) for value in values)

    headings = ["Mean", "SD", *headings]
    return table(
        ["Series", *headings], ([s.series, *(change(s.compared, h) for h in headings)] for s in compared)
    )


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
            METHOD_NAMES[trend.method],
            *(f"{trend.readings.get(state, 0):,}" for state in STATES),
            "; ".join(f"{reason} ({count:,})" for reason, count in trend.reasons.items()),
        ]
        for trend in series.trends
    ]
    return table(["Live readings", *STATES, "Commonest reasons"], rows, words=(0, len(STATES) + 1))


def marks_table(study: Study) -> Html:
    rows = (
        [str(count), moment(mark.t, study.start), number(mark.t - study.start, ",.1f"), lasting, mark.text]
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
