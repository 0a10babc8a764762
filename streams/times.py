"""Durations as people write them, and sample times as people read them."""

import re
from datetime import UTC, datetime, time, timedelta

from streams.errors import InputError

# A recording with no date counts its times from zero, so a time before 1980 is elapsed time.
FIRST_DATED = 315_532_800.0

_SECONDS_IN = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_CLOCK = re.compile(r"\s*(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,6})?))?\s*")
_DURATION = re.compile(r"\s*(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12})\s*(ms|s|min|h|d)?\s*")


def parse_duration(text: str) -> float:
    """Seconds in "30 s", "250 ms", "1.5 h", "2 min", "7 d", or a bare number of seconds."""
    match = _DURATION.fullmatch(text)
    if match is None:
        raise InputError(f'{text[:40]!r} is not a duration; write it like "30 s", "5 min" or "25 h"')
    return float(match[1]) * _SECONDS_IN[match[2] or "s"]


def format_duration(seconds: float) -> str:
    """A rounded duration for people: "45 s", "12 min", "2.5 h"."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.3g} h"


def is_dated(t: float) -> bool:
    return abs(t) >= FIRST_DATED


def local_datetime(t: float) -> datetime:
    """The local time of a Unix time; UTC for years where the platform knows no zone rules."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=t)
    try:
        return moment.astimezone()
    except (OSError, OverflowError, ValueError):
        return moment


def format_elapsed(seconds: float, *, hours_always: bool = False) -> str:
    """A stopwatch's reading: "4:05", "1:04:05"."""
    minutes, second = divmod(int(abs(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    start = f"{hours}:{minute:02}" if hours or hours_always else minute
    return f"{'−' * (seconds <= -1)}{start}:{second:02}"


def format_length(seconds: float) -> str:
    """To the second, and unlike a time of day: "1 h", "4 min 30 s"."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    parts = (f"{count} {unit}" for count, unit in ((hours, "h"), (minute, "min"), (second, "s")) if count)
    return " ".join(parts) if seconds >= 1 else format_duration(seconds)


def format_clock(t: float, *, date: bool = False) -> str:
    """Local time of day, or the time elapsed in a recording that has no date."""
    if is_dated(t):
        return local_datetime(t).strftime("%Y-%m-%d %H:%M:%S" if date else "%H:%M:%S")
    return format_elapsed(t, hours_always=True)  # 16:45 would pass for a time of day


def format_tick(t: float, step: float) -> str:
    """The label of a time axis whose ticks are `step` seconds apart. Midnight shows the day."""
    if step < 60 or not is_dated(t):
        return format_clock(t)
    moment = local_datetime(t)
    return (
        f"{moment.day} {moment:%b}"
        if step >= 86400 or not (moment.hour or moment.minute)
        else f"{moment:%H:%M}"
    )


def iso_time(t: float) -> str:
    """ISO 8601 with milliseconds and the local offset."""
    return local_datetime(t + 0.0005).isoformat(timespec="milliseconds")


def parse_moment(text: str, start: float, end: float) -> float:
    """A time inside a recording: a duration from its start, ISO 8601 (local, unless it says), or H:MM[:SS].

    The last is the first such time of day, or the time elapsed where the recording has no date.
    """
    if _DURATION.fullmatch(text):
        t = start + parse_duration(text)
    elif clock := _CLOCK.fullmatch(text):
        since = timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3] or 0))
        t = since.total_seconds()
        if is_dated(start):
            midnight = datetime.combine(local_datetime(start).date(), time())
            today, tomorrow = ((midnight + since + timedelta(days)).timestamp() for days in (0, 1))
            t = today if today > start - 1 else tomorrow
    else:
        try:
            t = datetime.fromisoformat(text.strip()).timestamp()
        except (ValueError, OSError, OverflowError):
            raise InputError(
                f'{text[:40]!r} is no time; write "90 s", "2 h", 10:15 or 2026-03-01T10:15'
            ) from None
    t = start if start - 1 < t < start else t  # the start, as it is shown in whole seconds
    if not start <= t <= end:
        raise InputError(f"{text} is outside the recording, which lasts {format_duration(end - start)}")
    return t
