"""One pass over a table's rows: times and values go to the spool, and text to marks and notes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from streams.errors import InputError
from streams.files.options import MissingOption
from streams.files.parsed import MAX_FILE_CHANNELS, MAX_MARKS, RawMark
from streams.files.spool import Spool, Stored
from streams.files.tables.batches import RowBatch, Unreadable
from streams.files.tables.cells import NO_VALUE, bare, unescaped
from streams.files.tables.layout import Column
from streams.files.tables.roles import Roles
from streams.files.tables.series import Rows
from streams.messages import Floats


@dataclass
class Group:
    """The rows of one subject or channel in a long table; all rows in a wide one."""

    key: str
    present: Any  # count of values, by signal
    unit: str = ""
    rows: int = 0
    filled_rows: int = 0  # without the empty rows at the end
    reached: float | None = None  # the sum of the intervals so far
    stored: list[tuple[Stored, Stored]] = field(default_factory=list)  # times; values, signal after signal

    def signal(self, place: int, spool: Spool) -> Rows:
        return Rows(spool, [(t, Stored(v.position + place * t.length, t.length)) for t, v in self.stored])


class Gatherer:
    def __init__(self, roles: Roles, spool: Spool) -> None:
        self.groups: dict[str, Group] = {}
        self.marks: list[RawMark] = []
        self.unreadable: dict[int, Unreadable] = {}
        self._roles = roles
        self._spool = spool
        self._rows = self._untimed = self._blank_lines = self._guessed_intervals = 0
        self._first_untimed = ""
        self._last_key = ""
        self._last_marks: dict[int, str] = {}

    def add(self, batch: RowBatch) -> None:
        self._blank_lines += batch.blank_lines
        if not len(batch):
            return
        roles = self._roles
        values = np.array([batch.numbers(column) for column in roles.signals]).reshape(-1, len(batch))
        for place, column in enumerate(roles.signals):
            if roles.intervals.get(column.number, 1.0) not in (1.0, 0.001):
                values[place] *= roles.intervals[column.number]
        times = roles.clock.seconds(batch) if roles.clock else np.zeros(len(batch))
        is_filled = ~np.isnan(values).all(axis=0)
        if roles.clock:
            kept = ~np.isnan(times)
            self._count_untimed(batch, roles.clock.column, ~kept & is_filled)
        else:
            kept = is_filled if roles.is_beats else np.ones(len(batch), bool)
        self._count_unreadable(batch)
        self._rows += len(batch)
        for key, rows in self._by_key(batch, np.flatnonzero(kept)):
            group = self._group(key, batch, rows)
            if roles.clock is None:
                times[rows] = self._own_times(group, values[:, rows])
            group.stored.append((self._spool.put(times[rows]), self._spool.put(values[:, rows])))
            group.present += (~np.isnan(values[:, rows])).sum(axis=1)
            if is_filled[rows].any():
                group.filled_rows = group.rows + int(np.flatnonzero(is_filled[rows])[-1]) + 1
            group.rows += len(rows)
        for column in roles.marks:
            self._add_marks(column, batch.cells(column)[kept], times[kept])

    def finish(self, notes: list[str]) -> None:
        if self._untimed > max(3, self._rows / 10) or (self._untimed and not self.groups):
            raise MissingOption(
                f"{self._untimed} of {self._rows} rows have no readable time, first {self._first_untimed}; "
                "mend them, or give another --time-column or --date-order",
                "time_column",
            )
        if self._untimed:
            notes.append(
                f"{self._untimed} rows with no readable time are left out, first {self._first_untimed}."
            )
        if self._blank_lines and self._roles.clock is None:
            notes.append(
                f"{self._blank_lines} empty or comment lines are skipped; write NaN for a missing sample."
            )
        if self._guessed_intervals:
            notes.append(
                f"{self._guessed_intervals} missing intervals are taken to last as long as the usual one."
            )

    def _count_untimed(self, batch: RowBatch, column: Column, untimed: Any) -> None:
        if untimed.any() and not self._untimed:
            row = int(untimed.argmax())
            self._first_untimed = f"{str(batch.cells(column)[row])[:40]!r} in line {batch.line_of(row)}"
        self._untimed += int(untimed.sum())

    def _count_unreadable(self, batch: RowBatch) -> None:
        for number, found in batch.unreadable.items():
            total = self.unreadable.setdefault(number, Unreadable(first=found.first))
            total.count += found.count
            if len(total.words) < 10:
                total.words |= found.words

    def _by_key(self, batch: RowBatch, rows: Any) -> list[tuple[str, Any]]:
        if not len(rows):
            return []
        if not self._roles.keys:
            return [("", rows)]
        keys = []
        for parts in zip(*(batch.cells(column)[rows] for column in self._roles.keys), strict=True):
            self._last_key = (
                " ".join(map(str, parts)).strip() or self._last_key
            )  # it may be written only where it changes
            keys.append(self._last_key)
        codes, distinct = pd.factorize(np.array(keys, object))
        parted = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
        return list(zip(distinct, parted, strict=True))

    def _group(self, key: str, batch: RowBatch, rows: Any) -> Group:
        roles = self._roles
        if key not in self.groups:
            if (len(self.groups) + 1) * max(len(roles.signals), 1) > MAX_FILE_CHANNELS:
                raise InputError(
                    f"holds more than {MAX_FILE_CHANNELS} series; split it by {roles.keys[0].name}"
                )
            unit = str(batch.cells(roles.units)[rows[0]]) if roles.units else ""
            self.groups[key] = Group(unescaped(bare(key)), np.zeros(len(roles.signals), int), unit.strip())
        return self.groups[key]

    def _own_times(self, group: Group, values: Floats) -> Floats:
        roles = self._roles
        if not roles.is_beats:
            return (group.rows + np.arange(values.shape[1])) / (roles.rate or 1.0)
        number, unit = next(iter(roles.intervals.items()))
        place = [column.number for column in roles.signals].index(number)
        intervals = values[place] * (unit if unit == 0.001 else 1.0)
        known = (intervals > 0) & (intervals < 1e7)
        self._guessed_intervals += int((~known).sum())
        intervals = np.where(known, intervals, np.median(intervals[known]) if known.any() else 1.0)
        times = np.cumsum(np.append(-intervals[0] if group.reached is None else group.reached, intervals))[1:]
        group.reached = float(times[-1])
        return times

    def _add_marks(self, column: Column, cells: Any, times: Floats) -> None:
        """A text that is repeated down the column is one mark."""
        if not len(cells):
            return
        changed = cells != np.append(np.array([self._last_marks.get(column.number, "")], object), cells[:-1])
        self._last_marks[column.number] = cells[-1]
        for row in np.flatnonzero(changed):
            text = unescaped(bare(str(cells[row])))
            if text.lower() not in NO_VALUE and len(self.marks) <= MAX_MARKS:
                self.marks.append(RawMark(float(times[row]), text[:4000]))
