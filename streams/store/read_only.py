"""Short queries on a recording that change nothing, whether or not a monitor is writing it."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streams.errors import InputError
from streams.store.schema import APPLICATION_ID, FORMAT_VERSION

Rows = list[tuple[Any, ...]]


class ReadOnlyDatabase:
    """No transaction outlasts a call, so a slow reader never makes the write-ahead log grow.

    The file is opened only through SQLite: closing any other handle on it would release the locks
    of a writer in the same process.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db: sqlite3.Connection | None = None
        self._stamp: tuple[int, int] | None = None  # of a file opened as one that nobody writes
        if not path.is_file():
            raise InputError(f"{path}: there is no such file; check the path")
        if not os.access(path, os.R_OK):
            raise InputError(f"{path}: permission denied; a recording can be read by its owner only")
        self._place = path.resolve()
        try:
            self._check_format()
        except InputError:
            self.close()
            raise

    def query(self, sql: str, *parameters: object) -> Rows:
        with self.checked():
            return self._run([(sql, parameters)])[0]

    def snapshot(self, *statements: str) -> list[Rows]:
        """The results of several queries, as of one moment."""
        with self.checked():
            return self._run([(sql, ()) for sql in ("BEGIN", *statements, "COMMIT")])[1:-1]

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Turns what damage raises, in SQLite or in decoding its rows, into a clear error."""
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, zlib.error, ValueError, TypeError, OSError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name == "SQLITE_NOTADB":
                raise self._foreign() from None
            if isinstance(error, OSError) or name.startswith(("SQLITE_BUSY", "SQLITE_IOERR", "SQLITE_CANT")):
                raise InputError(
                    f"{self.path} cannot be read ({error}); check the disk, and that no program has locked it"
                ) from None
            raise self._damaged(str(error)) from None

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None

    def _run(self, statements: list[tuple[str, tuple[object, ...]]]) -> list[Rows]:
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
        header = self.snapshot("PRAGMA application_id", "PRAGMA user_version", "PRAGMA page_size")
        application, version, page_size = (rows[0][0] for rows in header)
        if application != APPLICATION_ID:
            raise self._foreign()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} was written by a later fracmon (format {version}; this one reads up to "
                f"{FORMAT_VERSION}); upgrade fracmon to open it"
            )
        if self._stamp is not None and self._stamp[0] % page_size:
            raise self._damaged("it ends inside a page")

    def _foreign(self) -> InputError:
        what = "is empty" if self._place.stat().st_size == 0 else "is not a fracmon recording"
        return InputError(f"{self.path} {what}; name a file that `fracmon run` wrote in its --data folder")

    def _damaged(self, detail: str) -> InputError:
        return InputError(
            f"{self.path} is truncated or damaged ({detail}); if it is a copy, copy it again, "
            "with its -wal file if there is one"
        )
