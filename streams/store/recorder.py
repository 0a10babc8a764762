"""The recordings of one folder, and the thread that writes them."""

import errno
import logging
import math
import os
import shutil
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import filelock

from streams.api.status import RecordingStatus
from streams.errors import InputError
from streams.store import naming
from streams.store.bed_log import Batch, BedLog, QueueBudget
from streams.store.recording import Recording
from streams.store.writer import FileGone, FileWriter

COMMIT_SECONDS = 0.35
STALL_SECONDS = 15.0
LOW_SPACE_BYTES = 2 * 10**9  # or a tenth of a smaller disk
_SYNC_SECONDS_A_ROUND = 0.15  # with many beds on a slow disk, the others take their turn in a later round
_NEW_FILE_SECONDS = 10.0  # a disk that damages every file must not fill up with new ones

log = logging.getLogger(__name__)


@dataclass
class _Job:
    """What the thread knows of one open recording."""

    log: BedLog
    writer: FileWriter | None = None
    batch: Batch | None = None  # taken from the queue, and kept until it is committed
    finished: bool = False
    packed: bool = True
    commit_fault: str | None = None
    pack_fault: str | None = None
    moved_at: float = -math.inf


class Recorder:
    def __init__(self, folder: Path, config_text: str) -> None:
        self.folder = Path(folder).absolute()
        self._config_text = config_text
        self._folder_lock = filelock.FileLock(self.folder / "monitor.lock", mode=0o600, thread_local=False)
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder_lock.acquire(timeout=0)
            newest = naming.newest_recordings(self.folder)
        except filelock.Timeout:
            raise InputError(
                f"another monitor is recording in {folder}; stop it, or give this one its own --data folder"
            ) from None
        except OSError as error:
            self._folder_lock.release()
            raise InputError(
                f"cannot record in {folder}: {error.strerror}; name a writable folder with --data"
            ) from None
        self._numbers = {key: number for key, (number, _) in newest.items()}
        self._unfinished = {bed: path for _, path in newest.values() if (bed := _bed_to_continue(path))}
        self._budget = QueueBudget()
        self._changed = threading.Condition()  # guards the four below, and `_numbers`
        self._logs: dict[str, BedLog] = {}
        self._jobs: list[_Job] = []
        self._rounds_begun = self._rounds_committed = 0
        self._closing = False
        self._sync_time_left = 0.0
        self._fault: str | None = None
        self._progress_at = time.monotonic()
        self._free_bytes: int | None = None
        self._low_space = False
        self._measure_space()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def unfinished(self) -> list[Path]:
        """The sound, unfinished recordings that were found at the start, at most one a bed."""
        return sorted(self._unfinished.values())

    def open(self, bed: str, new: bool = False) -> BedLog:
        """The bed's current recording or, with `new`, a fresh one; the caller finishes the one before."""
        with self._changed:
            current = self._logs.get(bed)
            if current is not None and not current.finished and not new:
                return current
            earlier = None if new or current is not None else self._unfinished.get(bed)
            bed_log = self._logs[bed] = BedLog(bed, earlier or self._new_path(bed), self._budget)
            self._jobs = [*self._jobs, _Job(bed_log)]
        self._budget.wake.set()
        return bed_log

    @property
    def backlog(self) -> int:
        """Bytes waiting for a working disk. Zero while it fails: then waiting would stop the monitoring."""
        return 0 if self._failure() else self._budget.waiting

    def status(self) -> RecordingStatus:
        status = RecordingStatus(state="ok", free_bytes=self._free_bytes, dropped=self._budget.dropped)
        if failure := self._failure():
            status.state, status.reason = "failed", failure
        elif self._low_space:
            status.state = "low_space"
            status.reason = f"only {(self._free_bytes or 0) / 1e6:,.0f} MB are free for recordings; make room"
        return status

    def flush(self, timeout: float = 10.0) -> bool:
        """Wait until what was added so far is committed. False if the disk fails or takes too long."""
        with self._changed:
            wanted = self._rounds_begun + 1
            self._budget.wake.set()
            done = self._changed.wait_for(lambda: self._rounds_committed >= wanted or self._closing, timeout)
        return done and self._fault is None

    def close(self, timeout: float = 0.95) -> None:
        """Commit what waits and stop. The recordings stay unfinished, to be continued."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._budget.wake.set()
        self._thread.join(timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close(STALL_SECONDS)

    def _failure(self) -> str | None:
        if time.monotonic() - self._progress_at > STALL_SECONDS and self._budget.waiting:
            return "the disk does not answer"
        return self._fault

    def _new_path(self, bed: str) -> Path:
        key = naming.bed_key(bed)
        with self._changed:
            number = self._numbers[key] = self._numbers.get(key, 0) + 1
        return self.folder / naming.file_name(key, number)

    def _run(self) -> None:
        try:
            while not self._closing:
                self._budget.wake.clear()
                next_round = time.monotonic() + COMMIT_SECONDS
                self._commit_all()
                self._pack_all(next_round)
                if not self._closing:
                    self._budget.wake.wait(max(next_round - time.monotonic(), 0.0))
            deadline = time.monotonic() + 0.3
            self._commit_all()
            self._pack_all(deadline, everything=True)
        finally:
            for job in self._jobs:
                if job.writer is not None:
                    job.writer.close(tidy=job.packed)
            self._folder_lock.release()

    def _commit_all(self) -> None:
        with self._changed:
            self._rounds_begun += 1
            jobs = self._jobs
        self._sync_time_left = _SYNC_SECONDS_A_ROUND
        for job in jobs:
            try:
                self._commit(job)
            except Exception as error:  # whatever befalls one recording, the others go on
                job.commit_fault = self._handle_fault(job, error)
            self._progress_at = time.monotonic()
        self._measure_space()
        self._progress_at = time.monotonic()
        self._publish_fault()
        with self._changed:
            self._rounds_committed = self._rounds_begun
            self._changed.notify_all()

    def _commit(self, job: _Job) -> None:
        if job.writer is None:
            job.writer = FileWriter(job.log.path, job.log.bed, self._config_text)
        # After a fault the batch that failed goes first, then all that has gathered behind it.
        for _ in range(1 if job.batch is None else 2):
            if job.writer.saturated and not self._closing:
                job.writer.pack(math.inf)
            batch = job.batch = job.batch or job.log.take()
            if batch.size or batch.dropped or batch.finishes:
                sync, began = job.writer.sync_due and self._sync_time_left > 0, time.monotonic()
                self._budget.release(batch.size, dropped=job.writer.commit(batch, sync))
                if sync:
                    self._sync_time_left -= time.monotonic() - began
                job.finished |= batch.finishes
            job.batch = job.commit_fault = None

    def _pack_all(self, deadline: float, everything: bool = False) -> None:
        for job in self._jobs:
            if job.writer is None or job.batch is not None:
                continue
            job.packed = False
            try:
                job.packed = job.writer.pack(deadline, everything or job.finished)
            except Exception as error:
                job.pack_fault = self._handle_fault(job, error)
            else:
                job.pack_fault = None
            if job.finished and (job.packed or job.pack_fault):  # unpacked rows are as safe as packed ones
                if job.writer is not None:
                    job.writer.close(tidy=True)
                with self._changed:
                    self._jobs = [other for other in self._jobs if other is not job]

    def _handle_fault(self, job: _Job, error: Exception) -> str:
        """Leave a file that is lost or damaged for a new one. Returns what to tell the user."""
        # SQLite reports a damaged file by the base class itself, and a failing disk by a subclass.
        hopeless = isinstance(error, FileGone) or type(error) is sqlite3.DatabaseError
        if hopeless and time.monotonic() - job.moved_at > _NEW_FILE_SECONDS:
            job.moved_at = time.monotonic()
            if job.writer is not None:
                job.writer.close(tidy=isinstance(error, FileGone))
            old, job.writer, job.log.path = job.log.path, None, self._new_path(job.log.bed)
            log.warning("%s cannot be continued (%s); recording to %s", old, error, job.log.path.name)
        return f"cannot write the recording of {job.log.bed}: {_cause(error)}"

    def _publish_fault(self) -> None:
        fault = next(filter(None, (job.commit_fault or job.pack_fault for job in self._jobs)), None)
        if fault != self._fault:
            log.warning("%s", fault or "recording works again")
            self._fault = fault

    def _measure_space(self) -> None:
        with suppress(OSError):
            usage = shutil.disk_usage(self.folder)
            margin = 1.2 if self._low_space else 1.0  # so that the warning does not flicker
            self._free_bytes = usage.free
            self._low_space = usage.free < margin * min(LOW_SPACE_BYTES, usage.total / 10)


def _bed_to_continue(path: Path) -> str | None:
    try:
        with Recording(path) as recording:
            if recording.finished is not None or not os.access(path, os.W_OK):
                return None
            recording.last_blocks()
            recording.reading_streams()
            return recording.bed
    except InputError as error:
        log.warning("%s. It is left as it is, and a new recording will be begun", error)
        return None


def _cause(error: Exception) -> str:
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_FULL" or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full; make room, and recording goes on by itself"
    if name.startswith("SQLITE_BUSY"):
        return "another program has locked the file; close it there"
    if isinstance(error, FileNotFoundError):
        return "its folder is gone"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
