"""How a table is laid out, told from its first lines: separator, decimal mark, titles, header and units."""

import re
from collections import Counter

from streams.errors import InputError
from streams.files.options import DECIMALS, MissingOption, ReadOptions
from streams.files.parsed import MAX_FILE_CHANNELS
from streams.files.tables.cells import (
    VALUE_TYPES,
    CellType,
    bare,
    cell_type,
    decimal_mark,
    is_unit,
    number_text,
    split_unit,
    unescaped,
)
from streams.files.tables.columns import (
    Column,
    Layout,
    describe_column,
    find_dotted_clocks,
    split_pressure_pairs,
)
from streams.files.tables.programs import acqknowledge_header, apply_conventions
from streams.files.tables.separators import find_separator, split_cells, trimmed

COMMENT = re.compile(r"^(?:#(?!N/?A\b|NV\b|[A-Z/0]{3,5}[!?])|//|%).*", re.MULTILINE)
_HEAD_LINES, _HEAD_CHARACTERS = 400, 100_000
_ONLY_NUMBERS = re.compile(r"[\s,;|+.-]*+[0-9][0-9\s.,;|:/eE+-]*+")
_HEADINGS = re.compile(r"[A-Za-z][^,;|\t]*+(?:[,;|\t] ?[A-Za-z][^,;|\t]*+)++")
_SETTING = re.compile(r"[A-Za-z][\w .]{0,60}=")
_VALUELESS = re.compile(r"(?:nan|na|[\s,;])++", re.IGNORECASE)
_STATED_RATE = re.compile(
    r"(?:sampl\w{0,5}[ _]?(?:rate|freq\w{0,6})|\bfs\b|^\W{0,3}rate)\W{0,4}(hz)?\W{0,4}"
    r"(\d{1,7}(?:\.\d{1,9}|,\d{1,9}(?= ?k?hz))?)\W{0,2}(k?hz|[a-z/]*)",
    re.IGNORECASE,
)


def find_layout(text: str, options: ReadOptions, notes: list[str], *, is_live: bool = False) -> Layout:
    """If `is_live`, lines of another width than most are bad rows, and say nothing of the table."""
    all_lines = text.split("\n")[:-1]
    if preamble := acqknowledge_header(all_lines):
        all_lines[: preamble.lines] = [""] * preamble.lines
    lines, size, valueless = [], 0, 0
    for number, line in enumerate(all_lines):
        if line.strip(' \t,;"') and not COMMENT.match(line):
            valueless += bool(is_valueless := _VALUELESS.fullmatch(line))
            if is_valueless and valueless > 1:
                continue  # a file may begin with any number of missing samples
            lines.append((number, line))
            size += len(line)
            if len(lines) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(lines) >= 20):
                break
    if is_live and lines and _ONLY_NUMBERS.fullmatch(lines[0][1]):  # then a line of noise is no header
        lines = [(n, line) for n, line in lines if _ONLY_NUMBERS.fullmatch(line) or _HEADINGS.fullmatch(line)]
    if sum(bool(_SETTING.match(line)) for _, line in lines) > max(len(lines) / 2, 2):
        raise InputError("holds settings or a header (name=value), not a table of samples")
    separator = find_separator([line for _, line in lines], options)
    rows = [split_cells(line, separator) for _, line in lines]
    if max(map(len, rows), default=0) > MAX_FILE_CHANNELS:
        raise InputError(f"has more than {MAX_FILE_CHANNELS} columns; give each sample its own line")
    first = _first_data_row([[cell_type(cell) for cell in row] for row in rows])
    body = rows[first:]
    if len(body) == 1 and len(body[0]) > 100:
        raise InputError("has all its numbers in one line; give each sample its own line")
    if (
        len(body) == 1
        and separator == " "
        and sum(cell_type(c) == "text" for c in body[0]) > len(body[0]) / 2
    ):
        raise InputError("holds no table of numbers")  # but a header, such as "Channel 1, Channel 2"
    if _is_numbering(body):
        first, body = first + 1, body[1:]
    first_line = lines[first][0]
    above = [line for line in all_lines[:first_line] if line.strip(' \t,;"')]
    width = Counter(map(len, body)).most_common(1)[0][0]
    labels, units, titles = _headings(above, separator, width, body[0])
    if is_live:
        width = len(labels) if any(len(row) == len(labels) for row in body) else width
        fitting = [place for place, row in enumerate(body, first) if len(trimmed(row)) <= width <= len(row)]
        body, lines, first = [rows[place] for place in fitting], [lines[place] for place in fitting], 0
    if labels:
        _check_width(labels, body, lines[first:], separator)
    width = max(len(labels), *(len(trimmed(row)) for row in body))
    columns = []
    for number in range(width):
        label, unit = split_unit(unescaped(labels[number])) if number < len(labels) else ("", "")
        unit = unit or (units[number].strip("()[]- ") if number < len(units) else "")
        cells = [row[number] for row in body if number < len(row)]
        columns.append(describe_column(number, label, unit, cells))
    if titles and any(cell_type(cell) in VALUE_TYPES for cell in split_cells(titles[-1], separator)):
        notes.append(f"The table is taken to begin at line {first_line + 1}; what is above it is no data.")
    if width > 1 or "" not in (line.strip() for line in all_lines[:first_line]):
        first_line = _with_empty_rows(all_lines, first_line, separator)
    decimal, is_sure = _decimal(body, columns, separator, options)
    find_dotted_clocks(columns, body)
    split_pressure_pairs(columns, body)
    layout = Layout(
        separator, decimal, is_sure, first_line, columns, bool(labels), _stated_rate(titles), is_live
    )
    if preamble:
        preamble.apply(layout)
    apply_conventions(layout, titles)
    return layout


