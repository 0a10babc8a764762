"""Finds the files of a stay, and the stays of a folder."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from streams.errors import InputError
from streams.store import naming
from streams.store.format_1 import Format1
from streams.store.format_2 import Format2
from streams.store.notes import Head
from streams.store.part import Part
from streams.store.read_only import ReadOnlyDatabase

OPEN_FILES = 32  # a stay with more gives each file's handle back after use

log = logging.getLogger(__name__)


class Stay(NamedTuple):
    id: str
    bed: str
    patient: str | None
    paths: list[Path]  # from the oldest
    start: float | None  # sample times; None with no samples
    end: float | None
    written: float  # wall clock of the last commit with samples or, with none, of its beginning
    finished: float | None  # wall clock
    size: int  # bytes

    @property
    def path(self) -> Path:
        return self.paths[-1]


def open_part(path: Path) -> Part:
    db = ReadOnlyDatabase(path)
    try:
        db.check_log()
        return Format1(db) if db.version == 1 else Format2(db)
    except BaseException:
        db.close()
        raise


def open_stay(path: Path) -> tuple[list[Part], list[str]]:
    """The files of this one's stay, from the oldest, and why any that are named like them were left out."""
    given, parts, notes = open_part(path), [], []
    stay, paths = given.head.stay, naming.files_like(path)
    for other in paths:
        try:
            part = given if other == path else open_part(other)
        except InputError as error:
            notes.append(f"A file of this stay is left out: {error}")
            continue
        stay = stay or part.head.stay
        if part.head.stay in (stay, ""):
            parts.append(part)
        else:
            part.db.close()
        if len(paths) > OPEN_FILES:
            part.db.rest()
    return parts, notes


def head_of(parts: Sequence[Part]) -> Head:
    """The newest that is legible."""
    return next((part.head for part in reversed(parts) if part.head.stay), parts[-1].head)


def describe_stay(parts: Sequence[Part]) -> Stay:
    head, paths = head_of(parts), [part.path for part in parts]
    totals = [total for part in parts for total in part.contents.channels.values()]
    return Stay(
        id=head.stay,
        bed=head.bed,
        patient=head.patient,
        paths=paths,
        start=min((total.t_min for total in totals), default=None),
        end=max((total.t_max for total in totals), default=None),
        written=next(
            filter(None, (part.contents.written for part in reversed(parts))), parts[0].head.created
        ),
        finished=head.finished,
        size=naming.size_and_time(paths)[0],
    )


def list_stays(folder: Path | str) -> list[Stay]:
    """By bed, and each bed's from the oldest. A stay that another has followed counts as finished."""
    folder = Path(folder)
    try:
        groups = naming.files_by_stay(folder)
        renamed = [
            path for path in sorted(folder.glob(f"*{naming.SUFFIX}")) if not naming.stay_name(path.name)
        ]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}") from None
    newest = {name.key: name for name in groups}
    stays = [stay for path in renamed for stay in _stays_in([path])]
    for name, paths in groups.items():
        for stay in _stays_in(paths):
            stays.append(
                stay if name == newest[name.key] else stay._replace(finished=stay.finished or stay.written)
            )
    return sorted(stays, key=lambda stay: (stay.bed, stay.written if stay.start is None else stay.start))


def _stays_in(paths: list[Path]) -> list[Stay]:
    """One, unless files of like names were brought together from different folders."""
    found: dict[str, list[Part]] = {}
    for path in paths:
        try:
            part = open_part(path)
            with closing(part.db):
                part.contents  # noqa: B018
        except InputError as error:
            log.warning("%s", error)
        else:
            found.setdefault(part.head.stay, []).append(part)
    if len(found) == 2 and "" in found:
        return [
            describe_stay(sorted((part for parts in found.values() for part in parts), key=lambda p: p.path))
        ]
    return [describe_stay(parts) for parts in found.values()]
