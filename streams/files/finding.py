"""The recordings in folders, one entry a record."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from streams.errors import InputError
from streams.files.formats import in_several_files
from streams.files.registry import COMPRESSED_SUFFIXES, format_names, reader_by_suffix

_PERHAPS_TABLES = {"", ".txt", ".dat", ".asc", ".tab", ".rr", ".ibi"}


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Files as they are given, and the recordings anywhere under each folder, without repeats."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        inside = list(_walk(path)) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"{path} holds no recording ({format_names()})")
        for each in inside:
            _, main = in_several_files(each) or (None, each)
            record = main if main.is_file() else each
            found.setdefault(record.resolve(), record)
    return list(found.values())


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        files = [Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        files = [file for file in files if file.is_file()]
        parts = {name for f in files if (reader := reader_by_suffix(f)) for name in reader.companions(f)}
        yield from (file for file in files if file.name not in parts and _is_recording(file))


def _is_recording(path: Path) -> bool:
    if path.name.endswith(".marks.csv"):
        return False
    if path.suffix.lower() in COMPRESSED_SUFFIXES:
        return Path(path.stem).suffix.lower() in _PERHAPS_TABLES | {".csv", ".tsv", ".fif", ".xdf"}
    if path.suffix.lower() in _PERHAPS_TABLES and not path.name.upper().startswith(("RECORDS", "SHA", "MD5")):
        return not path.with_suffix(".hea").exists() and _is_mostly_numbers(path)
    return reader_by_suffix(path) is not None


def _is_mostly_numbers(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(16_384).replace(b"\0", b"")
    except OSError:
        return True  # so that opening it says what is wrong
    return len(re.findall(rb"\d", head)) > len(re.findall(rb"[A-Za-z\x80-\xff]", head))
