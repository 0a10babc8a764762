"""Rows of numbers from a stream of bytes that may begin mid-line and may never end."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from streams.errors import InputError
from streams.limits import MIN_TIME

MAX_LINE = 16_384  # characters
MAX_COLUMNS = 256
_MOST_LEADING_LINES = 100
_SEPARATORS = "\t;|,"
_LINE_END = re.compile(r"\r\n|\r|\n")
_MISSING = frozenset({"", "nan", "na", "n/a", "null", "none", "-", "--"})
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[\[(]([^\[\]()]*)[\])]")
_TIME_NAME = re.compile(
    r"(?:t|time|times|timestamp|datetime|elapsed|elapsedtime|seconds|millis)(?:[_ ](\w+))?"
)
_CLOCK_TIME = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:\.\d*)?)")
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_UNITS = frozenset({"mmhg", "kpa", "uv", "µv", "mv", "bpm", "%", "s", "sec", "ms"})
_LATEST_TIME = 1e11  # in seconds the year 5138; in milliseconds 1973

Row = tuple[float | None, list[float]]  # its time, if it has one, and a value for each channel


class LineSplitter:
    """A line longer than MAX_LINE comes out as None, and is never held whole."""

    def __init__(self) -> None:
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest = ""
        self._after_return = False

    def feed(self, data: bytes) -> list[str | None]:
        """The lines that `data` completes; empty `data` is the end of input."""
        ended = not data
        if self._decoder is None:
            data = self._head = self._head + data
            if len(data) < 2 and not ended:
                return []
            wide = data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            self._decoder = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")("replace")
        text = self._decoder.decode(data, ended)
        if text:
            skip = self._after_return and text[0] == "\n"
            self._after_return, text = text[-1] == "\r", text[skip:]
        *lines, rest = _LINE_END.split(self._rest + text)
        self._rest = rest[: MAX_LINE + 1]
        if ended and rest:
            lines.append(rest)
        return [line if len(line) <= MAX_LINE else None for line in lines]


@dataclass(frozen=True)
class Layout:
    separator: str | None  # None is white space
    width: int
    columns: list[int]  # where each channel is
    names: list[str]
    units: list[str]
    time_column: int | None
    time_unit: float


class RowParser:
    """Learns the layout from the first lines; after that each line is a row, and a bad one is missing."""

    def __init__(
        self,
        names: Sequence[str],
        time_column: str | None,
        time_unit: str | None,
        report: Callable[[str], None],
    ) -> None:
        if time_unit is not None and time_unit not in _SECONDS_IN:
            raise InputError(f"--time-unit must be s, ms, us, ns, min or h, not {time_unit[:20]!r}")
        self._time_unit = time_unit
        self.layout: Layout | None = None
        self.rows = 0
        self.bad_rows = 0
        self._names, self._time_column, self._report = list(names), time_column, report
        self._number = 0
        self._headings: list[str] = []
        self._leading: list[tuple[int, str | None]] = []  # rows that came before the layout was known
        self._days = 0
        self._last_clock_time = 0.0

    def parse(self, lines: Sequence[str | None]) -> list[Row]:
        rows = []
        for line in lines:
            self._number += 1
            if line is not None and line.lstrip().startswith("#"):
                continue
            if self.layout is None:
                rows += self._learn(line)
            elif self._is_row(line, self.layout):
                rows.append(self._row(self._number, line, self.layout))
        return rows

    def finish(self) -> list[Row]:
        if self.layout is None and self._leading:
            self.layout = self._fit(self._leading[-1][1], alone=True)
            if self.layout is not None:
                return self._held_rows(self.layout)
        if self.layout is None:
            raise self._no_layout()
        return []

    def _learn(self, line: str | None) -> list[Row]:
        if line is not None and not line.strip() and not self._leading and not self._headings:
            return []
        if line and not self._leading and _is_text(line):
            self._headings.append(line)
        else:
            self.layout = self._fit(line, alone=False)
            self._leading.append((self._number, line))
        if self.layout is not None:
            return self._held_rows(self.layout)
        if len(self._leading) + len(self._headings) >= _MOST_LEADING_LINES:
            raise self._no_layout()
        return []

    def _held_rows(self, layout: Layout) -> list[Row]:
        return [self._row(at, line, layout) for at, line in self._leading if self._is_row(line, layout)]

    def _fit(self, line: str | None, alone: bool) -> Layout | None:
        """The layout, if this row agrees with a header, with the names given, or with the row before."""
        if not line or not line.strip() or _is_text(line):
            return None
        own = _separator(line)
        if own and len(self._names) == line.count(own) - (self._time_column is not None):
            line = line.rstrip().removesuffix(own) if not self._headings else line  # "1,2," for two names
        for separator in (own, ";") if own == "," else (own,):  # "81,5" under one heading is one number
            width = len(_cells(line, separator))
            headings = [cells for cells in map(_heading_cells, self._headings) if len(cells) == width]
            if headings and (separator == own or (line.count(",") == 1 and not self._names[1:])):
                return self._layout(separator or (";" if width == 1 else None), width, headings)
        width = len(_cells(line, own))
        if self._names:
            fits = width == len(self._names) + (self._time_column is not None)
        else:
            before = self._leading[-1][1] if self._leading else None
            fits = alone or (before is not None and len(_cells(before, own)) == width)
        return self._layout(own, width, []) if fits else None

    def _layout(self, separator: str | None, width: int, headings: list[list[str]]) -> Layout:
        if width > MAX_COLUMNS:
            raise InputError(f"the rows have {width} columns; at most {MAX_COLUMNS} can be sent")
        units = [""] * width
        if len(headings) > 1 and _UNITS & {cell.strip("[]()").lower() for cell in headings[-1]}:
            units = [cell.strip("[]()") for cell in headings.pop()]
        labels = list(headings[-1]) if headings else [""] * width
        for at, label in enumerate(labels):
            if match := _NAME_AND_UNIT.fullmatch(label):
                labels[at], units[at] = match[1], match[2].strip()
        time_column, time_unit = self._find_time(labels, units)
        columns = [at for at in range(width) if at != time_column]
        if any(labels) and not labels[-1] and width - 1 in columns:
            columns.pop()  # every line ends in a separator
        names = self._names or [labels[at] or f"CH{place}" for place, at in enumerate(columns, 1)]
        if self._names and set(names) <= {labels[at] for at in columns}:
            columns = [labels.index(name) for name in names]
        if not columns:
            raise InputError("the rows hold a time and nothing else")
        if len(names) != len(columns):
            raise InputError(
                f"the header has {', '.join(labels)[:200]}: give --channel with some of these names, "
                f"or once for each of the {len(columns)} columns of values"
            )
        if len(set(names)) < len(names):
            raise InputError("two columns have the same name; name each with --channel")
        return Layout(separator, width, columns, names, [units[at] for at in columns], time_column, time_unit)

    def _find_time(self, labels: list[str], units: list[str]) -> tuple[int | None, float]:
        wanted = self._time_column
        if wanted is None:
            named = [at for at, label in enumerate(labels) if _TIME_NAME.fullmatch(label.lower())]
            at = next((at for at in named if _time_unit(labels[at], units[at]) is not None), None)
            if at is None or labels[at] in self._names:
                return None, 1.0
        elif wanted in labels:
            at = labels.index(wanted)
        elif wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(labels):
            at = int(wanted) - 1
        else:
            raise InputError(f"--time-column must be a header's name or a number from 1 to {len(labels)}")
        return at, _time_unit(labels[at], self._time_unit or units[at]) or 1.0

    def _no_layout(self) -> InputError:
        widths = {len(_cells(line, _separator(line))) for _, line in self._leading if line and line.strip()}
        if not widths or not self._names:
            return InputError("found no rows of numbers on standard input; check a serial port's baud rate")
        return InputError(
            f"the rows have {max(widths)} cells, but --channel names {len(self._names)}; give it once for "
            "each column of values, and --time-column for a column of times"
        )

    @staticmethod
    def _is_row(line: str | None, layout: Layout) -> bool:
        """A blank line is an empty cell where there is one column, and nothing where there are more."""
        return line is None or layout.width == 1 or bool(line.strip(" "))

    def _row(self, number: int, line: str | None, layout: Layout) -> Row:
        self.rows += 1
        values = [math.nan] * len(layout.columns)
        time, fault = None, None
        cells = [] if line is None else _cells(line, layout.separator) or [""]
        if line is None:
            fault = f"longer than {MAX_LINE} characters"
        elif len(cells) != layout.width and not (len(cells) == layout.width + 1 and not cells[-1].strip()):
            fault = f"{len(cells)} cells where {layout.width} were expected"
        else:
            for place, at in enumerate(layout.columns):
                value = _number(cells[at])
                if value is None:
                    fault = f"{cells[at][:30]!r} is not a number"
                else:
                    values[place] = value
            if layout.time_column is not None:
                time = self._time(cells[layout.time_column], layout.time_unit)
                if time is None:
                    fault = f"{cells[layout.time_column][:30]!r} is not a time (seconds, or ISO 8601)"
        if fault:
            self.bad_rows += 1
            self._report(f"line {number}: {fault}; taken as missing")
        return time, values

    def _time(self, cell: str, unit: float) -> float | None:
        number = _number(cell)
        if number is not None:
            seconds = number * unit
            if unit == 1 and abs(seconds) > _LATEST_TIME:
                seconds /= 1000
            return seconds if MIN_TIME <= seconds <= _LATEST_TIME else None
        text = cell.strip(' "')
        if match := _CLOCK_TIME.fullmatch(text):
            seconds = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])
            self._days += round((self._last_clock_time - seconds) / 86_400) if self.rows > 1 else 0
            self._last_clock_time = seconds
            return self._days * 86_400 + seconds
        return _iso_time(text)


def _iso_time(text: str) -> float | None:
    try:
        seconds = datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        return None
    return seconds if MIN_TIME <= seconds <= _LATEST_TIME else None


def _time_unit(label: str, unit: str) -> float | None:
    """None where the heading only looks like a time's, as "T (°C)" and "time_systole" do."""
    match = _TIME_NAME.fullmatch(label.lower())
    implied = "ms" if label.lower() == "millis" else "s"
    return _SECONDS_IN.get(unit.lower() or (match and match[1]) or implied)


def _separator(line: str) -> str | None:
    separator = next((mark for mark in _SEPARATORS if mark in line), None)
    # "81,5 12,25" is two numbers with decimal commas.
    spaced = line.split()
    if separator == "," and len(spaced) > 1 and all(re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in spaced):
        return None
    return separator


def _cells(line: str, separator: str | None) -> list[str]:
    if separator and '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _heading_cells(line: str) -> list[str]:
    separator = _separator(line)
    cells = _cells(line, separator) if separator else re.split(r"\s+(?![\s\[(])", line.strip())
    return [cell.strip(" \"'") for cell in cells]


def _is_text(line: str) -> bool:
    cells = [cell for cell in _cells(line, _separator(line)) if cell.strip()]
    return bool(cells) and all(_number(cell) is None for cell in cells)


def _number(cell: str) -> float | None:
    """NaN for a cell that says "no value"; None for one that cannot be read."""
    try:
        value = float(cell)
    except ValueError:
        text = cell.strip(' \t"')
        if text.lower() in _MISSING:
            return math.nan
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            return None
    return None if math.isinf(value) or "_" in cell else value
