"""Makes the rows of a file: from a batch, from notes, from what is pending, and overviews from those."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from streams.store import overview, pending, precision
from streams.store.bed_log import Batch
from streams.store.chunks import chunks_of
from streams.store.format_2 import Format2
from streams.store.notes import Contents, EncodedNote, encoded, pack_notes
from streams.store.overview import WIDTHS, Overview
from streams.store.part import DECODING_ERRORS, EVER, Stream
from streams.store.pending import Commit
from streams.store.precision import Precision
from streams.store.reading_table import ROW_READINGS, ReadingTable, pending_readings, tables_of
from streams.store.schema import Entry

_ROWS_AN_OVERVIEW = 16
_FEWEST_ROWS = 4  # fewer are read as quickly as an overview of them


def note_entries(notes: Iterable[EncodedNote]) -> Iterator[Entry]:
    """A row for each kind, and for each key of what is kept. A head gets two, so that it outlives damage."""
    groups: dict[tuple[str, str], list[EncodedNote]] = {}
    for note in notes:
        groups.setdefault((note.kind, note.key if note.kind == "kept" else ""), []).append(note)
    for (kind, name), some in groups.items():
        span = min(note.t for note in some), max(note.until for note in some)
        yield from [Entry(kind, name, "", 0, *span, pack_notes(some))] * (2 if kind == "head" else 1)


def commit_of(batch: Batch) -> tuple[bytes, int]:
    """The batch as a commit. An item that cannot be encoded is taken out of it, and counted."""

    def commit(of: Batch) -> bytes:
        for artefact in of.artefacts:
            encoded("artefact", artefact.t, artefact, lasts=artefact.duration)
        if not math.isfinite(sum([item.t for item in of.blocks]) + sum([item.t for item in of.readings])):
            raise ValueError("no time")
        return pending.encode(
            pending.Commit(time.time(), of.blocks, pending_readings(of.readings), of.artefacts)
        )

    def fits(**items: Any) -> bool:
        with suppress(*DECODING_ERRORS):
            return bool(commit(Batch(**items)))
        return False

    with suppress(*DECODING_ERRORS):
        return commit(batch), 0
    unfit, batch.blocks = 0, [single for block in batch.blocks for single in block.split()]
    for name in ("blocks", "readings", "artefacts"):
        items = getattr(batch, name)
        setattr(batch, name, [item for item in items if fits(**{name: [item]})])
        unfit += len(items) - len(getattr(batch, name))
    return commit(batch), unfit


def packed_entries(
    commits: list[Commit], contents: Contents, exact_readings: bool
) -> Iterator[tuple[Entry, Overview | None]]:
    """The rows that take the place of these commits.

    Samples and readings come with their overview. `contents` is brought up to date, and comes last.
    """
    notes, samples, spent, first = [], 0, 0, not contents.channels
    for name, chunk in chunks_of([block for commit in commits for block in commit.blocks]):
        if gap := contents.add(name, chunk.outline):
            notes.append(encoded("break", gap.resumed, gap))
        entry = Entry("samples", name, "", 0, chunk.outline.t_min, chunk.outline.t_max, chunk.pack())
        samples, spent = samples + len(chunk.values), spent + precision.room_of(entry.data)
        yield entry, overview.of_samples(chunk, WIDTHS[1])
    tables, rounded = list(tables_of(commit.readings for commit in commits)), []
    streams = dict.fromkeys([*contents.streams, *((table.series, method) for method, table in tables)])
    for (method, table), roundable in zip(tables, precision.roundable([t for _, t in tables]), strict=True):
        if roundable and not exact_readings:
            rounded.append((method, table))
            continue
        for entry, piece in _reading_entries(method, table, precision.EXACT):
            spent += precision.room_of(entry.data)
            yield entry, piece
    chosen = precision.choose(rounded, samples, spent, first)
    for method, table in rounded:
        yield from _reading_entries(method, table, chosen)
    contents.streams = list(streams)
    contents.written = next((commit.time for commit in reversed(commits) if commit.blocks), contents.written)
    notes += [encoded("artefact", a.t, a, lasts=a.duration) for commit in commits for a in commit.artefacts]
    yield from ((entry, None) for entry in note_entries([*notes, encoded("contents", 0.0, contents)]))


def _reading_entries(method: str, table: ReadingTable, chosen: Precision) -> Iterator[tuple[Entry, Overview]]:
    rows = -(-len(table) // ROW_READINGS)
    for row in range(rows):
        some = table if rows == 1 else table[row * len(table) // rows : (row + 1) * len(table) // rows]
        span = float(some.t.min()), float(some.t.max())
        yield (
            Entry("readings", table.series, method, 0, *span, some.pack(chosen)),
            overview.of_readings(some, WIDTHS[1]),
        )


class Coverage:
    """Counts each stream's rows that no overview covers yet, and makes the overviews that are due."""

    def __init__(self) -> None:
        self._uncovered: Counter[tuple[Stream, int]] = Counter()  # by stream and level
        self._pieces: dict[Stream, list[Overview]] = {}  # of rows of level 0, which saves reading them back

    def count(self, kind: str, name: str, method: str, level: int, piece: Overview | None = None) -> None:
        if kind not in ("samples", "readings"):
            return
        stream = Stream(kind, name, method)
        self._uncovered[stream, level] += 1
        if level:
            self._uncovered[stream, level - 1] = 0
        if level == 1:
            self._pieces.pop(stream, None)
        elif piece is not None:
            self._pieces.setdefault(stream, []).append(piece)

    def due(self, level: int, closing: bool) -> list[Stream]:
        """The streams that should get an overview of this level."""
        return [
            stream
            for (stream, below), count in self._uncovered.items()
            if below == level - 1 and count >= self._enough(stream, level, closing)
        ]

    def _enough(self, stream: Stream, level: int, closing: bool) -> int:
        if not closing:
            return _ROWS_AN_OVERVIEW
        return 1 if (stream, level) in self._uncovered else _FEWEST_ROWS

    def entry(self, part: Format2, stream: Stream, level: int) -> Entry | None:
        """An overview of the rows of the level below that were written since the stream's last one."""
        width, pieces = WIDTHS[level], self._pieces.get(stream, [])
        if level > 1 or len(pieces) != self._uncovered[stream, 0]:
            pieces = list(part.level_overviews(stream, level - 1, width, EVER, part.newest_id(stream, level)))
        whole = overview.merged(pieces, width)
        if not len(whole.t):
            return None
        return Entry(*stream, level, float(whole.t[0]), float(whole.last[-1]), whole.pack())
