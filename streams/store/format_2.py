"""Reads a file of format 2."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

from streams.store import overview, pending
from streams.store.chunks import Chunk
from streams.store.notes import Contents, Note, unpack_notes
from streams.store.overview import WIDTHS, Overview
from streams.store.part import DECODING_ERRORS, EVER, Damage, Part, Span, Stream
from streams.store.pending import Commit
from streams.store.reading_table import ReadingTable
from streams.store.schema import ENTRY_COLUMNS, Entry

Decoded = TypeVar("Decoded")

SELECT_ENTRIES = f"SELECT id, {ENTRY_COLUMNS} FROM entries"
_OF_STREAM = "kind = ? AND name = ? AND method = ? AND level = ?"


def is_sound(row: tuple[Any, ...]) -> bool:
    try:
        return bool(Entry(*row[2:]).checksum(row[0]) == row[1])
    except (TypeError, ValueError):
        return False


class Format2(Part):
    def _load(self) -> None:
        last, heads, self._contents_rows, self._pending_rows = self.db.snapshot(
            "SELECT max(id) FROM entries",
            f"{SELECT_ENTRIES} WHERE kind = 'head' ORDER BY id",
            f"{SELECT_ENTRIES} WHERE kind = 'contents' ORDER BY id",
            f"SELECT id, {ENTRY_COLUMNS} FROM pending ORDER BY id",
        )
        self.last_id = min(last[0][0] or 0, 2**62)
        found = list(self._notes_in("head", heads))
        if not found and not self.db.salvaged:
            self.db.salvage()
            return self._load()
        self.head = found[-1].body if found else self._lost_head()
        return None

    def stored_contents(self) -> Contents:
        if found := list(self._notes_in("contents", self._contents_rows)):
            return found[-1].body
        self.damage.setdefault(("contents", 0), Damage("contents"))
        self.db.check()
        contents = Contents()
        names = "SELECT kind, name, method FROM entries WHERE level = 0 GROUP BY 1, 2, 3 ORDER BY min(id)"
        for kind, name, method in self.db.query(names):
            if kind == "samples":
                for _, chunk in self._stored_chunks(name, EVER, 0, False):
                    contents.add(name, chunk.outline)
            elif kind == "readings" and next(self._stored_tables(name, method, EVER, False), None):
                contents.streams.append((name, method))
        return contents

    def commits(self) -> list[Commit]:
        return [commit for _, commit in self._decoded(self._pending_rows, pending.decode_commit, "pending")]

    def kept_keys(self) -> list[str]:
        return [key for (key,) in self.db.query("SELECT DISTINCT name FROM entries WHERE kind = 'kept'")]

    def kept(self, key: str, before: float) -> Note[str] | None:
        rows = self._rows(Stream("kept", key), 0, (EVER[0], before), backwards=True)
        newest = next(self._decoded(rows, partial(unpack_notes, "kept")), None)
        return newest and [note for note in newest[1] if note.t <= before][-1]

    def overviews(self, stream: Stream, width: float, span: Span) -> Iterator[Overview]:
        """A stored overview covers the rows of the level below that were written since the one before it."""
        if self.db.salvaged:  # which no longer holds if a row is gone
            yield from super().overviews(stream, width, span)
            return
        after = 0
        for level in reversed([level for level, stored in enumerate(WIDTHS) if stored <= width]):
            yield from self.level_overviews(stream, level, width, span, after)
            after = max(after, self.newest_id(stream, level)) if level else 0
        if stream.kind == "samples":
            yield from (
                overview.of_samples(chunk, width) for chunk in self._pending_chunks.get(stream.name, [])
            )
        elif table := self._pending_tables.get((stream.name, stream.method)):
            yield overview.of_readings(table, width)

    def level_overviews(
        self, stream: Stream, level: int, width: float, span: Span, after: int, before: int | None = None
    ) -> Iterator[Overview]:
        """From one level's rows between two ids. The level below stands in for a damaged row."""
        for row in self._rows(stream, level, span, after, before):
            if level == 0 and stream.kind == "samples":
                yield from (
                    overview.of_samples(chunk, width) for _, chunk in self._decoded([row], Chunk.unpack)
                )
            elif level == 0:
                tables = self._decoded([row], partial(ReadingTable.unpack, stream.name))
                yield from (overview.of_readings(table, width) for _, table in tables)
            elif found := next(self._decoded([row], partial(Overview.unpack, WIDTHS[level])), None):
                yield found[1]
            else:
                since = self.newest_id(stream, level, row[0])
                yield from self.level_overviews(stream, level - 1, width, span, since, row[0])

    def newest_id(self, stream: Stream, level: int, before: int | None = None) -> int:
        sql = f"SELECT max(id) FROM entries WHERE {_OF_STREAM} AND id < ?"
        newest = self.db.query(sql, *stream, level, before or self.last_id + 1)[0][0]
        return newest if isinstance(newest, int) else 0

    def _stored_chunks(
        self, channel: str, span: Span, after: int, backwards: bool
    ) -> Iterator[tuple[int, Chunk]]:
        return self._decoded(
            self._rows(Stream("samples", channel), 0, span, after, None, backwards), Chunk.unpack
        )

    def _stored_tables(self, series: str, method: str, span: Span, backwards: bool) -> Iterator[ReadingTable]:
        rows = self._rows(Stream("readings", series, method), 0, span, backwards=backwards)
        return (table for _, table in self._decoded(rows, partial(ReadingTable.unpack, series)))

    def _stored_notes(self, kind: str, span: Span) -> Iterable[Note[Any]]:
        return self._notes_in(kind, self._rows(Stream(kind, ""), 0, span))

    def _check_rows(self) -> None:
        for _ in self._decoded(self.db.rows(f"{SELECT_ENTRIES} WHERE 1"), len):
            pass

    def _rows(
        self,
        stream: Stream,
        level: int,
        span: Span,
        after: int = 0,
        before: int | None = None,
        backwards: bool = False,
    ) -> Iterator[tuple[Any, ...]]:
        select = f"{SELECT_ENTRIES} WHERE {_OF_STREAM} AND t_max >= ? AND t_min <= ?"
        before = before or self.last_id + 1
        return self.db.rows(select, *stream, level, *span, after=after, before=before, backwards=backwards)

    def _notes_in(self, kind: str, rows: Iterable[tuple[Any, ...]]) -> Iterator[Note[Any]]:
        return (note for _, notes in self._decoded(rows, partial(unpack_notes, kind)) for note in notes)

    def _decoded(
        self, rows: Iterable[tuple[Any, ...]], decode: Callable[[bytes], Decoded], table: str = "entries"
    ) -> Iterator[tuple[int, Decoded]]:
        """Each sound row's id and content. The others are noted as damage."""
        for row in rows:
            entry = Entry(*row[2:])
            try:
                if not is_sound(row):
                    raise ValueError("wrong checksum")
                content = decode(entry.data)
            except DECODING_ERRORS:
                kind = "overview" if entry.level else entry.kind
                self.damage[table, row[0]] = Damage(kind, entry.name, entry.t_min, entry.t_max)
            else:
                yield row[0], content
