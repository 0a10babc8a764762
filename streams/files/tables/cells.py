"""What one cell holds: a number, a date or time, a unit, nothing, or text."""

import re
from functools import lru_cache
from typing import Literal

from streams.files.tables.stamps import is_stamp

CellType = Literal["blank", "number", "stamp", "pair", "text"]
VALUE_TYPES = ("number", "stamp", "pair")

NO_VALUE = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "nan", "-nan", "<na>", "nat", "null", "none", "nil"}
    | {"\\n", "-", "--", "---", "–", "—", ".", "?", "inf", "-inf", "+inf", "infinity", "-infinity"}
    | {"missing", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"}
)
TIME_UNITS = {
    word: unit
    for unit, words in {
        "ns": "ns nanos nanoseconds",
        "us": "us µs μs usec micros microseconds",
        "ms": "ms msec msecs millis millisecond milliseconds",
        "s": "s sec secs second seconds sek sekunden",
        "min": "min mins minute minutes",
        "h": "h hrs hour hours",
        "d": "d day days",
    }.items()
    for word in words.split()
}
# Full-width characters, as East Asian keyboards type them, and typographic minus signs.
_PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 0x2D, 0x2013: 0x2D}
_UNIT = re.compile(
    r"mm ?hg|k?pa|mbar|cm ?h2o|torr|[munµμ]?v|(?:milli|micro)?volts?|bpm|rpm|pm|%|hz|°?[cf]"
    r"|deg ?c|degrees?|ohms?|[a-z1]{0,7}/(?:min|s|sec|h|l|dl)\b.{0,10}"
    r"|a\.?u\.?|nu|b?pu|m?l|g|[cm]?m|samples?|counts?|utc|local|-"
    r"|(?:[hmsdy]{1,4}[-:./ ]){1,6}[hmsdyf0]{1,6}"
)
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ \xa0\u202f\u2009'’]\d{3})+(?:[.,]\d*)?")
_UNIT_SUFFIX = re.compile(r" ?(mm ?Hg|kPa|bpm|BPM|/min|%|[mµu]V|ms|°C)$")
PRESSURE_PAIR = re.compile(r"([1-9]\d\d?) ?/ ?([1-9]\d\d?)(?: ?\(([1-9]\d\d?)\))?(?: ?mm ?Hg)?", re.ASCII)
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?|\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d{1,3}(?:\.\d{3})+(?:,\d*)?)",
    re.ASCII,
)
_SHORT_NUMBER = re.compile(r"-?(?:\d{1,7}|\d{10})(?:[.,]\d{1,30})?", re.ASCII)  # the usual cell; no date
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def bare(cell: str) -> str:
    """Without the spaces and single quotes that some programs put around a cell."""
    cell = cell.strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def unescaped(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return text[1:] if text[:1] == "'" and text[1:2] in tuple("=+-@'\t\r") else text


def number_text(cell: str) -> str | None:
    """The number in a cell, with only digits, signs, points and commas; None if it holds none."""
    if _SHORT_NUMBER.fullmatch(cell):
        return cell
    if len(cell) > 64:
        return None
    text = bare(cell).removeprefix("'")
    if not text.isascii():
        text = text.translate(_PLAIN_FORMS)
    text = _UNIT_SUFFIX.sub("", text)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # an accountant's negative
        text = "-" + (text[:-1] if text.endswith("-") else text[1:-1])
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    return text if _NUMBER.fullmatch(text) else None


def decimal_mark(number: str) -> str:
    """The decimal mark that a number shows; "?" for 1,234 or 1.234, and "" for a whole number."""
    marks = re.findall("[.,]", number)
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    if _EITHER_WAY.fullmatch(number):
        return "?"
    return marks[-1] if marks else ""


@lru_cache(maxsize=4096)
def cell_type(cell: str) -> CellType:
    if _SHORT_NUMBER.fullmatch(cell):
        return "number"
    text = bare(cell)
    if text.lower() in NO_VALUE:
        return "blank"
    if is_stamp(text):
        return "stamp"
    if (pair := PRESSURE_PAIR.fullmatch(text)) and int(pair[1]) > max(int(pair[2]), 31):
        return "pair"
    return "text" if number_text(text) is None else "number"


def unit_in_cell(cell: str) -> str:
    return match[1] if (match := _UNIT_SUFFIX.search(bare(cell))) else ""


def is_unit(text: str) -> bool:
    return len(text) < 30 and (text.lower() in TIME_UNITS or _UNIT.fullmatch(text.lower()) is not None)


def split_unit(heading: str) -> tuple[str, str]:
    """The label and the unit in "ABP (mmHg)", "ABP [mmHg]" or "ABP, mmHg"."""
    if heading.endswith(("）", "］")):
        heading = heading.translate(_PLAIN_FORMS)
    if heading.endswith("]") and heading.rfind("[") > 0:
        label, _, unit = heading[:-1].rpartition("[")
        if not unit.isdigit():
            return label.strip(), unit.strip()
    for label, _, unit in (heading.removesuffix(")").rpartition("("), heading.rpartition(", ")):
        if label.strip() and is_unit(unit.strip()):
            return label.strip(), unit.strip()
    return heading, ""
