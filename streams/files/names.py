"""Names of channels and beds: made fit for the wire, and picked by --channel."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from streams.errors import InputError
from streams.limits import MAX_NAME_LENGTH

_ROOM_FOR_SUFFIXES = 20  # a number for a repeated name, and the ".endothelial" of a derived series
_LISTED = 80


def decode(field: bytes) -> str:
    """Text from a header. The standards say ASCII, but devices write UTF-8 and Latin-1 too."""
    try:
        return field.decode("utf-8-sig").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip(" \0")


def clean_text(text: str, limit: int = MAX_NAME_LENGTH) -> str:
    """One line of printable text, of at most `limit` characters."""
    printable = "".join(c if c.isprintable() else " " for c in text[: 4 * limit])
    return re.sub(" +", " ", printable).strip()[:limit].strip()


def channel_names(labels: Iterable[str]) -> list[str]:
    """Labels without their padding; a repeated one is numbered, as in "F1", "F1 #2"."""
    names: dict[str, None] = {}
    for number, label in enumerate(labels, 1):
        name = base = (
            clean_text(label, MAX_NAME_LENGTH - _ROOM_FOR_SUFFIXES).rstrip(". ") or f"channel{number}"
        )
        repeat = 1
        while name in names:
            repeat += 1
            name = f"{base} #{repeat}"
        names[name] = None
    return list(names)


def select(names: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Positions of the names asked for, in the file's order; all of them if none is asked for."""
    if not patterns:
        return list(range(len(names)))
    chosen: set[int] = set()
    for pattern in patterns:
        found = _matches(names, pattern)
        if not found:
            raise InputError(f"there is no channel {pattern!r}; --channel takes one of: {listing(names)}")
        chosen.update(found)
    return sorted(chosen)


def _matches(names: Sequence[str], pattern: str) -> list[int]:
    """The closest reading wins: the very name, then without case and padding, then without its device."""
    if pattern in names:
        return [names.index(pattern)]
    wanted = pattern.strip().rstrip(". ").casefold()
    folded = [name.rstrip(". ").casefold() for name in names]
    short = [name.rpartition("/")[2].removeprefix("eeg ") for name in folded]
    for candidates in (folded, short):
        if found := [i for i, name in enumerate(candidates) if name == wanted]:
            return found
    return [i for i in range(len(names)) if fnmatchcase(folded[i], wanted) or fnmatchcase(short[i], wanted)]


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more
