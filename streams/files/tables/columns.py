"""A table's columns and layout, as its first lines show them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from streams.files.tables.cells import PRESSURE_PAIR, CellType, bare, cell_type, unit_in_cell


@dataclass
class Column:
    number: int  # from 0
    label: str  # empty if the file gives none
    unit: str
    type: CellType  # of most of its first cells
    rises: bool  # in its first cells, as time does
    repeats: bool = False  # its first cells hold few distinct values
    part_of: tuple[int, int] | None = None  # for a number within another column's cells: which, and its place
    has_dots_for_colons: bool = False  # as in the time of day 12.30.00
    is_unused: bool = False
    holds_marks: bool = False  # as codes, with 0 for none
    stated_samples: int | None = None

    @property
    def name(self) -> str:
        return self.label or f"column{self.number + 1}"


@dataclass
class Layout:
    separator: str
    decimal: str
    is_decimal_sure: bool
    first_line: int  # of the data, from 0
    columns: list[Column]
    has_header: bool
    stated_rate: float | None  # in a title line
    is_live: bool = False  # the rows are still coming, so a bad one is reported and taken as missing
    format: str = ""  # the program that wrote it, if that is known
    start: float = 0.0  # of a table without times, if a title gives it
    row_marker: Column | None = None  # a line without a number in it is no row of samples

    @property
    def width(self) -> int:
        return sum(column.part_of is None for column in self.columns)


def describe_column(number: int, label: str, unit: str, cells: list[str]) -> Column:
    types = Counter(cell_type(cell) for cell in cells)
    del types["blank"]
    kind: CellType = types.most_common(1)[0][0] if types else "blank"
    if kind == "number" and not unit:
        unit = Counter(unit_in_cell(cell) for cell in cells if cell_type(cell) == kind).most_common(1)[0][0]
    return Column(number, label, unit, kind, _rises(cells), repeats=2 * len(set(cells)) <= max(len(cells), 2))


def _rises(cells: list[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells[:100]]
    except ValueError:
        return False
    return len(numbers) > 2 and sorted(set(numbers)) == numbers


def find_dotted_clocks(columns: list[Column], body: list[list[str]]) -> None:
    """After a column of dates, 12.30.00 is a time of day; so is 12.30, where there is no heading."""
    for date, column in pairwise(columns):
        rows = [row for row in body if column.number < len(row)]
        if date.type != "stamp" or any(":" in row[date.number] for row in rows):
            continue
        form = r"([01]?[0-9]|2[0-3])(\.[0-5][0-9])" + ("{2}" if column.label else "{1,2}")
        cells = [bare(row[column.number]) for row in rows]
        if len(cells) > 2 and all(re.fullmatch(form, cell) for cell in cells):
            moments = [
                (row[date.number], cell.zfill(5 if cell.count(".") == 1 else 8))
                for row, cell in zip(rows, cells, strict=True)
            ]
            same_day = [a[1] < b[1] for a, b in pairwise(moments) if a[0] == b[0]]
            if same_day and (all(same_day) or not any(same_day)) and len(set(cells)) > 2:
                column.type, column.has_dots_for_colons = "stamp", True


def split_pressure_pairs(columns: list[Column], body: list[list[str]]) -> None:
    """Give "126/83" a column for each pressure, and "126/83 (97)" one for the mean too."""
    for column in [column for column in columns if column.type == "pair"]:
        cells = [bare(row[column.number]) for row in body if column.number < len(row)]
        has_mean = any(match[3] for cell in cells if (match := PRESSURE_PAIR.fullmatch(cell)))
        stem = re.sub(r"(?i)\b(sys\w*|sbp) ?/ ?(dia\w*|dbp)\b", "", column.label).strip()
        column.is_unused = True
        for place, name in enumerate(["SYS", "DIA", "MEAN"][: 2 + has_mean], 1):
            label, unit = f"{stem} {name}".strip(), column.unit or "mmHg"
            columns.append(Column(len(columns), label, unit, "number", False, part_of=(column.number, place)))
