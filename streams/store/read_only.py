"""Short queries on a recording that change nothing, whether or not a monitor is writing it."""

import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streams.errors import InputError
from streams.store import wal
from streams.store.naming import SUFFIX
from streams.store.salvage import salvage
from streams.store.schema import APPLICATION_ID, FORMAT_VERSION, PAGE_BYTES

Rows = list[tuple[Any, ...]]
Statements = list[tuple[str, tuple[object, ...]]]

_ROWS_A_QUERY = 8
_LAST_ID = 2**63 - 1
_NOT_DAMAGE = (
    "SQLITE_BUSY",
    "SQLITE_LOCKED",
    "SQLITE_READONLY",
    "SQLITE_IOERR",
    "SQLITE_CANT",
    "SQLITE_PERM",
    "SQLITE_PROTOCOL",
    "SQLITE_FULL",
)


class ReadOnlyDatabase:
    """No transaction outlasts a call, so a slow reader never makes the write-ahead log grow.

    Where SQLite finds the file damaged, the queries go on in a copy of what could be salvaged.
    Until then the file is opened only through SQLite: closing any other handle on it would release
    the locks of a writer in the same process.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.version = 0
        self.salvaged = False
        self._db: sqlite3.Connection | None = None
        self._stamp: tuple[int, int] | None = None  # of a file opened as one that nobody writes
        if not path.is_file():
            raise InputError(f"{path}: there is no such file; check the path")
        if not os.access(path, os.R_OK):
            raise InputError(f"{path}: permission denied; a recording can be read by its owner only")
        self._place = path.resolve()
        try:
            self._check_format()
        except BaseException:
            self.close()
            raise

    def query(self, sql: str, *parameters: object) -> Rows:
        return self._answer([(sql, parameters)])[0]

    def snapshot(self, *statements: str) -> list[Rows]:
        """The results of several queries, as of one moment."""
        return self._answer([(sql, ()) for sql in ("BEGIN", *statements, "COMMIT")])[1:-1]

    def rows(
        self, select: str, *values: object, after: int = 0, before: int = _LAST_ID, backwards: bool = False
    ) -> Iterator[tuple[Any, ...]]:
        """The rows of "SELECT id, ... WHERE ..." between two ids, fetched a few at a time."""
        sql = f"{select} AND id > ? AND id < ? ORDER BY id {'DESC' if backwards else ''} LIMIT ?"
        limit = 1 if backwards else _ROWS_A_QUERY  # going back, one is mostly enough
        while True:
            rows = self.query(sql, *values, after, before, limit)
            for row in rows:
                if not (isinstance(row[0], int) and after < row[0] < before):
                    self.salvage()
                    break
                after, before = (after, row[0]) if backwards else (row[0], before)
                yield row
            else:
                if len(rows) < limit:
                    return
            limit = _ROWS_A_QUERY

    def check(self) -> None:
        """Find the damage to SQLite's own structure that a query would pass over."""
        if not self.salvaged and self.query("PRAGMA integrity_check(1)") != [("ok",)]:
            self.salvage()

    def check_log(self) -> None:
        """Find the damage to the write-ahead log after which SQLite has passed over the later commits."""
        try:
            if not self.salvaged and wal.is_damaged(self._place):
                self.salvage()
        except OSError as error:
            raise self._unreadable(error) from None

    def salvage(self) -> None:
        if self.salvaged:
            return
        self.close()
        try:
            if not self._has_our_header():
                raise self._foreign()
            result = salvage(self._place)
        except (OSError, sqlite3.Error) as error:
            raise self._unreadable(error) from None
        if result is None:
            raise self._damaged()
        (self._db, self.version), self._stamp, self.salvaged = result, None, True

    def rest(self) -> None:
        """Give the file's handle back until the next query."""
        if not self.salvaged:
            self.close()

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def _answer(self, statements: Statements) -> list[Rows]:
        while True:
            try:
                return self._run(statements)
            except (sqlite3.Error, OSError, UnicodeError, MemoryError) as error:
                if isinstance(error, OSError) or getattr(error, "sqlite_errorname", "").startswith(
                    _NOT_DAMAGE
                ):
                    raise self._unreadable(error) from None
                if self.salvaged:
                    raise self._damaged() from error
            self.salvage()

    def _run(self, statements: Statements) -> list[Rows]:
        while True:
            db = self._db = self._db or self._connect()
            try:
                results = [db.execute(sql, parameters).fetchall() for sql, parameters in statements]
            except sqlite3.Error:
                if self._undisturbed():
                    db.rollback()
                    raise
            else:
                if self._undisturbed():
                    return results
            self.close()  # a monitor has taken the recording up again: read it as a live one

    def _undisturbed(self) -> bool:
        return self._stamp is None or self._stamp == self._stamp_now()

    def _stamp_now(self) -> tuple[int, int]:
        status = self._place.stat()
        return status.st_size, status.st_mtime_ns

    def _connect(self) -> sqlite3.Connection:
        # Without a log all is in the file itself; "immutable" keeps SQLite from making side files.
        self._stamp = None if os.path.exists(f"{self._place}-wal") else self._stamp_now()
        if self._stamp is not None:
            return self._open("immutable=1")
        if os.path.exists(f"{self._place}-shm") or os.access(self._place.parent, os.W_OK):
            return self._open("mode=ro")
        # A log copied to a read-only place without its index: SQLite can build that in memory.
        db = self._open(f"mode=ro&vfs={'win32' if os.name == 'nt' else 'unix'}-none")
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        return db

    def _open(self, options: str) -> sqlite3.Connection:
        # An empty authority, so that a Windows share (file://host/...) is taken as a path.
        place = self._place.as_uri().removeprefix("file:").removeprefix("///")
        uri = f"file://{place if place.startswith('//') else '/' + place}?{options}"
        return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)

    def _check_format(self) -> None:
        header = self.snapshot(
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master WHERE name = 'entries'",
        )
        if self.salvaged:
            return
        application, version, has_entries = (rows[0][0] for rows in header)
        if not _nearly_ours(application.to_bytes(4, signed=True)):
            raise self._foreign()
        if FORMAT_VERSION < version < 256:
            raise InputError(
                f"{self.path} was written by a later fracmon (format {version}; this one reads up to "
                f"{FORMAT_VERSION}); upgrade fracmon to open it"
            )
        self.version = version
        cut = self._stamp is not None and self._stamp[0] % PAGE_BYTES
        if cut or application != APPLICATION_ID or version != 1 + has_entries:
            self.salvage()

    def _has_our_header(self) -> bool:
        with self._place.open("rb") as file:
            header = file.read(72)
        return _nearly_ours(header[68:]) or (
            self._place.suffix == SUFFIX and not any(header) and bool(header)
        )

    def _foreign(self) -> InputError:
        what = "is empty" if self._place.stat().st_size == 0 else "is not a fracmon recording"
        return InputError(f"{self.path} {what}; name a file that `fracmon run` wrote in its --data folder")

    def _unreadable(self, error: BaseException) -> InputError:
        return InputError(
            f"{self.path} cannot be read ({error}); check the disk, and that no program has locked it"
        )

    def _damaged(self) -> InputError:
        return InputError(
            f"{self.path} is truncated or damaged, and nothing in it can be read; if it is a copy, "
            "copy it again, with its -wal file if there is one"
        )


def _nearly_ours(application: bytes) -> bool:
    """Whether it is our application id, but for a byte at most."""
    return sum(a == b for a, b in zip(application, APPLICATION_ID.to_bytes(4), strict=False)) >= 3
