"""Reads a file of format 1, which fracmon 0.1.0 wrote. Such a file is never changed."""

import hashlib
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import msgspec
import numpy as np

from streams import limits
from streams.messages import Alert, Mark, Reading
from streams.store import naming
from streams.store.chunks import Chunk, Outline, last_times
from streams.store.notes import ChannelTotal, Configuration, Contents, Head, MarkEdit, Note
from streams.store.part import DECODING_ERRORS, EVER, Damage, Part, Span
from streams.store.pending import Commit, PendingBlock
from streams.store.reading_table import ReadingTable, pending_readings, tables_of

Decoded = TypeVar("Decoded")
Row = tuple[Any, ...]

_OUTLINE = (
    "kind, unit, rate, resolution, species, source, run, era, first_index, position, lost, "
    "samples.count, samples.t_min, samples.t_max"
)
_COLUMNS = {
    "samples": f"channel, {_OUTLINE}, dtype, blocks, times, data",
    "readings": "series, method, t_min, t_max, first, rest",
    "alerts": "t, alert",
    "marks": "t, duration, text, source",
    "events": "t, kind, text",
    "configurations": "since, software, text",
}
_NOTE_TABLES = {"alert": "alerts", "mark": "marks", "change": "events", "configuration": "configurations"}
_IN_SPAN = "t_max >= ? AND t_min <= ?"
_ROWS_A_TABLE = 16
_decode_reading = msgspec.json.Decoder(Reading).decode
_decode_blocks = msgspec.msgpack.Decoder(list[PendingBlock]).decode
_decode_readings = msgspec.msgpack.Decoder(list[tuple[str, str, float, bytes]]).decode


class Format1(Part):
    def _load(self) -> None:
        about, last_ids, self._totals, self._streams, self._pending_rows = self.db.snapshot(
            "SELECT 0, bed, created, finished FROM recording",
            "SELECT " + ", ".join(f"(SELECT coalesce(max(id), 0) FROM {table})" for table in _COLUMNS),
            f"SELECT newest, name, c.count, c.t_min, c.t_max, {_OUTLINE} "
            "FROM channels c LEFT JOIN samples ON id = newest ORDER BY c.rowid",
            "SELECT 0, name, method FROM series ORDER BY rowid",
            "SELECT id, blocks, readings FROM pending ORDER BY id",
        )
        self._last_ids = {table: min(last, 2**62) for table, last in zip(_COLUMNS, last_ids[0], strict=True)}
        self.last_id = self._last_ids["samples"]
        self._changed = naming.size_and_time([self.path])[1]
        self.head = next(self._decoded("head", about, _head), None) or self._lost_head()

    def stored_contents(self) -> Contents:
        channels = dict(self._decoded("channels", self._totals, _total))
        streams = list(
            self._decoded("series", self._streams, lambda row: msgspec.convert(row[1:], tuple[str, str]))
        )
        contents = Contents(channels, streams, self._changed if channels else None)
        if self.is_damaged:  # the totals have no checksum, and count what is now gone
            self.db.check()
            contents.channels = {}
            for name, chunk in self._decoded(
                "samples", self._rows("samples"), lambda row: (row[1], _chunk(row))
            ):
                contents.add(name, chunk.outline)
        return contents

    def commits(self) -> list[Commit]:
        def commit(row: Row) -> Commit:
            readings = pending_readings(_reading(line) for *_, line in _decode_readings(row[2]))
            return Commit(self._changed, [_checked(block) for block in _decode_blocks(row[1])], readings, [])

        return list(self._decoded("pending", self._pending_rows, commit))

    def _stored_chunks(
        self, channel: str, span: Span, after: int, backwards: bool
    ) -> Iterator[tuple[int, Chunk]]:
        rows = self._rows(
            "samples", f"channel = ? AND {_IN_SPAN}", channel, *span, after=after, backwards=backwards
        )
        return self._decoded("samples", rows, lambda row: (row[0], _chunk(row)))

    def _stored_tables(self, series: str, method: str, span: Span, backwards: bool) -> Iterator[ReadingTable]:
        where = f"series = ? AND method = ? AND {_IN_SPAN}"
        rows = self._decoded(
            "readings", self._rows("readings", where, series, method, *span, backwards=backwards), _readings
        )
        while some := [row for _, row in zip(range(1 if backwards else _ROWS_A_TABLE), rows, strict=False)]:
            yield from (table for _, table in tables_of(map(pending_readings, some)))

    def _stored_notes(self, kind: str, span: Span) -> Iterable[Note[Any]]:
        if kind == "break":
            sql = f"SELECT id, channel, {_OUTLINE} FROM samples WHERE id <= ? ORDER BY id"
            outlines = self._decoded(
                "samples", self.db.query(sql, self.last_id), lambda r: (r[1], _outline(r[2:]))
            )
            contents = Contents()
            return [Note(gap.resumed, None, gap) for each in outlines if (gap := contents.add(*each))]
        if kind not in _NOTE_TABLES:
            return []
        return self._decoded(kind, self._rows(_NOTE_TABLES[kind]), lambda row: self._note(kind, *row[1:]))

    def _note(self, kind: str, t: float, *rest: Any) -> Note[Any]:
        if not limits.MIN_TIME <= t <= limits.MAX_TIME:
            raise ValueError("no time")
        if kind == "alert":
            return Note(t, None, msgspec.json.decode(rest[0], type=Alert))
        if kind == "mark":
            fields = dict(zip(("duration", "text", "source"), rest, strict=True), bed=self.head.bed, t=t)
            return Note(t, None, MarkEdit(None, msgspec.convert(fields, Mark)))
        texts = msgspec.convert(rest, tuple[str, str])
        return Note(t, None, Configuration(t, *texts) if kind == "configuration" else texts)

    def _check_rows(self) -> None:
        def inflate(row: Row) -> None:
            _reading(row[5])
            if row[6] is not None:
                zlib.decompress(row[6])

        for table, decode in (("samples", _chunk), ("readings", inflate)):
            for _ in self._decoded(table, self._rows(table), decode):
                pass
        for kind in _NOTE_TABLES:
            self.notes(kind, EVER)
        self._check_totals()

    def _check_totals(self) -> None:
        """The tables `channels` and `series` must say what the rows do."""
        found = self.db.snapshot(
            "SELECT name, count, t_min, t_max, newest FROM channels ORDER BY 1",
            "SELECT channel, total(count), min(t_min), max(t_max), max(id) FROM samples "
            "GROUP BY 1 ORDER BY 1",
        )
        if found[0] != found[1]:
            self.db.salvage()

    def _rows(
        self, table: str, where: str = "1", *values: object, after: int = 0, backwards: bool = False
    ) -> Iterator[Row]:
        select = f"SELECT id, {_COLUMNS[table]} FROM {table} WHERE {where}"
        return self.db.rows(
            select, *values, after=after, before=self._last_ids[table] + 1, backwards=backwards
        )

    def _decoded(self, kind: str, rows: Iterable[Row], decode: Callable[[Row], Decoded]) -> Iterator[Decoded]:
        for row in rows:
            try:
                content = decode(row)
            except DECODING_ERRORS:
                where = {"samples": (*row[1:2], *row[14:16]), "readings": (*row[1:2], *row[3:5])}.get(
                    kind, ()
                )
                self.damage[kind, row[0]] = Damage(kind, *where)
            else:
                yield content


