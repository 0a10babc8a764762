"""Columns of plain numbers that are neither elapsed nor Unix time: times of day, and places of beats."""

import numpy as np

from streams.channel_kinds import LONGEST_BEAT, label_words, names_pressure_value
from streams.files.options import SECONDS_IN, MissingOption, ReadOptions
from streams.files.tables.batches import RowBatch
from streams.files.tables.clocks import NumberClock
from streams.files.tables.columns import Column
from streams.files.tables.stamps import split_fields
from streams.files.tables.time_units import finite, stated_unit, usual_step
from streams.times import FIRST_DATED

_BEAT_WORDS = {"peak", "peaks", "rpeak", "rpeaks", "qrs", "beat", "beats", "r", "locs", "onset", "onsets"}


def number_of_day(
    stamps: list[Column], column: Column, candidates: list[Column], first: RowBatch, options: ReadOptions
) -> str | None:
    """How a time of day beside the dates is written, if it is a number such as 12.30 or 1230."""
    dates = split_fields(first.cells(stamps[0])[:2000])
    numbers = first.numbers(column)[:2000]
    known = dates.has_date & (np.abs(numbers) < 1e30)
    is_in_hours = (options.time_unit or stated_unit(column) or "h") == "h"
    if len(stamps) > 1 or not is_in_hours or not known.any() or np.nansum(dates.hour + dates.minute) > 0:
        return None
    numbers, cells = numbers[known], first.cells(stamps[0])[:2000][known]
    new_day = cells[1:] != cells[:-1]
    starts_again = (
        new_day.any() and ((np.diff(numbers) < 0) == new_day).mean() > 0.9 and (np.diff(numbers) < 0).any()
    )
    is_cuff = (
        numbers[0] >= 1
        and usual_step(numbers) > 0.04
        and any(names_pressure_value(c.label) for c in candidates)
    )
    if not (starts_again or (is_cuff and (new_day.any() or len(numbers) < 100))) or numbers.min() < 0:
        return None
    hundredths = np.round(numbers % 1 * 100, 3)
    if numbers.max() > 24:
        return (
            "hhmm" if numbers.max() <= 2400 and not hundredths.any() and (numbers % 100 < 60).all() else None
        )
    if numbers.max() <= 1 and starts_again:
        return "days"
    is_decimal = (hundredths >= 60).any() or (hundredths % 1).any() or not (hundredths % 25).any()
    return "hours" if is_decimal else "hh.mm"


def beat_times(
    candidates: list[Column], first: RowBatch, options: ReadOptions, notes: list[str]
) -> NumberClock | None:
    """A lone column that rises by uneven steps holds the places of beats, in seconds or in samples."""
    numeric = [column for column in candidates if column.type == "number"]
    places = finite(first.numbers(numeric[0])) if len(numeric) == 1 else np.empty(0)
    steps = np.diff(places)
    if len(steps) < 2 or np.mean(steps > 0) < 0.99 or np.ptp(steps) < 1e-4:
        return None
    column, step = numeric[0], float(np.median(steps))
    is_named = bool(label_words(column.label) & _BEAT_WORDS)
    if not is_named and (len(steps) < 50 or np.mean(np.abs(steps / step - 1) < 0.4) < 0.8):
        return None
    if unit := options.time_unit or stated_unit(column):
        return NumberClock(column, SECONDS_IN[unit])
    if (places % 1).any() or step < 10:
        is_seconds = 0.04 <= step <= LONGEST_BEAT and (is_named or options.rate is None)
        return NumberClock(column, 1.0) if is_seconds and (places % 1).any() else None
    if places[0] > 1000 * FIRST_DATED or (
        options.kind == "beats" and not options.rate and not is_named and step > 300
    ):
        return None  # milliseconds, as any column of times would be read
    if options.rate is None:
        raise MissingOption(
            f"{column.name} holds the places of beats, about {step:.0f} apart, in samples of a rate that it "
            "does not state; give --rate HZ of that signal (1000 for milliseconds)",
            "rate",
        )
    notes.append(f"{column.name} is read as the places of beats, in samples at {options.rate:g} Hz.")
    return NumberClock(column, 1 / options.rate)
