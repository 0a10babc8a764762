"""The separator between cells."""

import csv
import re
from itertools import takewhile

from streams.errors import InputError
from streams.files.options import DECIMALS, SEPARATORS, MissingOption, ReadOptions
from streams.files.tables.cells import VALUE_TYPES, cell_type, is_unit

ONE_COLUMN = "\x1f"  # a separator that no file has


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def find_separator(lines: list[str], options: ReadOptions) -> str:
    if options.separator is not None:
        return SEPARATORS.get(options.separator, options.separator)
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?[,;\s]*', lines[0])):
        return declared[1]
    sample = lines[-min(60, max(len(lines) * 2 // 3, 1)) :]
    scores = {each: _share_understood(sample, each) for each in ("\t", ";", "|", ONE_COLUMN, ",", " ")}
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        raise InputError("holds no table of numbers that can be made out; if it is one, give --separator")
    has_commas = any("," in line and '"' not in line for line in sample)
    if best == ONE_COLUMN and has_commas and scores[","] == scores[best]:
        return _one_column_or_two(lines, sample, options)
    return best


def _share_understood(lines: list[str], separator: str) -> float:
    """The share of the lines' characters that this separator leaves in numbers and dates."""
    rows = [split_cells(line, separator) for line in lines]
    if separator != ONE_COLUMN and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
        return 0.0
    cells = [(cell_type(cell), len(re.sub(r"[\s,]", "", cell))) for row in rows for cell in row]
    understood = sum(size for kind, size in cells if kind in VALUE_TYPES)
    # "62 125" is two numbers far more often than it is one.
    text = "\n".join(lines)
    if separator == ONE_COLUMN and re.search(r"^[^:\n]*\d \d{3}", text) and not re.search(r"\d 0\d\d", text):
        understood //= 2
    # Spaces also separate a date from its time, and words from each other: not so if they leave "CET,85".
    if separator == " " and all(
        any(cell_type(c) == "text" and re.search(r"[,;|]-?\d", c) for c in r) for r in rows
    ):
        understood //= 10
    return understood / max(sum(size for kind, size in cells if kind != "blank"), 1)


def _one_column_or_two(lines: list[str], sample: list[str], options: ReadOptions) -> str:
    """Whether "62,5" is one number or two."""
    if options.decimal is not None:
        return ONE_COLUMN if DECIMALS[options.decimal] == "," else ","
    if sum(each.count(",") + 1 for each in options.columns) > 1:
        return ","
    headings = list(takewhile(lambda line: not re.match(r"\s*[+-]?\d", line), lines))
    sample = [line for line in sample if cell_type(line) == "number"]
    names = trimmed(split_cells(headings[-1], ",")) if headings else []
    if len(names) > 1 and not (names[1].startswith(" ") and is_unit(names[1].strip())):
        return ","
    if any(re.search(r",0\d", line) for line in lines) or any("," not in line for line in sample):
        return ONE_COLUMN
    if any("." in line or line.rstrip().endswith(",") for line in sample):
        return ","
    wholes = [line.partition(",")[0].strip() for line in sample]
    if headings or set(wholes) == {"0"}:
        return ONE_COLUMN
    if len(wholes) > 2 and all(map(str.isdecimal, wholes)) and sorted(set(wholes), key=int) == wholes:
        return ","  # rising times
    raise MissingOption(
        f"{lines[-1].strip()[:40]!r} may be one number (give --decimal comma) or two (--decimal point)",
        "decimal",
        ("comma", "point"),
    )
