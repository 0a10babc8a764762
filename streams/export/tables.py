"""Writes CSV: a table for each rate or set of irregular times, and one of marks."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from streams.export.cells import text_cell
from streams.export.columns import Column, IrregularColumn, RegularColumn, joined_spans
from streams.messages import Floats, Mark
from streams.times import is_dated

LONGEST_FILLED_GAP = 10_000  # rows; a longer gap in every column is a step in time
_BATCH_VALUES = 1 << 16


def table_groups(columns: Sequence[Column]) -> list[list[Column]]:
    """The columns that can share a column of times."""
    groups: dict[object, list[Column]] = {}
    for column in columns:
        groups.setdefault(_time_base(column), []).append(column)
    return list(groups.values())


def write_table(path: Path, columns: Sequence[Column]) -> None:
    names = [
        text_cell(f"{column.name} [{column.unit}]" if column.unit else column.name) for column in columns
    ]
    regular = [column for column in columns if isinstance(column, RegularColumn)]
    irregular = [column for column in columns if isinstance(column, IrregularColumn)]
    with path.open("wb") as out:
        out.write(_lines([",".join(["time [s]", *names])]))
        for cells in _regular_batches(regular) if regular else _irregular_batches(irregular):
            # JSON has the shortest digits that give each number back, and is far quicker than csv.
            text = msgspec.json.encode(np.column_stack(cells).tolist())
            out.write(text[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n")


def write_marks(path: Path, marks: Iterable[Mark]) -> None:
    rows = [f"{round(float(m.t), 9)!r},{float(m.duration)!r},{text_cell(m.text)}" for m in marks]
    path.write_bytes(_lines(["time [s],duration [s],text", *rows]))


def _lines(lines: list[str]) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    text = "".join(f"{line}\n" for line in lines)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _time_base(column: Column) -> object:
    if isinstance(column, RegularColumn):
        return column.rate
    assert isinstance(column, IrregularColumn)
    digest = hashlib.sha256()
    for first in range(0, column.count, _BATCH_VALUES):
        digest.update(column.stored_times(first, _BATCH_VALUES).tobytes())
    return digest.digest()


def _regular_batches(columns: list[RegularColumn]) -> Iterator[list[Floats]]:
    start, rate = min(column.start for column in columns), columns[0].rate
    placed = [(column, round((column.start - start) * rate)) for column in columns]
    spans = [(first + offset, stop + offset) for column, offset in placed for first, stop in column.pieces()]
    rows = max(_BATCH_VALUES // len(columns), 256)
    for begins, ends in joined_spans(spans, LONGEST_FILLED_GAP):
        for first in range(begins, ends, rows):
            stop = min(first + rows, ends)
            times = start + np.arange(first, stop) / rate
            cells = [column.read(first - offset, stop - offset) for column, offset in placed]
            yield [np.round(times, 6 if is_dated(start) else 9), *cells]


def _irregular_batches(columns: list[IrregularColumn]) -> Iterator[list[Floats]]:
    rows = max(_BATCH_VALUES // len(columns), 256)
    for first in range(0, columns[0].count, rows):
        times = columns[0].stored_times(first, rows)
        digits = 6 if is_dated(columns[0].start) else 9
        yield [np.round(times, digits), *(column.stored(first, rows) for column in columns)]
