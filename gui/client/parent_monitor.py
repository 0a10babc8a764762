"""The `fracmon run` that opened this window: noticing that it has died, and starting it again."""

import os
import subprocess
import threading
from contextlib import suppress

import msgspec

RESTART_VARIABLE = "FRACMON_RESTART"


class Restart(msgspec.Struct):
    command: list[str]
    added: list[str]  # the environment variables that were set for the window alone


class ParentMonitor:
    """A monitor that is stopped closes its window first, so one that is seen to go has crashed."""

    def __init__(self, restart: Restart, lifeline: int = 0) -> None:
        """The monitor holds the other end of `lifeline`, a file descriptor: usually our input."""
        self._restart, self._lifeline = restart, lifeline
        self._process: subprocess.Popen[bytes] | None = None
        self._failure: str | None = None
        self._first_has_ended = threading.Event()
        threading.Thread(target=self._await_end, name="parent monitor", daemon=True).start()

    @classmethod
    def find(cls) -> "ParentMonitor | None":
        """None unless `fracmon run` opened this window. Only the first call finds it."""
        text = os.environ.pop(RESTART_VARIABLE, None)
        return cls(msgspec.json.decode(text, type=Restart)) if text else None

    @property
    def gone(self) -> bool:
        return self._first_has_ended.is_set() and (self._process is None or self._process.poll() is not None)

    @property
    def failure(self) -> str | None:
        """Why the monitor that was started from here is not running."""
        if self._process and (code := self._process.poll()):
            return f"it ended with exit code {code}; the terminal of `fracmon run` shows the cause"
        return self._failure

    @property
    def pid(self) -> int | None:
        """Of the monitor that was started from here. Like the first, it goes on when the window is closed."""
        return self._process.pid if self._process and not self.gone else None

    def start_again(self) -> None:
        """Returns at once. The monitor comes back at the same addresses, and the window finds it there."""
        if not self.gone:
            return
        environment = {name: value for name, value in os.environ.items() if name not in self._restart.added}
        self._process = self._failure = None
        try:
            self._process = subprocess.Popen(
                self._restart.command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, env=environment
            )
        except OSError as error:
            self._failure = f"it could not be started: {error.strerror}"

    def _await_end(self) -> None:
        # Unbuffered, or the interpreter's exit would break.
        with suppress(OSError):
            while os.read(self._lifeline, 4096):
                pass
        self._first_has_ended.set()
