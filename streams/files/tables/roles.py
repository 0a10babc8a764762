"""What each column of a table is for: time, a signal, beat intervals, marks, or whose row it is."""

import re
from dataclasses import dataclass, field

import numpy as np

from streams.channel_kinds import names_interval, names_monitor_value
from streams.errors import InputError
from streams.files.names import listing
from streams.files.options import MissingOption, ReadOptions
from streams.files.tables.batches import RowBatch
from streams.files.tables.cells import split_unit
from streams.files.tables.clocks import Clock, NumberClock
from streams.files.tables.columns import Column, Layout
from streams.files.tables.counting import beat_clock, counter_clock, counter_stride
from streams.files.tables.subjects import is_value_column, named_keys, unnamed_keys
from streams.files.tables.time_columns import Batches, counts_rows, find_clock, names_time, unreadable_time
from streams.files.tables.time_units import finite, interval_unit, steps_ratio


def _named(words: str) -> re.Pattern[str]:
    return re.compile(f"(?:{words})s?", re.IGNORECASE)


_COUNTER = _named(
    r"(?:sample|beat|row|frame|record|line|packet|package|seq|sequence)?[ _.]?"
    r"(?:index|idx|number|num|no|nr|n|i|id|x|#|counter)?\.?|unnamed.*"
)
_MARKS = _named(r"event|mark|marker|comment|note|annotation|remark|label|phase|stage|condition")
_UNIT = _named("unit|uom")
_FASTEST_TACHOGRAM = 10.0  # Hz


@dataclass
class Roles:
    signals: list[Column]
    clock: Clock | None = None
    rate: float | None = None  # if there is no clock
    stated_rate: float | None = None  # by --rate or a title
    start: float = 0.0  # if there is no clock
    row_marker: Column | None = None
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
        signals = [number for number in numeric if not columns[number].rises]
        fitting = (list(range(len(columns))), filled, numeric, signals)
        places = next((each for each in fitting if len(each) == len(names)), None)
        if places is None:
            raise InputError(
                f"has the columns {listing([c.name for c in columns])}; give --column a name for each, "
                "or for one as in --column 2=ABP"
            )
        pairs = list(zip(places, names, strict=True))
    for number, name in pairs:
        if not 0 <= number < len(columns):
            raise InputError(f"has {len(columns)} columns, so --column cannot name a column {number + 1}")
        label, unit = split_unit(name)
        columns[number].label, columns[number].unit = label, unit or columns[number].unit
    return ()


def text_columns(layout: Layout) -> set[int]:
    """Those that pandas must leave as they are written."""
    stamps = [column for column in layout.columns if column.type == "stamp"]
    # Ids such as 0041 lead a table, where they are not named.
    leading = [c for c in layout.columns[:2] if c.repeats and not c.unit and not names_time(c)]
    return {c.number for c in [*stamps, *leading, *named_keys(layout)]}


def channel_label(column: Column, key: str, roles: Roles, has_groups: bool) -> str:
    if key and is_value_column(column):
        return key
    own = column.label or ("RR" if column.number in roles.intervals else column.name)
    return f"{key} {own}" if has_groups else own


def channel_unit(column: Column, group_unit: str, roles: Roles) -> str:
    if column.number in roles.intervals:
        return "ms" if roles.intervals[column.number] == 0.001 else "s"
    return column.unit or group_unit