def _head(row: Row) -> Head:
    bed, created, finished = msgspec.convert(row[1:], tuple[str, float, float | None])
    stay = hashlib.sha256(f"{bed} {created!r}".encode()).hexdigest()[:16]  # the format has none
    return Head(bed=bed, stay=stay, created=created, finished=finished)


def _total(row: Row) -> tuple[str, ChannelTotal]:
    name, samples, t_min, t_max = msgspec.convert(row[1:5], tuple[str, int, float, float])
    return name, ChannelTotal(_outline(row[5:]), samples, t_min, t_max)


def _outline(row: Row) -> Outline:
    outline = msgspec.convert(row, Outline)
    _check_description(outline, outline.t_min)
    return outline


def _check_description(of: Outline | PendingBlock, t: float) -> None:
    """Only the compressed columns have a checksum; the others must at least be what a sender may send."""
    if not (
        (of.rate is None or limits.MIN_RATE <= of.rate <= limits.MAX_RATE)
        and (of.resolution is None or 0 < of.resolution < math.inf)
        and all(0 <= count <= 2 * limits.MAX_INDEX for count in (of.index, of.position, of.lost))
        and limits.MIN_TIME <= t <= limits.MAX_TIME
    ):
        raise ValueError("out of range")


def _checked(block: PendingBlock) -> PendingBlock:
    _check_description(block, block.t)
    times = len(block.values) if block.rate is None else 0
    if not block.values or len(block.values) % 8 or len(block.times or b"") != times:
        raise ValueError("wrong length")
    if block.others or not all(
        block.t <= t <= limits.MAX_TIME for t in np.frombuffer(block.times or b"", "<f8")
    ):
        raise ValueError("out of range")
    return block


def _chunk(row: Row) -> Chunk:
    outline, (dtype, blocks, packed_times, data) = _outline(row[2:16]), row[16:]
    layout = zlib.decompress(blocks)
    count = len(layout) // 12
    starts = np.frombuffer(layout, "<f8", count)
    sizes = np.frombuffer(layout, "<u4", count, 8 * count).astype(np.int64)
    values = np.frombuffer(zlib.decompress(data), {"f4": "<f4", "f8": "<f8"}[dtype]).astype(np.float64)
    times = (
        None
        if packed_times is None
        else np.frombuffer(zlib.decompress(packed_times), "<f8").astype(np.float64)
    )
    if not (
        sizes.sum() == len(values) == outline.size
        and (times is None) != (outline.rate is None)
        and (starts.min(), last_times(starts, sizes, times, outline.rate).max())
        == (outline.t_min, outline.t_max)
    ):
        raise ValueError("the row contradicts itself")
    return Chunk(outline, starts, sizes, times, values)


def _reading(line: bytes | str) -> Reading:
    reading = _decode_reading(line)
    if not limits.MIN_TIME <= reading.t <= limits.MAX_TIME:
        raise ValueError("no time")
    return reading


def _readings(row: Row) -> list[Reading]:
    rest = [] if row[6] is None else zlib.decompress(row[6]).split(b"\n")
    return [_reading(row[5]), *map(_decode_reading, rest)]
