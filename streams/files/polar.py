"""Polar's .hrm files: beat intervals, or a heart rate every few seconds, with the laps as marks."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from streams.errors import InputError
from streams.files.names import decode
from streams.files.options import ReadOptions
from streams.files.parsed import Parsed, Piece, RawChannel, RawMark, local_timestamp
from streams.files.segments import in_array, segmented_channel

MAX_POLAR_BYTES = 32 * 1024**2
_EVERY_BEAT, _LAPS_ONLY = 238, 204  # values of Interval that are no seconds
_LAP = re.compile(r"^(\d\d?):(\d\d):(\d\d(?:\.\d)?)\s", re.MULTILINE)


def parse_polar(path: Path, _: ReadOptions) -> Parsed:
    if path.stat().st_size > MAX_POLAR_BYTES:
        raise InputError(f"is too large for a Polar file; the limit is {MAX_POLAR_BYTES:,} bytes")
    data = path.read_bytes()
    text = data.decode("utf-16", "replace") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else decode(data)
    parts = re.split(r"^[ \t]*\[([\w-]+)\][ \t]*$", "\n".join(text.splitlines()), flags=re.MULTILINE)
    sections = dict(zip(map(str.lower, parts[1::2]), parts[2::2], strict=True))
    settings = dict(re.findall(r"^[ \t]*(\w+) ?= ?(\S*)", sections.get("params", "").lower(), re.MULTILINE))
    if not re.fullmatch(r"[1-9][0-9]{0,3}", settings.get("interval", "")) or "hrdata" not in sections:
        raise InputError("is damaged, or is no Polar file: it needs an Interval and a section [HRData]")
    parsed = Parsed(format="Polar", channels=[])
    start = _start(settings)
    cells = [line.split()[0] for line in sections["hrdata"].strip("\0\x1a").splitlines() if line.strip()]
    values = np.array([float(cell) if re.fullmatch("[0-9]{1,6}", cell) else np.nan for cell in cells])
    if unreadable := int(np.isnan(values).sum()):
        parsed.notes.append(f"{unreadable} lines of [HRData] hold no whole number and count as missing.")
    interval, known = int(settings["interval"]), values > 0
    if interval == _EVERY_BEAT and known.any():
        usual = float(np.median(values[known]))
        times = start + np.cumsum(np.where(known, values, usual)) / 1000
        piece = Piece(float(times[0]), np.where(known, values, np.nan), times)
        parsed.channels.append(
            RawChannel(
                label="RR",
                unit="ms",
                rate=None,
                pieces=lambda _: iter([piece]),
                spacing=usual / 1000,
                kind="beats",
            )
        )
    elif interval not in (_EVERY_BEAT, _LAPS_ONLY):
        parsed.channels.append(segmented_channel("HR", "bpm", 1 / interval, [in_array(start, values)]))
    remarks = dict(re.findall(r"^([0-9]+)\t(.+)$", sections.get("intnotes", ""), re.MULTILINE))
    for number, (hours, minutes, seconds) in enumerate(_LAP.findall(sections.get("inttimes", "")), 1):
        t = start + 3600 * int(hours) + 60 * int(minutes) + float(seconds)
        parsed.marks.append(RawMark(t, remarks.get(str(number), f"Lap {number}")))
    return parsed


def _start(settings: dict[str, str]) -> float:
    written = f"{settings.get('date')} {settings.get('starttime')}"
    for form in ("%Y%m%d %H:%M:%S.%f", "%Y%m%d %H:%M:%S"):
        with suppress(ValueError):
            return local_timestamp(datetime.strptime(written, form))
    return 0.0
