"""Vital Recorder files, decoded by the vitaldb package.

vitaldb holds all that it reads, so it is given the file's packets a batch at a time.
"""

import contextlib
import gzip
import io
import math
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from vitaldb import VitalFile

from streams.errors import InputError
from streams.files.names import decode
from streams.files.options import RATES, ReadOptions
from streams.files.parsed import (
    MAX_FILE_CHANNELS,
    MAX_MARKS,
    VALUES_PER_READ,
    Parsed,
    Piece,
    RawChannel,
    RawMark,
)
from streams.files.spool import Spool, Stored
from streams.files.tables.series import Rows, timed_channel
from streams.files.tables.timing import fit_timing
from streams.limits import MAX_TIME
from streams.messages import Floats

MAX_PACKET_BYTES = 256 * 1024**2  # a packed file has a whole track in one packet
_BATCH_BYTES = 1024**2
_MAX_DESCRIPTION_BYTES = 4 * 1024**2
_TRACK_INFO, _RECORD, _COMMAND, _DEVICE_INFO = 0, 1, 6, 9
_RESET_EVENTS = b"\6"
_WAVE, _NUMBER, _TEXT = 1, 2, 5
_MISSING_OF_FORMAT = {3: -(2**7), 4: 2**8 - 1, 5: -(2**15), 6: 2**16 - 1}
_LEAST_GAP = 0.1  # s; records are stamped as they arrive, so less is jitter
_PIECE = VALUES_PER_READ // 16


@dataclass
class _Track:
    unit: str
    rate: float | None  # of a waveform
    resolution: float | None
    stretches: list[tuple[float, Stored]] = field(default_factory=list)
    numbers: list[tuple[Stored, Stored]] = field(default_factory=list)  # times and values
    began: float = -math.inf  # the present unbroken run of a waveform
    samples: int = 0
    lead: float = 0.0  # the most that counting samples has run ahead of the recorder's clock


def parse_vital(path: Path, _: ReadOptions) -> Parsed:
    spool = Spool()
    parsed = Parsed(format="Vital Recorder", channels=[], close=spool.close)
    tracks: dict[str, _Track] = {}
    with tempfile.TemporaryDirectory() as folder:
        batch_path = Path(folder, "batch.vital")
        for batch, resets_events in _batches(path, parsed.notes):
            minutes_west = int.from_bytes(batch[10:12], "little", signed=True)
            parsed.utc_offset = -60.0 * minutes_west if abs(minutes_west) <= 14 * 60 else None
            batch_path.write_bytes(gzip.compress(batch, 0))
            decoded = VitalFile()
            with contextlib.redirect_stdout(io.StringIO()):  # it prints its errors
                if not decoded.load_vital(str(batch_path)):
                    raise InputError("is damaged: it has a packet that cannot be decoded")
            if resets_events:
                parsed.marks.clear()
            for name, track in decoded.trks.items():
                _take(name, track, tracks, parsed.marks, spool)
    for name, track in tracks.items():
        try:
            parsed.channels.append(_channel(name, track, spool, parsed.notes))
        except InputError:
            parsed.notes.append(f"{name} is left out: its times are not in order.")
    parsed.notes = list(dict.fromkeys(parsed.notes))
    return parsed


def _batches(path: Path, notes: list[str]) -> Iterator[tuple[bytes, bool]]:
    """Small files of the same format, each with all descriptions so far; and if it resets the events."""
    descriptions: dict[bytes, None] = {}
    header, records, resets, described, total = b"", bytearray(), False, 0, 0
    try:
        with gzip.open(path) as file:
            header = file.read(10)
            if len(header) < 10 or not header.startswith(b"VITA"):
                raise gzip.BadGzipFile
            header += file.read(int.from_bytes(header[8:], "little"))
            if len(header) < 12:
                raise gzip.BadGzipFile
            # Marked as not packed, vitaldb would stop without a word at a large packet.
            header = header[:8] + b"\x1b\0" + header[10:36].ljust(26, b"\0") + b"\1"
            while lead := file.read(5):
                kind, size = struct.unpack("<BI", lead.ljust(5, b"\0"))
                if size > MAX_PACKET_BYTES or (not size and len(lead) == 5):
                    raise InputError(f"is damaged: it has a packet of {size:,} bytes")
                body = file.read(size)
                if len(lead) < 5 or len(body) < size:
                    raise EOFError
                if kind == _TRACK_INFO and (fault := _undecodable(body)):
                    notes += [fault] * (fault not in notes and len(notes) < 50)
                elif kind in (_TRACK_INFO, _DEVICE_INFO) and lead + body not in descriptions:
                    descriptions[lead + body] = None
                    described += size
                    if described > _MAX_DESCRIPTION_BYTES or len(descriptions) > 2 * MAX_FILE_CHANNELS:
                        raise InputError(f"describes more than {MAX_FILE_CHANNELS} tracks; split it")
                elif kind == _RECORD or (kind == _COMMAND and body[:1] == _RESET_EVENTS):
                    records += lead + body
                    resets |= kind == _COMMAND
                    total += 1
                if len(records) > _BATCH_BYTES:
                    yield b"".join([header, *descriptions, records]), resets
                    records, resets = bytearray(), False
    except (EOFError, zlib.error, gzip.BadGzipFile):
        if not total:
            raise InputError(
                "is not a Vital Recorder file, or is cut short before its first sample"
            ) from None
        notes.append("The file is cut short or damaged; it is read as far as it goes.")
    yield b"".join([header, *descriptions, records]), resets


