"""The header of an EDF, EDF+ or BDF file, read as leniently as is safe."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO
from urllib.parse import unquote

from streams.errors import InputError
from streams.files.names import decode
from streams.files.parsed import MAX_FILE_CHANNELS, local_timestamp

BDF_MAGIC = b"\xffBIOSEMI"
MAX_RECORD_BYTES = 64 * 1024 * 1024
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class EdfSignal:
    label: str
    unit: str
    samples: int  # in a record
    first_byte: int  # in a record
    calibration: tuple[float, float] | None  # value = (digital + offset) * gain, as (offset, gain)
    missing: int | None  # the digital value that stands for no sample, in our own exports

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    format: str
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    records: int
    record_seconds: float
    start: float
    signals: list[EdfSignal]


def read_header(file: BinaryIO, size: int, notes: list[str]) -> EdfHeader:
    fixed = file.read(256)
    if len(fixed) < 256:
        raise InputError("is cut short within its EDF header; copy the file again")
    if not fixed.startswith((BDF_MAGIC, b"0")):
        raise InputError("does not begin as an EDF or BDF file does; check what it is, and rename it")
    is_bdf = fixed.startswith(BDF_MAGIC)
    sample_bytes = 3 if is_bdf else 2
    count = int(_number(fixed[252:256], "number of signals", 1, MAX_FILE_CHANNELS))
    fields = file.read(256 * count)
    if len(fields) < 256 * count:
        raise InputError("is cut short within its EDF header; copy the file again")
    signals = _signals(fields, count, sample_bytes)
    record_bytes = sample_bytes * sum(signal.samples for signal in signals)
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise InputError(f"has data records of {record_bytes:,} bytes; the limit is {MAX_RECORD_BYTES:,}")
    header_bytes = 256 * (count + 1)
    stated_bytes = _number_or_nan(fixed[184:192])
    if stated_bytes > 0 and stated_bytes != header_bytes:
        raise InputError(
            f"is damaged: its header states {stated_bytes:.0f} bytes, but {count} signals take {header_bytes}"
        )
    has_samples = any(signal.samples and not signal.is_annotations for signal in signals)
    variant = fixed[195:197].decode() if fixed[192:197] in (b"EDF+C", b"EDF+D", b"BDF+C", b"BDF+D") else ""
    return EdfHeader(
        format=("BDF" if is_bdf else "EDF") + variant,
        sample_bytes=sample_bytes,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        records=_count_records(fixed[236:244], size - header_bytes, record_bytes, notes),
        record_seconds=_number(fixed[244:252], "record duration", 1e-7 if has_samples else 0, 1e8),
        start=_start(fixed, notes),
        signals=signals,
    )


def _number_or_nan(field: bytes) -> float:
    try:
        return float(decode(field).replace(",", "."))
    except ValueError:
        return math.nan


def _number(field: bytes, what: str, least: float, most: float) -> float:
    number = _number_or_nan(field)
    if not least <= number <= most:
        raise InputError(
            f"is damaged, or is no EDF file: its {what} is {decode(field)!r}, not from {least:g} to {most:g}"
        )
    return number


def _signals(fields: bytes, count: int, sample_bytes: int) -> list[EdfSignal]:
    columns, at = [], 0
    for width in _FIELD_WIDTHS:
        columns.append([fields[at + i * width : at + (i + 1) * width] for i in range(count)])
        at += width * count
    signals, first_byte = [], 0
    for label, transducer, unit, *ranges, filtering, samples_field, _ in zip(*columns, strict=True):
        name = unquote(decode(transducer)[5:]) if transducer.startswith(b"name=") else decode(label)
        samples = int(_number(samples_field, f"sample count for {name!r}", 0, 1e8))
        missing = re.search(rb"missing=(-?\d+)", filtering)
        calibration = _calibration(*map(_number_or_nan, ranges))
        signals.append(
            EdfSignal(
                name, decode(unit), samples, first_byte, calibration, int(missing[1]) if missing else None
            )
        )
        first_byte += samples * sample_bytes
    return signals


def _calibration(
    low: float, high: float, digital_low: float, digital_high: float
) -> tuple[float, float] | None:
    if digital_low == digital_high:
        return None
    gain = (high - low) / (digital_high - digital_low)
    if not 1e-100 < abs(gain) < 1e100 or not abs(high) < 1e100:
        return None
    return high / gain - digital_high, gain


def _count_records(field: bytes, data_bytes: int, record_bytes: int, notes: list[str]) -> int:
    present, rest = divmod(data_bytes, record_bytes)
    stated = _number_or_nan(field)
    if not present and (rest or stated > 0):
        raise InputError("is cut short before the end of its first data record; copy the file again")
    if not stated > 0:
        notes.append(f"The header gives no count of records; the file holds {present}.")
    elif present < stated:
        notes.append(f"The file is cut short: it holds {present} of the {stated:.0f} records that it states.")
    elif present > stated:
        notes.append(f"The header states {stated:.0f} records, but the file holds {present}; all are read.")
    if rest:
        notes.append(f"The incomplete last record ({rest} of {record_bytes} bytes) is left out.")
    return present


def _start(fixed: bytes, notes: list[str]) -> float:
    recording = decode(fixed[88:168])
    if recording.split()[:2] == ["Startdate", "X"] and fixed[168:176] == b"01.01.85":
        return 0.0  # the standard's way to withhold the date
    date, clock = decode(fixed[168:176]), decode(fixed[176:184])
    full_year = re.match(r"Startdate \d\d-[A-Za-z]{3}-(\d{4})", recording)
    try:
        day, month, short_year = re.split(r"[.:/-]", date)
        year = int(full_year[1]) if full_year else 1985 + (int(short_year) - 85) % 100
        hour, minute, second = map(int, re.split(r"[.:-]", clock))
        start = datetime(year, int(month), int(day), hour, minute, second)
        if zone := re.search(
            r" fracmon UTC([+-]\d{4})", recording
        ):  # our export, in an hour that comes twice
            start = start.replace(tzinfo=datetime.strptime(zone[1], "%z").tzinfo)
        return local_timestamp(start)
    except ValueError:
        notes.append(f"The start, {date!r} {clock!r}, is no date; times count from zero.")
        return 0.0
