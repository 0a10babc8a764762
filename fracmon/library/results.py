"""What `study` and `compare` give: sentences, DataFrames and figures."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from msgspec import Struct, structs

from fracmon.library.sources import Location
from monitor.review.groups import run
from monitor.review.groups.findings import findings
from monitor.review.groups.results import Comparison
from monitor.review.groups.tables import tables_of
from monitor.review.report.writing import check_targets, write_study
from monitor.review.study.results import Change, DayPart, Study, StudyAlert
from streams.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Figures:
    figures: "dict[str, Figure]"

    def plot(self, name: str = "") -> "Figure":
        """The first figure whose name contains `name`."""
        for title, figure in self.figures.items():
            if name.casefold() in title.casefold():
                return figure
        raise InputError(
            f"no figure's name contains {name!r}; there are: {'; '.join(self.figures) or 'none'}"
        )


class StudyResult(_Figures):
    """See `fracmon.study`. In the tables, `t` and `until` are seconds from the recording's start."""

    def __init__(self, details: Study, source: Path, figures: int) -> None:
        self.details, self._source, self._drawn = details, source, figures
        self.findings = [finding.text for finding in details.findings]
        failures = [f"{one.series} was not studied: {one.error}" for one in details.series if one.error]
        self.warnings = [*details.limits, *failures]
        self.indices = pd.DataFrame(
            (
                (
                    one.series,
                    part.period,
                    name,
                    value,
                    part.errors.get(name),
                    *part.monofractal.get(name, (None, None)),
                )
                for one in details.series
                for part in filter(None, (one.whole, *one.compared))
                for name, value in {"mean": part.mean, "sd": part.sd, **part.indices}.items()
                if value is not None
            ),
            columns=["series", "period", "index", "value", "error", "monofractal_low", "monofractal_high"],
        ).astype(dict.fromkeys(("error", "monofractal_low", "monofractal_high"), float))
        self.trends = pd.DataFrame(
            (
                (t - details.start, one.series, name, value, state)
                for one in details.series
                for trend in one.trends
                for name, values in trend.indices.items()
                for t, value, state in zip(trend.t, values, trend.state, strict=True)
            ),
            columns=["t", "series", "index", "value", "state"],
        )
        self.changes = self._frame(Change, details.changes)
        self.alerts = self._frame(StudyAlert, details.alerts)
        self.day_and_night = pd.DataFrame(
            ((one.series, *structs.astuple(row)) for one in details.series for row in one.day_and_night),
            columns=["series", *DayPart.__struct_fields__],
        )

    def _frame(self, kind: type[Struct], rows: Iterable[Any]) -> pd.DataFrame:
        frame = pd.DataFrame(map(structs.astuple, rows), columns=list(kind.__struct_fields__))
        for name in frame.columns.intersection(["t", "until", "ended"]):
            frame[name] = frame[name].astype(float) - self.details.start
        return frame

    def __repr__(self) -> str:
        return (
            f"Study({self.details.file!r}, {len(self.details.series)} series, {len(self.findings)} findings)"
        )

    def to_frame(self) -> pd.DataFrame:
        return self.indices

    @cached_property
    def figures(self) -> "dict[str, Figure]":  # type: ignore[override]
        from monitor.review.report.drawing import styled
        from monitor.review.report.page import drawn_series

        with styled():
            return {
                f"{self.details.series[place].series}: {title}": chart.figure
                for place, charts in drawn_series(self.details, self._drawn)
                for title, chart in charts.by_title().items()
            }

    def save(
        self, page: Location | None = None, *, json: Location | None = None, svg: Location | None = None
    ) -> None:
        """Write the HTML page, the JSON and a folder of SVG files: whichever are named."""
        targets = _path(page), _path(json), _path(svg)
        check_targets(self._source, *targets)
        write_study(self.details, self._drawn, *targets)


class ComparisonResult(_Figures):
    """See `fracmon.compare`."""

    def __init__(self, comparison: Comparison, figures: int) -> None:
        self._comparison, self._drawn = comparison, figures
        self.findings, self.warnings = findings(comparison), comparison.warnings
        frames = {
            name: pd.DataFrame(table.rows, columns=table.columns)
            for name, table in tables_of(comparison).items()
        }
        self.values, self.tests, self.summary = (
            frames[name].astype({"scale": float}) for name in ("values", "tests", "summary")
        )
        self.repeats, self.periods = frames["repeats"], frames["periods"]

    def __repr__(self) -> str:
        counts = f"{len(self.tests)} tests, {len(self.findings)} findings, {len(self.warnings)} warnings"
        return f"Comparison({self.values['subject'].nunique()} subjects, {counts})"

    def to_frame(self) -> pd.DataFrame:
        return self.tests

    @cached_property
    def figures(self) -> "dict[str, Figure]":  # type: ignore[override]
        from monitor.review.groups.page import draw_charts
        from monitor.review.report.drawing import styled

        with styled():
            drawn = draw_charts(self._comparison, self._drawn)
        return {
            f"{series}: {chart.title}": chart.figure for series, charts in drawn.items() for chart in charts
        }

    def save(
        self, page: Location | None = None, *, tables: Location | None = None, svg: Location | None = None
    ) -> None:
        """Write the HTML page, a folder of CSV files and a folder of SVG files: whichever are named."""
        targets = _path(page), _path(tables), _path(svg)
        run.check_outputs(self._comparison.design, *targets)
        run.write_outputs(self._comparison, self._drawn, *targets)


def _path(location: Location | None) -> Path | None:
    return None if location is None else Path(location)