def _undecodable(description: bytes) -> str | None:
    """A note, if vitaldb cannot decode the track: at one of 32-bit integers it gives up the whole file."""
    if len(description) < 8 or description[2] not in (_WAVE, _NUMBER) or 1 <= description[3] <= 6:
        return None
    name = decode(description[8 : 8 + min(int.from_bytes(description[4:8], "little"), 100)])
    coding = "32-bit integers" if description[3] in (7, 8) else "an unknown format"
    return f"The track {name} is left out: it is stored as {coding}, which vitaldb cannot decode."


def _take(name: str, track: Any, tracks: dict[str, _Track], events: list[RawMark], spool: Spool) -> None:
    records = sorted((record for record in track.recs if 0 < record["dt"] < MAX_TIME), key=itemgetter("dt"))
    if not records:
        return
    if track.type == _TEXT:
        prefix = "" if name == "EVENT" else f"{name}: "
        for record in records:
            text = prefix + record["val"]
            if len(events) <= MAX_MARKS and not (prefix and events and events[-1].text == text):
                events.append(RawMark(record["dt"], text))
    elif track.type == _NUMBER:
        values = _physical(np.array([record["val"] for record in records]), 1.0, 0.0, None)
        stored = spool.put(np.array([record["dt"] for record in records])), spool.put(values)
        tracks.setdefault(name, _Track(track.unit, None, None)).numbers.append(stored)
    elif track.type == _WAVE and RATES[0] <= track.srate <= RATES[1]:
        is_coded = track.fmt in _MISSING_OF_FORMAT
        step = abs(track.gain) if is_coded and 0 < abs(track.gain) < math.inf else None
        # The rate is stored in single precision.
        own = tracks.setdefault(name, _Track(track.unit, float(f"{track.srate:.7g}"), step))
        gain, offset = (track.gain, track.offset) if is_coded else (1.0, 0.0)
        for t, raw in _stretches(own, records):
            for first in range(0, len(raw), _PIECE):
                values = _physical(
                    raw[first : first + _PIECE], gain, offset, _MISSING_OF_FORMAT.get(track.fmt)
                )
                own.stretches.append((t + first / (own.rate or 1), spool.put(values)))


def _physical(raw: Any, gain: float, offset: float, missing: int | None) -> Floats:
    with np.errstate(all="ignore"):
        values = raw.astype(np.float64) * gain + offset
        values[~(np.abs(values) < 4e9) | (raw == missing)] = np.nan
    return values


def _stretches(track: _Track, records: list[dict[str, Any]]) -> Iterator[tuple[float, Any]]:
    """The records of a waveform, joined where one follows from the last."""
    assert track.rate is not None
    parts: list[Any] = []
    start = 0.0
    for record in records:
        due = track.began + track.samples / track.rate
        if record["dt"] - due > min(max(_LEAST_GAP, len(record["val"]) / track.rate / 2), 1.0):
            if parts:
                yield start, np.concatenate(parts)
            parts, track.began, track.samples, due = [], record["dt"], 0, record["dt"]
        if not parts:
            start = due
        track.lead = max(track.lead, due - record["dt"])
        parts.append(record["val"])
        track.samples += len(record["val"])
    yield start, np.concatenate(parts)


def _channel(name: str, track: _Track, spool: Spool, notes: list[str]) -> RawChannel:
    if track.rate is None:
        rows = Rows(spool, track.numbers)
        return timed_channel(name, track.unit, rows, fit_timing(rows.times, spool, notes), spool)
    rate = track.rate
    if track.lead > 1:
        notes.append(f"Counted at its stated rate, {name} runs up to {track.lead:.1f} s ahead of the clock.")
    return RawChannel(
        label=name,
        unit=track.unit,
        rate=track.rate,
        pieces=lambda since: (
            Piece(t, spool.get(stored)) for t, stored in track.stretches if t + stored.length / rate >= since
        ),
        resolution=track.resolution,
    )
