"""Which columns of a table tell the time."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from streams.channel_kinds import label_words, names_monitor_value
from streams.files.names import listing
from streams.files.options import MissingOption, ReadOptions
from streams.files.tables.batches import RowBatch
from streams.files.tables.cells import TIME_UNITS, split_unit
from streams.files.tables.clocks import Clock, DateClock, DayClock, NumberClock, date_order, is_day_number
from streams.files.tables.columns import Column, Layout
from streams.files.tables.number_times import beat_times, number_of_day
from streams.files.tables.stamps import split_fields
from streams.files.tables.time_units import finite, number_clock, usual_step
from streams.times import FIRST_DATED

Batches = Callable[[], Iterator[RowBatch]]

_OF_DAY = {"zeit", "uhrzeit", "aika", "klo", "heure", "hora", "ora", "godzina", "tijd", "tid", "czas"}
# Seconds in a tick of the clocks that devices keep; Philips monitors count 8,000 a second.
_TICKS = (1.0, 1e-3, 1 / 8000, 1e-6, 1e-9)
_TIME = re.compile(
    r".*(?:time|elapsed|zeit).*|t|ts|dt|date|datum|unix|epoch|clock|czas|temps|tempo|tiempo|tijd|tid|aika|klo|heure|hora|ora|godzina",
    re.IGNORECASE,
)


def find_clock(
    layout: Layout,
    candidates: list[Column],
    first: RowBatch,
    batches: Batches,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Clock | None, list[Column]]:
    """The clock, if there is one, and those of the candidates that hold times and so no signal."""
    stamps = [column for column in layout.columns if column.type == "stamp"]
    numbers = [column for column in candidates if _is_time(column, first)]
    chosen = _chosen_time(layout, options)
    if options.time_column == "none":
        return None, numbers
    if chosen is None and (from_spreadsheet := _day_number_clock(candidates, stamps, first)):
        notes.append(f"{from_spreadsheet.columns[0].name} is read as a spreadsheet's day numbers.")
        return from_spreadsheet, numbers + [c for c in from_spreadsheet.columns if c not in numbers]
    if chosen is not None and chosen.type == "stamp":
        stamps.sort(key=lambda column: column is not chosen)
    elif chosen is not None:
        stamps, numbers = [], [chosen, *(column for column in numbers if column is not chosen)]
    elif not numbers and not stamps:
        if beats := beat_times(candidates, first, options, notes):
            return beats, [beats.column]
        numbers = _unnamed_time(candidates, first, options, notes)
        if numbers and options.kind == "beats" and counts_rows(numbers[0], first):
            return None, numbers
    if stamps and numbers and (of_day := number_of_day(stamps, numbers[0], candidates, first, options)):
        notes.append(f"{numbers[0].name} is read as the time of day, in {of_day}.")
        return DateClock(stamps[0], numbers[0], date_order(stamps[0], batches, options), of_day), numbers
    if written := _written_clock(stamps, first, batches, options, notes):
        if chosen is not None:
            return written(), numbers
        if isinstance(written(), DayClock) and (dated := _dated_clock(numbers, first)):
            notes[:] = [note for note in notes if "no stated day" not in note]
            return dated, numbers
        return _finer_clock(written(), numbers, first) or written(), numbers
    if not numbers:
        return None, []
    signals = [column for column in candidates if column not in numbers]
    if chosen is None:
        _check_one_time_base(numbers, signals, first)
    elif len(numbers) > 1:
        signals = [column for column in signals if column.number > chosen.number] or signals
    return number_clock(numbers[0], signals, first, options, notes, layout.stated_rate), numbers


def _check_one_time_base(times: list[Column], signals: list[Column], first: RowBatch) -> None:
    """In time,ABP,time,HR the second signal must not get the times of the first."""
    steps = [usual_step(first.numbers(column)) for column in times]
    for column, step in zip(times, steps, strict=True):
        sides = {
            s.number > column.number for s in signals if s.type == "number" and s.number > times[0].number
        }
        if len(sides) == 2 and not any(abs(step * u - steps[0]) <= 0.05 * steps[0] for u in (1, 1e3, 1e-3)):
            raise MissingOption(
                f"columns {times[0].number + 1} and {column.number + 1} hold different times; "
                "choose one with --time-column, and its signals with --channel",
                "time_column",
                tuple(str(each.number + 1) for each in times),
            )


def _day_number_clock(candidates: list[Column], stamps: list[Column], first: RowBatch) -> DateClock | None:
    """A date that a spreadsheet left as its day number, with the time of day in another column."""
    named = {column.label.lower(): column for column in [*stamps, *candidates]}
    date, clock = named.get("date"), named.get("time")
    if date is None or clock is None or date.type != "number":
        return None
    days = finite(first.numbers(date))
    is_of_day = clock.type == "stamp" or (finite(first.numbers(clock)) <= 1).all()
    return DateClock(date, clock, "") if is_of_day and (is_day_number(days) & (days % 1 == 0)).all() else None


def counts_rows(column: Column, batch: RowBatch) -> bool:
    steps = np.diff(finite(batch.numbers(column)))
    return len(steps) > 0 and bool(np.mean(steps == 1) > 0.9)


def unreadable_time(columns: list[Column], first: RowBatch) -> str:
    """For a message: a cell of the column that is named as time but holds something else, if there is one."""
    named = [column for column in columns if column.type == "text" and _TIME.fullmatch(column.label)]
    return str(first.cells(named[0])[0])[:40] if named else ""


def names_time(column: Column) -> bool:
    words = label_words(column.label)
    if column.label.lower() == "t" and column.unit.lower() in ("°c", "°f", "c", "f", "degc"):
        return False
    return bool(
        _TIME.fullmatch(column.label) or (words and words <= {*TIME_UNITS, "t", "unix", "epoch", "ts"})
    )


def _is_time(column: Column, batch: RowBatch) -> bool:
    if not names_time(column):
        return False
    words = label_words(column.label)
    steps = np.diff(finite(batch.numbers(column)))
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    is_plainly_time = words - set(TIME_UNITS) in ({"time"}, {"timestamp"}) and column.type == "number"
    # Beside a date, it may be a time of day, which falls at each midnight.
    return bool(is_plainly_time or rises > 9 * falls or (words <= _OF_DAY and rises > 2 * falls))


def _chosen_time(layout: Layout, options: ReadOptions) -> Column | None:
    wanted = options.time_column
    if wanted is None or wanted == "none":
        return None
    for column in layout.columns:
        if split_unit(wanted)[0].casefold() in (column.name.casefold(), str(column.number + 1)):
            return column
    names = [column.name for column in layout.columns]
    raise MissingOption(
        f"has no column {wanted!r}; --time-column takes: {listing(names)}", "time_column", tuple(names)
    )


def _unnamed_time(
    signals: list[Column], batch: RowBatch, options: ReadOptions, notes: list[str]
) -> list[Column]:
    """The first column of numbers, if it rises as only time does."""
    numeric = [column for column in signals if column.type == "number"]
    if not numeric or (len(numeric) < 2 and options.kind != "beats"):
        return []
    column = numeric[0]
    times = finite(batch.numbers(column))
    steps = np.diff(times)
    step = usual_step(times)
    if len(steps) < 2 or not step or np.mean(steps >= 0) < 0.98 or names_monitor_value(column.label):
        return []
    is_steady = np.mean(np.abs(steps / step - 1) < 0.6) > 0.8
    if not (is_steady or times[0] > 1e9):
        return []
    fits_rate = options.rate is None or any(abs(step * u * options.rate - 1) < 0.05 for u in (1, 1e-3, 1e-6))
    if not fits_rate and not counts_rows(column, batch):
        return []
    notes.append(f"{column.name} rises steadily, and is taken as no signal but time; see --time-column.")
    return [column]


def _written_clock(
    stamps: list[Column], first: RowBatch, batches: Batches, options: ReadOptions, notes: list[str]
) -> Callable[[], Clock] | None:
    """A maker of the clock, as a clock remembers the rows that it has read."""
    found = {column.number: split_fields(first.cells(column)[:2000]) for column in stamps}
    dates = [column for column in stamps if found[column.number].has_date.any()]
    full = [
        column
        for column in dates
        if np.nanmax(found[column.number].hour + found[column.number].minute, initial=0) > 0
    ]
    clocks = [column for column in stamps if column not in dates]
    if dates:
        date = (full or dates)[0]
        clock = clocks[0] if clocks and not full else None
        has_clock = clock is not None or found[date.number].has_clock.any()
        if not has_clock and 2 * len(set(first.cells(date))) <= len(first):
            return None  # only the day on which the samples were taken
        order = date_order(date, batches, options)
        return lambda: DateClock(date, clock, order)
    if not clocks:
        return None
    column, parts = clocks[0], found[clocks[0].number]
    minutes_first = options.time_unit == "s" or column.unit.lower().startswith(("mm:", "m:"))
    if np.isnan(parts.second).all() and np.isnan(parts.fraction).all() and not minutes_first:
        minutes_first = options.time_unit is None and bool((parts.hour > 24).any())
        how = (
            "mm:ss; for hh:mm, give --time-unit min"
            if minutes_first
            else "hh:mm; for mm:ss, give --time-unit s"
        )
        notes.append(f"{column.name} is read as {how}.")
    start = next((str(cell).strip(" '[]") for cell in first.cells(column) if cell), "")
    if re.search("[1-9]", start):
        notes.append(f"It starts at {start[:40]} on no stated day; times count from zero.")
    return lambda: DayClock(column, minutes_first)


def _dated_clock(numbers: list[Column], first: RowBatch) -> NumberClock | None:
    """Unix times, which beside a bare time of day give the date too."""
    for column in numbers:
        times = finite(first.numbers(column))
        for unit in (1.0, 0.001) if len(times) else ():
            if 3 * FIRST_DATED < np.median(times) * unit < 13 * FIRST_DATED:
                return NumberClock(column, unit)
    return None


def _finer_clock(written: Clock, numbers: list[Column], first: RowBatch) -> NumberClock | None:
    """Elapsed time beside the dates is the more exact of the two, if they agree."""
    if not numbers:
        return None
    seconds = written.seconds(first)
    elapsed = first.numbers(numbers[0])
    known = ~np.isnan(seconds) & (np.abs(elapsed) < 1e18)
    if known.sum() < 2:
        return None
    seconds, elapsed = seconds[known], elapsed[known]
    coarseness = np.diff(np.unique(seconds)).min(initial=60.0)
    is_finer = len(np.unique(elapsed)) > len(np.unique(seconds)) or coarseness <= 0.1
    for unit in _TICKS:
        apart = np.ptp(seconds - elapsed * unit)
        is_steadier = apart > 0.02 * coarseness and len(np.unique(elapsed)) == len(elapsed)
        is_moving = np.ptp(elapsed) * unit > (0.5 * np.ptp(seconds) if unit < 1e-3 else 0)
        if is_moving and apart <= 1.01 * coarseness and (is_finer or is_steadier):
            return NumberClock(numbers[0], unit, float(seconds[0] - elapsed[0] * unit))
    return None
