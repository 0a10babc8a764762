"""One pass over a file's rows: times and values go to the spool, and faults to notes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streams.files.options import MissingOption
from streams.files.parsed import MAX_MARKS, RawMark
from streams.files.spool import Spool, Stored
from streams.files.tables.batches import RowBatch, Unreadable
from streams.files.tables.roles import Roles
from streams.files.tables.rows import RowReader
from streams.files.tables.series import Rows


@dataclass
class Group:
    """The rows of one subject or channel in a long table; all rows in a wide one."""

    key: str
    present: Any  # count of values, by signal
    unit: str = ""
    rows: int = 0
    filled_rows: int = 0  # without the empty rows at the end
    stored: list[tuple[Stored, Stored]] = field(default_factory=list)  # times; values, signal after signal

    def signal(self, place: int, spool: Spool) -> Rows:
        return Rows(spool, [(t, Stored(v.position + place * t.length, t.length)) for t, v in self.stored])


class Gatherer:
    def __init__(self, roles: Roles, spool: Spool) -> None:
        self.groups: dict[str, Group] = {}
        self.marks: list[RawMark] = []
        self.unreadable: dict[int, Unreadable] = {}
        self._roles = roles
        self._reader = RowReader(roles)
        self._spool = spool
        self._rows = self._untimed = self._blank_lines = 0
        self._first_untimed = ""

    def add(self, batch: RowBatch) -> None:
        self._blank_lines += batch.blank_lines
        if not len(batch):
            return
        read = self._reader.read(batch)
        self._rows += len(batch)
        self._untimed += len(read.untimed)
        if len(read.untimed) and not self._first_untimed:
            self._first_untimed = self._reader.time_cell(batch, int(read.untimed[0]))
        for number, found in batch.unreadable.items():
            total = self.unreadable.setdefault(number, Unreadable(first=found.first))
            total.count += found.count
            if len(total.words) < 10:
                total.words |= found.words
        for key, unit, times, values in read.groups:
            group = self.groups.setdefault(key, Group(key, np.zeros(len(values), int), unit))
            group.stored.append((self._spool.put(times), self._spool.put(values)))
            present = ~np.isnan(values)
            group.present += present.sum(axis=1)
            if present.any():
                group.filled_rows = group.rows + int(np.flatnonzero(present.any(axis=0))[-1]) + 1
            group.rows += len(times)
        self.marks += read.marks[: MAX_MARKS + 1 - len(self.marks)]

    def is_dense(self) -> bool:
        """Whether every signal has a value in most rows, so that all share the rows' timing."""
        return all((group.present > 0.9 * group.rows).all() for group in self.groups.values())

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
        if self._reader.guessed_intervals:
            notes.append(
                f"{self._reader.guessed_intervals} missing intervals are taken to last the usual time."
            )
