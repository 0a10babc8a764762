"""From the spans measured to one value for each subject in each cell."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from monitor.review.groups.design import Row
from monitor.review.groups.results import Cell, Measure, Measured, Values

Repeats = dict[Cell, dict[str, dict[Measure, list[float]]]]  # by cell and subject


def repeats_of(measured: Iterable[Measured]) -> Repeats:
    """Each subject's values, one for each of its spans."""
    repeats: Repeats = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for one in measured:
        for (index, scale), value in one.values.items():
            repeats[one.cell][one.row.subject][Measure(one.series, index, scale)].append(value)
        for part, indices in one.day_parts.items():
            for index, value in indices.items():
                repeats[one.cell._replace(part=part)][one.row.subject][Measure(one.series, index)].append(
                    value
                )
    return {cell: {subject: dict(own) for subject, own in held.items()} for cell, held in repeats.items()}


def subject_values(measured: Iterable[Measured], rows: Sequence[Row]) -> Values:
    """The mean over each subject's spans. The cells come in the order in which the design names them."""
    groups, conditions = ([getattr(row, factor) for row in rows] for factor in ("group", "condition"))
    repeats = repeats_of(measured)
    cells = sorted(repeats, key=lambda cell: (groups.index(cell.group), conditions.index(cell.condition)))
    return {
        cell: {
            subject: {measure: fmean(values) for measure, values in own.items()}
            for subject, own in repeats[cell].items()
        }
        for cell in cells
    }
