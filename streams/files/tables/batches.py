"""A table's rows, a stretch at a time, as columns of numbers or text. pandas does the splitting."""

import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from streams.errors import InputError
from streams.files.tables.cells import NO_VALUE, PRESSURE_PAIR, bare, decimal_mark, number_text
from streams.files.tables.columns import Column, Layout
from streams.files.tables.layout import COMMENT, ambiguous_number
from streams.files.tables.separators import split_cells
from streams.messages import Floats

_LINES_IN_A_CELL = 20
_CELLS_PER_BATCH = 2_000_000
_BLANK_LINE = re.compile(r"^[ \t]+$", re.MULTILINE)
_MISSING = ["", "NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null"]
# Older pandas gets the last digit of a long number wrong unless asked not to.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


@dataclass
class Unreadable:
    """Cells of one column that hold neither a number nor a sign for "no value"."""

    count: int = 0
    first: str = ""  # with its line
    words: set[str] = field(default_factory=set)  # the first few
    rows: Any = ()  # in one batch


class RowBatch:
    def __init__(self, text: str, first_line: int, layout: Layout, as_text: set[int]) -> None:
        self._text = text
        self._first_line = first_line
        self._layout = layout
        self._numbers: dict[int, Floats] = {}
        self.unreadable: dict[int, Unreadable] = {}
        self.bad_lines: dict[int, str] = {}  # in a live table: what is wrong, by line
        # pandas takes longer to set up than a live table's few rows take to split.
        self._table = self._parse_plainly() if layout.is_live else self._parse(as_text)
        self.blank_lines = text.count("\n") - len(self)

    def __len__(self) -> int:
        return len(self._table)

    def line_of(self, row: int) -> int:
        return next(islice(self._lines(), row, None), (self._first_line + 1, ""))[0]

    def line_numbers(self) -> list[int]:
        return [number for number, _ in self._lines()]

    def _lines(self) -> Iterator[tuple[int, str]]:
        return ((self._first_line + i, line) for i, line in enumerate(self._text.split("\n"), 1) if line)

    def _parse(self, as_text: set[int]) -> Any:
        layout = self._layout
        width = layout.width
        is_spaced = layout.separator == " "
        # A first row of the full width, and one more cell, keeps pandas from guessing the shape by the data.
        ruler = layout.separator.join(["0"] * (width + 1)) + "\n"
        try:
            table = pd.read_csv(
                io.BytesIO((ruler + self._text).encode(errors="replace")),
                sep=r"\s+" if is_spaced else layout.separator,
                header=None,
                decimal=layout.decimal,
                dtype=dict.fromkeys(as_text, object),
                skipinitialspace=True,
                keep_default_na=False,
                na_values=_MISSING,
                low_memory=False,
                **_EXACT,
            ).iloc[1:]
        except (ValueError, OverflowError):
            return self._parse_plainly()
        if table[width].notna().any() or (is_spaced and table[width - 1].isna().any()):
            return self._parse_plainly()
        return table

    def _parse_plainly(self) -> Any:
        """Line by line, for rows of another width than the table's."""
        layout = self._layout
        width, separator = layout.width, layout.separator
        rows = []
        for number, line in self._lines():
            cells = split_cells(line, separator)
            if len(cells) != width and self._is_bad(line, cells):
                if not layout.is_live:
                    raise InputError(
                        f"line {number} has {len(cells)} cells where the table has {width} columns: "
                        f"{line[:60]!r}. Mend or remove that line"
                    )
                self.bad_lines[number] = f"{len(cells)} cells where {width} were expected"
                cells = []
            rows.append(cells[:width] + [""] * (width - len(cells)))
        return np.array(rows, object).reshape(-1, width)

    def _is_bad(self, line: str, cells: list[str]) -> bool:
        """Whether a row of another width would put numbers in the wrong columns."""
        layout = self._layout
        width, columns = layout.width, layout.columns
        numeric = [number_text(cell) is not None for cell in cells[: width + 100]]
        if layout.is_live:  # where a short row has lost its middle as likely as its end
            return any(numeric[width:]) or any(c.type == "number" for c in columns[len(cells) : width])
        is_short = layout.separator == " " and len(cells) < width and columns[width - 1].type == "number"
        is_cut_last = is_short and self._text.endswith(line + "\n")
        is_data = numeric[:1] == [True] or columns[0].type != "number"
        return is_data and (any(numeric[width:]) or (is_short and any(numeric) and not is_cut_last))

    def cells(self, column: Column) -> Any:
        """As text, unless pandas has made numbers of them; empty where there is nothing."""
        if column.part_of is not None:
            whole, place = column.part_of
            pairs = (
                PRESSURE_PAIR.fullmatch(bare(str(cell))) for cell in self.cells(self._layout.columns[whole])
            )
            return np.array([(pair and pair[place]) or "" for pair in pairs], object)
        if isinstance(self._table, np.ndarray):
            cells = self._table[:, column.number]
        else:
            cells = self._table[column.number].to_numpy(dtype=object, na_value="")
        return np.array([c.replace(".", ":") for c in cells], object) if column.has_dots_for_colons else cells

    def numbers(self, column: Column) -> Floats:
        """NaN where there is none."""
        if column.number not in self._numbers:
            values = self._plain_numbers(column)
            values = self._convert(column) if values is None else values
            self._numbers[column.number] = np.where(np.isfinite(values), values, np.nan)
        return self._numbers[column.number]

    def _plain_numbers(self, column: Column) -> Floats | None:
        if column.part_of is not None:
            return None
        if not isinstance(self._table, np.ndarray):
            series = self._table[column.number]
            return series.to_numpy(np.float64) if series.dtype.kind in "iuf" else None
        if self._layout.decimal == "." and "_" not in self._text:  # Python would take 1_0 for 10
            with suppress(ValueError):
                return self.cells(column).astype(np.float64)
        return None

    def _convert(self, column: Column) -> Floats:
        codes, distinct = pd.factorize(self.cells(column))
        texts = [str(cell) for cell in distinct]
        numbers = [number_text(text) for text in texts]
        marks = [decimal_mark(number) if number else "" for number in numbers]
        shown, decimal = Counter(marks), self._layout.decimal
        other = "." if decimal == "," else ","
        values = np.full(len(texts), np.nan)
        for place, (number, mark) in enumerate(zip(numbers, marks, strict=True)):
            if number is None:
                continue
            if mark == "?":
                mark = other if shown[other] and not shown[decimal] else decimal
                if mark == decimal and other in number and not self._layout.is_decimal_sure:
                    line = self.line_of(int(np.argmax(codes == place)))
                    if not self._layout.is_live:
                        raise ambiguous_number(number, f"in line {line}, ")
                    self.bad_lines[line] = str(ambiguous_number(number))
                    continue
            values[place] = float(number.replace("." if mark == "," else ",", "").replace(",", "."))
        is_word = np.array(
            [n is None and bare(t).lower() not in NO_VALUE for n, t in zip(numbers, texts, strict=True)]
        )
        if is_word.any():
            rows = np.flatnonzero(is_word[codes])
            first = f"{texts[codes[rows[0]]].strip()[:40]!r} in line {self.line_of(int(rows[0]))}"
            words = {texts[place] for place in np.flatnonzero(is_word)[:10]}
            self.unreadable[column.number] = Unreadable(len(rows), first, words, rows)
        return values[codes]


