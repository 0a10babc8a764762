"""fracmon view: the window alone, on one or more running monitors."""

import contextlib
import os
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from streams.errors import InputError

_DEFAULT_URL = "http://127.0.0.1:8470"


def register(app: typer.Typer) -> None:
    @app.command()
    def view(
        urls: Annotated[
            list[str] | None,
            typer.Argument(
                metavar="[URL]...", help=f"Each monitor's HTTP address; {_DEFAULT_URL} by default."
            ),
        ] = None,
        token_file: Annotated[
            Path | None,
            typer.Option(metavar="FILE", help="Holds the monitors' token; otherwise FRACMON_TOKEN does."),
        ] = None,
        ca_file: Annotated[
            Path | None, typer.Option(metavar="FILE", help="The certificates to trust for https, as PEM.")
        ] = None,
        duration: Annotated[
            float | None, typer.Option(metavar="SECONDS", help="Close after this long.")
        ] = None,
        child: Annotated[bool, typer.Option("--child", hidden=True)] = False,
    ) -> None:
        """Show one or more running monitors in a window, or in the terminal if there is no display."""
        if duration is not None and not 0 < duration < 1e9:
            raise InputError("--duration must be a number of seconds above zero")
        token = _read_token(token_file) if token_file else os.environ.get("FRACMON_TOKEN")
        stop = threading.Event()
        if child:
            threading.Thread(target=_stop_at_end_of_input, args=(stop,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            _show(urls or [_DEFAULT_URL], token, ca_file, duration, stop)


def _show(
    urls: list[str], token: str | None, ca_file: Path | None, duration: float | None, stop: threading.Event
) -> None:
    from gui.client.address import addresses
    from gui.display import window_problem

    monitors = addresses(urls, token, ca_file)
    problem = window_problem()
    if duration is not None:
        timer = threading.Timer(duration, stop.set)
        timer.daemon = True
        timer.start()
    if problem:
        from gui.terminal import run_terminal

        print(f"fracmon: no window, because {problem}. Showing the terminal view.", file=sys.stderr)
        run_terminal(urls, stop, token, ca_file)
    else:
        from gui.app import run_window

        run_window(monitors, [sys.executable, "-P", "-m", "fracmon"], stop)


def _read_token(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            token = file.read(4096).strip()
    except OSError as error:
        raise InputError(f"cannot read the token file {path}: {error.strerror}") from error
    if not token:
        raise InputError(f"the token file {path} is empty; put the monitor's token in it")
    return token


def _stop_at_end_of_input(stop: threading.Event) -> None:
    # Unbuffered, as a thread that waits inside sys.stdin would break the interpreter's exit.
    with contextlib.suppress(OSError):
        while os.read(0, 4096):
            pass
    stop.set()
