"""File names of recordings: <bed>_<number>_<date>-<time>.fracmon. The files of a stay share a number."""

import hashlib
import os
import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

SUFFIX = ".fracmon"
DRAFT = ".new-recording-"  # begins the name of a file that is not yet whole
_STAMP = "%Y%m%d-%H%M%S"
_PLAIN = re.compile(r"[a-z0-9][a-z0-9-]{0,39}")
_FILE_NAME = re.compile(r"(.+)_(\d{3,9})_(\d{8}-\d{6})" + re.escape(SUFFIX))


def bed_key(bed: str) -> str:
    """A stand-in for the name that is safe on any disk, and differs between beds even where case does not."""
    if _PLAIN.fullmatch(bed):
        return bed
    letters = unicodedata.normalize("NFKD", bed).encode("ascii", "ignore").decode()
    legible = re.sub(r"[^a-z0-9]+", "-", letters.lower()).strip("-")[:40] or "bed"
    return f"{legible}_{hashlib.sha256(bed.encode('utf-8', 'surrogatepass')).hexdigest()[:12]}"


class StayName(NamedTuple):
    """What the names of a stay's files share. The number gives the order, as the clock may step back."""

    key: str
    number: int


def stay_name(name: str) -> StayName | None:
    match = _FILE_NAME.fullmatch(name)
    return StayName(match[1], int(match[2])) if match else None


def first_file(folder: Path, stay: StayName) -> Path:
    return folder / f"{stay.key}_{stay.number:03d}_{datetime.now():{_STAMP}}{SUFFIX}"


def next_file(path: Path) -> Path:
    """The name of the stay's next file, which sorts after this one whatever the clock has done."""
    shared, stamp = path.stem.rsplit("_", 1)
    moment = datetime.now()
    with suppress(ValueError, OverflowError):
        moment = max(moment, datetime.strptime(stamp, _STAMP) + timedelta(seconds=1))
    following = path.with_name(f"{shared}_{moment:{_STAMP}}{SUFFIX}")
    return next_file(following) if following.exists() else following


def files_by_stay(folder: Path) -> dict[StayName, list[Path]]:
    """In order of bed and number, and each stay's files from the oldest."""
    found: dict[StayName, list[Path]] = {}
    for name in sorted(os.listdir(folder)):
        if stay := stay_name(name):
            found.setdefault(stay, []).append(folder / name)
    return dict(sorted(found.items()))


def files_like(path: Path) -> list[Path]:
    """The files that are named as this one's stay, from the oldest. A renamed file stands alone."""
    if stay_name(path.name):
        shared = path.name.rsplit("_", 1)[0] + "_"
        with suppress(OSError):
            names = [name for name in os.listdir(path.parent) if name.startswith(shared)]
            names = [name for name in names if stay_name(name) == stay_name(path.name)]
            return [path.with_name(name) for name in sorted({path.name, *names})]
    return [path]


def with_side_files(path: Path) -> list[Path]:
    """The file and SQLite's log and its index, whether they exist or not."""
    return [path, Path(f"{path}-wal"), Path(f"{path}-shm")]


def size_and_time(paths: list[Path]) -> tuple[int, float]:
    """The bytes that these files take with their logs, and when the last was changed."""
    size, changed = 0, 0.0
    for path in paths:
        for file in with_side_files(path)[:2]:
            with suppress(OSError):
                status = file.stat()
                if status.st_size:
                    size, changed = size + status.st_size, max(changed, status.st_mtime)
    return size, changed
