"""The outbox on disk. Memory holds the truth and a thread writes it here, so a bad disk stops nothing."""

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from streams.errors import InputError

log = logging.getLogger(__name__)

FILE_NAME = "alerts.outbox"
FORMAT_VERSION = 1
APPLICATION_ID = 0x66724F42  # "frOB"
TABLES = ("events", "alerts", "deliveries", "sinks", "series")
STALLED_AFTER = 2.0  # seconds in one write, after which alerts are sent without it
RETRY_AFTER = 2.0

Change = tuple[str, str, Any]  # table, key, and what to store as JSON; None deletes


class OutboxFile:
    """Tables of JSON by key. With no folder it keeps nothing, and every write counts as done."""

    def __init__(self, folder: Path | None, row_types: dict[str, type]) -> None:
        self.loaded: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
        self._path = None if folder is None else folder / FILE_NAME
        self._error: str | None = None
        self._damage: tuple[str, float] | None = None  # and until when to report it
        self._changed = threading.Condition()
        self._unwritten: dict[tuple[str, str], bytes | None] = {}
        self._maybe_stored: set[tuple[str, str]] = set()
        self._asked = self._written = 0
        self._writing_since: float | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="outbox", daemon=True)
        if self._path is not None:
            self._load(self._path, row_types)
        if self._path is not None:
            self._thread.start()

    @property
    def error(self) -> str | None:
        since = self._writing_since
        if since is not None and time.monotonic() - since > STALLED_AFTER:
            return "the disk does not answer"
        return self._error

    @property
    def fault(self) -> str | None:
        """What the user should be told."""
        if self.error is None and self._damage and time.monotonic() < self._damage[1]:
            return self._damage[0]
        return self.error

    def write(self, changes: Iterable[Change]) -> int:
        """Queue changes to be committed together; gives a ticket for `is_settled` and `wait`."""
        if self._path is None:
            return 0
        rows = [
            ((table, key), None if row is None else msgspec.json.encode(row)) for table, key, row in changes
        ]
        with self._changed:
            for place, body in rows:
                # While the disk fails, only what memory still holds is kept for it.
                if body is None and place not in self._maybe_stored:
                    self._unwritten.pop(place, None)
                else:
                    self._unwritten[place] = body
            self._asked += 1
            self._changed.notify_all()
            return self._asked

    def is_settled(self, ticket: int) -> bool:
        """On disk, or waiting for the disk is pointless."""
        return self._written >= ticket or self.error is not None

    def wait(self, ticket: int, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self.is_settled(ticket), timeout)

    def close(self, timeout: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(timeout)

    def _load(self, path: Path, row_types: dict[str, type]) -> None:
        try:
            if not path.exists():
                return
            try:
                self.loaded = _read(path, row_types)
            except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
                if isinstance(error, sqlite3.OperationalError) and error.sqlite_errorname != "SQLITE_ERROR":
                    raise
                aside = f"{path.name}.damaged-{time.time_ns()}"
                for suffix in ("", "-wal", "-shm"):
                    if (part := path.with_name(path.name + suffix)).exists():
                        part.rename(path.with_name(aside + suffix))
                self._damage = f"the outbox was damaged, and was set aside as {aside}", time.monotonic() + 600
                log.error("%s: %s", self._damage[0], error)
        except (OSError, sqlite3.Error) as error:
            # Writing over a file that could not be read might destroy alerts that still wait in it.
            self._path = None
            self._error = f"cannot read {path.name}: {_cause(error)}; mend that and restart"
            log.error("%s", self._error)
        self._maybe_stored = {(table, key) for table, rows in self.loaded.items() for key in rows}

    def _run(self) -> None:
        connection = None
        closing_down = False
        while not closing_down:
            with self._changed:
                if self._error is None:
                    self._changed.wait_for(lambda: self._closing or self._asked > self._written)
                else:
                    self._changed.wait_for(lambda: self._closing, RETRY_AFTER)
                closing_down, ticket = self._closing, self._asked
                batch, self._unwritten = self._unwritten, {}
                new = batch.keys() - self._maybe_stored
                self._maybe_stored |= new
                self._writing_since = time.monotonic()
            failure = None
            try:
                assert self._path is not None
                connection = connection or _connect(self._path)
                _commit(connection, batch)
            except (OSError, sqlite3.Error) as error:
                failure = _cause(error)
                if connection is not None:
                    connection.close()
                connection = None
            self._account(batch, new, ticket, failure)
        if connection is not None:
            connection.close()

    def _account(
        self,
        batch: dict[tuple[str, str], bytes | None],
        new: set[tuple[str, str]],
        ticket: int,
        failure: str | None,
    ) -> None:
        if failure is not None and self._error is None:
            log.error("alerts cannot be stored, and are kept in memory: %s", failure)
        with self._changed:
            if failure is None:
                self._written = ticket
                self._maybe_stored -= {place for place, body in batch.items() if body is None}
            else:
                self._maybe_stored -= new
                merged = batch | self._unwritten
                self._unwritten = {
                    place: body for place, body in merged.items() if body is not None or place not in new
                }
            self._error, self._writing_since = failure, None
            self._changed.notify_all()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _read(path: Path, row_types: dict[str, type]) -> dict[str, dict[str, Any]]:
    with closing(sqlite3.connect(path, timeout=2)) as connection:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, from a newer fracmon; upgrade, or use another data folder"
            )
        return {
            table: {
                key: msgspec.json.decode(body, type=row_types[table])
                for key, body in connection.execute(
                    f"SELECT key, CAST(body AS BLOB) FROM {table} ORDER BY rowid"
                )
            }
            if version
            else {}
            for table in TABLES
        }


def _connect(path: Path) -> sqlite3.Connection:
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


def _commit(connection: sqlite3.Connection, batch: dict[tuple[str, str], bytes | None]) -> None:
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
