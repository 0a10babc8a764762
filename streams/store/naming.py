"""File names of recordings: <bed>_<number>_<date>-<time>.fracmon."""

import hashlib
import re
import time
import unicodedata
from pathlib import Path

SUFFIX = ".fracmon"
_PLAIN = re.compile(r"[a-z0-9][a-z0-9-]{0,39}")
_FILE_NAME = re.compile(r"(.+)_(\d{3,9})_\d{8}-\d{6}" + re.escape(SUFFIX))


def bed_key(bed: str) -> str:
    """A stand-in for the name that is safe on any disk, and differs between beds even where case does not."""
    if _PLAIN.fullmatch(bed):
        return bed
    letters = unicodedata.normalize("NFKD", bed).encode("ascii", "ignore").decode()
    legible = re.sub(r"[^a-z0-9]+", "-", letters.lower()).strip("-")[:40] or "bed"
    return f"{legible}_{hashlib.sha256(bed.encode('utf-8', 'surrogatepass')).hexdigest()[:12]}"


def file_name(key: str, number: int) -> str:
    return f"{key}_{number:03d}_{time.strftime('%Y%m%d-%H%M%S')}{SUFFIX}"


def newest_recordings(folder: Path) -> dict[str, tuple[int, Path]]:
    """Each bed's highest number and its file. The number gives the order, as the clock may step back."""
    newest: dict[str, tuple[int, Path]] = {}
    for path in folder.iterdir():
        if match := _FILE_NAME.fullmatch(path.name):
            entry = int(match[2]), path
            newest[match[1]] = max(entry, newest.get(match[1], entry))
    return newest
