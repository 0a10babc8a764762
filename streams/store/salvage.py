"""Reads the rows of a damaged recording straight from its pages, where SQLite refuses the whole file.

The layout is that of https://www.sqlite.org/fileformat2.html. Only leaf pages are read, so damage to the
header, the schema, an index or an inner page costs no row.
"""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, BinaryIO

from streams.store import wal
from streams.store.schema import FORMAT_1, FORMAT_2, PAGE_BYTES

Row = list[Any]

_MAPPED_PAGES = PAGE_BYTES // 5  # that one page of the pointer map describes
_NOT_IN_A_TREE = (2, 3, 4)  # in the pointer map: free, and overflow
_NOT_A_TABLE_LEAF = (2, 5, 10)  # as a page's first byte
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
# Each table is known by the types in its rows: number, text, blob or null. The first null is the id.
_TABLES_2 = {"-ntttnnnb": "entries"}
_TABLES_1 = {
    "tn-": "recording",
    "tnn": "recording",
    "-ntt": "events",  # or `configurations`
    "-bb": "pending",
    "-nt": "alerts",
    "-nntt": "marks",
    "-ttnnntb": "readings",
    "-ttnnnt-": "readings",
}


def salvage(path: Path) -> tuple[sqlite3.Connection, int] | None:
    """A private database with every row that can be read, and its format. None if there is no such row."""
    db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    found = {1: 0, 2: 0}
    with ExitStack() as files:
        pages = _Pages(path, files)
        for _, row in pages.rows():
            if place := _table_of(row):
                found[place[1]] += 1
                if found[place[1]] > 8:
                    break
        version = 1 if found[1] > found[2] else 2
        if not found[version]:
            db.close()
            return None
        db.executescript(f"PRAGMA journal_mode = OFF; {FORMAT_1 if version == 1 else FORMAT_2} BEGIN;")
        for number, row in pages.rows():
            if (place := _table_of(row)) and place[1] == version:
                values = row if place[0] == "recording" else [number, *row[1:]]
                with suppress(sqlite3.IntegrityError, OverflowError):
                    db.execute(f"INSERT INTO {place[0]} VALUES ({','.join('?' * len(values))})", values)
        db.commit()
    return db, version


def _table_of(row: Row) -> tuple[str, int] | None:
    types = "".join({str: "t", bytes: "b", type(None): "-"}.get(type(value), "n") for value in row)
    if types in _TABLES_2:
        return "pending" if row[2] == "pending" else "entries", 2
    if len(row) == 20 and types.startswith("-ttt") and types.endswith("b"):
        return "samples", 1
    if types == "-ntt" and row[2].startswith("fracmon"):
        return "configurations", 1
    return (_TABLES_1[types], 1) if types in _TABLES_1 else None


class _Pages:
    """The file's pages, as the commits in its write-ahead log have left them."""

    def __init__(self, path: Path, files: ExitStack) -> None:
        self._file = files.enter_context(path.open("rb"))
        self._count = -(-path.stat().st_size // PAGE_BYTES)
        self._logged: dict[int, tuple[BinaryIO, int]] = {}
        if (log := wal.log_of(path)).exists():
            self._read_log(files.enter_context(log.open("rb")))

    def rows(self) -> Iterator[tuple[int, Row]]:
        pointer_map = b""
        for number in range(2, self._count + 1):
            if (place := (number - 2) % (_MAPPED_PAGES + 1)) == 0:
                pointer_map = self._page(number)
                continue
            if pointer_map[5 * (place - 1)] in _NOT_IN_A_TREE:
                continue
            page = self._page(number)
            if page[0] in _NOT_A_TABLE_LEAF:
                continue
            (cells,) = struct.unpack_from(">H", page, 3)
            lowest = PAGE_BYTES
            for pointer in range(8, 8 + 2 * cells, 2):
                if pointer >= lowest:  # the count is wrong: here the cells themselves begin
                    break
                (offset,) = struct.unpack_from(">H", page, pointer)
                with suppress(IndexError, ValueError, struct.error):
                    yield self._cell(page, offset)
                    lowest = min(lowest, offset)

    def _read_log(self, log: BinaryIO) -> None:
        """A damaged frame is used too: most of its rows are sound, and their checksums tell which."""
        frames, count = wal.survey(log).frames, self._count
        for start in range(wal.HEADER_BYTES, wal.HEADER_BYTES + frames * wal.FRAME_BYTES, wal.FRAME_BYTES):
            log.seek(start)
            number, count = struct.unpack(">II", log.read(8).ljust(8, b"\0"))
            self._logged[number] = log, start + wal.FRAME_HEADER_BYTES
        self._count = min(count, self._count + len(self._logged))

    def _page(self, number: int) -> bytes:
        file, offset = self._logged.get(number, (self._file, (number - 1) * PAGE_BYTES))
        file.seek(offset)
        return file.read(PAGE_BYTES).ljust(PAGE_BYTES, b"\0")

    def _cell(self, page: bytes, offset: int) -> tuple[int, Row]:
        size, offset = _varint(page, offset)
        number, offset = _varint(page, offset)
        if size > self._count * PAGE_BYTES:
            raise ValueError("longer than the file")
        most, least = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (PAGE_BYTES - 4)
        local = local if local <= most else least
        record = bytearray(page[offset : offset + local])
        link = page[offset + local : offset + local + 4]
        while len(record) < size:
            if not 2 < (following := int.from_bytes(link)) <= self._count:
                raise ValueError("the chain of pages is broken")
            more = self._page(following)
            link = more[:4]
            record += more[4:]
        return number, _record(bytes(record[:size]))


def _record(data: bytes) -> Row:
    start, offset = _varint(data, 0)
    row: Row = []
    header_end = min(start, 256)
    while offset < header_end:
        kind, offset = _varint(data, offset)
        size = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        field = data[start : (start := start + size)]
        if kind >= 12:
            row.append(field.decode(errors="replace") if kind % 2 else field)
        elif kind == 7:
            row.append(struct.unpack(">d", field)[0])
        else:
            row.append(int.from_bytes(field, signed=True) if size else {8: 0, 9: 1}.get(kind))
    if start != len(data):
        raise ValueError("the fields do not fill the row")
    return row


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for place in range(offset, offset + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[offset + 8], offset + 9
