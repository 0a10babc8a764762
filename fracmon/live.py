"""Running a monitor in the foreground: its window or terminal view, its own sender if any, and its end."""

import json
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from fracmon.interrupts import exit_now
from fracmon.live_options import COMMAND, DEFAULT_HTTP, DEFAULT_PUBLISH
from fracmon.output import in_background, say
from gui.client.parent_monitor import RESTART_VARIABLE, Restart
from gui.display import window_problem
from gui.terminal import run_terminal
from monitor.pipeline.compiling import is_compiling
from monitor.service.access import TOKEN_VARIABLE, Addresses
from monitor.service.http.documents import Documents
from monitor.service.service import Service
from simulators.laps import Playable
from simulators.player import Player
from streams.errors import InputError
from streams.threads import Supervised
from streams.vocabulary import NOTICE
from streams.wire.publisher import Publisher

_ANY_PORT = "127.0.0.1:0"
_TICK_SECONDS = 0.05
_OUTPUT_RETRY_SECONDS = 5.0

log = logging.getLogger(__name__)


def documents(config: Path | None, replayed: list[str] | None = None) -> Documents:
    return Documents(COMMAND, ["--config", str(config.absolute())] if config else [], replayed or [])


def private_addresses(publish: str | None, http: str | None, child: bool) -> Addresses:
    """For a monitor with one sender of its own: the usual ports where they are free, else any."""

    def usual(address: str) -> str:
        with suppress(OSError), socket.create_server(("127.0.0.1", int(address.rpartition(":")[2]))):
            return _ANY_PORT if child else address
        return _ANY_PORT

    publish = publish or f"tcp://{usual(DEFAULT_PUBLISH.removeprefix('tcp://'))}"
    return Addresses(bind=f"tcp://{_ANY_PORT}", publish=publish, http=http or usual(DEFAULT_HTTP))


@dataclass
class Session:
    service: Service
    headless: bool
    duration: float | None
    child: bool = False
    certificate: str | None = None  # the API's own, for the window to trust
    arguments: list[str] | None = None  # that start this monitor again; its window then outlives a crash

    def __post_init__(self) -> None:
        in_background()
        self._stop = threading.Event()
        self._failure: BaseException | None = None
        self._window: subprocess.Popen[bytes] | None = None
        self._threads: list[Supervised] = []
        self._player: Player | None = None
        self._hold = False

    def play(self, source: Playable, hold: bool, **settings: Any) -> None:
        """Send `source` to the monitor through its socket. Unless held, the session ends with it."""
        monitor = self.service.monitor
        assert monitor.listening.bind is not None
        publisher = Publisher(monitor.listening.bind)

        def rewind() -> None:
            for bed in list(monitor.ward.beds):
                monitor.ward.clear(bed, "replay rewound", keep_limits=True)

        def send() -> None:
            try:
                player.run(hold=True)
            except Exception as error:  # without its one sender the session has no purpose
                self._failure = error
                self._stop.set()
            finally:
                publisher.close(0)

        settings.setdefault("rewind", rewind)
        player = self._player = Player(source, publisher, backlog=monitor.backlog, **settings)
        self._hold = hold or self.child
        monitor.player = player
        self._start("player", send)

    def run(self, tidy: Callable[[], None] = lambda: None) -> None:
        """Until a signal, the duration or the end of the data; `tidy` runs once the monitor is closed."""
        try:
            with suppress(KeyboardInterrupt):
                self._show()
                self._wait()
        finally:
            self._close()
            tidy()
        if self._failure:
            raise self._failure
        exit_now(0)  # all is stored; a thread may still be compiling, which cannot be broken off

    def _show(self) -> None:
        service = self.service
        if self.child:
            print(json.dumps({"url": service.url}), flush=True)
            threading.Thread(target=self._end_with_input, daemon=True).start()
            return
        listening = service.monitor.listening
        sources = [] if self._player else [listening.bind, *listening.connect]
        places = [f"samples in on {place}" for place in sources if place]
        places += [f"readings out on {listening.publish}", f"API at {service.url}/api/v1/"]
        say("\n  ".join([f"fracmon. {NOTICE}", *places]))
        problem = None if self.headless else window_problem()
        if problem:
            log.warning("No window: %s. Showing the indices here instead.", problem)
        if self.headless or problem:
            self._show_terminal()
            return
        self._open_window()

    def _open_window(self) -> None:
        service, environment = self.service, dict(os.environ)
        flags = ["--ca-file", self.certificate] if self.certificate else []
        if token := service.access.token:
            environment[TOKEN_VARIABLE] = token
        if self.arguments is None:
            flags.append("--child")
        else:
            # Free ports that were chosen at the start must be the same again.
            listening = service.monitor.listening
            places = {"--bind": listening.bind, "--publish": listening.publish, "--http": service.http}
            same_places = [word for flag, place in places.items() if place for word in (flag, place)]
            added = [name for name, value in environment.items() if os.environ.get(name) != value]
            restart = Restart([*COMMAND, *self.arguments, *same_places, "--headless"], added)
            environment[RESTART_VARIABLE] = msgspec.json.encode(restart).decode()
        self._window = subprocess.Popen(
            [*COMMAND, "view", service.url, *flags], stdin=subprocess.PIPE, env=environment
        )

    def _show_terminal(self) -> None:
        """That nobody can read it is no reason to stop monitoring."""

        def show() -> None:
            while not self._stop.is_set():
                try:
                    run_terminal([service.url], self._stop, service.access.token, self.certificate)
                except InputError as error:
                    log.warning("The indices cannot be shown here: %s", error)
                    return
                except (BrokenPipeError, SystemExit):  # rich answers a closed pipe with the latter
                    return
                except OSError:
                    self._stop.wait(_OUTPUT_RETRY_SECONDS)

        service = self.service
        self._start("terminal", show)

    def _wait(self) -> None:
        remaining = float("inf") if self.duration is None else self.duration
        while remaining > 0 and not self._stop.is_set():
            before = time.monotonic()
            time.sleep(min(_TICK_SECONDS, remaining))
            if not (self._player and is_compiling()):  # or a first demo could be over before it began
                remaining -= time.monotonic() - before
            if self._window and self._window.poll() is not None:
                closed, self._window = self._window.returncode == 0, None
                if closed and self._player:
                    return
                log.info(
                    "The window has gone; monitoring goes on. `fracmon view %s` opens one.", self.service.url
                )
                self._show_terminal()
            if self._player and not (self._window or self._hold) and self._player.status().finished:
                return

    def _close(self) -> None:
        self._stop.set()
        if self._window:
            self._window.terminate()
        if self._player:
            self._player.stop()
        deadline = time.monotonic() + 0.4
        for thread in self._threads:
            thread.finish(max(deadline - time.monotonic(), 0))
        self.service.close()
        if self._window:
            with suppress(subprocess.TimeoutExpired):
                self._window.wait(0.3)
            self._window.kill()

    def _start(self, name: str, task: Callable[[], None]) -> None:
        self._threads.append(Supervised(name, task))
        self._threads[-1].start()

    def _end_with_input(self) -> None:
        while os.read(sys.stdin.fileno(), 4096):
            pass
        self._stop.set()