def _with_empty_rows(lines: list[str], first: int, separator: str) -> int:
    """Take in the rows of empty cells that lead the data: without times, each is a missing sample."""
    start = first
    while start and lines[start - 1].strip() and not lines[start - 1].strip(f' "{separator}'):
        start -= 1
    return start if start else first


def _first_data_row(types: list[list[CellType]]) -> int:
    later = [row for row in types[len(types) // 2 :] if set(row) & set(VALUE_TYPES)]
    if not later:
        raise InputError("holds no table of numbers")
    width = Counter(map(len, later)).most_common(1)[0][0]
    valued = [
        number
        for number in range(width)
        if 2 * sum(row[number] in VALUE_TYPES for row in later if number < len(row)) > len(later)
    ] or list(range(width))

    def own(row: list[CellType]) -> set[CellType]:
        return {row[number] for number in valued if number < len(row)}

    def is_data(row: list[CellType]) -> bool:
        if own(row) == {"blank"}:
            return len(row) == width and ("text" not in row or width > len(valued))
        if "text" in own(row):  # a row with a word such as OFF in it, if it starts as the others do
            return row[valued[0]] in VALUE_TYPES and len(row) == width
        return bool(own(row)) and (len(row) > 1 or width == 1)

    for number, row in enumerate(types):
        is_heading_ahead = any(
            own(each) - {"blank"} == {"text"} and (width > 1 or number == 0)
            for each in types[number + 1 : min(number + 4, len(types) // 2 + 1)]
        )
        has_header = number > 0 and own(types[number - 1]) == {"text"} and len(types[number - 1]) >= width
        if has_header and len(row) == width and own(row) & set(VALUE_TYPES) and not is_heading_ahead:
            return number
        if is_data(row) and (has_header or not is_heading_ahead):
            return number
    raise InputError("holds no table of numbers")


def _is_numbering(body: list[list[str]]) -> bool:
    """Whether the first row is a header of numbers: the 0,1,2 of pandas, or serial numbers of subjects."""
    cells = [cell.strip() for cell in body[0]]
    later = [cell for row in body[1:] for cell in row]
    if len(body) > 10 and all(re.fullmatch(r"\d{6,}", cell) for cell in cells):
        return not any(re.search(r"(?<![.,\d])\d{4}", cell) for cell in later)
    numbers = cells[1:] if cells[:1] == [""] else cells
    return len(body) > 1 and len(cells) > 2 and numbers == [str(i) for i in range(len(numbers))]


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^(?:#|//|%)\s*(?=[\w\"'(\[])", "", line)
    cells = split_cells(line, separator)
    if separator == " " and len(cells) > width:
        for pattern in (r"\s{2,}|\t", r"\s+(?![(\[\s])", ","):
            if len(parts := re.split(pattern, line.strip())) == width:
                cells = parts
                break
    return [bare(cell[:500].replace("\xa0", " ")) for cell in cells]


def _headings(
    above: list[str], separator: str, width: int, first_row: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """The labels, the units, and the lines that are left as titles."""

    def is_header(place: int) -> bool:
        cells = rows[place]
        filled = [cell for cell in cells if cell]
        if above[place].lstrip('"').startswith("sep=") or _stated_rate([above[place]]):
            return False
        if "openbci" in above[0].lower() and above[place].startswith("%"):
            return False
        if COMMENT.match(above[place]) or separator == " ":
            is_prose = width == 1 and COMMENT.match(above[place]) and len(cells[0].split()) > 2
            return len(cells) in (width, width - 1) and 2 * len(cells) > width and not is_prose
        return 2 * len(filled) >= len(trimmed(first_row)) and (len(cells) > 1 or len(trimmed(first_row)) < 2)

    def is_units(cells: list[str]) -> bool:
        known = [is_unit(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in cells if cell]
        return 2 * sum(known) >= len(known) > 0 and any(known)

    above = [line for line in above if re.search(r"[^-=_+|#*\s,;]", line)]  # without rules
    rows = {place: _heading_cells(above[place], separator, width) for place in range(len(above))[-8:]}
    units: list[str] = []
    for place in reversed(rows):
        if not units and place - 1 in rows and is_units(rows[place]) and is_header(place - 1):
            units = rows[place]
            continue
        if is_header(place):
            labels = rows[place]
            if len(labels) == width - 1 and first_row[-1].strip():
                types = [cell_type(cell) for cell in first_row[:2]]
                if types == ["stamp", "stamp"]:
                    labels, units = [labels[0], *labels], ["", *units]  # one heading over date and time
                elif first_row[0].strip() == "1" and '"' in above[place]:
                    labels, units = ["", *labels], ["", *units]  # R's row names
            return labels, units, above[:place] + above[place + 1 + bool(any(units)) :]
        if not COMMENT.match(above[place]) and len(trimmed(rows[place])) > 1:
            break
    return [], [], above


def _check_width(
    labels: list[str], body: list[list[str]], lines: list[tuple[int, str]], separator: str
) -> None:
    for row, (number, _) in zip(body, lines, strict=True):
        if separator == "," and any(cell.strip().isdecimal() for cell in row[len(labels) :]):
            raise InputError(
                f"line {number + 1} has {len(trimmed(row))} cells under {len(labels)} headings. "
                "If commas mark decimals too, save it with semicolons; otherwise give each column a heading"
            )


def _decimal(
    body: list[list[str]], columns: list[Column], separator: str, options: ReadOptions
) -> tuple[str, bool]:
    if options.decimal is not None:
        return DECIMALS[options.decimal], True
    shown: Counter[str] = Counter()
    doubtful: list[str] = []
    for column in columns:
        if column.type != "number":
            continue
        cells = [row[column.number] for row in body if column.number < len(row)]
        numbers = [(number, decimal_mark(number)) for number in map(number_text, cells) if number]
        marks = Counter(mark for _, mark in numbers)
        shown += marks
        either = [number for number, mark in numbers if mark == "?"]
        # As in 987, 1.012, 995: whole numbers just below a thousand, and none of them small.
        wholes = [abs(float(number)) for number, mark in numbers if not mark]
        if either and wholes and min(wholes) > 10 * min(abs(float(number[:-4])) for number in either):
            doubtful.append(either[0])
        elif either:
            shown[either[0][-4] + "?"] += 1
    if shown["."] or shown[","]:
        return ("," if shown[","] > shown["."] else "."), True
    if doubtful or (shown[",?"] and shown[".?"]):
        raise ambiguous_number(doubtful[0] if doubtful else "1,234")
    if shown[",?"]:
        return ",", True
    return ".", False


def ambiguous_number(number: str, where: str = "") -> MissingOption:
    return MissingOption(
        f"{where}{number!r} may have a decimal mark or a thousands mark; give --decimal point or comma",
        "decimal",
        ("point", "comma"),
    )


def _stated_rate(titles: list[str]) -> float | None:
    for title in titles:
        match = _STATED_RATE.search(title[:500])
        if match and match[3].lower() in ("", "hz", "khz", "sps", "samples/s", "/s"):
            return float(match[2].replace(",", ".")) * (1000 if match[3].lower() == "khz" else 1) or None
    return None
