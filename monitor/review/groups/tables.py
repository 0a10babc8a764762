"""A comparison as tables: the CSV files, and the DataFrames of the Python library."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from monitor.review.groups.averaging import repeats_of
from monitor.review.groups.results import Cell, Comparison, RankTest
from monitor.review.groups.statistics import summarise
from streams.export.cells import text_cell


class Table(NamedTuple):
    columns: list[str]
    rows: Iterable[tuple[Any, ...]]

    def csv(self) -> bytes:
        lines = (",".join(map(_cell, row)) + "\n" for row in (self.columns, *self.rows))
        return "".join(lines).encode("utf-8", "replace")


HEADERS = {
    "values": "subject,group,condition,series,index,scale,value",
    "tests": "series,index,scale,a,b,test,n,effect,p,p_adjusted",
    "summary": "group,condition,series,index,scale,n,mean,se,ci_low,ci_high,median",
    "repeats": "subject,group,condition,series,index,repeat,value",
    "periods": "subject,group,condition,series,file,name_in_file,kind,rate,from,to,points,missing,remarks",
}


def tables_of(comparison: Comparison) -> dict[str, Table]:
    makers = {
        "values": _values,
        "tests": _tests,
        "summary": _summary,
        "repeats": _repeats,
        "periods": _periods,
    }
    return {name: Table(HEADERS[name].split(","), make(comparison)) for name, make in makers.items()}


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def _values(comparison: Comparison) -> Iterator[tuple[Any, ...]]:
    for cell, subjects in comparison.values.items():
        for subject, own in subjects.items():
            yield from (
                (subject, cell.group, cell.within_subject, *measure, value) for measure, value in own.items()
            )


def _tests(comparison: Comparison) -> Iterator[tuple[Any, ...]]:
    # A factor that has one level in the whole design names nothing.
    groups, conditions = ({cell[factor] for cell in comparison.values} for factor in (0, 1))

    def name(cell: Cell) -> str:
        shown = cell._replace(group=cell.group if len(groups) > 1 else "")
        return shown._replace(condition=cell.condition if len(conditions) > 1 or cell.part else "").label

    def sides(test: RankTest) -> list[str]:
        names = [name(cell) for cell in test.contrast.cells]
        return names if len(names) == 2 else [" | ".join(names), ""]

    for test in comparison.tests:
        yield (*test.measure, *sides(test), test.test, test.n, test.effect, test.p, test.p_adjusted)


def _summary(comparison: Comparison) -> Iterator[tuple[Any, ...]]:
    for cell, subjects in comparison.values.items():
        by_measure = defaultdict(list)
        for own in subjects.values():
            for measure, value in own.items():
                by_measure[measure].append(value)
        for measure, values in by_measure.items():
            yield (cell.group, cell.within_subject, *measure, *summarise(values))


def _repeats(comparison: Comparison) -> Iterator[tuple[Any, ...]]:
    for cell, subjects in repeats_of(comparison.measured).items():
        for subject, own in subjects.items():
            for (series, index, scale), values in own.items():
                for count, value in enumerate(values if scale is None else (), 1):
                    yield subject, cell.group, cell.within_subject, series, index, count, value


def _periods(comparison: Comparison) -> Iterator[tuple[Any, ...]]:
    for one in comparison.measured:
        row = one.row
        yield (
            *(
                row.subject,
                row.group,
                row.condition,
                one.series,
                str(row.path),
                one.origin,
                one.kind,
                one.rate,
            ),
            *(
                round(one.span[0], 2),
                round(one.span[1], 2),
                one.points,
                round(one.missing, 4),
                "; ".join(one.problems),
            ),
        )
