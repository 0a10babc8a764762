"""The folder of a running monitor: its lock, its free space, and the deleting of old recordings."""

import logging
import math
import shutil
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

import filelock

from streams.errors import InputError
from streams.store import naming
from streams.store.naming import StayName
from streams.store.settings import RecordingSettings

RETENTION_SECONDS = 60.0
LOW_SPACE_BYTES = 2 * 10**9  # or a tenth of a smaller disk

log = logging.getLogger(__name__)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = Path(path).absolute()
        self.free_bytes: int | None = None
        self.low_space = False
        self._expired: list[Path] = []
        self._searched_at = -math.inf
        self._lock = filelock.FileLock(self.path / "monitor.lock", mode=0o600, thread_local=False)
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
            self.found = naming.files_by_stay(self.path)  # at the start
            for draft in self.path.glob(f"{naming.DRAFT}*"):
                draft.unlink()
        except filelock.Timeout:
            raise InputError(
                f"another monitor is recording in {path}; stop it, or give this one its own --data folder"
            ) from None
        except OSError as error:
            self.release()
            raise InputError(
                f"cannot record in {path}: {error.strerror}; name a writable folder with --data"
            ) from None
        self.measure_space()

    def release(self) -> None:
        self._lock.release()

    def restore(self) -> None:
        """Make the folder and its lock again, if they were removed. Its parent may be a lost disk."""
        with suppress(OSError):
            if not Path(self._lock.lock_file).exists():
                self.path.mkdir(mode=0o700, exist_ok=True)
                self._lock.release()
                self._lock.acquire(timeout=0)

    def measure_space(self) -> None:
        with suppress(OSError):
            usage = shutil.disk_usage(self.path)
            margin = 1.2 if self.low_space else 1.0  # so that the warning does not flicker
            self.free_bytes = usage.free
            self.low_space = usage.free < margin * min(LOW_SPACE_BYTES, usage.total / 10)

    def delete_expired(self, settings: RecordingSettings, spared: Callable[[], Collection[StayName]]) -> None:
        """One file a call, since deleting a large one takes time."""
        try:
            if not self._expired and time.monotonic() - self._searched_at >= RETENTION_SECONDS:
                self._searched_at = time.monotonic()
                self._expired = settings.expired(self.path, spared(), time.time())
            if self._expired and naming.stay_name((path := self._expired.pop(0)).name) not in spared():
                for file in naming.with_side_files(path):
                    file.unlink(missing_ok=True)
                log.info("Deleted %s, as [recording] in the configuration asks", path.name)
        except OSError as error:
            self._expired = []
            log.warning("cannot delete old recordings: %s", error)
