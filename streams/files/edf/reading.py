"""EDF, EDF+ and BDF.

Not through edfio, which joins the records of EDF+D across their gaps and holds a whole BDF file in memory.
"""

import re
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streams.errors import InputError
from streams.files.edf.header import EdfHeader, EdfSignal, read_header
from streams.files.names import decode
from streams.files.options import ReadOptions
from streams.files.parsed import MAX_MARKS, VALUES_PER_READ, Parsed, Piece, RawChannel, RawMark, unbroken

# Onset, duration if any, and texts that each end in byte 20.
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14(.*)", re.DOTALL)


def parse_edf(path: Path, _: ReadOptions) -> Parsed:
    notes: list[str] = []
    with path.open("rb") as file:
        header = read_header(file, path.stat().st_size, notes)
    records = _Records(path, header)
    stretches, marks = records.read_annotations(notes)
    channels = []
    for signal in header.signals:
        if signal.is_annotations or not signal.samples or not header.records:
            continue
        if signal.calibration is None:
            notes.append(f"{signal.label} has no usable calibration; its values are the converter's own.")
        rate = signal.samples / header.record_seconds
        is_plain = len(stretches) == 1 and signal.missing is None
        channels.append(
            RawChannel(
                label=signal.label,
                unit=signal.unit if signal.calibration else "",
                rate=rate,
                pieces=partial(records.pieces, signal, stretches),
                extent=unbroken(stretches[0][1], header.records * signal.samples, rate) if is_plain else None,
                resolution=abs(signal.calibration[1]) if signal.calibration else 1.0,
            )
        )
    return Parsed(format=header.format, channels=channels, marks=marks, notes=notes)


class _Records:
    def __init__(self, path: Path, header: EdfHeader) -> None:
        self._path = path
        self._header = header
        self._per_read = max(VALUES_PER_READ * header.sample_bytes // header.record_bytes, 1)
        self._batch = lru_cache(maxsize=3)(self._read_batch)  # the channels are read in step

    def _read_batch(self, number: int) -> NDArray[np.uint8]:
        header = self._header
        first = number * self._per_read
        size = min(self._per_read, header.records - first) * header.record_bytes
        with self._path.open("rb") as file:
            file.seek(header.header_bytes + first * header.record_bytes)
            data = file.read(size)
        if len(data) < size:
            raise InputError("became shorter while it was being read")
        return np.frombuffer(data, np.uint8).reshape(-1, header.record_bytes)

    def _bytes_of(self, signal: EdfSignal, records: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return records[:, signal.first_byte : signal.first_byte + signal.samples * self._header.sample_bytes]

    def _annotation_lists(self) -> Iterator[bytes]:
        signals = [signal for signal in self._header.signals if signal.is_annotations]
        for number in range(-(-self._header.records // self._per_read) if signals else 0):
            parts = [self._bytes_of(signal, self._batch(number)) for signal in signals]
            for rows in zip(*parts, strict=True):
                yield b"\0".join(row.tobytes().rstrip(b"\0") for row in rows)

    def read_annotations(self, notes: list[str]) -> tuple[list[tuple[int, float]], list[RawMark]]:
        """The first record and the time of each unbroken stretch, and the annotations."""
        header = self._header
        fastest = max((s.samples for s in header.signals if not s.is_annotations), default=0)
        slack = header.record_seconds / max(2 * fastest, 1)
        stretches = [(0, header.start)]
        marks: list[RawMark] = []
        unreadable = early = 0
        for record, data in enumerate(self._annotation_lists()):
            for place, entry in enumerate(filter(None, data.split(b"\0"))):
                match = _ANNOTATION.fullmatch(entry)
                if match is None:
                    unreadable += 1
                    continue
                t = header.start + float(match[1])
                texts = match[3].split(b"\x14")
                if len(marks) <= MAX_MARKS:
                    marks += [RawMark(t, decode(text), float(match[2] or 0)) for text in texts if text]
                if place or texts[0]:
                    continue
                # A record's first entry, with no text, is the time of that record.
                first, began = stretches[-1]
                late = t - began - (record - first) * header.record_seconds
                if record == 0:
                    stretches[0] = (0, t)
                elif late > slack and (header.format.endswith("D") or late >= header.record_seconds / 2):
                    stretches.append((record, t))
                elif late < -header.record_seconds / 2:
                    early += 1
        if header.format.endswith("D") and not any(signal.is_annotations for signal in header.signals):
            notes.append("The file is marked as having gaps, but does not say where; it is read as unbroken.")
        if unreadable:
            notes.append(f"{unreadable} annotations are damaged and left out.")
        if early:
            notes.append(f"{early} records are timed before the end of the last; they are placed after it.")
        return stretches, marks

    def pieces(self, signal: EdfSignal, stretches: list[tuple[int, float]], since: float) -> Iterator[Piece]:
        header = self._header
        ends = [first for first, _ in stretches[1:]] + [header.records]
        padded = signal.missing is not None
        for (first, began), end in zip(stretches, ends, strict=True):
            reached = first + int(min(max((since - began) / header.record_seconds, 0), end - first))
            record = max(reached // self._per_read * self._per_read, first) if reached < end else end
            while record < end:
                number, row = divmod(record, self._per_read)
                rows = self._batch(number)[row : row + end - record]
                values = self._values(signal, rows)
                t = began + (record - first) * header.record_seconds
                record += len(rows)
                if padded and record == header.records:
                    present = np.flatnonzero(~np.isnan(values))
                    values = values[: present[-1] + 1 if len(present) else 0]
                if len(values):
                    yield Piece(t, values)

    def _values(self, signal: EdfSignal, records: NDArray[np.uint8]) -> NDArray[np.float64]:
        raw = np.ascontiguousarray(self._bytes_of(signal, records)).ravel()
        digital: NDArray[np.signedinteger]
        if self._header.sample_bytes == 2:
            digital = raw.view("<i2")
        else:
            wide = np.zeros((len(raw) // 3, 4), np.uint8)
            wide[:, 1:] = raw.reshape(-1, 3)
            digital = wide.view("<i4").ravel() >> 8
        offset, gain = signal.calibration or (0.0, 1.0)
        values = (digital + offset) * gain
        if signal.missing is not None:
            values[digital == signal.missing] = np.nan
        return values