def batches(chunks: Iterable[str], layout: Layout, as_text: set[int], line: int = 0) -> Iterator[RowBatch]:
    """`line` is the number of lines before the first chunk."""
    for chunk in chunks:
        if line < layout.first_line:
            chunk, line = chunk.split("\n", layout.first_line)[-1], layout.first_line
        for text in _parts(chunk, _CELLS_PER_BATCH // (len(layout.columns) + 1)):
            lines = text.count("\n")
            if text.strip():
                yield RowBatch(_tidied(text, layout.separator), line, layout, as_text)
            line += lines


def _parts(chunk: str, most_lines: int) -> Iterator[str]:
    """Short lines under a wide header swell into full rows, so a batch is bounded in cells too."""
    if chunk.count("\n") <= most_lines:
        yield chunk
        return
    lines = chunk.split("\n")[:-1]
    for first in range(0, len(lines), most_lines):
        yield "\n".join(lines[first : first + most_lines]) + "\n"


def _tidied(text: str, separator: str) -> str:
    """Comments become empty lines and each row lies on one line, with every line keeping its number."""
    if "#" in text or "%" in text or "//" in text:
        text = COMMENT.sub("", text)
    if " \n" in text or "\t\n" in text:
        text = _BLANK_LINE.sub(lambda line: line[0] if separator == "\t" and "\t" in line[0] else "", text)
    if '"' not in text:
        return text
    lines = text.split("\n")
    odd = deque(number for number, line in enumerate(lines) if line.count('"') % 2)
    while odd:
        first = odd.popleft()
        last = odd[0] if odd else first
        opens = lines[first].rpartition('"')[0][-1:] in ("", separator) or '""' in lines[first]
        closes = lines[last].partition('"')[2][:1] in ("", separator, '"')
        if first < last <= first + _LINES_IN_A_CELL and opens and closes:
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
            odd.popleft()
        else:
            lines[first] = lines[first].replace('"', "")  # a stray quote would swallow the rows after it
    return "\n".join(lines)
