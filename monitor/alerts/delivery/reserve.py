"""Room set aside for the rows that the outbox cannot take. A full disk still lets a file be overwritten."""

import os
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from monitor.alerts.delivery.outbox_format import TABLES, Place

FILE_NAME = "alerts.reserve"
RECORD_BYTES = 512 << 10
_FILE_BYTES = 3 * RECORD_BYTES  # so that a new record always fits before or after the last
_ALIGNMENT = 4096
_MOST_TEXT = 4 << 20  # bytes, which bounds the time spent on compressing
_MARK = b"frRS"
_HEADER = struct.Struct(">4sQII")  # the mark, a serial number, the length and the CRC-32 of what follows
_DISPENSABLE = ("events", "receipts", "series")

Rows = dict[Place, bytes | None]  # None deletes


class Reserve:
    """For one thread. A record is erased only once the next is on the disk, so a crash leaves one whole."""

    def __init__(self, folder: Path) -> None:
        self.rows: Rows = {}  # as last kept
        self._path = folder / FILE_NAME
        self._serial = 0
        self._newest = range(0)
        self._used: list[range] = []
        with suppress(OSError), self._path.open("rb") as file:
            self._load(file.read(_FILE_BYTES))

    def prepare(self) -> None:
        """Take the room, or as much of it as there is."""
        with suppress(OSError):
            if self._path.exists() and self._path.stat().st_size >= _FILE_BYTES:
                return
            with open(self._path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(bytes(_FILE_BYTES - file.tell()))
                _sync(file)

    def keep(self, rows: Rows) -> None:
        """In place of those kept before. Where even this fails, nothing more can be done for them."""
        if rows == self.rows:
            return
        packed = _packed(rows)
        record = _HEADER.pack(_MARK, self._serial + 1, len(packed), zlib.crc32(packed)) + packed
        start = 0 if len(record) <= self._newest.start else -(-self._newest.stop // _ALIGNMENT) * _ALIGNMENT
        with suppress(OSError), self._path.open("r+b") as file:
            self._erase_older(file)
            self._used.append(place := range(start, start + len(record)))
            file.seek(start)
            file.write(record)
            _sync(file)
            self.rows, self._serial, self._newest = dict(rows), self._serial + 1, place
            self._erase_older(file)

    def _erase_older(self, file: BinaryIO) -> None:
        """They name patients, whose alerts the outbox may since have forgotten."""
        older, self._used = [place for place in self._used if place is not self._newest], [self._newest]
        for place in older:
            file.seek(place.start)
            file.write(bytes(len(place)))

    def _load(self, content: bytes) -> None:
        for start in range(0, len(content) - _HEADER.size, _ALIGNMENT):
            mark, serial, length, crc = _HEADER.unpack_from(content, start)
            packed = content[start + _HEADER.size : start + _HEADER.size + length] if mark == _MARK else b""
            if not packed or zlib.crc32(packed) != crc:
                continue
            self._used.append(place := range(start, start + _HEADER.size + length))
            if serial > self._serial:
                rows = msgspec.msgpack.decode(zlib.decompress(packed))
                self.rows = {(table, key): body for table, key, body in rows if table in TABLES}
                self._serial, self._newest = serial, place


def _packed(rows: Rows) -> bytes:
    """Of too many, the history goes first and the stays last; within a table, the oldest first."""
    kept = [(*place, body) for place, body in rows.items()]
    kept.sort(key=lambda row: (row[0] == "stays", row[0] not in _DISPENSABLE, row[0] != "events"))
    while True:
        if len(text := msgspec.msgpack.encode(kept)) <= _MOST_TEXT:
            packed = zlib.compress(text, 1)
            if _HEADER.size + len(packed) <= RECORD_BYTES:
                return packed
        del kept[: 1 + len(kept) // 4]


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
