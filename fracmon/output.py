"""The log. A closed pipe or a full disk loses its lines, and stops nothing."""

import atexit
import logging
import sys
import threading
import time
from collections import deque

from streams.threads import Supervised

_WAITING_LINES = 1000
_DRAIN_SECONDS = 0.15


class _StandardError(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.waiting: deque[str] = deque()
        self.writer: Supervised | None = None
        self._wake = threading.Event()
        self._lost = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.say(self.format(record))

    def say(self, text: str) -> None:
        if self.writer is None:
            self._write(text)
        elif len(self.waiting) < _WAITING_LINES:
            self.waiting.append(text)
            self._wake.set()
        else:
            self._lost += 1

    def write_waiting(self) -> None:
        while self._wake.wait():
            self._wake.clear()
            while self.waiting:
                self._write(self.waiting[0])
                self.waiting.popleft()

    def _write(self, text: str) -> None:
        lost = self._lost
        note = f"({lost} lines of the log could not be written)\n" if lost else ""
        try:
            # The stream is looked up each time, since the live table takes it over while it is shown.
            print(note + text, file=sys.stderr, flush=True)
        except (OSError, ValueError, SystemExit):  # rich answers a closed pipe with the last
            self._lost += 1
        else:
            self._lost -= lost


_handler = _StandardError()
say = _handler.say


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S", handlers=[_handler])
    for package in ("fracmon", "monitor", "simulators", "streams"):
        logging.getLogger(package).setLevel(logging.INFO)


def in_background() -> None:
    """From now on nobody waits for the log, so that a pipe that is not read holds up no other thread."""
    if _handler.writer is None:
        logging.captureWarnings(True)
        _handler.writer = Supervised("log", _handler.write_waiting)
        _handler.writer.start()
        atexit.register(drain)


def drain() -> None:
    """Give the lines that still wait a moment to go out."""
    deadline = time.monotonic() + _DRAIN_SECONDS
    while _handler.waiting and time.monotonic() < deadline:
        time.sleep(0.005)
