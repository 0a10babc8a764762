"""The bridges that the configuration names. Each is a process, so that a library's crash costs only it."""

import hashlib
import json
import logging
import re
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from streams.api.status import Fault
from streams.bridges.bridge import Bridge
from streams.errors import InputError
from streams.threads import Supervised

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
_REPORT_SECONDS = 15.0  # for which one that was started again still counts as failed
_CLOSING_SECONDS = 0.5

log = logging.getLogger(__name__)


class _Child:
    def __init__(self, name: str, bridge: Bridge, command: list[str]) -> None:
        self.name = name
        self.process: subprocess.Popen[bytes] | None = None
        self._settings, self._command = msgspec.json.encode(bridge) + b"\n", command
        self._trouble: str | None = None
        self._failure: str | None = None
        self._started_at = 0.0
        self._stopping = threading.Event()
        self.thread = Supervised(f"bridge {name}", self._keep_running)

    def trouble(self) -> str | None:
        is_recent = self.process is None or time.monotonic() - self._started_at < _REPORT_SECONDS
        return self._trouble or (self._failure if is_recent else None)

    def stop(self) -> None:
        """It ends with its input, so it also ends if the monitor is killed."""
        self._stopping.set()
        if (process := self.process) and process.stdin:
            process.stdin.close()

    def _keep_running(self) -> None:
        pause = _FIRST_PAUSE
        while True:
            code = self._run_once()
            if self._stopping.is_set():
                return
            cause = self._trouble if code == 2 and self._trouble else f"it ended with status {code}"
            self._failure, self._trouble, self.process = f"{cause}; it is started again", None, None
            log.warning("bridge %s: %s", self.name, self._failure)
            if time.monotonic() - self._started_at > _LONGEST_PAUSE:
                pause = _FIRST_PAUSE
            if self._stopping.wait(pause):
                return
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _run_once(self) -> int:
        self._started_at = time.monotonic()
        # In a session of its own, Ctrl-C reaches it only through us.
        with subprocess.Popen(
            self._command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        ) as process:
            assert process.stdin is not None and process.stdout is not None
            with suppress(OSError):
                process.stdin.write(self._settings)
            self.process = process
            if self._stopping.is_set():
                process.stdin.close()
            for line in process.stdout:
                with suppress(ValueError):  # a library may print too
                    if isinstance(told := json.loads(line), str | None):
                        self._trouble = told
        return process.returncode


class Bridges:
    def __init__(self) -> None:
        self._children: list[_Child] = []

    def start(
        self, bridges: Sequence[Bridge], command: Sequence[str], bind: str | None, folder: Path
    ) -> None:
        """`command` starts fracmon, `bind` is where the monitor listens, and `folder` keeps bookmarks."""
        if bridges and bind is None:
            raise InputError("a bridge needs the monitor to listen; give --bind")
        to = re.sub(r"//(0\.0\.0\.0|\*):", "//127.0.0.1:", bind or "").replace("//[::]:", "//[::1]:")
        for number, bridge in enumerate(bridges, 1):
            own = msgspec.json.encode(bridge)
            bookmark = folder / "bookmarks" / f"{hashlib.sha256(own).hexdigest()[:12]}.json"
            arguments = [*command, "bridge", "configured", "--", to, str(bookmark)]
            child = _Child(f"{number} ({bridge.type})", bridge, arguments)
            self._children = [*self._children, child]
            child.thread.start()

    def faults(self) -> Iterator[Fault]:
        for child in self._children:
            if trouble := child.trouble():
                yield Fault(rule="bridge-failed", channel=child.name, detail=trouble)

    def close(self) -> None:
        """Before the intake stops, so that their last samples are taken."""
        deadline = time.monotonic() + _CLOSING_SECONDS
        for child in self._children:
            child.stop()
        for child in self._children:
            child.thread.finish(max(deadline - time.monotonic(), 0))
            if process := child.process:
                process.kill()
