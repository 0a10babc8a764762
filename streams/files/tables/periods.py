"""Tables that hold no signal but marks: a list of periods, or the marks that go with an export."""

import csv
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import numpy as np

from streams.files.parsed import MAX_MARKS, RawMark
from streams.files.tables.batches import RowBatch
from streams.files.tables.cells import unescaped
from streams.files.tables.columns import Layout

_FIRST = ("start", "begin", "onset", "from", "time")
_LAST = ("end", "stop", "offset", "to")


def read_periods(layout: Layout, batches: Iterable[RowBatch]) -> list[RawMark] | None:
    """None unless the table's only numbers are a start with an end or a duration."""
    numeric = [column for column in layout.columns if column.type == "number"]
    labels = [column.label.lower() for column in numeric]
    if len(labels) != 2 or labels[0] not in _FIRST or labels[1] not in (*_LAST, "duration"):
        return None
    texts = [column for column in layout.columns if column.type == "text"]
    if labels[0] == "time" and not texts:
        return None
    marks: list[RawMark] = []
    for batch in batches:
        starts, others = (np.clip(batch.numbers(column), -1e30, 1e30) for column in numeric)
        lengths = np.nan_to_num(others if labels[1] == "duration" else others - starts)
        names = batch.cells(texts[0]) if texts else ["period"] * len(batch)
        marks += map(RawMark, starts, (unescaped(str(name)) for name in names), lengths.clip(0))
        if len(marks) > MAX_MARKS:
            break
    return marks


def exported_marks(path: Path, notes: list[str]) -> list[RawMark]:
    """The marks that `fracmon export` writes beside its tables."""
    if not path.is_file():
        return []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = filter(None, islice(csv.reader(iter(lambda: file.readline(65_536), "")), 1, MAX_MARKS + 2))
            return [RawMark(float(t), unescaped(text), float(duration or 0)) for t, duration, text in rows]
    except (ValueError, csv.Error):
        notes.append(f"{path.name} is not read: its columns must be time, duration and text, as exported.")
        return []
