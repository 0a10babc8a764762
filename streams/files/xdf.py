"""XDF, as LabRecorder writes the streams of Lab Streaming Layer. pyxdf reads a file whole."""

import logging
import re
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from streams.errors import InputError
from streams.files.options import MissingOption, ReadOptions
from streams.files.parsed import MAX_FILE_CHANNELS, MAX_MARKS, Parsed, RawMark, local_timestamp
from streams.files.registry import open_unpacked
from streams.files.segments import as_floats, check_whole, decoding
from streams.files.spool import Spool
from streams.files.tables.series import spooled_rows, timed_channel
from streams.files.tables.timing import fit_timing

_STREAM_HEADER, _SAMPLES = b"\2\0", b"\3\0"
_HEAD_OF_CHUNK = 4096
_NO_CLOCK: tuple[Any, Any] = (np.empty(0), np.empty(0))
_UNITS = {"microvolts": "µV", "microvolt": "µV", "millivolts": "mV", "volts": "V"}


class _Faults(logging.Handler):
    """pyxdf only logs the damage that it skips."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += record.levelno >= logging.ERROR


def parse_xdf(path: Path, _: ReadOptions) -> Parsed:
    spool = Spool()
    parsed = Parsed(format="XDF", channels=[], close=spool.close)
    with decoding("an XDF file"), warnings.catch_warnings(action="ignore"):
        _check_chunks(path)
        streams, header = _load(path, parsed.notes)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        signals = [stream for stream in streams if not _is_markers(stream)]
        if sum(stream["time_series"].shape[1] for stream in signals) > MAX_FILE_CHANNELS:
            raise InputError(f"has more than {MAX_FILE_CHANNELS} channels")
        # The stamps count from when some computer was switched on.
        shift = _start(header) - min((float(stream["time_stamps"][0]) for stream in streams), default=0.0)
        clocks = [_add_signals(stream, shift, len(signals) > 1, spool, parsed) for stream in signals]
        stamps, placed = max(clocks, key=lambda clock: len(clock[0]), default=_NO_CLOCK)
        for stream in filter(_is_markers, streams):
            times = stream["time_stamps"][: MAX_MARKS + 1] + shift
            if len(stamps):  # a mark stays with its sample, though the amplifier's clock drifts
                times += np.interp(times, stamps, placed - stamps)
            for t, cells in zip(times, stream["time_series"], strict=False):
                parsed.marks.append(
                    RawMark(t, " ".join(c if isinstance(c, str) else f"{c:g}" for c in cells))
                )
    parsed.notes = list(dict.fromkeys(parsed.notes))
    return parsed


def _check_chunks(path: Path) -> None:
    """pyxdf allocates whatever a chunk claims, so the claims are first held against the chunks' lengths."""
    channels: dict[bytes, int] = {}
    with open_unpacked(path) as file, suppress(EOFError):
        file.read(4)
        while (width := file.read(1)) in (b"\1", b"\4", b"\x08"):
            length = int.from_bytes(file.read(width[0]), "little")
            end = file.tell() + length
            head = file.read(min(length, _HEAD_OF_CHUNK))
            tag, stream = head[:2], head[2:6]
            if tag == _STREAM_HEADER and (count := re.search(rb"<channel_count>\s*(\d{1,20})", head)):
                channels[stream] = int(count[1])
                if channels[stream] > MAX_FILE_CHANNELS:
                    raise InputError(f"has more than {MAX_FILE_CHANNELS} channels")
            elif tag == _SAMPLES and len(head) > 7:
                samples = int.from_bytes(head[7 : 7 + min(head[6], 8)], "little")
                if samples * channels.get(stream, MAX_FILE_CHANNELS) > length:
                    raise InputError(f"is damaged: a chunk of {length:,} bytes claims {samples:,} samples")
            check_whole(end, "record shorter files")
            file.seek(end)


def _load(path: Path, notes: list[str]) -> tuple[list[Any], Any]:
    logger, faults = logging.getLogger("pyxdf"), _Faults()
    logger.propagate = False
    logger.addHandler(faults)
    try:
        # Its dejittering would smooth over losses of up to 500 samples.
        streams, header = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    finally:
        logger.removeHandler(faults)
    if faults.count:
        notes.append("The file is cut short or damaged; what could be decoded is read.")
    return streams, header


def _field(element: Any, *names: str) -> Any:
    for name in names:
        element = (element.get(name) or [None])[0] if isinstance(element, dict) else None
    return element or ""


def _start(header: Any) -> float:
    with suppress(ValueError):
        return local_timestamp(datetime.fromisoformat(_field((header or {}).get("info"), "datetime")))
    return 0.0


def _is_markers(stream: Any) -> bool:
    info = stream["info"]
    is_named = _field(info, "type").lower().startswith(("marker", "event", "trigger"))
    return _field(info, "channel_format") == "string" or (
        is_named and not float(_field(info, "nominal_srate"))
    )


def _add_signals(
    stream: Any, shift: float, is_one_of_several: bool, spool: Spool, parsed: Parsed
) -> tuple[Any, Any]:
    """Returns the stream's stamps, and the times at which their samples are placed."""
    info = stream["info"]
    name, rate = _field(info, "name"), float(_field(info, "nominal_srate"))
    described = (_field(info, "desc", "channels") or {}).get("channel") or []
    stamps = as_floats(stream["time_stamps"] + shift)
    timing = None
    for number, values in enumerate(stream["time_series"].T):
        rows = spooled_rows(stamps, values, spool)
        try:
            timing = timing or fit_timing(rows.times, spool, parsed.notes, stated_rate=rate or None)
        except MissingOption as error:
            parsed.notes.append(f"{name} is left out: {str(error).partition(';')[0]}.")
            return _NO_CLOCK
        own = described[number] if number < len(described) else None
        label, unit = _field(own, "label") or f"{name} {number + 1}", _field(own, "unit")
        if is_one_of_several and _field(own, "label"):
            label = f"{name}/{label}"
        channel = timed_channel(label, _UNITS.get(unit.lower(), unit), rows, timing, spool)
        if not unit and timing.rate and (_field(own, "type") or _field(info, "type")).upper() == "EEG":
            channel.kind = "eeg"
        parsed.channels.append(channel)
    if timing is None or timing.rate is None or timing.order is not None:
        return _NO_CLOCK
    placed = np.concatenate([spool.get(stored) for stored in timing.times])
    stamps = stamps[np.abs(stamps) < 1e11]
    return np.maximum.accumulate(stamps[~np.isnan(placed)]), placed[~np.isnan(placed)]
