"""The time of each row, in seconds: from a column of numbers, or from dates and clock times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from streams.files.options import MissingOption, ReadOptions
from streams.files.tables.batches import RowBatch
from streams.files.tables.columns import Column
from streams.files.tables.stamps import LocalZone, clock_seconds, evident_order, midnights, split_fields
from streams.messages import Floats

_HOUR, _DAY = 3600.0, 86_400.0
SPREADSHEET_EPOCH = -25_569 * _DAY  # 30 December 1899


def is_day_number(numbers: Any) -> Any:
    """Whether a spreadsheet's count of days would fall between 1980 and 2100."""
    return (numbers > 29_221) & (numbers < 73_051)


class Clock(Protocol):
    """Gives each row its time, or NaN. It may remember the rows before, so it reads each batch once."""

    column: Column

    @property
    def columns(self) -> list[Column]: ...

    def seconds(self, batch: RowBatch) -> Floats: ...


@dataclass
class NumberClock:
    column: Column
    unit: float  # seconds
    origin: float = 0.0
    zone: LocalZone | None = None  # for a spreadsheet's day numbers, which are local

    @property
    def columns(self) -> list[Column]:
        return [self.column]

    def seconds(self, batch: RowBatch) -> Floats:
        numbers = batch.numbers(self.column)
        numbers = np.where(np.abs(numbers) < 1e11 / self.unit, numbers, np.nan)
        # Dividing keeps 8 ms the very number that 0.008 s is.
        seconds = self.origin + (numbers * self.unit if self.unit >= 1 else numbers / round(1 / self.unit, 6))
        return self.zone.unix(np.where(seconds > 0, np.round(seconds, 3), np.nan)) if self.zone else seconds


CLOCK_FORMS: dict[str, Callable[[Floats], Floats]] = {
    "days": lambda numbers: numbers * _DAY,
    "hours": lambda numbers: numbers * _HOUR,
    "hh.mm": lambda numbers: numbers // 1 * _HOUR + np.round(numbers % 1 * 100) * 60,
    "hhmm": lambda numbers: numbers // 100 * _HOUR + numbers % 100 * 60,
}


def _distance(days: Floats, day: float) -> float:
    return float(np.nan_to_num(np.abs(days - day), nan=1e12).max())


class DateClock:
    """Dates, with the time of day in the same column or in `clock`."""

    def __init__(self, column: Column, clock: Column | None, order: str, form: str = "days") -> None:
        """`form` says how a clock of plain numbers is written: one of CLOCK_FORMS."""
        self._form = form
        self.column = column
        self.columns = [column] if clock is None else [column, clock]
        self._clock = clock
        self._order = order
        self._zone = LocalZone()
        self._last_midnight = self._any_midnight = np.nan

    def seconds(self, batch: RowBatch) -> Floats:
        cells = batch.cells(self.column)
        is_serial = self.column.type == "number"
        dates = split_fields(np.full(len(cells), "") if is_serial else cells)
        if not self._order and (np.abs(dates.first - dates.middle) > 0).any():
            # A live table began on a day such as 03/03; the right order makes the next date the nearer.
            self._order = min(
                ("dmy", "mdy"), key=lambda o: _distance(midnights(dates, o), self._any_midnight)
            )
        days = midnights(dates, self._order)
        self._any_midnight = np.fmax.reduce(days, initial=self._any_midnight)
        if is_serial:
            serials = batch.numbers(self.column)
            days = SPREADSHEET_EPOCH + _DAY * np.where(is_day_number(serials), serials, np.nan)
        if self._clock is None:
            clocks = dates
            of_day = np.where(dates.has_clock, clock_seconds(dates), 0.0)  # a spreadsheet leaves out 00:00
        else:
            if self._clock.type == "number":
                clocks, of_day = (
                    dates,
                    np.round(CLOCK_FORMS[self._form](batch.numbers(self._clock).clip(0, 1e4)), 3),
                )
            else:
                clocks = split_fields(batch.cells(self._clock))
                of_day = clock_seconds(clocks)
            # The date may be written only where it changes.
            written = np.maximum.accumulate(np.where(cells != "", np.arange(1, len(cells) + 1), 0))
            days = np.append(self._last_midnight, days)[written]
            self._last_midnight = days[-1]
        local = days + np.where(of_day <= _DAY, of_day, np.nan)
        has_zone = ~np.isnan(clocks.zone)
        return np.where(has_zone, local - clocks.zone, self._zone.unix(np.where(has_zone, np.nan, local)))


class DayClock:
    """Clock times with no date, counted from the first; they may pass midnight."""

    def __init__(self, column: Column, minutes_first: bool) -> None:
        self.column = column
        self.columns = [column]
        self._minutes_first = minutes_first
        self._last = np.nan
        self._offset = np.nan

    def seconds(self, batch: RowBatch) -> Floats:
        found = split_fields(batch.cells(self.column))
        seconds = clock_seconds(found, self._minutes_first)
        known = ~np.isnan(seconds)
        times = seconds[known]
        if not len(times):
            return seconds
        if np.isnan(self._offset):
            self._offset = -times[0]
        before = np.append(self._last, times[:-1])
        turns = np.select(
            [
                (before // _HOUR == 12) & (times // _HOUR == 1),  # a 12-hour clock
                (before < _HOUR) & (before - times > 0.9 * _HOUR) & np.isnan(found.second[known]),  # mm:ss
                before - times > 2 * _HOUR,
            ],
            [_DAY / 2, _HOUR, _DAY],
        )
        offsets = self._offset + np.cumsum(turns)
        self._last, self._offset = times[-1], offsets[-1]
        seconds[known] += offsets
        return seconds


def date_order(column: Column, batches: Callable[[], Iterator[RowBatch]], options: ReadOptions) -> str:
    """The order of day and month, read from as much of the file as it takes."""
    if options.date_order is not None:
        return options.date_order
    example = ""
    for batch in batches():
        cells = batch.cells(column)
        found = split_fields(cells)
        order = evident_order(found)
        if order or np.isnan(found.first).all():
            return order or "dmy"
        if order is None and not example:
            example = str(cells[np.argmax(np.abs(found.first - found.middle) > 0)]).strip()
    if not example:
        return ""
    raise MissingOption(
        f"the date {example!r} may have the day or the month first; give --date-order dmy or mdy",
        "date_order",
        ("dmy", "mdy", "ymd"),
    )
