"""The outbox's SQLite file, which later versions must still read: see docs/reference/integration.md."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from streams.errors import InputError
from streams.store import wal

FORMAT_VERSION = 2
APPLICATION_ID = 0x66724F42  # "frOB"
# Each table, and the format that brought it. New fields have defaults, so migrating only adds tables.
TABLES = {"events": 1, "alerts": 1, "deliveries": 1, "sinks": 1, "series": 1, "stays": 2, "receipts": 2}

Place = tuple[str, str]  # table and key
Stamp = tuple[int, ...]


def read(path: Path) -> dict[Place, bytes]:
    if wal.is_damaged(path):
        raise sqlite3.DatabaseError("its log is malformed")
    try:
        return _read(path, "NORMAL")
    except sqlite3.OperationalError as error:
        if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_IOERR_SHM"):
            raise
    # The disk has no room for the log's index, which a sole reader can keep in memory.
    return _read(path, "EXCLUSIVE")


def _read(path: Path, locking: str) -> dict[Place, bytes]:
    with closing(sqlite3.connect(path, timeout=2)) as connection:
        connection.execute(f"PRAGMA locking_mode = {locking}")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, from a newer fracmon; upgrade, or use another data folder"
            )
        if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("the file is malformed")
        tables = [table for table, since in TABLES.items() if since <= version]
        return {(table, key): body for table in tables for key, body in _rows(connection, table)}


def decode(rows: dict[Place, bytes], row_types: dict[str, type]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
    for (table, key), body in rows.items():
        tables[table][key] = msgspec.json.decode(body, type=row_types[table])
    return tables


def salvage(path: Path, table: str, row_types: dict[str, type]) -> dict[str, Any]:
    """The rows of one table that can still be read from a damaged file."""
    found: dict[str, Any] = {}
    with suppress(sqlite3.Error, UnicodeError), _with_whole_log(path) as connection:
        for key, body in _rows(connection, table):
            with suppress(msgspec.DecodeError, UnicodeError):
                found[key] = msgspec.json.decode(body, type=row_types[table])
    return found


@contextmanager
def _with_whole_log(path: Path) -> Iterator[sqlite3.Connection]:
    """The file or, where SQLite would stop at damage in its log, a copy in which it does not."""
    with ExitStack() as opened:
        if wal.is_damaged(path):
            log = opened.enter_context(wal.log_of(path).open("rb"))
            path = Path(shutil.copy(path, opened.enter_context(tempfile.TemporaryDirectory())))
            with wal.log_of(path).open("wb") as copy:
                copy.writelines(wal.mended(log))
        yield opened.enter_context(closing(sqlite3.connect(path, timeout=2)))


def holds(path: Path, places: set[Place]) -> bool:
    """Whether the file is there, sound, and has these rows."""
    try:
        if not path.exists():
            return False
        rows = read(path)
        for body in rows.values():
            msgspec.json.decode(body)
        return places <= rows.keys()
    except (sqlite3.Error, msgspec.DecodeError, UnicodeError, InputError) as error:
        if not is_damage(error):
            raise
        return False


def is_damage(error: Exception) -> bool:
    """As against a disk that is full, busy or forbidden."""
    if not isinstance(error, sqlite3.OperationalError):
        return True
    return getattr(error, "sqlite_errorname", "SQLITE_ERROR") == "SQLITE_ERROR"


def stamp(path: Path) -> Stamp:
    """What changes when something else writes, replaces or deletes the file.

    It is never opened for this, since closing it would drop SQLite's locks.
    """
    try:
        found = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return ()
    journal = path.with_name(path.name + "-wal")
    return found.st_ino, found.st_size, found.st_mtime_ns, journal.stat().st_size if journal.exists() else -1


def set_aside(path: Path) -> str | None:
    """Clear the way for a new file; gives the old one's new name, if it was still there."""
    aside = f"{path.name}.damaged-{time.time_ns()}" if path.exists() else None
    for suffix in ("", "-wal", "-shm"):
        part = path.with_name(path.name + suffix)
        if aside is None:
            part.unlink(missing_ok=True)
        elif part.exists():
            part.rename(path.with_name(aside + suffix))
    return aside


def connect(path: Path) -> sqlite3.Connection:
    """Make the file, or bring it to the present format."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():
        # SQLite gives its side files the rights of this one.
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
    connection = sqlite3.connect(path, timeout=1)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        tables = "".join(
            f"CREATE TABLE IF NOT EXISTS {table} (key TEXT PRIMARY KEY, body TEXT NOT NULL);"
            for table in TABLES
        )
        connection.executescript(
            f"BEGIN IMMEDIATE; {tables} PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
        )
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def commit(connection: sqlite3.Connection, batch: dict[Place, bytes | None]) -> None:
    with connection:
        for (table, key), body in batch.items():
            if body is None:
                connection.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
            else:
                # An update keeps the rowid, so rows load in the order in which they first came.
                connection.execute(
                    f"INSERT INTO {table} VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET body = excluded.body",
                    (key, body.decode()),
                )


def _rows(connection: sqlite3.Connection, table: str) -> Iterator[tuple[str, bytes]]:
    query = f"SELECT CAST(key AS BLOB), CAST(body AS BLOB) FROM {table} ORDER BY rowid"
    return (((key or b"").decode(), body or b"") for key, body in connection.execute(query))
