"""What each column of a table is for: time, a signal, beat intervals, marks, or whose row it is."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from streams.channel_kinds import label_words, names_interval, names_monitor_value
from streams.errors import InputError
from streams.files.names import listing
from streams.files.options import MissingOption, ReadOptions
from streams.files.tables.cells import TIME_UNITS, split_unit
from streams.files.tables.clocks import Clock, DateClock, DayClock, NumberClock, date_order
from streams.files.tables.frames import Frame
from streams.files.tables.layout import Column, Layout
from streams.files.tables.stamps import split_fields
from streams.files.tables.time_units import finite, interval_unit, number_clock, steps_ratio, usual_step

Frames = Callable[[], Iterator[Frame]]


def _named(words: str) -> re.Pattern[str]:
    return re.compile(f"(?:{words})s?", re.IGNORECASE)


_TIME = _named(
    r".*(?:time|elapsed|zeit).*|t|ts|dt|date|datum|unix|epoch|clock|czas|temps|tempo|tiempo|tijd|tid"
)
_COUNTER = _named(
    r"(?:sample|beat|row|frame|record|line)?[ _.]?(?:index|idx|number|num|no|nr|n|i|id|x|#)?\.?|unnamed.*"
)
_MARKS = _named(r"event|mark|marker|comment|note|annotation|remark|label|phase|stage|condition")
_CHANNEL = _named(
    r"(?:channel|signal|parameter|param|variable|track|series|measure|metric)?[ _]?(?:name|label|type)?"
)
_SUBJECT = _named(r"(?:subject|patient|animal|participant|case|bed|mouse|rat)[ _]?(?:id|no|name)?|id")
_VALUE = _named("value|val|valuenum|reading")
_UNIT = _named("unit|uom")
_FASTEST_TACHOGRAM = 10.0  # Hz


@dataclass
class Roles:
    signals: list[Column]
    clock: Clock | None = None
    rate: float | None = None  # if there is no clock
    intervals: dict[int, float] = field(default_factory=dict)  # seconds in a unit, by column
    is_beats: bool = False  # one row a beat
    keys: list[Column] = field(default_factory=list)  # whose row it is, in a long table
    units: Column | None = None
    marks: list[Column] = field(default_factory=list)


def name_columns(layout: Layout, given: tuple[str, ...]) -> tuple[str, ...]:
    """Apply --column. Returns the names that instead pick among the file's own headings."""
    names = [name.strip() for each in given for name in each.split(",")]
    columns = layout.columns
    if names and {name.casefold() for name in names} <= {column.label.casefold() for column in columns} - {
        ""
    }:
        return tuple(names)
    numbered = [re.fullmatch(r"(\d{1,6})=(.*)", name) for name in names]
    if all(numbered):
        pairs = [(int(match[1]) - 1, match[2]) for match in numbered if match]
    else:
        filled = [column.number for column in columns if column.type != "blank"]
        numeric = [column.number for column in columns if column.type == "number"]
        places = next((each for each in (filled, numeric) if len(each) == len(names)), None)
        if places is None and layout.has_header and len(names) < len(columns):
            raise InputError(
                f"has the columns {listing([c.name for c in columns])}; rename one as in --column 2=ABP, "
                "or pick one with --channel"
            )
        pairs = list(zip(places or range(len(names)), names, strict=True))
    for number, name in pairs:
        if not 0 <= number < len(columns):
            raise InputError(f"has {len(columns)} columns, so --column cannot name a column {number + 1}")
        label, unit = split_unit(name)
        columns[number].label, columns[number].unit = label, unit or columns[number].unit
    return ()


def key_columns(layout: Layout) -> list[Column]:
    is_long = any(_VALUE.fullmatch(column.label) for column in layout.columns)
    return [
        column
        for column in layout.columns
        if column.label
        and (_SUBJECT.fullmatch(column.label) or (is_long and _CHANNEL.fullmatch(column.label)))
    ]


def is_value_column(column: Column) -> bool:
    return _VALUE.fullmatch(column.label) is not None


