"""Writes EDF+ a few records at a time. edfio would hold all in memory, and writes no EDF+D."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_EVEN, Decimal
from itertools import accumulate
from pathlib import Path

import numpy as np

from streams.export.columns import RegularColumn, joined_spans
from streams.export.edf import header as edf_header
from streams.export.edf.header import MISSING
from streams.messages import Mark
from streams.times import is_dated, local_datetime

LONGEST_FILLED_GAP = 600.0  # seconds; longer ones need EDF+D, which fewer programs read
MAX_GAP_ANNOTATIONS = 10_000
_BATCH_SAMPLES = 1 << 18
_ONSET_BYTES = 28  # room for a record's own time


def compatible_groups(columns: Sequence[RegularColumn]) -> list[list[RegularColumn]]:
    """Columns whose rates can share a record, so a file. Nearly always that is all of them."""
    groups: list[list[float]] = []
    for rate in dict.fromkeys(column.rate for column in columns):
        group = next((group for group in groups if edf_header.record_duration([*group, rate])), None)
        if group is None:
            groups.append([rate])
        else:
            group.append(rate)
    return [[column for column in columns if column.rate in group] for group in groups]


def write_edf(
    path: Path, columns: Sequence[RegularColumn], marks: Sequence[Mark], start: float, notes: list[str]
) -> None:
    """`start` counts only where there are no columns, and the file is to hold just the marks."""
    rates = list({column.rate for column in columns})
    duration = (edf_header.record_duration(rates) or _nearest_duration(rates[0])) if rates else "0"
    signals = edf_header.describe(columns, float(duration))
    start = min((column.start for column in columns), default=start)
    zero = math.floor(round(start, 6)) if is_dated(start) else start  # the header has whole seconds
    offsets = [round((column.start - start) * column.rate) for column in columns]
    spans = [
        ((first + offset) // signal.samples, -(-(stop + offset) // signal.samples))
        for column, signal, offset in zip(columns, signals, offsets, strict=True)
        for first, stop in column.pieces()
    ]
    spans = joined_spans(spans, LONGEST_FILLED_GAP / float(duration)) if columns else [(0, 1)]
    records = sum(stop - first for first, stop in spans)

    events = [(mark.t, mark.duration, mark.text) for mark in marks] + _gap_events(columns)
    annotations = _Annotations(sorted(events), zero, start, float(duration), spans)
    described = [*signals, edf_header.Signal(edf_header.ANNOTATIONS, annotations.size // 2)]
    date = local_datetime(zero) if is_dated(start) else None
    notes += [note for note in edf_header.date_notes(date) if note not in notes]
    first_onset = Decimal(f"{abs(start - zero):.6f}")
    batch = max(_BATCH_SAMPLES // sum(signal.samples for signal in described), 1)
    with path.open("wb") as out:
        out.write(edf_header.header(described, date, records, duration, continuous=len(spans) == 1))
        for first, stop in _batches(spans, batch):
            parts = [
                _digital(column, signal, first * signal.samples - offset, stop - first)
                for column, signal, offset in zip(columns, signals, offsets, strict=True)
            ]
            onsets = (first_onset + record * Decimal(duration) for record in range(first, stop))
            text = b"".join(annotations.next_record(onset) for onset in onsets)
            out.write(np.hstack([*parts, np.frombuffer(text, "<i2").reshape(stop - first, -1)]).tobytes())


class _Annotations:
    """Hands out each record's annotations: in the record of their time or, where they crowd, the next."""

    def __init__(
        self,
        events: list[tuple[float, float, str]],
        zero: float,
        start: float,
        duration: float,
        spans: list[tuple[int, int]],
    ) -> None:
        lists = [_annotation(t - zero, length, text) for t, length, text in events]
        firsts = [first for first, _ in spans]
        before = [0, *accumulate(stop - first for first, stop in spans)]
        records = before[-1]
        # Twice the even share and the longest: then placing from the end backwards always succeeds.
        room = 2 * math.ceil(sum(map(len, lists)) / records) + max(map(len, lists), default=0)
        self.size = _ONSET_BYTES + room + room % 2
        wanted = []
        for t, _, _ in events:
            record = max(math.floor((t - start) / duration), 0) if duration else 0
            span = bisect_right(firsts, record) - 1
            wanted.append(min(before[span] + record - firsts[span], before[span + 1] - 1))
        self._placed = _place(lists, wanted, records, room)
        self._record = -1

    def next_record(self, onset: Decimal) -> bytes:
        self._record += 1
        own = f"+{onset.normalize():f}\x14\x14\0".encode()
        return (own + self._placed.get(self._record, b"")).ljust(self.size, b"\0")


def _place(lists: list[bytes], wanted: list[int], records: int, room: int) -> dict[int, bytes]:
    """Each annotation in its wanted record or a later one, but early enough for the rest to fit."""
    latest, record, used = [], records - 1, 0
    for item in reversed(lists):
        if used + len(item) > room:
            record, used = record - 1, 0
        used += len(item)
        latest.append(record)
    placed: dict[int, bytes] = {}
    record = 0
    for item, wish, limit in zip(lists, wanted, reversed(latest), strict=True):
        record = max(record, min(wish, limit))
        if len(placed.get(record, b"")) + len(item) > room:
            record += 1
        placed[record] = placed.get(record, b"") + item
    return placed


def _annotation(onset: float, duration: float, text: str) -> bytes:
    def short(number: str) -> str:
        return number.rstrip("0").removesuffix(".")

    length = f"\x15{short(f'{duration:.6f}')}" if duration > 0 else ""
    text = re.sub(r"[\x00-\x1f]", " ", text)
    return f"{short(f'{onset:+.6f}')}{length}\x14{text}\x14\0".encode("utf-8", "replace")


def _gap_events(columns: Sequence[RegularColumn]) -> list[tuple[float, float, str]]:
    """Other programs do not know the value for missing, so the gaps are also said in words."""
    names: dict[tuple[float, float], list[str]] = {}
    for column in columns:
        for first, stop in column.gaps(MAX_GAP_ANNOTATIONS // len(columns)):
            when = round(column.start + first / column.rate, 6), round((stop - first) / column.rate, 6)
            names.setdefault(when, []).append(column.name)
    return [
        (t, length, "No data" if len(absent) == len(columns) else f"No data: {', '.join(absent)}"[:120])
        for (t, length), absent in names.items()
    ]


def _nearest_duration(rate: float) -> str:
    return edf_header.number_field(max(round(rate), 1) / rate, ROUND_HALF_EVEN)


def _batches(spans: list[tuple[int, int]], size: int) -> Iterator[tuple[int, int]]:
    for first, stop in spans:
        for record in range(first, stop, size):
            yield record, min(record + size, stop)


def _digital(column: RegularColumn, signal: edf_header.Signal, first: int, records: int) -> np.ndarray:
    values = column.read(first, first + records * signal.samples)
    steps = np.rint((values - float(signal.physical_min)) / signal.step) + MISSING
    digital = np.where(np.isfinite(values), np.clip(steps, MISSING + 1, signal.digital_max), MISSING)
    return digital.astype("<i2").reshape(records, signal.samples)
