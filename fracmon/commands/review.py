"""`fracmon review`."""

import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fracmon.file_options import reads_files
from fracmon.live_options import COMMAND, Child, Duration
from streams.errors import InputError
from streams.files.options import ReadOptions

if TYPE_CHECKING:
    from gui.opener import Opener


def register(app: typer.Typer) -> None:
    app.command()(reads_files(review))


def review(
    options: ReadOptions,
    path: Annotated[Path | None, typer.Argument(metavar="[FILE]", show_default=False)] = None,
    again: Annotated[
        bool,
        typer.Option(
            "--again", help="Analyse a fracmon recording anew, instead of showing what was seen live."
        ),
    ] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Analyse with this configuration; implies --again.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to list.  [default: your data folder]")
    ] = None,
    headless: Annotated[
        bool,
        typer.Option("--headless", help="Open no window: print the list, or the file's alerts and marks."),
    ] = False,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Open no window: serve the review API here.")
    ] = None,
    duration: Duration = None,
    child: Child = False,
) -> None:
    """Open a whole recording in the window. With no file, list the data folder's recordings."""
    for given, flag in ((path, ""), (config, "--config "), (data, "--data ")):
        if given and not given.exists() and not (given is path and any(given.parent.glob(f"{given.name}.*"))):
            raise InputError(f"{flag}{given}: there is no such {'folder' if given is data else 'file'}")
    again = again or config is not None or bool(options.kind or options.species or options.channels)
    config, data = (each and each.absolute() for each in (config, data))
    if child:
        from fracmon.review_process import serve_window

        serve_window(config, data, http)
    elif headless or http or not _show(path, options, again, config, data, duration):
        from fracmon.reviewing import without_window

        without_window(path, options, again, config, data, http, duration)


def _show(
    path: Path | None,
    options: ReadOptions,
    again: bool,
    config: Path | None,
    data: Path | None,
    duration: float | None,
) -> bool:
    """False if no window can open."""
    from gui.client.library import Library
    from gui.display import window_problem

    library = Library(COMMAND, config, data)  # first, so that it starts while Qt loads
    if problem := window_problem():
        library.close()
        print(f"fracmon: no window, because {problem}.", file=sys.stderr)
        return False
    from gui.app import run_window

    def begin(opener: "Opener") -> None:
        opener.library = library
        if path:
            opener.open_file(
                path, {name: value for name, value in asdict(options).items() if value}, again=again
            )
        else:
            opener.list_recordings()

    stop = threading.Event()
    if duration is not None:
        timer = threading.Timer(duration, stop.set)
        timer.daemon = True
        timer.start()
    with suppress(KeyboardInterrupt):
        run_window([], COMMAND, stop, begin)
    return True