def find_roles(
    layout: Layout, first: Frame, frames: Frames, stem: str, options: ReadOptions, notes: list[str]
) -> Roles:
    roles = Roles(signals=[])
    roles.keys = [c for c in key_columns(layout) if 2 * len(set(first.cells(c))) <= max(len(first), 2)]
    spare: list[Column] = []
    for column in layout.columns:
        if column in roles.keys or column.type == "stamp":
            continue
        if roles.keys and _UNIT.fullmatch(column.label):
            roles.units = column
        elif column.type != "number" and _MARKS.fullmatch(column.label):
            roles.marks.append(column)
        elif (
            (column.label or layout.has_header)
            and _COUNTER.fullmatch(column.label)
            and _counts(column, first)
        ):
            spare.append(column)
        else:
            roles.signals.append(column)
    times = [column for column in roles.signals if _is_time(column, first)]
    chosen = _chosen_time(layout, options)
    if chosen is not None:
        times = [chosen] * (chosen.type != "stamp") + [column for column in times if column is not chosen]
    elif not times and not any(column.type == "stamp" for column in layout.columns):
        times = _unnamed_time(roles.signals, first, options, notes)
    roles.signals = [column for column in roles.signals if column not in times]
    if options.time_column != "none":
        roles.clock = _clock(layout, chosen, times, roles.signals, first, frames, options, notes)
    used = roles.clock.column if roles.clock else None
    if unused := [c.name for c in spare + times if c is not used and c.label]:
        notes.append(f"Left out, as times or row numbers: {listing(unused)}.")
    _find_intervals(roles, first, stem, options, notes)
    if roles.clock is None and not roles.is_beats:
        roles.rate = options.rate or layout.stated_rate
        if roles.rate is None and roles.signals:
            raise _no_rate(roles.signals)
        if options.rate is None and roles.rate is not None:
            notes.append(f"The rate, {roles.rate:g} Hz, is taken from the lines above the table.")
    return roles


def _no_rate(signals: list[Column]) -> MissingOption:
    beats = "; for beat intervals, --kind beats" if len(signals) == 1 else ""
    return MissingOption(
        f"has no column of times and states no rate; give --rate HZ (or --time-column NAME{beats})", "rate"
    )


def _counts(column: Column, frame: Frame) -> bool:
    steps = np.diff(finite(frame.numbers(column)))
    return len(steps) > 0 and bool(np.mean(steps == 1) > 0.9)


def _is_time(column: Column, frame: Frame) -> bool:
    words = label_words(column.label)
    if not (_TIME.fullmatch(column.label) or (words and words <= {*TIME_UNITS, "t", "unix", "epoch", "ts"})):
        return False
    steps = np.diff(finite(frame.numbers(column)))
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    is_plainly_time = words - set(TIME_UNITS) in ({"time"}, {"timestamp"}) and column.type == "number"
    return bool(is_plainly_time or rises > 9 * falls)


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
    signals: list[Column], frame: Frame, options: ReadOptions, notes: list[str]
) -> list[Column]:
    """The first column of numbers, if it rises as only time does."""
    numeric = [column for column in signals if column.type == "number"]
    if not numeric or options.time_column == "none" or (len(numeric) < 2 and options.kind != "beats"):
        return []
    column = numeric[0]
    times = finite(frame.numbers(column))
    steps = np.diff(times)
    step = usual_step(times)
    if len(steps) < 2 or not step or np.mean(steps >= 0) < 0.98 or names_monitor_value(column.label):
        return []
    is_steady = np.mean(np.abs(steps / step - 1) < 0.6) > 0.8
    if not (is_steady or times[0] > 1e9):
        return []
    if options.rate is not None and not _counts(column, frame):
        if not any(abs(step * unit * options.rate - 1) < 0.05 for unit in (1, 1e-3, 1e-6)):
            return []
    notes.append(f"{column.name} rises steadily, and is taken as no signal but time; see --time-column.")
    return [column]


