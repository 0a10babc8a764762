"""Periods as people give them: a range of times, a range between marks, or every mark of one name."""

import math
import re
from bisect import bisect_right
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from monitor.review.study.clock import site_datetime, zone_of
from monitor.review.study.results import Period
from streams.errors import InputError
from streams.files.base import SignalFile
from streams.messages import Floats, Mark
from streams.times import format_duration, is_dated, parse_duration

_SEPARATOR = re.compile(r"\.\.|[-–/]")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,6})?))?")
_LONGEST_TEXT = 300
_MARKS_LISTED = 12


def whole_file(file: SignalFile) -> Period:
    return Period(name="whole recording", spans=[(file.start, math.nextafter(file.end + 1e-3, math.inf))])


def parse_period(text: str, file: SignalFile) -> Period:
    """`FROM..TO`, `FROM-TO` or a mark's text, with an optional `NAME=` in front."""
    name = text = text.strip()
    spans = _spans(text, file) if len(text) <= _LONGEST_TEXT else []
    if not spans and "=" in text[:_LONGEST_TEXT]:
        name, _, rest = text[:_LONGEST_TEXT].partition("=")
        spans = _spans(rest.strip(), file)
    if not spans:
        texts = list(dict.fromkeys(mark.text for mark in file.marks))
        listed = ", ".join(repr(one[:60]) for one in texts[:_MARKS_LISTED])
        marks = f"its marks are {listed}{' ...' if len(texts) > _MARKS_LISTED else ''}"
        raise InputError(
            f"{text[:60]!r} is not a period: give a range such as 0..5min, 10:00..12:30 or MARK..MARK, "
            f"or a mark's text ({marks if texts else 'this file has no marks'})"
        )
    if all(until <= first for first, until in spans):
        raise InputError(f"the period {text!r} must end after it begins")
    inside = overlap(spans, whole_file(file).spans[0])
    if not inside:
        length = format_duration(file.end - file.start)
        raise InputError(f"the period {text!r} lies outside the recording, which lasts {length}")
    return Period(name=name.strip(), spans=inside)


def overlap(spans: list[tuple[float, float]], limits: tuple[float, float]) -> list[tuple[float, float]]:
    """The parts of `spans` within `limits`, in order and with those that touch joined."""
    joined: list[tuple[float, float]] = []
    for first, until in sorted(spans):
        first, until = max(first, limits[0]), min(until, limits[1])
        if until <= first:
            continue
        if joined and first <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(until, joined[-1][1]))
        else:
            joined.append((first, until))
    return joined


def within(times: Floats, spans: list[tuple[float, float]]) -> NDArray[np.bool_]:
    # A sample that is on an edge stays on it, whatever the rounding of its Unix time.
    return np.searchsorted(np.ravel(spans), times + 1e-5, side="right") % 2 == 1


def _spans(text: str, file: SignalFile) -> list[tuple[float, float]]:
    if marks := find_marks(text, file, partly=False):
        return marked_spans(marks, file)
    for separator in _SEPARATOR.finditer(text):
        first = find_moment(text[: separator.start()].strip() or "start", file, None)
        until = None if first is None else find_moment(text[separator.end() :].strip() or "end", file, first)
        if first is not None and until is not None:
            return [(first, until)]
    return marked_spans(find_marks(text, file, partly=True), file)


def find_marks(text: str, file: SignalFile, partly: bool) -> list[Mark]:
    """The marks of this text, in any case; if `partly`, those of the one text that contains it."""
    wanted = text.casefold()
    found = [mark for mark in file.marks if mark.text.strip().casefold() == wanted]
    if not found and partly and any(letter.isalpha() for letter in wanted):
        found = [mark for mark in file.marks if wanted in mark.text.casefold()]
        if len({mark.text for mark in found}) > 1:
            return []
    return sorted(found, key=lambda mark: mark.t)


def marked_spans(marks: list[Mark], file: SignalFile) -> list[tuple[float, float]]:
    """A mark with no duration lasts until the next one."""
    times = [*sorted(mark.t for mark in file.marks), math.inf]
    return [(m.t, m.t + m.duration if m.duration > 0 else times[bisect_right(times, m.t)]) for m in marks]


def find_moment(text: str, file: SignalFile, after: float | None) -> float | None:
    """A time of day or a mark is the first such one after `after`."""
    with suppress(InputError):
        return file.start + parse_duration(text)
    if clock := _CLOCK.fullmatch(text):
        since = timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3] or 0))
        return (
            _time_of_day(since, file, after) if is_dated(file.start) else file.start + since.total_seconds()
        )
    if is_dated(file.start):
        with suppress(ValueError, OverflowError, OSError):
            given = datetime.fromisoformat(text)
            return given.replace(tzinfo=given.tzinfo or zone_of(file.utc_offset)).timestamp()
    if marks := find_marks(text, file, partly=text not in ("start", "end")):
        return next((mark.t for mark in marks if after is None or mark.t > after), marks[-1].t)
    return {"start": file.start, "end": math.inf}.get(text)


def _time_of_day(since_midnight: timedelta, file: SignalFile, after: float | None) -> float:
    day = site_datetime(file.start if after is None else after, file.utc_offset).date()
    midnight = datetime.combine(day, time(), zone_of(file.utc_offset))
    today, tomorrow = ((midnight + since_midnight + timedelta(days=days)).timestamp() for days in (0, 1))
    if after is not None:
        return today if today > after else tomorrow
    return tomorrow if today < file.start and tomorrow < file.end else today
