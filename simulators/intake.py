"""Standard input for `fracmon send`, drained on a thread of its own."""

import os
import threading
import time
from collections.abc import Iterator

_CHUNK_BYTES = 1 << 18
_MOST_WAITING_BYTES = 1 << 24
_GATHER_SECONDS = 0.02  # rows that come one by one share a message, up to this long


class Intake:
    """Reads a file descriptor on a thread, so that a serial port is drained while the monitor is away."""

    def __init__(self, descriptor: int) -> None:
        self._changed = threading.Condition()
        self._waiting = bytearray()
        self._arrived = time.time()
        self._ended = False
        self.failure: OSError | None = None  # what ended the input, if not its end
        threading.Thread(target=self._read, args=[descriptor], daemon=True, name="intake").start()

    def __iter__(self) -> Iterator[tuple[bytes, float]]:
        """What has come, and when it began to; the last is empty."""
        while True:
            with self._changed:
                while not self._waiting and not self._ended:
                    self._changed.wait(0.2)  # an endless wait ignores Ctrl-C on Windows
                data, arrived = bytes(self._waiting[:_CHUNK_BYTES]), self._arrived
                del self._waiting[:_CHUNK_BYTES]
                self._changed.notify()
            yield data, arrived
            if not data:
                return
            if len(data) < _CHUNK_BYTES and not self._ended:
                time.sleep(_GATHER_SECONDS)

    def _read(self, descriptor: int) -> None:
        while not self._ended:
            try:
                data = os.read(descriptor, _CHUNK_BYTES)
            except OSError as error:
                data, self.failure = b"", error
            with self._changed:
                self._changed.wait_for(lambda: len(self._waiting) < _MOST_WAITING_BYTES)
                if not self._waiting:
                    self._arrived = time.time()
                self._waiting += data
                self._ended = not data
                self._changed.notify()
