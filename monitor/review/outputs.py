"""Results are patients' data: they are written for their owner alone, and never over a recording."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from streams.errors import InputError


def check_target(flag: str, target: Path, suffixes: Collection[str], sources: Iterable[Path]) -> None:
    """Call it before the work, so that a slip of the keyboard costs neither time nor a recording."""
    if target.is_dir():
        raise InputError(f"{flag} {target} is a folder; name a file")
    if not target.parent.is_dir():
        raise InputError(f"{flag} {target}: there is no folder {target.parent}; create it first")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"{flag} {target} cannot be written; choose another place")
    if target.is_file() and target.stat().st_size:
        if any(source.exists() and target.samefile(source) for source in sources):
            raise InputError(f"{flag} {target} is itself one of the files to be read; choose another name")
        if target.suffix.lower() not in suffixes:
            raise InputError(f"{flag} {target} exists and is not a {min(suffixes)} file; choose another name")


def make_folder(flag: str, folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{flag} {folder} cannot be made a folder: {error.strerror}") from None


def write_private(target: Path, content: bytes) -> None:
    try:
        with open(target, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            if target.is_file():  # not a pipe or a terminal; an older file may have been open to others
                target.chmod(0o600)
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; choose another place") from None


def write_figures(folder: Path, figures: Iterable[tuple[str, bytes]]) -> None:
    """SVG files, numbered in order and named by their titles."""
    for count, (title, svg) in enumerate(figures, 1):
        words = re.findall(r"[A-Za-z0-9]+", title.replace("α", "alpha").replace("τ", "tau"))
        write_private(folder / f"{count:02}-{'-'.join(words)[:100]}.svg", svg)
