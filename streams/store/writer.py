"""Writes one recording file. Only the recorder's thread uses it.

A commit is one row of `pending`, however many channels there are. About once a minute those rows are
packed by channel and series, a little between commits, and exchanged for the result in one transaction.
"""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from itertools import chain
from pathlib import Path

import msgspec

from streams.store import chunks, pending
from streams.store.bed_log import Batch
from streams.store.schema import SCHEMA

PACK_SECONDS = 60.0
PACK_BYTES = 16 << 20
SYNC_SECONDS = 5.0
WAL_BYTES = 32 << 20
_CLOCK_STEP = 1.0  # seconds; a smaller fall in a channel's time is jitter
_ROWS_A_STATEMENT = 50  # within the 999 parameters of an old SQLite


class FileGone(Exception):
    """The file was removed or replaced while it was being written."""


class _Packing:
    """The rows of `pending` up to `last_row`, on their way to chunks."""

    def __init__(self, batch: Batch, last_row: int) -> None:
        self.last_row = last_row
        self.samples: list[chunks.SampleChunk] = []
        self.readings: list[chunks.ReadingChunk] = []
        self._to_do: Iterator[chunks.SampleChunk | chunks.ReadingChunk] = chain(
            chain.from_iterable(map(chunks.sample_chunks, pending.by_channel(batch.blocks).values())),
            chain.from_iterable(map(chunks.reading_chunks, pending.by_series(batch.readings).values())),
        )

    def advance(self, deadline: float) -> bool:
        for chunk in self._to_do:
            if isinstance(chunk, chunks.SampleChunk):
                self.samples.append(chunk)
            else:
                self.readings.append(chunk)
            if time.monotonic() >= deadline:
                return False
        return True


