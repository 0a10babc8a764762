"""Where `analyze` writes: its tables, and its progress and notes on standard error."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self

from streams.errors import InputError
from streams.files.names import clean_text
from streams.store.naming import SUFFIX

STANDARD_OUTPUT = Path("-")
_LINE_SECONDS = 10.0  # between lines of progress where there is no terminal


class Table:
    """A CSV file that is opened only when there is something to write, so bad input replaces nothing."""

    def __init__(self, path: Path, header: bytes) -> None:
        self._path = path
        self._header = header
        self._file: BinaryIO | None = None
        if path != STANDARD_OUTPUT and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"cannot write {path}: name a file in a folder that exists")

    def write(self, rows: bytes) -> None:
        try:
            if self._file is None:
                self._file = sys.stdout.buffer if self._path == STANDARD_OUTPUT else _create(self._path)
                self._file.write(self._header)
            self._file.write(rows)
            self._file.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}; name another place") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None and self._path != STANDARD_OUTPUT:
            with suppress(OSError):  # `write` has said so
                self._file.close()


def _create(path: Path) -> BinaryIO:
    """Readable by its owner alone, as exports are. A device or a pipe is left as it is."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0), 0o600)
    if path.is_file():
        with suppress(OSError):  # some file systems have no modes
            path.chmod(0o600)
    return open(descriptor, "wb")


def without_outputs(found: Sequence[Path], outputs: Sequence[Path]) -> list[Path]:
    """The files to analyse, less an earlier run's results. Refuses to write over a recording."""
    if len({os.path.abspath(path) for path in outputs}) < len(outputs):
        raise InputError("--out and --summary name the same place; give each its own")
    kept = list(found)
    for output in outputs:
        if output.suffix == SUFFIX:
            raise InputError(f"{output} is named like a recording; give the results a name ending in .csv")
        same = [path for path in kept if output.is_file() and path.exists() and path.samefile(output)]
        kept = [path for path in kept if path not in same]
        if same and not (kept and _holds_results(output)):
            raise InputError(f"{output} is a file to be analysed; give the results another name")
    return kept


def _holds_results(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(200).startswith((b"time,elapsed,bed,series,index,value,", b"file,bed,series,kind,"))


class Messages:
    """A bar on a terminal; elsewhere a plain line now and then."""

    def __init__(self, rows_on_terminal: bool) -> None:
        self._bar = None
        self._told = time.monotonic()
        if sys.stderr.isatty() and not rows_on_terminal:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

            columns = BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
            self._bar = Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task("", total=1.0)

    def say(self, text: str) -> None:
        print(clean_text(text, 2000), file=sys.stderr, flush=True)

    def progress(self, share: float) -> None:
        if self._bar is not None:
            self._bar.update(self._task, completed=share)
        elif time.monotonic() - self._told >= _LINE_SECONDS:
            self._told = time.monotonic()
            self.say(f"{share:.0%} done")

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
