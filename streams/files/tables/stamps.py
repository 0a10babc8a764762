"""Dates and clock times in text, a whole column at once.

Cells of one shape have their fields in the same places, so only one cell of each shape meets a pattern.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from streams.files.parsed import local_timestamp
from streams.messages import Floats

_LONGEST = 48
_DAY = 86_400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    rf"{_WEEKDAY}(?P<day>\d\d?)\.?[-/ ]?{_MONTH}[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_WEEKDAY}{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})",
)
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?(?:[.,:](?P<fraction>\d{1,12}))?"
    r"(?:\s?(?P<half>[ap])\.?m\.?| uhr)?"
)
_OTHER_CLOCK = r"(?P<hour>\d\d?)h(?P<minute>\d\d)"
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE = (
    rf"(?: ?(?P<zone>{'|'.join(_ZONE_HOURS)})?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?)"
)
_COMPACT = (
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
    r"(?:[t_ -]?(?P<hour>\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?"
    + _ZONE
    + ")?"
)
_PLAUSIBLE_COMPACT = re.compile(r"(19[89]|2[01]\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PATTERNS = [
    re.compile(rf"[\s'\[]*+{form}[\s'\]]*", re.IGNORECASE | re.ASCII)
    for form in (
        _COMPACT,
        _CLOCK + _ZONE,
        r"(?P<days>\d{1,5}) days?,? " + _CLOCK,
        _OTHER_CLOCK,
        *(rf"{date},? (?:- )?(?P<hour>\d\d?)[.h](?P<minute>\d\d)(?:\.(?P<second>\d\d))?" for date in _DATES),
        *(rf"{date}(?:(?:t| [-–/|] | at |[,_:]? {{0,3}})(?<!\d){_CLOCK}{_ZONE})?" for date in _DATES),
        *(rf"{_CLOCK},? {date}" for date in _DATES),
    )
]


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) >= _LONGEST:
        return None
    cell = cell.replace("\u202f", " ").replace("\xa0", " ")
    return next((match for pattern in _PATTERNS if (match := pattern.fullmatch(cell))), None)


def is_stamp(cell: str) -> bool:
    if not re.search(r"\d[-/:a-zA-Z ]|\d{8}|\d\.\d+\.", cell[:_LONGEST]):
        return False
    match = _match(cell)
    return match is not None and (match.re is not _PATTERNS[0] or _PLAUSIBLE_COMPACT.match(cell) is not None)


@dataclass
class Fields:
    """The parts of each cell, NaN where it has none. `first` and `middle`: day and month, in any order."""

    year: Floats
    month: Floats
    day: Floats
    first: Floats
    middle: Floats
    hour: Floats
    minute: Floats
    second: Floats
    fraction: Floats
    zone: Floats  # seconds east of UTC
    dotted: Floats  # 1 for a date such as 06.02.2013

    @property
    def has_date(self) -> Any:
        return ~np.isnan(self.year)

    @property
    def has_clock(self) -> Any:
        return ~np.isnan(self.hour)


def split_fields(cells: Any) -> Fields:
    found = Fields(*np.full((len(fields(Fields)), len(cells)), np.nan))
    if not len(cells):
        return found
    text = np.asarray(cells, f"U{_LONGEST}")
    codes = text.view(np.uint32).reshape(len(text), -1)[:, : max(int(np.strings.str_len(text).max()), 1)]
    for rows in _rows_by_shape(codes):
        if match := _match(str(text[rows][0])):
            _fill(found, rows, codes[rows], match)
    return found


def _rows_by_shape(codes: Any) -> Iterator[Any]:
    shapes = np.where(codes - np.uint32(48) < 10, np.uint32(48), codes)
    if (shapes == shapes[0]).all():
        yield slice(None)
        return
    keys = shapes @ np.random.default_rng(0).integers(2**63, size=codes.shape[1], dtype=np.uint64)
    order = np.argsort(keys, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _fill(found: Fields, rows: Any, codes: Any, match: re.Match[str]) -> None:
    groups = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> Any:
        if name not in groups:
            return 0.0
        return (codes[:, slice(*match.span(name))] - 48.0) @ 10.0 ** np.arange(len(groups[name]))[::-1]

    for name in groups.keys() & {"year", "month", "day", "first", "middle", "hour", "minute", "second"}:
        getattr(found, name)[rows] = number(name)
    if "fraction" in groups:
        found.fraction[rows] = number("fraction") / 10.0 ** len(groups["fraction"])
    if "name" in groups:
        found.month[rows] = _MONTHS.index(groups["name"].lower()) + 1
    if "half" in groups:
        found.hour[rows] = number("hour") % 12 + (12 if groups["half"] in "pP" else 0)
    if "zone" in groups or "sign" in groups:
        east = -1 if groups.get("sign") == "-" else 1
        named = 3600 * _ZONE_HOURS[groups.get("zone", "z").lower()]
        found.zone[rows] = named + east * (3600 * number("zone_hour") + 60 * number("zone_minute"))
    if "days" in groups:
        found.hour[rows] += 24 * number("days")
    found.dotted[rows] = groups.get("mark") == "."


def evident_order(found: Fields) -> str | None:
    """The order of day and month where the dates show it, "" where it does not matter, else None."""
    if (found.first > 31).any():
        return "ymd"
    day_first, month_first = (found.first > 12).sum(), (found.middle > 12).sum()
    if day_first or month_first:
        return "dmy" if day_first > month_first else "mdy"
    if (found.dotted == 1).any():
        return "dmy"
    return None if (np.abs(found.first - found.middle) > 0).any() else ""


def midnights(found: Fields, order: str) -> Floats:
    """The start of each date, in seconds since 1970 as if in UTC; NaN for an impossible one."""
    loose = ~np.isnan(found.first)
    year = found.year
    month = np.where(loose, found.first if order == "mdy" else found.middle, found.month)
    day = np.where(loose, found.middle if order == "mdy" else found.first, found.day)
    if order == "ymd":
        year, day = np.where(loose, found.first, year), np.where(loose, found.year, day)
    year = np.where(year < 100, 1980 + (year - 80) % 100, year)
    possible = (year >= 1700) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(possible, (year - 1970) * 12 + month - 1, 0).astype(np.int64).view("datetime64[M]")
    days = months.astype("datetime64[D]").view(np.int64) + day - 1
    possible &= days < (months + 1).astype("datetime64[D]").view(np.int64)
    return np.where(possible, days * _DAY, np.nan)


def clock_seconds(found: Fields, minutes_first: bool = False) -> Floats:
    """Seconds since midnight; NaN where there is no clock time, or an impossible one."""
    is_short = np.isnan(found.second) & (minutes_first | ~np.isnan(found.fraction))
    whole = (found.hour * 60 + found.minute) * np.where(is_short, 1, 60) + np.nan_to_num(found.second)
    return np.where((found.minute > 59) | (found.second > 60), np.nan, whole + np.nan_to_num(found.fraction))


class LocalZone:
    """Unix times from local ones, given in order: so the hour that comes twice in autumn is told apart."""

    def __init__(self) -> None:
        self._latest = -np.inf  # local time reached so far
        self._repeating = np.nan  # the day on which the clock was last seen to go back

    def unix(self, local: Floats) -> Floats:
        known = ~np.isnan(local)
        times = local[known]
        quarters, which = np.unique(times // 900 * 900, return_inverse=True)
        offsets = np.array([[_offset(quarter, fold) for fold in (0, 1)] for quarter in quarters]).reshape(
            -1, 2
        )
        first, second = offsets[which].T
        twice = second > first
        if twice.any():
            reached = np.maximum.accumulate(np.append(self._latest, times))[:-1]
            days = times // _DAY
            went_back = twice & (times < reached - 600)
            since = np.fmax.accumulate(np.append(self._repeating, np.where(went_back, days, np.nan)))
            first = np.where(twice & (since[1:] == days), second, first)
            self._repeating = since[-1]
        self._latest = times[-1] if len(times) else self._latest
        unix = local.copy()
        unix[known] += first
        return unix


def _offset(local: float, fold: int) -> float:
    return local_timestamp((datetime(1970, 1, 1) + timedelta(seconds=local)).replace(fold=fold)) - local