class FileWriter:
    def __init__(self, path: Path, bed: str, config_text: str) -> None:
        if not path.exists():
            _create(path, bed)
        self.path = path
        self._inode = path.stat().st_ino
        self._unpacked = Batch()
        self._round: _Packing | None = None
        self._packed_at = self._synced_at = time.monotonic()
        self._clocks: dict[str, tuple[int, float]] = {}  # channel -> era and time of its last block
        self._db = sqlite3.connect(path, isolation_level=None, timeout=0.1)
        try:
            self._resume(config_text)
        except BaseException:
            self._db.close()
            raise

    def _resume(self, config_text: str) -> None:
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = OFF;"
            f"PRAGMA journal_size_limit = {WAL_BYTES};"
        )
        rows = self._db.execute("SELECT blocks, readings FROM pending ORDER BY id").fetchall()
        try:
            self._unpacked.blocks = pending.decode_blocks(blocks for blocks, _ in rows)
            self._unpacked.readings = pending.decode_readings(readings for _, readings in rows)
        except msgspec.DecodeError as error:
            raise sqlite3.DatabaseError(str(error)) from error
        self._unpacked.size = sum(len(blocks) + len(readings) for blocks, readings in rows)
        newest = "SELECT name, era, samples.t_min FROM channels JOIN samples ON id = newest"
        self._clocks = {name: (era, t) for name, era, t in self._db.execute(newest)}
        self._clocks |= {block.channel: (block.era, block.t) for block in self._unpacked.blocks}
        self._era = max((era for era, _ in self._clocks.values()), default=0)
        self._db.execute(
            "INSERT INTO configurations (since, software, text) VALUES (?, ?, ?)",
            (time.time(), _software(), config_text),
        )

    @property
    def sync_due(self) -> bool:
        return time.monotonic() - self._synced_at >= SYNC_SECONDS

    def commit(self, batch: Batch, sync: bool) -> int:
        """Store all of the batch or, raising, none. Returns how many items were unfit to be stored.

        Any commit outlives the process; with `sync` it and all before it also outlive a power cut.
        """
        self._check_place()
        self._set_eras(batch.blocks)
        blocks, unfit_blocks = _encode(batch.blocks)
        readings, unfit_readings = _encode(batch.readings)
        unfit = unfit_blocks + unfit_readings
        one_statement = not (batch.notes or batch.dropped or batch.finishes)
        with self._transaction(sync or batch.finishes, one_statement):
            if batch.blocks or batch.readings:
                self._db.execute("INSERT INTO pending (blocks, readings) VALUES (?, ?)", (blocks, readings))
            for statement, values in batch.notes:
                try:
                    self._db.execute(statement, values)
                except (UnicodeError, sqlite3.IntegrityError):
                    unfit += 1
            if batch.dropped:
                text = f"{batch.dropped} items were not recorded: the disk was failing or too slow"
                t = max((t for _, t in self._clocks.values()), default=0.0)
                self._db.execute("INSERT INTO events (t, kind, text) VALUES (?, 'dropped', ?)", (t, text))
            if batch.finishes:
                self._db.execute("UPDATE recording SET finished = ?", (time.time(),))
        self._unpacked.blocks += batch.blocks
        self._unpacked.readings += batch.readings
        self._unpacked.size += batch.size
        return unfit

    @property
    def saturated(self) -> bool:
        """Whether packing must catch up before more is committed, which bounds memory and `pending`."""
        return self._round is not None and self._unpacked.size >= PACK_BYTES

    def pack(self, deadline: float, everything: bool = False) -> bool:
        """Do the packing that is due, until `deadline` on the monotonic clock. Tells whether it is done."""
        while True:
            if self._round is None:
                old = time.monotonic() - self._packed_at >= PACK_SECONDS
                due = everything or old or self._unpacked.size >= PACK_BYTES
                if not (due and (self._unpacked.blocks or self._unpacked.readings)):
                    return True
                (last_row,) = self._db.execute("SELECT max(id) FROM pending").fetchone()
                self._round = _Packing(self._unpacked, last_row)
                self._unpacked, self._packed_at = Batch(), time.monotonic()
            if not self._round.advance(deadline):
                return False
            with self._transaction():
                self._db.execute("DELETE FROM pending WHERE id <= ?", (self._round.last_row,))
                self._insert(f"samples ({chunks.SAMPLE_COLUMNS})", self._round.samples)
                self._insert(f"readings ({chunks.READING_COLUMNS})", self._round.readings)
            self._round = None
            self._limit_wal()

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        # Many rows to a statement, since every statement gives up the GIL and must wait to get it back.
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            part = rows[start : start + _ROWS_A_STATEMENT]
            places = ",".join([f"({','.join('?' * len(part[0]))})"] * len(part))
            self._db.execute(f"INSERT INTO {table} VALUES {places}", [value for row in part for value in row])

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
            if era == self._era and block.t < t - _CLOCK_STEP:
                self._era += 1
            block.era = self._era
            clocks[block.channel] = self._era, block.t

    def _check_place(self) -> None:
        try:
            if self.path.stat().st_ino != self._inode:
                raise FileGone("it was replaced")
        except FileNotFoundError:
            raise FileGone("it was moved or removed") from None

    def _limit_wal(self) -> None:
        """SQLite's own checkpoints give way to readers; this one waits a moment for them."""
        with suppress(FileNotFoundError):
            if os.path.getsize(f"{self.path}-wal") > 2 * WAL_BYTES:
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self, tidy: bool = False) -> None:
        """`tidy` gives back the room that `pending` took, and leaves all in the one file."""
        with closing(self._db), suppress(sqlite3.Error):
            if tidy:
                self._db.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE);")


def _encode(items: list[pending.PendingBlock] | list[pending.PendingReading]) -> tuple[bytes, int]:
    """The items' MessagePack. One that cannot be encoded is taken out of the list, and counted."""
    try:
        return pending.encode(items), 0
    except (TypeError, ValueError, OverflowError):
        count = len(items)
        for place in reversed(range(count)):
            try:
                pending.encode(items[place])
            except (TypeError, ValueError, OverflowError):
                del items[place]
        return pending.encode(items), count - len(items)


def _create(path: Path, bed: str) -> None:
    """Built under another name, so that a crash leaves either a whole recording or none."""
    draft = path.with_name(".new-recording")
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600, exist_ok=False)  # SQLite gives its side files the same permissions
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        db.executescript(f"PRAGMA journal_mode = MEMORY; {SCHEMA}")
        db.execute("INSERT INTO recording (bed, created) VALUES (?, ?)", (bed, time.time()))
    draft.replace(path)


def _software() -> str:
    try:
        return f"fracmon {version('fracmon')}"
    except PackageNotFoundError:
        return "fracmon"
