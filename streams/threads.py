"""Supervised threads: one that fails is started again, and its failure is reported."""

import logging
import threading
import time
from collections.abc import Callable
from weakref import WeakSet

_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_REPORT_SECONDS = 15.0  # after a failure; longer than the pause, so that a failing thread never looks well
_LOG_PERIOD_SECONDS = 60.0
STUCK_SECONDS = 120.0

log = logging.getLogger(__name__)

_lock = threading.Lock()
_running: WeakSet["Supervised"] = WeakSet()


class Supervised(threading.Thread):
    """Runs `loop` until it returns. If it raises, it is entered again after a pause.

    A loop that can hang sets `busy_since` (monotonic clock) while it works, and None while it waits.
    """

    def __init__(self, name: str, loop: Callable[[], object]) -> None:
        super().__init__(name=name, daemon=True)
        self.busy_since: float | None = None
        self._loop = loop
        self._failure: tuple[float, str] | None = None
        self._logged_at = -_LOG_PERIOD_SECONDS
        self._ending = threading.Event()

    def start(self) -> None:
        with _lock:
            _running.add(self)
        super().start()

    def run(self) -> None:
        pause = _FIRST_PAUSE
        try:
            while True:
                try:
                    self._loop()
                    return
                except BaseException as error:
                    pause = min(2 * pause, _LONGEST_PAUSE) if self.trouble() else _FIRST_PAUSE
                    self.report(error)
                self.busy_since = None
                if self._ending.wait(pause):
                    return
        finally:
            self._unwatch()

    def finish(self, timeout: float | None = None) -> None:
        """Wait for a loop that has been told to return. It is neither restarted nor reported any more."""
        self._ending.set()
        self._unwatch()
        if self.is_alive():
            self.join(timeout)

    def report(self, error: BaseException) -> None:
        """Also for a loop that catches an error itself and goes on."""
        now = time.monotonic()
        # Only the type: the text of an error may quote a secret or a patient id, and this reaches the sinks.
        self._failure = now, type(error).__name__
        if now - self._logged_at >= _LOG_PERIOD_SECONDS:
            self._logged_at = now
            log.error("internal error in the %s thread, which goes on", self.name, exc_info=error)

    def trouble(self) -> str | None:
        now, failure, busy_since = time.monotonic(), self._failure, self.busy_since
        if busy_since is not None and now - busy_since > STUCK_SECONDS:
            return f"it has not answered for {now - busy_since:.0f} s"
        if failure and now - failure[0] < _REPORT_SECONDS:
            return f"it failed with {failure[1]} and was started again; the log has the cause"
        return None

    def _unwatch(self) -> None:
        with _lock:
            _running.discard(self)


def troubles() -> dict[str, str]:
    """What is wrong with this process's supervised threads, by name."""
    with _lock:
        threads = list(_running)
    return {thread.name: trouble for thread in threads if (trouble := thread.trouble())}