def find_roles(
    layout: Layout, first: RowBatch, batches: Batches, stem: str, options: ReadOptions, notes: list[str]
) -> Roles:
    roles = Roles(signals=[], row_marker=layout.row_marker)
    roles.keys = [c for c in named_keys(layout) if 2 * len(set(first.cells(c))) <= max(len(first), 2)]
    spare: list[Column] = []
    for column in layout.columns:
        if column in roles.keys or column.type == "stamp" or column.is_unused:
            continue
        if roles.keys and _UNIT.fullmatch(column.label):
            roles.units = column
        elif column.holds_marks or (column.type != "number" and _MARKS.fullmatch(column.label)):
            roles.marks.append(column)
        elif _is_counter(column, layout, first):
            spare.append(column)
        else:
            roles.signals.append(column)
    roles.clock, times = find_clock(layout, roles.signals, first, batches, options, notes)
    if roles.clock and not roles.keys:
        roles.keys = unnamed_keys([c for c in roles.signals if c not in times], roles.clock, first)
    roles.signals = [column for column in roles.signals if column not in times + roles.keys]
    _find_intervals(roles, first, stem, options, notes)
    roles.stated_rate, roles.start = options.rate or layout.stated_rate, layout.start
    if not roles.keys and not roles.is_beats and options.time_column != "none":
        roles.clock = counter_clock(spare, roles.clock, roles.stated_rate, first, notes) or roles.clock
    used = roles.clock.columns if roles.clock else []
    if unused := [c.name for c in spare + times if c.label and c not in used]:
        notes.append(f"Left out, as times or row numbers: {listing(unused)}.")
    if roles.clock is None and not roles.is_beats:
        roles.rate = options.rate or layout.stated_rate
        if roles.rate is None and roles.signals:
            raise _no_rate(roles.signals, first)
        if options.rate is None and roles.rate is not None:
            notes.append(f"The rate, {roles.rate:g} Hz, is taken from the lines above the table.")
    return roles


def _no_rate(signals: list[Column], first: RowBatch) -> MissingOption:
    if example := unreadable_time(signals, first):
        return MissingOption(
            f"its times, such as {example!r}, cannot be read. Write them as 2026-03-01 10:15:00. "
            "Only for evenly spaced rows, with none absent, can a rate stand in; give --rate HZ",
            "rate",
        )
    kind = "" if any(column.label for column in signals) else ", and --kind if it is EEG or pressure"
    beats = "; for beat intervals, --kind beats" if len(signals) == 1 else ""
    return MissingOption(
        f"has no column of times and states no rate; give --rate HZ{kind} (or --time-column NAME{beats})",
        "rate",
    )


def names_counter(column: Column) -> bool:
    return bool(column.label and _COUNTER.fullmatch(column.label))


def _is_counter(column: Column, layout: Layout, first: RowBatch) -> bool:
    if column.label or layout.has_header:
        is_named = _COUNTER.fullmatch(column.label) is not None
        is_devices = re.search("(?i)sample|counter|packet|package|seq", column.label) is not None
        return is_named and bool(counts_rows(column, first) or (is_devices and counter_stride(column, first)))
    # Without a heading, it is told from a column of times by going round, or by standing beside one.
    if column.number or len(layout.columns) < 2 or len(first) < 16 or not counts_rows(column, first):
        return False
    return any(c.type == "stamp" for c in layout.columns) or bool(
        (np.diff(finite(first.numbers(column))) < -15).any()
    )


def _find_intervals(roles: Roles, first: RowBatch, stem: str, options: ReadOptions, notes: list[str]) -> None:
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
    is_resampled = options.rate is not None and (
        options.rate <= _FASTEST_TACHOGRAM or options.kind is not None
    )
    if roles.clock is None and is_resampled and not is_told:
        return
    for column in candidates:
        if column.number not in roles.intervals and (unit := interval_unit(column, first, options, notes)):
            roles.intervals[column.number] = unit
    for column in candidates if roles.clock and not roles.is_beats and not roles.keys else ():
        unit = roles.intervals.get(column.number)
        if roles.clock and unit and (summed := beat_clock(column, unit, roles.clock, first)):
            roles.clock, roles.is_beats = summed, True
            notes.append(
                f"The times tell when the beats arrived; they are timed by the sum of {column.name}."
            )
            break
    roles.is_beats |= options.kind == "beats" if roles.clock else bool(roles.intervals)
    if roles.is_beats and options.rate is not None:
        notes.append("--rate is not used: the rows are beats, which keep their own time.")
