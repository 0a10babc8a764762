"""A WFDB header, split into fields as header(5) says. The wfdb package's patterns misread some."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path

from streams.errors import InputError
from streams.files.names import decode
from streams.files.options import RATES
from streams.files.parsed import MAX_FILE_CHANNELS, VALUES_PER_READ
from streams.files.wfdb.paths import MAX_HEADER_BYTES

MAX_FRAME_SAMPLES = 100_000
_LONGEST_LINE = 400  # characters
_DEFAULT_RATE, _DEFAULT_GAIN = 250.0, 200.0
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?", re.ASCII)
_GAIN = re.compile(r"([^(/]*)(?:\(([+-]?\d+)\))?(?:/(.*))?")
_WHOLE = re.compile(r"[+-]?[0-9]{1,15}")


@dataclass(frozen=True)
class SignalLine:
    file_name: str
    coding: str
    per_frame: int  # samples
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    label: str


@dataclass(frozen=True)
class Header:
    rate: float  # frames a second
    frames: int | None
    day: date | None
    time_of_day: time | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]] | None  # name and frames, for a record in segments


def read_header(path: Path, notes: list[str]) -> Header:
    if not path.is_file():
        raise InputError(f"the segment header {path.name} is absent; copy the record's whole folder")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(
            f"{path.name} is too large for a WFDB header; the limit is {MAX_HEADER_BYTES:,} bytes"
        )
    lines = [line.strip() for line in decode(path.read_bytes()).splitlines()]
    try:
        return _parse([line for line in lines if line and not line.startswith("#")], notes)
    except ValueError as error:
        raise InputError(f"the header {path.name} is damaged, or is not WFDB ({error})") from None


def _parse(lines: list[str], notes: list[str]) -> Header:
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        raise ValueError(f"a line of over {_LONGEST_LINE} characters")
    if not lines or len(fields := lines[0].split()) < 2:
        raise ValueError("it has no record line")
    count = _count(fields[1])
    rate = float(re.split("[/(]", fields[2])[0]) if len(fields) > 2 else _DEFAULT_RATE
    if not RATES[0] <= rate <= RATES[1]:
        raise ValueError(f"a rate of {rate} Hz")
    if count > MAX_FILE_CHANNELS:
        raise ValueError(f"{count} signals; the limit is {MAX_FILE_CHANNELS}")
    frames = _count(fields[3]) or None if len(fields) > 3 else None
    day, time_of_day = _start(fields[4:6], notes)
    _, is_segmented, stated = fields[0].partition("/")
    wanted = _count(stated) if is_segmented else count
    if len(lines) <= wanted:
        raise ValueError(f"it does not describe its {wanted} {'segments' if is_segmented else 'signals'}")
    if is_segmented:
        segments = [
            (_file_name(name), _count(length))
            for name, length in (s.split()[:2] for s in lines[1 : wanted + 1])
        ]
        return Header(rate, frames, day, time_of_day, [], segments)
    signals = [_signal(line) for line in lines[1 : count + 1]]
    per_frame = sum(signal.per_frame for signal in signals)
    if per_frame > MAX_FRAME_SAMPLES:
        raise ValueError(f"{per_frame} samples a frame")
    if any(signal.skew * per_frame > VALUES_PER_READ for signal in signals):
        raise ValueError("an impossible skew")
    return Header(rate, frames, day, time_of_day, signals, None)


def _count(field: str) -> int:
    if not _WHOLE.fullmatch(field) or int(field) < 0:
        raise ValueError(f"{field[:40]!r} is no count")
    return int(field)


def _file_name(field: str) -> str:
    if re.search(r"[/\\\0]|::", field) or len(field.encode()) > 240:
        raise ValueError(f"{field[:40]!r} is no name of a file beside it")
    return field


def _start(fields: list[str], notes: list[str]) -> tuple[date | None, time | None]:
    """The standard has the time, then DD/MM/YYYY; some writers give ISO 8601, or the date first."""
    day = time_of_day = None
    for field in " ".join(fields).replace("T", " ").split():
        with suppress(ValueError, OverflowError):
            if match := re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{1,4})|(\d{4})-(\d\d)-(\d\d)", field):
                numbers = [int(number) for number in match.groups() if number]
                day = date(*(numbers[::-1] if match[1] else numbers)) if any(numbers) else None
            else:
                hour, minute, second = ["0", "0", *field.split(":")][-3:]
                time_of_day = time(int(hour), int(minute), int(float(second)), round(float(second) % 1 * 1e6))
            continue
        notes.append(f"{field[:40]!r} in the header is no date or time, and is left out.")
    return day, time_of_day


def _signal(line: str) -> SignalLine:
    name, coding, *rest = line.split(None, 3)
    form, calibration = _FORMAT.fullmatch(coding), _GAIN.fullmatch(rest[0] if rest else "")
    if form is None or calibration is None:
        raise ValueError(f"the signal line {line[:60]!r}")
    gain = float(calibration[1] or 0) or _DEFAULT_GAIN
    if not 1e-30 < abs(gain) < 1e30:
        raise ValueError(f"a gain of {gain}")
    # Resolution, zero, first value, checksum and block size; the description is whatever follows.
    numbers: list[int] = []
    label = rest[1] if len(rest) > 1 else ""
    while len(numbers) < 5 and label and _WHOLE.fullmatch(label.split()[0]):
        number, label = [*label.split(None, 1), ""][:2]
        numbers.append(int(number))
    zero = numbers[1] if len(numbers) > 1 else 0
    return SignalLine(
        file_name=_file_name(name),
        coding=form[1],
        per_frame=max(_count(form[2] or "1"), 1),
        skew=_count(form[3] or "0"),
        byte_offset=_count(form[4] or "0"),
        gain=gain,
        baseline=int(calibration[2][:16]) if calibration[2] else zero,
        unit=calibration[3] or "mV",
        first_value=numbers[2] if len(numbers) > 2 else zero,
        label=label,
    )
