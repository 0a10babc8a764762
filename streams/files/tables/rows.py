"""From a batch of rows to times, values and marks, by subject. Files and live tables share this."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from streams.errors import InputError
from streams.files.parsed import MAX_FILE_CHANNELS, RawMark
from streams.files.tables.batches import RowBatch
from streams.files.tables.cells import NO_VALUE, bare, unescaped
from streams.files.tables.columns import Column
from streams.files.tables.roles import Roles
from streams.messages import Floats


class GroupRows(NamedTuple):
    key: str  # whose rows they are, in a long table
    unit: str  # if a column gives it
    times: Floats
    values: Floats  # a row for each signal


class ReadRows(NamedTuple):
    groups: list[GroupRows]
    marks: list[RawMark]
    untimed: Any  # the rows that have values but no readable time, and are left out


class RowReader:
    def __init__(self, roles: Roles) -> None:
        self.guessed_intervals = 0
        self._roles = roles
        self._counts: dict[str, int] = {}  # rows, by key
        self._reached: dict[str, float] = {}  # the sum of the intervals so far
        self._last_key = ""
        self._last_marks: dict[int, str] = {}

    def read(self, batch: RowBatch) -> ReadRows:
        roles = self._roles
        values = np.array([batch.numbers(column) for column in roles.signals]).reshape(-1, len(batch))
        for place, column in enumerate(roles.signals):
            if roles.intervals.get(column.number, 1.0) not in (1.0, 0.001):
                values[place] *= roles.intervals[column.number]
        times = roles.clock.seconds(batch) if roles.clock else np.zeros(len(batch))
        is_filled = ~np.isnan(values).all(axis=0)
        kept = is_filled if roles.is_beats and not roles.clock else ~np.isnan(times)
        if roles.row_marker:
            kept = ~np.isnan(batch.numbers(roles.row_marker))
            is_filled &= kept
        groups = []
        for key, rows in self._by_key(batch, np.flatnonzero(kept)):
            if key not in self._counts and (len(self._counts) + 1) * max(len(values), 1) > MAX_FILE_CHANNELS:
                raise InputError(
                    f"holds more than {MAX_FILE_CHANNELS} series; split it by {roles.keys[0].name}"
                )
            if roles.clock is None:
                times[rows] = self._own_times(key, values[:, rows])
            self._counts[key] = self._counts.get(key, 0) + len(rows)
            unit = str(batch.cells(roles.units)[rows[0]]).strip() if roles.units else ""
            groups.append(GroupRows(unescaped(bare(key)), unit, times[rows], values[:, rows]))
        marks = [mark for column in roles.marks for mark in self._marks(column, batch, kept, times[kept])]
        return ReadRows(groups, marks, np.flatnonzero(~kept & is_filled))

    def time_cell(self, batch: RowBatch, row: int) -> str:
        """For a message."""
        assert self._roles.clock is not None
        return f"{str(batch.cells(self._roles.clock.column)[row])[:40]!r} in line {batch.line_of(row)}"

    def _by_key(self, batch: RowBatch, rows: Any) -> list[tuple[str, Any]]:
        if not len(rows):
            return []
        if not self._roles.keys:
            return [("", rows)]
        keys = []
        for parts in zip(*(batch.cells(column)[rows] for column in self._roles.keys), strict=True):
            # It may be written only where it changes.
            self._last_key = " ".join(map(str, parts)).strip() or self._last_key
            keys.append(self._last_key)
        codes, distinct = pd.factorize(np.array(keys, object))
        parted = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
        return list(zip(distinct, parted, strict=True))

    def _own_times(self, key: str, values: Floats) -> Floats:
        roles = self._roles
        if not roles.is_beats:
            return roles.start + (self._counts.get(key, 0) + np.arange(values.shape[1])) / (roles.rate or 1.0)
        number, unit = next(iter(roles.intervals.items()))
        place = [column.number for column in roles.signals].index(number)
        intervals = values[place] * (unit if unit == 0.001 else 1.0)
        known = (intervals > 0) & (intervals < 1e7)
        self.guessed_intervals += int((~known).sum())
        intervals = np.where(known, intervals, np.median(intervals[known]) if known.any() else 1.0)
        times = np.cumsum(np.append(self._reached.get(key, -intervals[0]), intervals))[1:]
        self._reached[key] = float(times[-1])
        return times

    def _marks(self, column: Column, batch: RowBatch, kept: Any, times: Floats) -> list[RawMark]:
        """A text that is repeated down the column is one mark."""
        cells = batch.cells(column)[kept]
        if not len(cells):
            return []
        changed = cells != np.append(np.array([self._last_marks.get(column.number, "")], object), cells[:-1])
        self._last_marks[column.number] = cells[-1]
        codes = batch.numbers(column)[kept] if column.type == "number" else None
        marks = []
        for row in np.flatnonzero(changed):
            text = unescaped(bare(str(cells[row])))
            if codes is not None:
                code = codes[row]
                text = f"{column.name}: {code:g}" if abs(code) > 0 else ""
            if text.lower() not in NO_VALUE:
                marks.append(RawMark(float(times[row]), text[:4000]))
        return marks
