"""Writes the files of one stay: a new one each day, and wherever the last is lost."""

import logging
import math
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import timedelta
from pathlib import Path

from msgspec import structs

from streams.errors import InputError
from streams.store import naming, stays, storing
from streams.store.bed_log import REPEATED_NOTES, Batch, BedLog, QueueBudget
from streams.store.notes import EncodedNote, encoded
from streams.store.recording import Recording
from streams.store.writer import FileLost, FileWriter
from streams.times import is_dated, local_datetime

CHECKED_BYTES = 32 << 20  # a larger file takes too long to check, and none is continued unchecked
NEW_FILE_SECONDS = 10.0  # a disk that damages every file must not fill up with new ones
_DAY = 86_400.0
_LONGEST_FILE = 25 * 3600.0  # wall clock; for a stay whose own clock is wrong
_DAYS_AT_ONCE = (
    64  # and one more each hour: a clock that leaps again and again must not make a file each time
)

log = logging.getLogger(__name__)


class StayWriter:
    def __init__(
        self,
        bed_log: BedLog,
        first_notes: list[EncodedNote],
        exact_readings: bool,
        report: Callable[[str], None],
    ) -> None:
        """`first_notes` go into each file. `report` is told when a file had to be given up."""
        self.log = bed_log
        self.exists = False  # whether `log.path` is, or was, a file to go on from
        self.started = False  # whether that file has `first_notes` already
        self.finished = False  # that is committed
        self.commit_fault: str | None = None
        self.pack_fault: str | None = None
        self.file: FileWriter | None = None
        self.retiring: list[FileWriter] = []  # earlier files, still to be packed and closed
        self._exact_readings = exact_readings
        self._report = report
        self._repeated = {(note.kind, note.key): note for note in first_notes}
        self._batch: Batch | None = None  # taken from the queue, and kept until it is committed
        self._part = bed_log.head.part
        self._lost: str | None = None  # why the last file was given up, until there is a new one
        self._lost_at = -math.inf
        self._midnight: float | None = None
        self._days, self._began = 0, time.monotonic()
        self._resumed = False

    @property
    def is_done(self) -> bool:
        return self.finished and self._batch is None and self.log.is_spent

    def commit(self, budget: QueueBudget, may_sync: bool, closing: bool) -> bool:
        """Commit what waits, and tell whether it was forced to the disk."""
        try:
            return self._commit(budget, may_sync, closing)
        except Exception as error:
            if not self._give_up_file(error):
                raise
        return self._commit(budget, may_sync, closing)

    def pack(self, deadline: float, closing: bool, give_way: Callable[[], None]) -> None:
        """Until `deadline` on the monotonic clock."""
        if self.is_done and self.file is not None:
            self.retiring.append(self.file)
            self.file = None
        for old in self.retiring[:1]:
            try:
                if not old.pack(deadline, closing=True):
                    return None
            except Exception as error:  # unpacked rows are as safe as packed ones
                log.warning("%s could not be packed: %s", old.path.name, error)
                self.retiring.pop(0).close()
            else:
                self.retiring.pop(0).close(tidy=True)
            return self.pack(deadline, closing, give_way)
        try:
            if self.file is not None and self._batch is None and self.file.pack(deadline, closing, give_way):
                if closing:
                    self.file.close(tidy=True)
                    self.file = None
                else:
                    self.file.patrol()
        except Exception as error:
            if not self._give_up_file(error):
                raise
        return None

    def close(self) -> None:
        for file in filter(None, [*self.retiring, self.file]):
            file.close()

    def _commit(self, budget: QueueBudget, may_sync: bool, closing: bool) -> bool:
        if self.is_done:
            return False
        file = self.file or self._open()
        file.check_place()
        synced = False
        # After a fault the batch that failed goes first, then all that has gathered behind it.
        for _ in range(1 if self._batch is None else 2):
            if file.saturated and not closing:
                file.pack(math.inf)
            batch = self._batch = self._batch or self.log.take()
            while (count := self._blocks_before_midnight(file, batch)) is not None:
                self._commit_evening(file, batch, count, budget)
                file = self._next_day(file)
            if batch.size or batch.dropped or batch.finished:
                sync = may_sync and file.sync_due
                budget.release(batch.size, dropped=file.commit(batch, sync))
                self._repeated |= {
                    (note.kind, note.key): note for note in batch.notes if note.kind in REPEATED_NOTES
                }
                self.finished |= bool(batch.finished)
                synced |= sync
            self._batch = None
        return synced

    def _blocks_before_midnight(self, file: FileWriter, batch: Batch) -> int | None:
        """How many of the batch's blocks belong in this file, if some do not."""
        if not batch.blocks or self._days >= _DAYS_AT_ONCE + (time.monotonic() - self._began) / 3600:
            return None
        if file.newest_t is not None and time.time() - file.head.created > _LONGEST_FILE:
            return 0
        if self._midnight is None:
            self._midnight = _midnight_after(batch.blocks[0].t if file.newest_t is None else file.newest_t)
        return next((place for place, block in enumerate(batch.blocks) if block.t >= self._midnight), None)

    def _commit_evening(self, file: FileWriter, batch: Batch, blocks: int, budget: QueueBudget) -> None:
        midnight = batch.blocks[blocks].t
        readings = next(
            (n for n, reading in enumerate(batch.readings) if reading.t >= midnight), len(batch.readings)
        )
        budget.release(
            0, dropped=file.commit(Batch(batch.blocks[:blocks], batch.readings[:readings]), sync=True)
        )
        del batch.blocks[:blocks], batch.readings[:readings]

    def _next_day(self, file: FileWriter) -> FileWriter:
        self._days += 1
        self.retiring.append(file)
        self.file = None
        return self._open()

    def _open(self) -> FileWriter:
        """The file to write to. Each step may fail, and is then the first to be tried again."""
        if self.exists and not self._resumed:
            self.file = self._resume()
            self._resumed = True
        if self.file is None:
            self.file = self._new_file()
        self._midnight = None
        return self.file

    def _resume(self) -> FileWriter | None:
        path = self.log.path
        if self.started and path.exists():
            return FileWriter(path, self._exact_readings)
        configuration = list(self._repeated.values())
        try:
            self._recall(path)
            part = stays.open_part(path)
            with closing(part.db):
                if small := naming.size_and_time([path])[0] <= CHECKED_BYTES:
                    part.check()
        except InputError:
            self._lost = "cannot be read" if path.exists() else "was moved or removed"
            return None
        if part.is_damaged:
            self._lost = "is damaged"
        if part.is_damaged or part.db.version == 1:
            return None
        file = None
        try:
            file = FileWriter(path, self._exact_readings)
            file.commit(Batch(notes=configuration if small else []), sync=False)
        except (FileLost, sqlite3.Error) as error:
            if file is not None:
                file.close()
            self._lost = "is damaged" if _is_lost(error) else None  # a new file may work where this is locked
            return None
        if not small:
            self.retiring.append(file)
        return file if small else None

    def _recall(self, path: Path) -> None:
        with Recording(path) as recording:
            self._part = recording.head.part
            notes = [encoded("series", t, info, key=info.series) for t, info in recording.series_history()]
            notes += [encoded("kept", recording.end, text, key=key) for key, text in recording.kept().items()]
        self._repeated |= {(note.kind, note.key): note for note in notes}

    def _new_file(self) -> FileWriter:
        old = self.log.path
        path, part = (naming.next_file(old), self._part + 1) if self.exists else (old, self._part)
        notes = list(self._repeated.values())
        text = f"the recording {old.name} of bed {self.log.bed!r} {self._lost}; it goes on in {path.name}"
        if self._lost:
            t = self._batch.blocks[0].t if self._batch and self._batch.blocks else time.time()
            notes.append(encoded("change", t, ("new file", text)))
        with suppress(FileExistsError):
            path.parent.mkdir(mode=0o700)
        storing.create(path, structs.replace(self.log.head, part=part, created=time.time()), notes)
        if self._lost:
            self._report(text)
        self.log.path, self._part, self._lost = path, part, None
        self.exists, self.started, self._resumed = True, True, False
        file = FileWriter(path, self._exact_readings)
        self._resumed = True
        return file

    def _give_up_file(self, error: Exception) -> bool:
        if not _is_lost(error) or time.monotonic() - self._lost_at < NEW_FILE_SECONDS:
            return False
        self._lost = str(error) if isinstance(error, FileLost) else "is damaged"
        self._lost_at, self._resumed = time.monotonic(), True
        if self.file is not None:
            self.file.close(tidy=self._lost != "is damaged")
        self.file = None
        return True


def _is_lost(error: Exception) -> bool:
    # SQLite reports a damaged file by the base class itself, and a failing disk by a subclass.
    return isinstance(error, FileLost) or type(error) in (sqlite3.DatabaseError, sqlite3.IntegrityError)


def _midnight_after(t: float) -> float:
    """By the local clock, or for times with no date at each whole day."""
    if is_dated(t):
        with suppress(OSError, OverflowError, ValueError):
            day = local_datetime(t).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
            if (midnight := (day + timedelta(days=1)).timestamp()) > t:
                return midnight
    return (math.floor(t / _DAY) + 1) * _DAY
