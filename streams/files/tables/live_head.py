"""What the first lines of a live table say of it, once they say enough."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.files.names import listing
from streams.files.options import MissingOption, ReadOptions
from streams.files.tables.batches import RowBatch, batches
from streams.files.tables.clocks import NumberClock
from streams.files.tables.columns import Column, Layout
from streams.files.tables.layout import find_layout
from streams.files.tables.live_timing import tell_the_rate
from streams.files.tables.roles import Roles, find_roles, name_columns, names_counter
from streams.files.tables.rows import RowReader
from streams.files.tables.time_columns import names_time
from streams.files.tables.time_units import stated_unit
from streams.times import is_dated

_ROWS_TO_SEE_A_RISE = 3
_ROWS_TO_SEE_A_COUNTER = 16
_NEAR_TODAY = 2 * 86_400.0


@dataclass
class Head:
    layout: Layout
    roles: Roles
    first: RowBatch
    notes: list[str]
    is_irregular: bool  # known to be, so that no row need wait for the rate
    is_enough: bool  # to go by; otherwise more rows may change it


def read_head(lines: list[str], names: tuple[str, ...], options: ReadOptions, now: float) -> Head:
    """Where a file's reader would ask, a default that `send` has always had is taken, and said."""
    text = "\n".join(lines) + "\n"
    try:
        return _read(text, names, options)
    except MissingOption as error:
        if error.option == "decimal" and "or two" in str(error):
            return _noted(
                read_head(lines, names, replace(options, decimal="point"), now), error, "two columns"
            )
        if "goes up by" in str(error) and options.kind not in ("eeg", "abp", "icp"):
            head = _noted(read_head(lines, names, replace(options, time_unit="s"), now), error, "seconds")
            head.is_enough &= len(head.first) >= 100 or abs(_usual_step(head) - 1) < 0.01
            return head
        for order in ("dmy", "mdy") if error.option == "date_order" else ():
            head = _read(text, names, replace(options, date_order=order))
            if (np.abs(_times(head) - now) < _NEAR_TODAY).any():
                return _noted(head, error, f"{order}, which gives today")
        raise


def _noted(head: Head, error: MissingOption, choice: str) -> Head:
    head.notes.append(f"{error}. Taken as {choice}.")
    return head


def _times(head: Head) -> np.ndarray:
    groups = RowReader(deepcopy(head.roles)).read(head.first).groups
    return max((group.times for group in groups), key=len, default=np.empty(0))


def _usual_step(head: Head) -> float:
    return float(np.median(steps)) if len(steps := np.diff(_times(head))) else 0.0


def _read(text: str, names: tuple[str, ...], options: ReadOptions) -> Head:
    notes: list[str] = []
    has_time = options.time_column not in (None, "none")
    hinted = replace(options, columns=(*names, *["time"] * has_time)) if names else options
    layout = find_layout(text, hinted, notes, is_live=True)
    if options.columns:
        name_columns(layout, options.columns)
    all_batches: Callable[[], Iterator[RowBatch]] = lambda: batches([text], layout, set())  # noqa: E731
    first = next(all_batches(), None)
    if first is None or not len(first):
        raise InputError("holds no table of numbers")
    picked = _apply_names(layout, names, options)
    if (
        picked is not None
        and not has_time
        and not any(map(_may_be_time, (c for c in layout.columns if c not in picked)))
    ):
        options = replace(options, time_column="none")
    roles = find_roles(layout, first, all_batches, "", options, notes)
    if picked is not None:
        roles.signals = [
            *picked,
            *(c for c in roles.signals if c.number in roles.intervals and c not in picked),
        ]
    if not roles.signals:
        raise InputError("the rows hold a time and nothing else")
    is_cuff = all(guess_kind(column.label) == "cuff" for column in roles.signals)
    is_irregular = roles.is_beats or (options.rate is None and (options.kind == "cuff" or is_cuff))
    head = Head(layout, roles, first, notes, is_irregular, False)
    head.is_enough = _is_enough(head, picked is not None, options)
    return head


def _may_be_time(column: Column) -> bool:
    return column.type == "stamp" or names_time(column) or names_counter(column) or column.rises


def _apply_names(layout: Layout, names: tuple[str, ...], options: ReadOptions) -> list[Column] | None:
    """The columns that `names` picks from the header, or names in order; None if there are no names."""
    if not names:
        return None
    by_label = {column.label: column for column in layout.columns}
    if all(name in by_label for name in names):
        return [by_label[name] for name in names]
    time = options.time_column
    values = [
        column
        for column in layout.columns
        if not (column.is_unused or column.type == "stamp" or time in (column.label, str(column.number + 1)))
        and not (time is None and names_time(column))
    ]
    if len(values) != len(names):
        values = [column for column in values if column.type == "number" and not names_counter(column)]
    if len(values) != len(names):
        if layout.has_header:
            raise InputError(
                f"the header has {listing([c.name for c in layout.columns])[:200]}: give --channel with some "
                "of these names, or once for each column of values"
            )
        raise InputError(
            f"the rows have {layout.width} cells, but --channel names {len(names)}; give it once for "
            "each column of values, and --time-column for a column of times"
        )
    for column, name in zip(values, names, strict=True):
        column.label, column.type = name, "number"
    return values


def _is_enough(head: Head, is_named: bool, options: ReadOptions) -> bool:
    layout, roles, rows = head.layout, head.roles, len(head.first)
    if roles.clock is None:
        if not (layout.has_header or is_named):
            return rows >= (_ROWS_TO_SEE_A_COUNTER if layout.width > 1 else 2)
        is_doubtful = options.time_column != "none" and any(
            map(_may_be_time, (c for c in layout.columns if not c.rises))
        )
        return rows >= _ROWS_TO_SEE_A_RISE or not is_doubtful
    times = _times(head)
    if not head.is_irregular:
        return tell_the_rate(times, roles.stated_rate)
    is_guessed = isinstance(roles.clock, NumberClock) and not (
        options.time_unit or stated_unit(roles.clock.column)
    )
    return len(times) >= (_ROWS_TO_SEE_A_RISE if is_guessed and not is_dated(times[:1].sum()) else 1)
