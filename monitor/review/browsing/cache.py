"""Where analyses are kept: a folder for each, named by its file, its settings and the software."""

import hashlib
import math
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import filelock
import platformdirs

import monitor
import streams
from streams import marks_file
from streams.errors import InputError

LIMIT_VARIABLE = "FRACMON_CACHE_GB"
_USUAL_LIMIT_GB = 5.0
_MOST_ENTRIES = 1000


def limit_bytes() -> float:
    text = os.environ.get(LIMIT_VARIABLE) or _USUAL_LIMIT_GB
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text) * 1e9
    raise InputError(f"{LIMIT_VARIABLE} must be a number of gigabytes, like 5, not {str(text)[:30]!r}")


def root() -> Path:
    """For its owner alone: it holds patients' signals, and pickles that are loaded again."""
    folder = platformdirs.user_cache_path("fracmon", appauthor=False) / "review"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and (folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022):
            raise InputError(f"the cache {folder} can be written by other users; remove it")
    except OSError as error:
        raise InputError(f"cannot make the cache {folder}: {error.strerror}") from None
    return folder


def entry_for(path: Path, *settings: object) -> Path:
    """The folder for this file, in this state and with these settings, as analysed by this software."""
    described = (path.resolve(), settings, _software(), time.tzname, time.timezone)
    return root() / hashlib.sha256(repr(described).encode()).hexdigest()[:32]


def stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    found = []
    for path in sorted(paths):
        with suppress(OSError):
            status = path.stat()
            found.append((path.name, status.st_size, status.st_mtime_ns))
    return found


def lock_of(entry: Path) -> filelock.BaseFileLock:
    """Held while the entry is written."""
    return filelock.FileLock(entry / "lock", mode=0o600, thread_local=False)


def trim() -> None:
    """Remove the entries that were used longest ago, until the rest are within the limit."""
    entries = []
    for entry in root().iterdir():
        with suppress(OSError):
            entries.append((entry.stat().st_mtime, sum(each[1] for each in stamps(entry.iterdir())), entry))
    excess, surplus = sum(size for _, size, _ in entries) - limit_bytes(), len(entries) - _MOST_ENTRIES
    for _, size, entry in sorted(entries):
        if excess > 0 or surplus > 0:
            with suppress(filelock.Timeout, OSError), lock_of(entry).acquire(timeout=0):
                shutil.rmtree(entry, ignore_errors=True)
                excess, surplus = excess - size, surplus - 1


def companions(path: Path) -> list[Path]:
    """The files that a reader may take with this one: a header's data, annotations and segments."""
    folder = path if path.is_dir() else path.parent
    whole_folder = path.is_dir() or path.suffix.lower() in (".hea", ".vhdr")
    stem, data = path.name.partition(".")[0] + ".", (".hea", ".dat", ".mat", ".eeg", ".vmrk")
    try:
        near = list(folder.iterdir())
    except OSError:
        return [path]
    # What review itself leaves beside a file must not make it a new one.
    ours = (marks_file.SUFFIX, ".html", ".png", "-shm", "-wal")
    alike = (each for each in near if each.name.startswith(stem) or (whole_folder and each.suffix in data))
    return [*{path, *(each for each in alike if not each.name.endswith(ours))} - {folder}]


@cache
def _software() -> object:
    """The source too, as a checkout keeps its version number while it changes."""
    packages = (Path(package.__path__[0]) for package in (monitor, streams))
    libraries = [version(name) for name in ("fracmon", "numpy", "numba")]
    return libraries, stamps(file for package in packages for file in package.rglob("*.py"))
