"""Where decoded samples wait, so that a slow format is parsed once and yet not held in memory."""

import tempfile
import threading
import weakref
from typing import NamedTuple

import numpy as np

from streams.errors import InputError
from streams.messages import Floats

MAX_SPOOL_BYTES = 64 * 1024**3
_IN_MEMORY = 4 * 1024**2


class Stored(NamedTuple):
    position: int  # in values
    length: int


class Spool:
    """A nameless temporary file of floats, which the system removes even after a crash."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        self._length = 0
        self.close = weakref.finalize(self, self._file.close)

    def put(self, values: Floats) -> Stored:
        stored = Stored(self._length, values.size)
        self._length += values.size
        if 8 * self._length > MAX_SPOOL_BYTES:
            raise InputError(f"holds more than {MAX_SPOOL_BYTES // 8:,} values; split it")
        try:
            with self._lock:
                self._file.seek(8 * stored.position)
                self._file.write(np.asarray(values, np.float64).tobytes())
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"its samples cannot be set aside in {tempfile.gettempdir()} ({error.strerror}); "
                "free some space there, or set TMPDIR to another folder"
            ) from error
        return stored

    def get(self, stored: Stored) -> Floats:
        values = np.empty(stored.length)
        with self._lock:
            self._file.seek(8 * stored.position)
            self._file.readinto(values.data)
        return values
