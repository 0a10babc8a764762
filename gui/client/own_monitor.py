"""A monitor that the window starts for itself, to play a file or the demo."""

import json
import os
import subprocess
import tempfile
import threading
from collections.abc import Sequence

_GRACE_SECONDS = 5


class OwnMonitor:
    """`url` is set once it listens, and `failure` if it ends before it is told to."""

    def __init__(self, command: Sequence[str], title: str, token: str | None = None) -> None:
        self._environment = {**os.environ, "FRACMON_TOKEN": token} if token else None
        self.title = title
        self.url: str | None = None
        self.failure: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(command,), name="own monitor", daemon=True)
        self._process: subprocess.Popen[bytes] | None = None
        self._thread.start()

    def stop(self) -> None:
        """Returns at once. The child ends when its input closes, which also happens if the window dies."""
        self._stopping.set()
        if (process := self._process) and process.stdin:
            process.stdin.close()
            enforce = threading.Timer(_GRACE_SECONDS, process.kill)
            enforce.daemon = True
            enforce.start()

    def _run(self, command: Sequence[str]) -> None:
        try:
            with tempfile.TemporaryFile() as errors:
                with subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env=self._environment,
                ) as process:
                    self._process = process
                    if self._stopping.is_set():
                        self.stop()
                    for line in process.stdout or ():
                        if self.url is None and line.startswith(b'{"url"'):
                            self.url = json.loads(line)["url"]
                errors.seek(max(0, errors.tell() - 1500))
                said = errors.read().decode(errors="replace").rpartition("fracmon: ")[2].strip()
        except OSError as error:
            self.failure = f"it could not be started: {error}"
            return
        if not self._stopping.is_set():
            self.failure = said or f"it ended with exit code {process.returncode}"