def _clock(
    layout: Layout,
    chosen: Column | None,
    numbers: list[Column],
    signals: list[Column],
    first: Frame,
    frames: Frames,
    options: ReadOptions,
    notes: list[str],
) -> Clock | None:
    stamps = [column for column in layout.columns if column.type == "stamp"]
    if chosen is not None:
        stamps = sorted(stamps, key=lambda column: column is not chosen) if chosen.type == "stamp" else []
    written = _written_clock(stamps, first, frames, options, notes)
    if written is not None:
        finer = _finer_clock(written(), numbers, first) if chosen is None else None
        return finer or written()
    if not numbers:
        return None
    if _counts(numbers[0], first) and not numbers[0].label and chosen is None and not options.time_unit:
        if options.kind == "beats":
            return None
    return number_clock(numbers[0], signals, first, options, notes)


def _written_clock(
    stamps: list[Column], first: Frame, frames: Frames, options: ReadOptions, notes: list[str]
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
        if clock is None and not found[date.number].has_clock.any():
            if 2 * len(set(first.cells(date))) <= len(first):
                return None  # only the day on which the samples were taken
        order = date_order(date, frames, options)
        return lambda: DateClock(date, clock, order)
    if not clocks:
        return None
    column, parts = clocks[0], found[clocks[0].number]
    minutes_first = options.time_unit == "s" or column.unit.lower().startswith(("mm:", "m:"))
    if np.isnan(parts.second).all() and np.isnan(parts.fraction).all() and not minutes_first:
        minutes_first = options.time_unit is None and np.nanmax(parts.hour, initial=0) > 24
        how = "minutes and seconds; --time-unit min" if minutes_first else "hours and minutes; --time-unit s"
        notes.append(f"{column.name} is read as {how} says otherwise.")
    start = next((str(cell).strip(" '[]") for cell in first.cells(column) if cell), "")
    if re.search("[1-9]", start):
        notes.append(f"It starts at {start[:40]} on no stated day; times count from zero.")
    return lambda: DayClock(column, minutes_first)


def _finer_clock(written: Clock, numbers: list[Column], first: Frame) -> NumberClock | None:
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
    if len(np.unique(elapsed)) <= len(np.unique(seconds)) and coarseness > 0.1:
        return None
    for unit in (1.0, 0.001):
        if 0 < np.ptp(elapsed) and np.ptp(seconds - elapsed * unit) <= 1.01 * coarseness:
            return NumberClock(numbers[0], unit, float(seconds[0] - elapsed[0] * unit))
    return None


def _find_intervals(roles: Roles, first: Frame, stem: str, options: ReadOptions, notes: list[str]) -> None:
    numeric = [column for column in roles.signals if column.type == "number"]
    candidates = [column for column in numeric if names_interval(column.label)]
    is_told = options.kind == "beats" or options.interval_unit is not None
    if isinstance(roles.clock, NumberClock):
        times = first.numbers(roles.clock.column)
        for column in candidates or numeric[:16]:
            if ratio := steps_ratio(times, first.numbers(column)):
                roles.intervals[column.number] = roles.clock.unit / ratio
                roles.is_beats = True
    elif roles.clock is None and not candidates and numeric:
        is_hinted = len(numeric) == 1 and options.rate is None and names_interval(stem.replace("/", " "))
        if is_told or is_hinted:
            candidates = [column for column in numeric if not names_monitor_value(column.label)][:1]
    if roles.clock is None and options.rate is not None and not is_told:
        if options.rate <= _FASTEST_TACHOGRAM or options.kind is not None:
            return  # intervals resampled to a steady rate
    for column in candidates:
        if column.number not in roles.intervals and (unit := interval_unit(column, first, options, notes)):
            roles.intervals[column.number] = unit
    roles.is_beats |= options.kind == "beats" if roles.clock else bool(roles.intervals)
    if roles.is_beats and options.rate is not None:
        notes.append("--rate is not used: the rows are beats, which keep their own time.")
