"""Writes one file of a recording, for one thread.

A commit is one row of `pending`, however many channels there are. Every few minutes those rows are
packed by channel and series, a little between commits, and exchanged for the result in one transaction.
"""

import math
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from msgspec import structs

from streams.store import naming, packing, pending, storing
from streams.store.bed_log import Batch
from streams.store.chunks import CLOCK_STEP
from streams.store.format_2 import SELECT_ENTRIES, Format2, is_sound
from streams.store.notes import encoded
from streams.store.overview import WIDTHS, Overview
from streams.store.read_only import ReadOnlyDatabase
from streams.store.schema import ENTRY_COLUMNS, Entry

PACK_SECONDS = 300.0
PACK_BYTES = 16 << 20
QUIET_SECONDS = 3.0  # with nothing new, after which much that is pending is packed and its room given back
SYNC_SECONDS = 5.0
PATROL_SECONDS = 5.0
WAL_BYTES = 32 << 20
_PACK_BYTES_A_CHANNEL = 64 << 10  # so that a bed of hundreds of channels does not get tiny rows
_MUCH_BYTES = 256 << 10
_ROWS_A_PATROL = 32
_ROWS_A_STEP = 16
_GIVE_BACK_ROOM = "PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE);"


class FileLost(Exception):
    """The file was removed, replaced or damaged while it was being written."""


