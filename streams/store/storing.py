"""Makes a new file of format 2, and adds rows to one."""

import os
import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from streams.store import naming, packing
from streams.store.notes import Configuration, Contents, EncodedNote, Head, encoded
from streams.store.schema import APPLICATION_ID, FORMAT_2, FORMAT_VERSION, PAGE_BYTES, Entry

_ROWS_A_STATEMENT = 100  # within the 999 parameters of an old SQLite


def create(
    path: Path, head: Head, notes: Iterable[EncodedNote], wanted: Callable[[], bool] = lambda: True
) -> None:
    """Make a file, which is on the disk when this returns. A failure or a crash leaves none."""
    draft = path.with_name(f"{naming.DRAFT}{secrets.token_hex(4)}")
    try:
        draft.touch(mode=0o600, exist_ok=False)  # SQLite gives its side files the same permissions
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.executescript(
                f"PRAGMA journal_mode = MEMORY; PRAGMA synchronous = FULL; PRAGMA page_size = {PAGE_BYTES};"
                f"PRAGMA auto_vacuum = INCREMENTAL; BEGIN; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {FORMAT_VERSION}; {FORMAT_2}"
            )
            first = [encoded("head", head.created, head), *notes, encoded("contents", 0.0, Contents())]
            append(db, list(packing.note_entries(first)))
            db.commit()
        for stale in naming.with_side_files(path)[1:]:
            stale.unlink(missing_ok=True)
        if wanted():
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # not every system can force a folder to the disk
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def create_within(seconds: float, path: Path, head: Head, notes: Iterable[EncodedNote]) -> None:
    """The same, or a TimeoutError; then the file does not appear later either."""
    decided, outcome = threading.Lock(), Future[None]()

    def work() -> None:
        try:
            create(path, head, notes, wanted=lambda: decided.acquire(blocking=False))
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="new stay", daemon=True).start()
    if not wait([outcome], seconds).done and decided.acquire(blocking=False):
        raise TimeoutError("the disk does not answer")
    outcome.result()


def configuration_note(text: str) -> EncodedNote:
    """That a monitor has started now, with this configuration."""
    software, now = "fracmon", time.time()
    with suppress(PackageNotFoundError):
        software = f"fracmon {version('fracmon')}"
    return encoded("configuration", now, Configuration(now, software, text))


def append(db: sqlite3.Connection, entries: Sequence[Entry]) -> int:
    """Add to `entries`, inside a transaction. Returns the last id before them."""
    (before,) = db.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()
    insert(db, "entries", entries, before)
    return int(before)


def insert(db: sqlite3.Connection, table: str, entries: Sequence[Entry], before: int) -> None:
    # Many rows to a statement, since every statement gives up the GIL and must wait to get it back.
    rows = [(number, entry.checksum(number), *entry) for number, entry in enumerate(entries, before + 1)]
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        places = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        db.execute(f"INSERT INTO {table} VALUES {places}", [value for row in some for value in row])
