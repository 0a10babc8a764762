"""Writes CSV: a table for each rate or set of irregular times, and one of marks."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from streams.export.cells import text_cell
from streams.export.tracks import IrregularTrack, RegularTrack, Track, joined_spans
from streams.messages import Floats, Mark
from streams.times import is_dated

LONGEST_FILLED_GAP = 10_000  # rows; a longer gap in every column is a step in time
_BATCH_VALUES = 1 << 16


def table_groups(tracks: Sequence[Track]) -> list[list[Track]]:
    """The tracks that can share a column of times."""
    groups: dict[object, list[Track]] = {}
    for track in tracks:
        groups.setdefault(_time_base(track), []).append(track)
    return list(groups.values())


def write_table(path: Path, tracks: Sequence[Track]) -> None:
    names = [text_cell(f"{track.name} [{track.unit}]" if track.unit else track.name) for track in tracks]
    regular = [track for track in tracks if isinstance(track, RegularTrack)]
    irregular = [track for track in tracks if isinstance(track, IrregularTrack)]
    with path.open("wb") as out:
        out.write(_lines([",".join(["time [s]", *names])]))
        for columns in _regular_batches(regular) if regular else _irregular_batches(irregular):
            # JSON has the shortest digits that give each number back, and is far quicker than csv.
            text = msgspec.json.encode(np.column_stack(columns).tolist())
            out.write(text[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n")


def write_marks(path: Path, marks: Iterable[Mark]) -> None:
    rows = [f"{round(float(m.t), 9)!r},{float(m.duration)!r},{text_cell(m.text)}" for m in marks]
    path.write_bytes(_lines(["time [s],duration [s],text", *rows]))


def _lines(lines: list[str]) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if there is more than ASCII."""
    text = "".join(f"{line}\n" for line in lines)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _time_base(track: Track) -> object:
    if isinstance(track, RegularTrack):
        return track.rate
    assert isinstance(track, IrregularTrack)
    digest = hashlib.sha256()
    for first in range(0, track.count, _BATCH_VALUES):
        digest.update(track.stored_times(first, _BATCH_VALUES).tobytes())
    return digest.digest()


def _regular_batches(tracks: list[RegularTrack]) -> Iterator[list[Floats]]:
    start, rate = min(track.start for track in tracks), tracks[0].rate
    placed = [(track, round((track.start - start) * rate)) for track in tracks]
    spans = [(first + offset, stop + offset) for track, offset in placed for first, stop in track.pieces()]
    rows = max(_BATCH_VALUES // len(tracks), 256)
    for begins, ends in joined_spans(spans, LONGEST_FILLED_GAP):
        for first in range(begins, ends, rows):
            stop = min(first + rows, ends)
            times = start + np.arange(first, stop) / rate
            columns = [track.read(first - offset, stop - offset) for track, offset in placed]
            yield [np.round(times, 6 if is_dated(start) else 9), *columns]


def _irregular_batches(tracks: list[IrregularTrack]) -> Iterator[list[Floats]]:
    rows = max(_BATCH_VALUES // len(tracks), 256)
    for first in range(0, tracks[0].count, rows):
        times = tracks[0].stored_times(first, rows)
        digits = 6 if is_dated(tracks[0].start) else 9
        yield [np.round(times, digits), *(track.stored(first, rows) for track in tracks)]