class FileWriter:
    def __init__(self, path: Path, exact_readings: bool = False) -> None:
        """Go on in a file that `storing.create` has made."""
        self.path = path
        self._exact_readings = exact_readings
        self._inode = path.stat().st_ino
        self._steps: Iterator[None] | None = None  # of the packing that is under way
        self._packed_at = self._added_at = self._synced_at = self._patrolled_at = time.monotonic()
        self._patrolled = 0  # id
        self._coverage = packing.Coverage()
        self._db = sqlite3.connect(
            f"{path.absolute().as_uri()}?mode=rw",
            uri=True,
            isolation_level=None,
            timeout=0.1,
            check_same_thread=False,
        )
        try:
            self._resume()
        except BaseException:
            self._db.close()
            raise

    def _resume(self) -> None:
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = OFF;"
            f"PRAGMA journal_size_limit = {WAL_BYTES};"
        )
        with self._reader() as part:
            self.head, self._contents, totals = part.head, part.stored_contents(), part.contents.channels
        self.newest_t = max((total.t_max for total in totals.values()), default=None)
        # Each channel's era, and the time of its last block.
        self._clocks = {name: (total.newest.era, total.newest.t_min) for name, total in totals.items()}
        self._era = max((era for era, _ in self._clocks.values()), default=0)
        self._last_commit, self._unpacked = self._db.execute(
            "SELECT coalesce(max(id), 0), coalesce(sum(length(data)), 0) FROM pending"
        ).fetchone()
        for row in self._db.execute("SELECT kind, name, method, level FROM entries ORDER BY id").fetchall():
            self._coverage.count(*row)

    @property
    def sync_due(self) -> bool:
        return time.monotonic() - self._synced_at >= SYNC_SECONDS

    def commit(self, batch: Batch, sync: bool) -> int:
        """Store all of the batch or, raising, none. Returns how many items were unfit to be stored.

        Any commit outlives the process; with `sync` it and all before it also outlive a power cut.
        """
        self.check_place()
        self._set_eras(batch.blocks)
        data, unfit = packing.commit_of(batch)
        span = math.inf, -math.inf
        if batch.blocks:
            span = min([block.t for block in batch.blocks]), max([block.t for block in batch.blocks])
        notes, head = list(batch.notes), self.head
        if batch.dropped:
            text = f"{batch.dropped} items were not recorded: the disk was failing or too slow"
            notes.append(encoded("change", max(span[1], self.newest_t or 0.0), ("dropped", text)))
        if batch.finished:
            head = structs.replace(head, finished=batch.finished)
            notes.append(encoded("head", batch.finished, head))
        has_data = bool(batch.blocks or batch.readings or batch.artefacts)
        with self._transaction(sync or bool(batch.finished), one_statement=not notes):
            if has_data:
                storing.insert(
                    self._db, "pending", [Entry("pending", "", "", 0, *span, data)], self._last_commit
                )
            if notes:
                storing.append(self._db, list(packing.note_entries(notes)))
        self.head = head
        if has_data:
            self._added_at = time.monotonic()
            self._last_commit += 1
            self._unpacked += len(data)
        if batch.blocks:
            self.newest_t = span[1] if self.newest_t is None else max(self.newest_t, span[1])
        return unfit

    @property
    def saturated(self) -> bool:
        """Whether packing must catch up before more is committed, which bounds memory and `pending`."""
        return self._unpacked >= 3 * self._pack_bytes

    @property
    def _pack_bytes(self) -> int:
        return max(PACK_BYTES, _PACK_BYTES_A_CHANNEL * len(self._clocks))

    def pack(
        self, deadline: float, closing: bool = False, give_way: Callable[[], None] | None = None
    ) -> bool:
        """Do the packing that is due, until `deadline` on the monotonic clock. Tells whether it is done.

        `give_way` is called before each step, unless much is waiting.
        """
        try:
            while self._steps is not None or self._packing_due(closing):
                if time.monotonic() >= deadline:
                    return False
                if give_way and not closing and self._unpacked < 1.5 * self._pack_bytes:
                    give_way()
                self._steps = self._steps or self._packing(closing)
                if next(self._steps, "done"):
                    self._steps = None
        except BaseException:
            self._steps = None
            raise
        return True

    def pack_soon(self) -> None:
        self._packed_at = time.monotonic() - PACK_SECONDS

    def patrol(self) -> None:
        """Now and then read a few rows back, so that damage is found while the file is in use."""
        if time.monotonic() - self._patrolled_at < PATROL_SECONDS:
            return
        self._patrolled_at = time.monotonic()
        self._db.execute("PRAGMA shrink_memory")  # or the pages would come from SQLite's cache
        sql = f"{SELECT_ENTRIES} WHERE id > ? ORDER BY id LIMIT {_ROWS_A_PATROL}"
        rows = self._sound_rows(sql, self._patrolled)
        self._patrolled = rows[-1][0] if len(rows) == _ROWS_A_PATROL else 0

    def check_place(self) -> None:
        try:
            if self.path.stat().st_ino != self._inode:
                raise FileLost("was replaced")
        except (FileNotFoundError, NotADirectoryError):
            raise FileLost("was moved or removed") from None

    def close(self, tidy: bool = False) -> None:
        """`tidy` gives back the room that `pending` took, and leaves all in the one file."""
        self._steps = None
        with closing(self._db), suppress(sqlite3.Error):
            if tidy:
                self._db.executescript(_GIVE_BACK_ROOM)
        if tidy and not self.path.exists():
            for file in naming.with_side_files(self.path)[1:]:
                with suppress(OSError):
                    if file.name.endswith("-shm") or not file.stat().st_size:
                        file.unlink()

    def _packing_due(self, closing: bool) -> bool:
        if closing:
            return bool(self._unpacked) or any(
                self._coverage.due(level, True) for level in range(1, len(WIDTHS))
            )
        old = time.monotonic() - self._packed_at >= PACK_SECONDS
        return self._unpacked >= (1 if old else _MUCH_BYTES if self._is_quiet else self._pack_bytes)

    @property
    def _is_quiet(self) -> bool:
        return time.monotonic() - self._added_at >= QUIET_SECONDS

    def _packing(self, last: bool) -> Iterator[None]:
        """Yields after each small piece of work."""
        if size := self._unpacked:
            yield from self._pack_commits()
            if self._is_quiet and size >= _MUCH_BYTES:
                self._db.executescript(_GIVE_BACK_ROOM)
        for level in range(1, len(WIDTHS)):
            if streams := self._coverage.due(level, last):
                entries = []
                with self._reader() as part:
                    for stream in streams:
                        entries.append(self._coverage.entry(part, stream, level))
                        yield
                if None in entries:
                    raise FileLost("is damaged")
                self._store([(entry, None) for entry in entries if entry])

    def _pack_commits(self) -> Iterator[None]:
        until, size, self._packed_at = self._last_commit, self._unpacked, time.monotonic()
        sql = f"SELECT id, {ENTRY_COLUMNS} FROM pending WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        commits, after, read = [], 0, 0
        while rows := self._sound_rows(sql, after, until, _ROWS_A_STEP):
            commits += [pending.decode_commit(row[-1]) for row in rows]
            after, read = rows[-1][0], read + sum(len(row[-1]) for row in rows)
            yield
        if read != size:
            raise FileLost("is damaged")
        contents, entries = self._contents.copy(), []
        for entry in packing.packed_entries(commits, contents, self._exact_readings):
            entries.append(entry)
            yield
        self._store(entries, replacing=until)
        self._contents, self._unpacked = contents, self._unpacked - size

    def _store(self, entries: list[tuple[Entry, Overview | None]], replacing: int = 0) -> None:
        """Add the entries, in the place of the commits up to `replacing` and of their contents."""
        with self._transaction():
            if replacing:
                self._db.execute("DELETE FROM pending WHERE id <= ?", (replacing,))
            before = storing.append(self._db, [entry for entry, _ in entries])
            if replacing:
                self._db.execute("DELETE FROM entries WHERE kind = 'contents' AND id <= ?", (before,))
        for entry, piece in entries:
            self._coverage.count(*entry[:4], piece)
        # SQLite's own checkpoints give way to readers; this one waits a moment for them.
        with suppress(OSError, sqlite3.OperationalError):
            if os.path.getsize(f"{self.path}-wal") > 2 * WAL_BYTES:
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _sound_rows(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        try:
            rows = self._db.execute(sql, values).fetchall()
        except sqlite3.OperationalError as error:
            if hasattr(error, "sqlite_errorname"):
                raise
            raise FileLost("is damaged") from None  # its text is not UTF-8
        if not all(map(is_sound, rows)):
            raise FileLost("is damaged")
        return rows

    @contextmanager
    def _reader(self) -> Iterator[Format2]:
        self.check_place()
        with closing(ReadOnlyDatabase(self.path)) as db:
            part = Format2(db)
            yield part
            if part.is_damaged:
                raise FileLost("is damaged")

    @contextmanager
    def _transaction(self, sync: bool = False, one_statement: bool = False) -> Iterator[None]:
        if sync:
            self._db.execute("PRAGMA synchronous = FULL")
        try:
            if not one_statement:
                self._db.execute("BEGIN IMMEDIATE")
            yield
            self._db.commit()
        except BaseException:
            with suppress(sqlite3.Error):
                self._db.rollback()
            raise
        if sync:
            self._db.execute("PRAGMA synchronous = NORMAL")
            self._synced_at = time.monotonic()

    def _set_eras(self, blocks: list[pending.PendingBlock]) -> None:
        """Count the steps back of the bed's clock, so that (era, t) orders the blocks of all channels."""
        clocks = self._clocks
        for block in blocks:
            era, t = clocks.get(block.channel, (-1, 0.0))
            if era == self._era and block.t < t - CLOCK_STEP:
                self._era += 1
            block.era = self._era
            clocks[block.channel] = self._era, block.t
            if block.others:
                clocks |= dict.fromkeys(block.others, clocks[block.channel])
