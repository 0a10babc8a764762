"""The recordings of one folder: each bed's current stay, and the thread that writes them."""

import errno
import logging
import math
import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

from msgspec import structs

from streams.api.status import RecordingStatus
from streams.errors import InputError
from streams.store import naming, storing, writer
from streams.store.bed_log import BedLog, QueueBudget
from streams.store.folder import Folder
from streams.store.naming import StayName
from streams.store.notes import EncodedNote, Head, encoded
from streams.store.recording import Recording
from streams.store.settings import RecordingSettings
from streams.store.stay_writer import StayWriter
from streams.store.stays import Stay
from streams.threads import Supervised

COMMIT_SECONDS = 0.35
STALL_SECONDS = 15.0
REPORT_SECONDS = 60.0  # for which the status tells of a file that was given up
_SYNC_SECONDS_A_ROUND = 0.15  # with many beds on a slow disk, the others take their turn in a later round
_NEW_STAY_SECONDS = 2.0
_EARLIER_STAYS = 2  # of each bed, that can be opened again
_LEAST_PACKING = 0.05  # seconds a round, however long the commits took

log = logging.getLogger(__name__)


class NotStored(OSError):
    """A change of stay could not be put on the disk."""


class Recorder:
    def __init__(self, folder: Path, config_text: str, settings: RecordingSettings | None = None) -> None:
        self._folder = Folder(folder)
        self.folder, files = self._folder.path, self._folder.found
        self._configuration = storing.configuration_note(config_text)
        self._settings = settings or RecordingSettings()
        self._budget = QueueBudget()
        self._changed = threading.Condition()  # guards all from here to `_closing`
        self._numbers = {name.key: name.number for name in files}
        self._current: dict[str, Stay] = {}  # by bed
        self._logs: dict[str, BedLog] = {}  # of the current stays that are open
        self._earlier: dict[str, list[BedLog]] = {}
        self._writers: list[StayWriter] = []
        self._rounds_begun = self._rounds_committed = 0
        self._closing = False
        self._closing_seconds = 0.0  # for packing
        self._fault: str | None = None
        self._replaced = -math.inf, ""
        self._unreadable: set[StayName] = set()
        self._progress_at = time.monotonic()
        self.give_way: Callable[[], None] = lambda: None  # waits a moment while more urgent work goes on
        for name, paths in files.items():
            if name.number >= self._numbers[name.key] - _EARLIER_STAYS:
                self._find_stay(name, paths[-1])
        self._thread = Supervised("recorder", self._run)
        self._thread.start()

    def stays(self) -> list[Stay]:
        """Each bed's current stay, open or not. Times and size are as they were found at the start."""
        with self._changed:
            return [stay for bed in self._current if (stay := self.stay(bed))]

    def stay(self, bed: str) -> Stay | None:
        with self._changed:
            stay, bed_log = self._current.get(bed), self._logs.get(bed)
        if stay is None or bed_log is None:
            return stay
        return (
            None
            if bed_log.head.finished
            else stay._replace(paths=list(dict.fromkeys([*stay.paths, bed_log.path])))
        )

    def open(
        self,
        bed: str,
        new: bool = False,
        *,
        stay: str | None = None,
        patient: str | None = None,
        kept: Mapping[str, str] | None = None,
    ) -> BedLog:
        """The bed's current stay or, with `new` or if it has none, the next. Never waits for the disk.

        The caller finishes the stay before, if it has opened that. A new file holds `kept` from the first.
        """
        with self._changed:
            current = None if new else self.stay(bed)
            if current is None:
                head, path = self._next_stay(bed, stay, patient)
                return self._make_current(head, path, self._first_notes(head, kept), exists=False).log
            if bed not in self._logs:
                head = Head(bed=bed, stay=current.id, patient=current.patient, created=current.written)
                self._logs[bed] = self._write(BedLog(head, current.path, self._budget), exists=True).log
            return self._logs[bed]

    def begin_stay(
        self,
        bed: str,
        patient: str | None = None,
        *,
        stay: str | None = None,
        kept: Mapping[str, str] | None = None,
        by: str | None = None,
        reason: str = "new patient",
    ) -> BedLog:
        """As `open(bed, new=True)`, but on the disk when this returns; or NotStored, and no change.

        Its file is the one step that counts: only a bed's highest number is ever continued.
        """
        self.flush(_NEW_STAY_SECONDS / 2)  # what the stay before still has waiting
        with self._changed:
            head, path = self._next_stay(bed, stay, patient)
        try:
            notes = self._first_notes(head, kept)
            storing.create_within(
                _NEW_STAY_SECONDS,
                path,
                head,
                [*notes, encoded("change", head.created, ("stay begun", reason), by)],
            )
        except (OSError, sqlite3.Error, UnicodeError) as error:
            raise NotStored(f"the new stay of bed {bed!r} cannot be stored: {_cause(error)}") from None
        with self._changed:
            return self._make_current(head, path, notes, exists=True).log

    def reopen(self, bed: str, stay: str) -> BedLog | None:
        """Let one of the bed's last stays take what comes late, until it is finished again.

        It does not become current. None if it is gone, or is not among them.
        """
        with self._changed:
            known = [*self._earlier.get(bed, []), *filter(None, [self._logs.get(bed)])]
            bed_log = next((each for each in known if each.stay == stay and each.head.finished), None)
            if bed_log is None:
                return None
            if all(each.log is not bed_log for each in self._writers):
                if not bed_log.path.exists():
                    return None
                self._write(bed_log, exists=True)
            bed_log.finished = False
        return bed_log

    @property
    def backlog(self) -> int:
        """Bytes waiting for a working disk. Zero while it fails: then waiting would stop the monitoring."""
        return 0 if self._failure() else self._budget.waiting

    def status(self) -> RecordingStatus:
        status = RecordingStatus(state="ok", free_bytes=self._folder.free_bytes, dropped=self._budget.dropped)
        if time.monotonic() - self._replaced[0] < REPORT_SECONDS:
            status.replaced = self._replaced[1]
        if failure := self._failure():
            status.state, status.reason = "failed", failure
        elif self._folder.low_space:
            status.state = "low_space"
            status.reason = (
                f"only {(self._folder.free_bytes or 0) / 1e6:,.0f} MB are free for recordings; make room"
            )
        return status

    def flush(self, timeout: float = 10.0) -> bool:
        """Wait until what was added so far is committed. False if the disk fails or takes too long."""
        with self._changed:
            wanted = self._rounds_begun + 1
            self._budget.wake.set()
            done = self._changed.wait_for(lambda: self._rounds_committed >= wanted or self._closing, timeout)
        return done and self._fault is None

    def close(self, timeout: float = 1.2) -> None:
        """Commit what waits and stop. The stays are not finished, and can be continued."""
        with self._changed:
            self._closing, self._closing_seconds = True, timeout * 2 / 3
            self._changed.notify_all()
        self._budget.wake.set()
        self._thread.finish(timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close(STALL_SECONDS)

    def _find_stay(self, name: StayName, path: Path) -> None:
        newest = name.number == self._numbers[name.key]
        try:
            with Recording(path) as recording:
                head = recording.head
                if not head.stay:
                    raise InputError(f"{path} is damaged, and no longer says whose it is")
                if newest and head.finished is None:
                    self._current[head.bed] = recording.summary()
                    return
        except InputError as error:
            if newest:
                self._unreadable.add(name)
                self._report(f"{error}. It is left as it is, and a new recording will be begun")
            return
        self._remember(
            BedLog(structs.replace(head, finished=head.finished or time.time()), path, self._budget)
        )

    def _remember(self, bed_log: BedLog) -> None:
        self._earlier[bed_log.bed] = [*self._earlier.get(bed_log.bed, []), bed_log][-_EARLIER_STAYS:]

    def _next_stay(self, bed: str, stay: str | None, patient: str | None) -> tuple[Head, Path]:
        key = naming.bed_key(bed)
        self._numbers[key] = self._numbers.get(key, 0) + 1
        head = Head(bed=bed, stay=stay or secrets.token_hex(8), patient=patient, created=time.time())
        return head, naming.first_file(self.folder, StayName(key, self._numbers[key]))

    def _first_notes(self, head: Head, kept: Mapping[str, str] | None) -> list[EncodedNote]:
        texts = (kept or {}).items()
        return [self._configuration, *(encoded("kept", head.created, text, None, key) for key, text in texts)]

    def _make_current(self, head: Head, path: Path, notes: list[EncodedNote], exists: bool) -> StayWriter:
        if head.bed in self._current and head.bed not in self._logs:
            self.open(head.bed).finish()
        if head.bed in self._logs:
            self._remember(self._logs[head.bed])
        self._current[head.bed] = Stay(
            head.stay, head.bed, head.patient, [path], None, None, head.created, None, 0
        )
        self._logs[head.bed] = BedLog(head, path, self._budget)
        return self._write(self._logs[head.bed], exists, notes)

    def _write(self, bed_log: BedLog, exists: bool, notes: list[EncodedNote] | None = None) -> StayWriter:
        writing = StayWriter(
            bed_log, notes or [self._configuration], self._settings.exact_readings, self._report
        )
        writing.exists, writing.started = exists, exists and notes is not None
        self._writers = [*self._writers, writing]
        self._budget.wake.set()
        return writing

    def _report(self, text: str) -> None:
        log.warning("%s", text)
        self._replaced = time.monotonic(), text

    def _failure(self) -> str | None:
        if time.monotonic() - self._progress_at > STALL_SECONDS and self._budget.waiting:
            return "the disk does not answer"
        return self._fault

    def _run(self) -> None:
        while not self._closing:
            self._budget.wake.clear()
            self._thread.busy_since = began = time.monotonic()
            self.give_way()
            self._commit_all()
            self._pack_all(max(began + COMMIT_SECONDS, time.monotonic() + _LEAST_PACKING))
            self._folder.delete_expired(self._settings, self._spared)
            self._thread.busy_since = None
            if not self._closing:
                self._budget.wake.wait(max(began + COMMIT_SECONDS - time.monotonic(), 0.0))
        try:
            deadline = time.monotonic() + self._closing_seconds
            self._commit_all()
            self._pack_all(deadline, closing=True)
        finally:
            for writing in self._writers:
                writing.close()
            self._folder.release()

    def _commit_all(self) -> None:
        with self._changed:
            self._rounds_begun += 1
            writers = self._writers
        self._folder.restore()
        sync_time_left = _SYNC_SECONDS_A_ROUND
        for writing in writers:
            began = time.monotonic()
            try:
                if writing.commit(self._budget, sync_time_left > 0, self._closing):
                    sync_time_left -= time.monotonic() - began
                writing.commit_fault = None
            except Exception as error:  # whatever befalls one recording, the others go on
                writing.commit_fault = _fault(writing, error)
            self._progress_at = time.monotonic()
        self._folder.measure_space()
        self._progress_at = time.monotonic()
        fault = next(filter(None, (each.commit_fault or each.pack_fault for each in writers)), None)
        if fault != self._fault:
            self._fault = fault
            log.warning("%s", fault or "recording works again")
        with self._changed:
            self._rounds_committed = self._rounds_begun
            self._changed.notify_all()

    def _pack_all(self, deadline: float, closing: bool = False) -> None:
        for writing in self._writers:
            try:
                writing.pack(deadline, closing, self.give_way)
                writing.pack_fault = None
            except Exception as error:
                writing.pack_fault = _fault(writing, error)
        with self._changed:
            self._writers = [each for each in self._writers if not each.is_done or each.file or each.retiring]

    def _spared(self) -> set[StayName]:
        with self._changed:
            paths = [*(stay.path for stay in self.stays()), *(each.log.path for each in self._writers)]
            newest = {StayName(*each) for each in self._numbers.items()}
        return {name for path in paths if (name := naming.stay_name(path.name))} | (self._unreadable & newest)


def _fault(writing: StayWriter, error: Exception) -> str:
    return f"cannot write the recording of {writing.log.bed}: {_cause(error)}"


def _cause(error: Exception) -> str:
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_FULL" or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full; make room, and recording goes on by itself"
    if name.startswith("SQLITE_BUSY"):
        return "another program has locked the file; close it there"
    if isinstance(error, FileNotFoundError):
        return "its folder is gone"
    if isinstance(error, writer.FileLost):
        return f"its file {error}"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
