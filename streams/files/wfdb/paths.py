"""Which files make up a WFDB record, told from the headers' text without loading wfdb."""

import glob
from pathlib import Path

from streams.files.registry import COMPRESSED_SUFFIXES, reader_by_suffix

MAX_HEADER_BYTES = 1024 * 1024
_SIGNAL_SUFFIXES = (".dat", ".mat")
_NO_ANNOTATIONS = {*COMPRESSED_SUFFIXES, ".txt", ".rec", ".html", ".json", ".md", ".pdf", ".png", ".zip"}


def _is_other_format(path: Path) -> bool:
    return path.suffix.lower() in _NO_ANNOTATIONS or reader_by_suffix(path) is not None


def named_files(header: Path) -> set[str]:
    """The signal files, or the headers of the segments, that a header names."""
    with header.open("rb") as file:
        text = file.read(MAX_HEADER_BYTES).decode(errors="replace")
    words = [line.split()[0] for line in text.splitlines() if line.strip() and line.lstrip()[0] != "#"]
    suffix = ".hea" if words and "/" in words[0] else ""
    return {word + suffix for word in words[1:]}


def header_of(path: Path) -> Path | None:
    """The header of the record that `path` stands for: as header, record name, signal or annotation file."""
    if path.suffix == ".hea":
        return path
    if not path.is_file():
        by_name = Path(f"{path}.hea")
        return by_name if by_name.is_file() else None
    if path.suffix.lower() not in _SIGNAL_SUFFIXES and _is_other_format(path):
        return None
    beside = path.with_suffix(".hea")
    if beside.is_file():
        return beside
    if path.suffix in _SIGNAL_SUFFIXES:
        headers = sorted(path.parent.glob("*.hea"))
        return next((h for h in headers if h.is_file() and path.name in named_files(h)), None)
    return None


def main_file(path: Path) -> Path | None:
    """The record's header; but an annotation file stands for itself, as a series of beats."""
    header = header_of(path)
    return path if header and header.is_file() and path in annotation_files(header) else header


def annotation_files(header: Path) -> list[Path]:
    """The files beside a header that may be its annotations."""
    signals = named_files(header)
    return [
        path
        for path in sorted(header.parent.glob(glob.escape(header.stem) + ".*"))
        if path.stem == header.stem
        and path.suffix.lower() not in _SIGNAL_SUFFIXES
        and not _is_other_format(path)
        and path.name not in signals
        and path.is_file()
    ]
