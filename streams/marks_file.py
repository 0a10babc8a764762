"""A user's marks on a file that is not ours to change: kept beside it, as `<its name>.marks.json`."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import msgspec
import platformdirs
from msgspec import Meta, Struct

from streams.errors import InputError
from streams.limits import MAX_MARK_LENGTH, MAX_TIME, MIN_TIME
from streams.messages import Mark

SUFFIX = ".marks.json"
MAX_EDITS = 10_000
_MAX_BYTES = 64 << 20
_ZONE_STEP = 900  # seconds; time zones differ by multiples of it
_SAME_TIME = 1e-3


class _Entry(Struct, frozen=True):
    t: Annotated[float, Meta(ge=MIN_TIME, le=MAX_TIME)]
    text: Annotated[str, Meta(max_length=MAX_MARK_LENGTH)]
    duration: Annotated[float, Meta(ge=0, le=MAX_TIME)] = 0.0


class _Edits(Struct, kw_only=True):
    v: int = 1
    start: float  # of the file, as it was read when the marks were made
    added: list[_Entry] = []
    removed: list[_Entry] = []  # of the file's own marks


def same_mark(a: Mark | _Entry, b: Mark | _Entry) -> bool:
    return a.text == b.text and abs(a.t - b.t) < _SAME_TIME


def with_edits(path: Path, marks: Iterable[Mark], bed: str, start: float) -> list[Mark]:
    """The file's own marks as the user has changed them, in order of time. `start` is the file's."""
    edits = _load(path, start)
    removed: dict[str, list[_Entry]] = {}
    for entry in edits.removed:
        removed.setdefault(entry.text, []).append(entry)
    kept = [mark for mark in marks if not any(same_mark(mark, gone) for gone in removed.get(mark.text, ()))]
    added = [Mark(bed=bed, t=e.t, text=e.text, duration=e.duration, source="replay") for e in edits.added]
    # Once each, so that marks which already had the edits can be given again.
    return sorted(
        {(round(m.t, 3), m.text): m for m in [*kept, *added]}.values() if added else kept, key=_time
    )


def without_edits(path: Path, marks: Iterable[Mark], bed: str, start: float) -> list[Mark]:
    """The file's own marks again."""
    try:
        edits = _load(path, start)
    except InputError:
        return list(marks)  # so none were applied
    added = {(entry.t, entry.text) for entry in edits.added}
    removed = [Mark(bed=bed, t=e.t, text=e.text, duration=e.duration, source="replay") for e in edits.removed]
    return sorted([*(mark for mark in marks if (mark.t, mark.text) not in added), *removed], key=_time)


def edit_mark(path: Path, start: float, old: Mark | None, new: Mark | None) -> None:
    """Put `new` in the place of `old`. Without `old` that adds a mark, and without `new` it removes one."""
    edits = _load(path, start)
    if old is not None:
        others = [entry for entry in edits.added if not same_mark(entry, old)]
        if len(others) == len(edits.added):
            edits.removed.append(_Entry(old.t, old.text, old.duration))
        edits.added = others
    if new is not None:
        edits.added.append(_Entry(new.t, new.text, new.duration))
    if len(edits.added) + len(edits.removed) > MAX_EDITS:
        raise InputError(f"a file can have {MAX_EDITS:,} added and removed marks; remove one first")
    place = place_of(path)
    draft = place.with_name(f".{place.name}.{os.getpid()}")
    try:
        place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.touch(mode=path.stat().st_mode & 0o666 | 0o600)  # for whoever may read the file itself
        draft.write_bytes(msgspec.json.format(msgspec.json.encode(edits)))
        draft.replace(place)
    except OSError as error:
        raise InputError(f"cannot keep the marks in {place}: {error.strerror}") from None


def place_of(path: Path) -> Path:
    """Beside the file or, where its folder is read-only, in the user's data folder."""
    path = path.absolute()
    beside = path.with_name(path.name + SUFFIX)
    name = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:24] + SUFFIX
    apart = platformdirs.user_data_path("fracmon", appauthor=False) / "marks" / name
    writable = os.access(path.parent, os.W_OK) and path.parent.stat().st_mode & 0o222
    return beside if writable and not os.path.exists(apart) else apart


def _load(path: Path, start: float) -> _Edits:
    place = next(filter(os.path.isfile, (place_of(path), Path(f"{path}{SUFFIX}"))), None)
    if place is None:
        return _Edits(start=start)
    try:
        with place.open("rb") as file:
            edits = msgspec.json.decode(file.read(_MAX_BYTES), type=_Edits)
    except (OSError, msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"the marks in {place} cannot be read ({error}); mend or move that file") from None
    # A file that states a local time moves with the reader's time zone, and its marks must follow.
    shift = start - edits.start
    if abs(shift) <= 26 * 3600 and abs(shift - round(shift / _ZONE_STEP) * _ZONE_STEP) < _SAME_TIME:
        edits.added, edits.removed = (
            [_Entry(e.t + shift, e.text, e.duration) for e in part] for part in (edits.added, edits.removed)
        )
    edits.start = start
    return edits


def _time(mark: Mark) -> float:
    return mark.t
