"""Which files make up a BrainVision or EEGLAB recording, told without loading MNE."""

import re
from pathlib import Path

from streams.files.names import decode

_MAX_HEADER_BYTES = 16 * 1024**2


def header_entries(path: Path) -> dict[str, str]:
    """The key=value lines of a header or marker file, by the key in lower case."""
    with path.open("rb") as file:
        text = decode(file.read(_MAX_HEADER_BYTES)).partition("[Comment]")[0]
    entries: dict[str, str] = {}
    for key, value in re.findall(r"^(\w+) *=(.*)$", text, re.MULTILINE):
        entries.setdefault(key.lower(), value.strip())  # [Coordinates] uses the channels' keys again
    return entries


def named_file(header: Path, name: str) -> Path:
    return header.parent / name.replace("\0", "")[:250]


def companions(header: Path) -> set[str]:
    entries = header_entries(header)
    return {entries.get("datafile", ""), entries.get("markerfile", "")}


def _beside(path: Path, parts: tuple[str, ...], main_suffix: str) -> Path | None:
    if path.suffix.lower() not in parts or not path.is_file():
        return None
    return main if (main := path.with_suffix(main_suffix)).is_file() else None


def brainvision_header(path: Path) -> Path | None:
    return _beside(path, (".eeg", ".vmrk", ".dat", ".seg"), ".vhdr")


def eeglab_dataset(path: Path) -> Path | None:
    return _beside(path, (".fdt",), ".set")
