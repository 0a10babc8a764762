"""One file of a stay, in either format, as it stood when it was opened."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from streams.store import naming, overview
from streams.store.chunks import Chunk, chunks_of
from streams.store.notes import Break, Contents, Head, Note
from streams.store.overview import WIDTHS, Overview
from streams.store.pending import Commit
from streams.store.read_only import ReadOnlyDatabase
from streams.store.reading_table import ReadingTable, tables_of
from streams.times import is_dated, iso_time

DECODING_ERRORS = (zlib.error, ValueError, TypeError, IndexError, KeyError, AttributeError, OverflowError)
EVER = (-math.inf, math.inf)
Span = tuple[float, float]  # both ends included


class Stream(NamedTuple):
    """A channel's samples, or the readings of a series and method."""

    kind: str  # "samples" or "readings"
    name: str
    method: str = ""


class Damage(NamedTuple):
    """A row that cannot be read. What it says of itself may be damaged too."""

    kind: Any
    name: Any = None
    t_min: Any = None
    t_max: Any = None

    @property
    def span(self) -> Span | None:
        known = isinstance(self.t_min, float) and isinstance(self.t_max, float)
        return (self.t_min, self.t_max) if known and -1e10 <= self.t_min <= self.t_max <= 2e11 else None

    def __str__(self) -> str:
        what = {"samples": "samples", "readings": "readings", "pending": "samples and readings"}.get(
            self.kind
        )
        if what is None:
            known = isinstance(self.kind, str) and self.kind.isalpha() and len(self.kind) < 20
            return f"a row of the kind {self.kind!r}" if known else "a row"
        if self.name and isinstance(self.name, str):
            what += f" of {self.name[:100]!r}"
        if self.span:
            with suppress(ValueError, OverflowError):
                what += " from {} to {}".format(
                    *(iso_time(t) if is_dated(t) else f"{t:.3f} s" for t in self.span)
                )
        return what


class Part(ABC):
    head: Head

    def __init__(self, db: ReadOnlyDatabase) -> None:
        self.db = db
        self.path = db.path
        self.damage: dict[tuple[str, object], Damage] = {}  # by table and id
        self.last_id = 0  # no stored chunk has a higher one
        self._summaries: dict[Stream, Overview] = {}
        self._load()

    @abstractmethod
    def _load(self) -> None:
        """Take the snapshot: the head, the last ids and what is pending."""

    @abstractmethod
    def stored_contents(self) -> Contents: ...

    @abstractmethod
    def commits(self) -> list[Commit]:
        """What is pending."""

    @abstractmethod
    def _stored_chunks(
        self, channel: str, span: Span, after: int, backwards: bool
    ) -> Iterator[tuple[int, Chunk]]: ...

    @abstractmethod
    def _stored_tables(
        self, series: str, method: str, span: Span, backwards: bool
    ) -> Iterator[ReadingTable]: ...

    @abstractmethod
    def _stored_notes(self, kind: str, span: Span) -> Iterable[Note[Any]]: ...

    @abstractmethod
    def _check_rows(self) -> None: ...

    @property
    def is_damaged(self) -> bool:
        return self.db.salvaged or bool(self.damage)

    @property
    def contents(self) -> Contents:
        return self._with_pending[0]

    def check(self) -> None:
        """Read every row, so that `damage` is complete."""
        salvaged = self.db.salvaged
        self.db.check()
        self._check_rows()
        if self.db.salvaged and not salvaged:
            for name in ("_pending", "_with_pending", "_pending_chunks", "_pending_tables"):
                self.__dict__.pop(name, None)
            self._load()
        self._pending  # noqa: B018

    def chunks(
        self, channel: str, span: Span = EVER, after: int = 0, backwards: bool = False
    ) -> Iterator[tuple[int, Chunk]]:
        """Those that reach into the span, each with an id. Pending ones take the ids after the stored."""
        recent = [
            (number, chunk)
            for number, chunk in enumerate(self._pending_chunks.get(channel, []), self.last_id + 1)
            if number > after and chunk.outline.t_max >= span[0] and chunk.outline.t_min <= span[1]
        ]
        stored = self._stored_chunks(channel, span, after, backwards)
        return chain(reversed(recent), stored) if backwards else chain(stored, recent)

    def tables(self, series: str, method: str, span: Span, backwards: bool = False) -> Iterator[ReadingTable]:
        """The readings in the span, a row at a time."""
        recent = [self._pending_tables[series, method]] if (series, method) in self._pending_tables else []
        stored = self._stored_tables(series, method, span, backwards)
        tables = chain(recent, stored) if backwards else chain(stored, recent)
        return filter(len, (table.between(*span) for table in tables))

    def notes(self, kind: str, span: Span = EVER) -> list[Note[Any]]:
        """In the order of writing. Some may lie outside the span."""
        found = list(self._stored_notes(kind, span))
        if kind == "artefact":
            found += [Note(each.t, None, each) for commit in self._pending for each in commit.artefacts]
        if kind == "break":
            found += [Note(each.resumed, None, each) for each in self._with_pending[1]]
        return found

    def kept_keys(self) -> list[str]:
        return []

    def kept(self, key: str, before: float) -> Note[str] | None:
        return None

    def overviews(self, stream: Stream, width: float, span: Span) -> Iterator[Overview]:
        """Pieces of that width or finer, which together cover the span."""
        if width < WIDTHS[1]:
            return self._summarised(stream, width, span)
        if stream not in self._summaries:  # none is stored, so everything is read, once
            pieces = list(self._summarised(stream, WIDTHS[1], EVER))
            self._summaries[stream] = overview.merged(pieces, WIDTHS[1])
        return iter([self._summaries[stream].between(*span)])

    def _summarised(self, stream: Stream, width: float, span: Span) -> Iterator[Overview]:
        if stream.kind == "samples":
            return (overview.of_samples(chunk, width) for _, chunk in self.chunks(stream.name, span))
        return (overview.of_readings(table, width) for table in self.tables(stream.name, stream.method, span))

    def _lost_head(self) -> Head:
        self.damage.setdefault(("head", 0), Damage("head"))
        name = naming.stay_name(self.path.name)
        return Head(
            bed=name.key if name else self.path.stem, stay="", created=naming.size_and_time([self.path])[1]
        )

    @cached_property
    def _pending(self) -> list[Commit]:
        return self.commits()

    @cached_property
    def _pending_chunks(self) -> dict[str, list[Chunk]]:
        channels: dict[str, list[Chunk]] = {}
        for name, chunk in chunks_of([block for commit in self._pending for block in commit.blocks]):
            channels.setdefault(name, []).append(chunk)
        return channels

    @cached_property
    def _pending_tables(self) -> dict[tuple[str, str], ReadingTable]:
        tables = tables_of(commit.readings for commit in self._pending)
        return {(table.series, method): table for method, table in tables}

    @cached_property
    def _with_pending(self) -> tuple[Contents, list[Break]]:
        contents = self.stored_contents().copy()
        breaks = [
            found
            for name, chunks in self._pending_chunks.items()
            for chunk in chunks
            if (found := contents.add(name, chunk.outline))
        ]
        contents.streams = list(dict.fromkeys([*contents.streams, *self._pending_tables]))
        contents.written = next((c.time for c in reversed(self._pending) if c.blocks), contents.written)
        return contents, breaks


def span_of(start: float | None, end: float | None) -> Span:
    return -math.inf if start is None else float(start), math.inf if end is None else float(end)
