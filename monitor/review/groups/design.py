"""The design table: which period of which file belongs to which subject, group and condition."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from streams.errors import InputError
from streams.files.names import clean_text, listing
from streams.files.options import ReadOptions
from streams.files.tables.cells import unescaped
from streams.files.tables.separators import split_cells
from streams.files.tables.text import find_encoding, text_chunks
from streams.files.tables.workbook import sheet_chunks

MOST_ROWS = 20_000
MOST_LEVELS = 24  # of groups, and of conditions
COLUMNS = (
    "file",
    "subject",
    "group",
    "condition",
    "from",
    "to",
    "channel",
    "series",
    "rate",
    "kind",
    "species",
)


@dataclass(frozen=True)
class Row:
    line: int
    path: Path
    options: ReadOptions
    subject: str
    group: str = ""
    condition: str = ""
    first: str = ""  # the `from` cell
    until: str = ""  # the `to` cell
    series: str = ""  # the only series to take, if any


@dataclass(frozen=True)
class Design:
    name: str
    rows: list[Row]
    notes: list[str]
    path: Path | None = None


def read_design(path: Path, options: ReadOptions) -> Design:
    """From CSV in any usual dialect, or a workbook. `options` hold for the rows that do not say otherwise."""
    notes: list[str] = []
    try:
        if path.suffix.lower() == ".xlsx":
            chunks = sheet_chunks(path, None, notes)()
        else:
            chunks = text_chunks(path, find_encoding(path, None, notes))
        lines = list(islice((line for chunk in chunks for line in chunk.splitlines()), MOST_ROWS + 2))
        header = next((line for line in lines if _has_content([line])), "")
        separator = max(",;\t", key=header.count)
        table = (split_cells(line, separator) for line in lines)
        return replace(parse_design(path.name, table, path.parent, options, notes), path=path)
    except OSError as error:
        raise InputError(f"cannot read the design {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_design(
    name: str, table: Iterable[Sequence[str]], folder: Path, options: ReadOptions, notes: Sequence[str] = ()
) -> Design:
    """`table` begins with its header. Paths count from `folder`."""
    numbered = list(islice(enumerate(table, 1), MOST_ROWS + 2))
    if len(numbered) > MOST_ROWS + 1:
        raise InputError(f"a design may have {MOST_ROWS:,} rows at most")
    lines = [
        (line, [unescaped(cell.strip()) for cell in cells]) for line, cells in numbered if _has_content(cells)
    ]
    header = [cell.lower() for cell in lines[0][1]] if lines else []
    if not {"file", "subject"} <= set(header):
        raise InputError(
            "the first row of a design must name the columns file and subject, and any of "
            f"{', '.join(COLUMNS[2:])}; found {clean_text(', '.join(header), 200) or 'nothing'}"
        )
    if repeated := [column for column in COLUMNS if header.count(column) > 1]:
        raise InputError(f"the column {repeated[0]} is there twice")
    rows = []
    for line, cells in lines[1:]:
        try:
            if any(cells[len(header) :]):
                raise InputError("it has more cells than the header; put a cell with a comma in quotes")
            rows.append(_row(line, dict(zip(header, cells, strict=False)), folder, options))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    _check(rows)
    ignored = [clean_text(column) for column in header if column and column not in COLUMNS]
    return Design(
        name, rows, [*notes, *([f"These columns are not used: {listing(ignored)}."] if ignored else [])]
    )


def _has_content(cells: Sequence[str]) -> bool:
    return any(cell.strip(" \t,;") for cell in cells) and not cells[0].lstrip().startswith("#")


def _row(line: int, cells: dict[str, str], folder: Path, options: ReadOptions) -> Row:
    for column in ("file", "subject"):
        if not cells.get(column):
            raise InputError(f"its {column} is empty")
    own: dict = {name: cells[name].lower() for name in ("kind", "species") if cells.get(name)}
    if cells.get("channel"):
        own["channels"] = (cells["channel"],)
    if cells.get("rate"):
        try:
            own["rate"] = float(cells["rate"].replace(",", "."))
        except ValueError:
            raise InputError(f"its rate must be a number of Hz, not {cells['rate'][:40]!r}") from None
    texts = (
        clean_text(cells.get(name, ""), 300)
        for name in ("subject", "group", "condition", "from", "to", "series")
    )
    return Row(line, folder / os.path.expanduser(cells["file"]), replace(options, **own), *texts)


def _check(rows: Sequence[Row]) -> None:
    if not rows:
        raise InputError("the design has no rows under its header")
    for factor in ("group", "condition"):
        levels = {getattr(row, factor): row.line for row in reversed(rows)}
        if len(levels) > 1 and "" in levels:
            raise InputError(f"line {levels['']}: its {factor} is empty, though other rows have one")
        if len(levels) > MOST_LEVELS:
            raise InputError(f"there are {len(levels)} {factor}s; at most {MOST_LEVELS} can be compared")
        spellings: dict[str, str] = {}
        for level, line in levels.items():
            if (other := spellings.setdefault(level.casefold(), level)) != level:
                raise InputError(f"line {line}: the {factor} {level!r} is also spelt {other!r}; choose one")
    groups: dict[str, str] = {}
    for row in rows:
        if (other := groups.setdefault(row.subject, row.group)) != row.group:
            raise InputError(
                f"line {row.line}: subject {row.subject!r} is in the groups {other!r} and {row.group!r}. If "
                "it is one subject measured twice, call that column condition; if not, name them apart"
            )
