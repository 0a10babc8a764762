"""The outbox on disk. Memory holds the truth and a thread writes it here, so a bad disk stops nothing."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from monitor.alerts.delivery import outbox_format as disk
from monitor.alerts.delivery.outbox_format import TABLES, Place
from monitor.alerts.delivery.reserve import Reserve
from streams.threads import Supervised

log = logging.getLogger(__name__)

FILE_NAME = "alerts.outbox"
STALLED_AFTER = 2.0  # seconds in one write, after which alerts are sent without it
RETRY_AFTER = 0.25
LOOK_EVERY = 1.0  # at whether the file is still there
REPORT_FOR = 600.0

Change = tuple[str, str, Any]  # table, key, and what to store as JSON; None deletes


class OutboxFile:
    """Tables of JSON by key. With no folder it keeps nothing, and every write counts as done."""

    def __init__(self, folder: Path | None, row_types: dict[str, type]) -> None:
        self.loaded: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
        self.began_empty = True
        self._path = None if folder is None else folder / FILE_NAME
        self._error: str | None = None
        self._loss: tuple[str, float] | None = None  # and until when to report it
        self._changed = threading.Condition()
        self._rows: dict[Place, bytes] = {}  # all that the file should hold, to begin it again from
        self._unwritten: dict[Place, bytes | None] = {}
        self._maybe_stored: set[Place] = set()
        self._asked = self._written = self._tried = 0
        self._writing_since: float | None = None
        self._closing = False
        self._connection: sqlite3.Connection | None = None
        self._stamp: disk.Stamp | None = None  # of the file as this process last left it
        self._thread = Supervised("outbox", self._run)
        if self._path is not None:
            self._reserve = Reserve(self._path.parent)
            self._load(self._path, row_types)
        if self._path is not None:
            self._thread.start()

    @property
    def error(self) -> str | None:
        return "the disk does not answer" if self._is_stalled() else self._error

    @property
    def fault(self) -> str | None:
        """What the user should be told."""
        if self.error is None and self._loss and time.monotonic() < self._loss[1]:
            return self._loss[0]
        return self.error

    def report_missing(self) -> None:
        """A recording shows that there was an outbox. Say so, if none was found."""
        if self.began_empty and self._loss is None:
            self._report("the outbox was missing; limits and alerts were restored from the recordings")

    def write(self, changes: Iterable[Change]) -> int:
        """Queue changes to be committed together; gives a ticket for `is_settled` and `wait`."""
        if self._path is None:
            return 0
        rows = [
            ((table, key), None if row is None else msgspec.json.encode(row)) for table, key, row in changes
        ]
        with self._changed:
            for place, body in rows:
                if body is None:
                    self._rows.pop(place, None)
                else:
                    self._rows[place] = body
                # While the disk fails, only what memory still holds is kept for it.
                if body is None and place not in self._maybe_stored:
                    self._unwritten.pop(place, None)
                else:
                    self._unwritten[place] = body
            self._asked += 1
            self._changed.notify_all()
            return self._asked

    def is_settled(self, ticket: int) -> bool:
        """The disk has been tried, or does not answer."""
        return self._tried >= ticket or self._is_stalled()

    def wait(self, ticket: int, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self.is_settled(ticket), timeout)

    def flush(self, timeout: float) -> str | None:
        """Wait for one try at writing all that was asked so far; gives the cause if it is not stored."""
        with self._changed:
            ticket = self._asked
            self._changed.wait_for(lambda: self._tried >= ticket, timeout)
            if self._path is None:
                return self._error
            return None if self._written >= ticket else self.error or "the disk does not answer"

    def close(self, timeout: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.finish(timeout)

    def _is_stalled(self) -> bool:
        since = self._writing_since
        return since is not None and time.monotonic() - since > STALLED_AFTER

    def _load(self, path: Path, row_types: dict[str, type]) -> None:
        try:
            try:
                stored = disk.read(path) if path.exists() else {}
                rows = {place: body for place, body in (stored | self._reserve.rows).items() if body}
                self.loaded = disk.decode(rows, row_types)
                self._rows, self._maybe_stored, self._unwritten = rows, set(stored), dict(self._reserve.rows)
                self._stamp = disk.stamp(path) or None
                self.began_empty = self._stamp is None and not rows
            except (sqlite3.Error, msgspec.DecodeError, UnicodeError) as error:
                if not disk.is_damage(error):
                    raise
                # An alert that still waits can be sent whatever else is lost.
                self.loaded["deliveries"] = waiting = disk.salvage(path, "deliveries", row_types)
                self._set_aside(path)
                self.write(("deliveries", key, row) for key, row in waiting.items())
        except (OSError, sqlite3.Error) as error:
            # Writing over a file that could not be read might destroy alerts that still wait in it.
            self._path = None
            self._error = f"cannot read {path.name}: {_cause(error)}; mend that and restart"
            log.error("%s", self._error)

    def _run(self) -> None:
        path = self._path
        assert path is not None
        closing_down = False
        while not closing_down:
            self._reserve.prepare()
            with self._changed:
                pause = LOOK_EVERY if self._error is None else RETRY_AFTER
                self._changed.wait_for(lambda: self._closing or self._asked > self._tried, pause)
                closing_down, ticket = self._closing, self._asked
                batch, self._unwritten = self._unwritten, {}
                new = batch.keys() - self._maybe_stored
                self._maybe_stored |= new
                self._writing_since = time.monotonic()
            failure: str | None = "an internal error"
            try:
                # The reserve overrules the file at the next start, so it must never be the older.
                self._reserve.keep(batch if self._reserve.rows else {})
                self._store(path, batch, new)
                self._reserve.keep({})
                failure = None
            except (OSError, sqlite3.Error) as error:
                self._reserve.keep(batch)
                failure = _cause(error)
            finally:
                self._account(batch, new, ticket, failure)
        self._disconnect()

    def _store(self, path: Path, batch: dict[Place, bytes | None], new: set[Place]) -> None:
        in_use = self._stamp is not None or bool(self._written and self._rows)
        if in_use and disk.stamp(path) != self._stamp:
            self._disconnect()
            if not disk.holds(path, self._maybe_stored - new):
                self._begin_again(path, batch, new)
            self._stamp = disk.stamp(path) or None
        if not batch:
            return
        try:
            self._commit(path, batch)
            if self._stamp is not None:  # otherwise it was deleted in the middle of that
                return
        except sqlite3.Error as error:
            if not disk.is_damage(error):
                raise
        self._begin_again(path, batch, new)
        self._commit(path, batch)

    def _commit(self, path: Path, batch: dict[Place, bytes | None]) -> None:
        try:
            self._connection = self._connection or disk.connect(path)
            disk.commit(self._connection, batch)
        except BaseException:
            self._disconnect()
            raise
        finally:
            self._stamp = disk.stamp(path) or None

    def _begin_again(self, path: Path, batch: dict[Place, bytes | None], new: set[Place]) -> None:
        """Make the batch all that the file should hold."""
        self._disconnect()
        self._set_aside(path)
        self._stamp = None
        with self._changed:
            batch.clear()
            batch.update(self._rows)
            new.clear()
            new.update(self._rows)
            self._maybe_stored, self._unwritten = set(self._rows), {}

    def _set_aside(self, path: Path) -> None:
        aside = disk.set_aside(path)
        what = f"damaged, and was set aside as {aside}" if aside else "deleted"
        self._report(f"the outbox was {what}; it has been begun again")

    def _report(self, loss: str) -> None:
        self._loss = loss, time.monotonic() + REPORT_FOR
        log.error("%s", loss)

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    def _account(
        self, batch: dict[Place, bytes | None], new: set[Place], ticket: int, failure: str | None
    ) -> None:
        if failure is not None and self._error is None:
            log.error("the outbox cannot be written, and alerts go on without it: %s", failure)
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
            self._error, self._writing_since, self._tried = failure, None, ticket
            self._changed.notify_all()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
