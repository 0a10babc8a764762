"""`fracmon run` in a process of its own, forked from one that has loaded everything: a start takes 0.1 s."""

import multiprocessing
import os
import re
import resource
import select
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.running import FREE_PORTS, PATIENCE, Client

# Less than any database needs. It is not zero, since a full disk still lets the reserve be overwritten.
SIZE_LIMIT = 12 << 10


class Forked(Client):
    """Its log goes to a pipe that is left unread once the monitor has started, or else to `log`.

    `prepare` is called in the new process, before the command.
    """

    def __init__(self, *arguments, env=None, token=None, log=None, prepare=None):
        with tempfile.TemporaryDirectory() as folder:
            if log:
                log.write_bytes(b"")
            else:
                os.mkfifo(log := Path(folder, "log"))
            self._log = os.open(log, os.O_RDONLY | os.O_NONBLOCK)
            self._said = ""
            words = ["run", *FREE_PORTS, *map(str, arguments), "--headless"]
            self.process = _start(words, env or {}, log, prepare)
            while not (found := re.search(r"API at (\S+)/api", self.log())):
                if select.select([self.process.sentinel], [], [], 0.005)[0]:
                    self.process.join()
                    said = self.log()
                    self.close_log()
                    raise ChildProcessError(f"exit code {self.process.exitcode}: {said}")
        super().__init__(found[1], token)

    def log(self):
        while self._log is not None and select.select([self._log], [], [], 0)[0]:
            if not (chunk := os.read(self._log, 1 << 16)):
                break
            self._said += chunk.decode(errors="replace")
        return self._said

    def close_log(self):
        if self._log is not None:
            os.close(self._log)
            self._log = None

    def kill(self):
        self.process.kill()
        self.process.join()
        self.close_log()

    def fill_disk(self, full=True):
        """By a size limit, under which no recording or outbox can be written. See also `SmallDisk`."""
        most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (SIZE_LIMIT if full else most, most))

    @contextmanager
    def disk_full(self):
        self.fill_disk()
        yield
        if self.process.is_alive():
            self.fill_disk(False)

    def bed(self, name):
        return next((bed for bed in self.get("status")["beds"] if bed["bed"] == name), None)

    def channels(self, bed):
        return {one["channel"]: one for one in self.get("status")["channels"] if one["bed"] == bed}

    def alerts(self, rule, bed=None):
        """Those active or past."""
        found = self.get("alerts/history")["alerts"]
        return [alert for alert in found if alert["rule"] == rule and bed in (None, alert["bed"])]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.join(PATIENCE)
        self.kill()


def run_command(*arguments):
    """Any other command, forked in the same way; gives its exit code and all that it wrote."""
    with tempfile.NamedTemporaryFile("r") as log:
        process = _start([*map(str, arguments)], {}, log.name, None)
        process.join(PATIENCE)
        process.kill()
        return process.exitcode, log.read()


def _start(words, environment, log, prepare):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.preloaded"])
    process = context.Process(target=_run, args=(words, {**os.environ, **environment}, log, prepare))
    process.start()
    return process


def _run(words, environment, log, prepare):
    from fracmon.cli import main
    from fracmon.output import drain

    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["fracmon", *words]
    if prepare:
        prepare()
    try:
        main()
    finally:
        drain()  # a forked process runs no exit handlers
