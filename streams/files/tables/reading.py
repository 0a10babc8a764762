"""A table, from text or a workbook, to channels."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate, chain
from pathlib import Path

import numpy as np

from streams.channel_kinds import LONGEST_BEAT
from streams.errors import InputError
from streams.files.names import listing
from streams.files.options import MissingOption, ReadOptions
from streams.files.parsed import Parsed, Piece, RawChannel, unbroken
from streams.files.registry import plain_stem
from streams.files.spool import Spool
from streams.files.tables.batches import RowBatch, batches
from streams.files.tables.folding import folded_label, folding_note, unfolded
from streams.files.tables.gathering import Gatherer, Group
from streams.files.tables.layout import find_layout
from streams.files.tables.periods import exported_marks, read_periods
from streams.files.tables.roles import (
    Roles,
    channel_label,
    channel_unit,
    find_roles,
    name_columns,
    text_columns,
)
from streams.files.tables.series import Rows, timed_channel
from streams.files.tables.subjects import is_value_column
from streams.files.tables.text import find_encoding, text_chunks
from streams.files.tables.timing import Timing, fit_timing
from streams.files.tables.workbook import sheet_chunks

_MOST_NOTES = 50


def parse_text(path: Path, options: ReadOptions) -> Parsed:
    stem = plain_stem(path)
    parsed = Parsed(format="text", channels=[])
    encoding = find_encoding(path, options.encoding, parsed.notes)
    _parse(lambda: text_chunks(path, encoding), stem, options, parsed)
    parsed.marks += exported_marks(path.with_name(f"{stem}.marks.csv"), parsed.notes)
    return parsed


def parse_workbook(path: Path, options: ReadOptions) -> Parsed:
    parsed = Parsed(format="xlsx", channels=[])
    _parse(
        sheet_chunks(path, options.sheet, parsed.notes), path.stem, replace(options, separator="tab"), parsed
    )
    return parsed


def _parse(chunks: Callable[[], Iterator[str]], stem: str, options: ReadOptions, parsed: Parsed) -> None:
    notes = parsed.notes
    layout = find_layout(next(chunks(), ""), options, notes)
    picked = {name.casefold() for name in name_columns(layout, options.columns)}
    as_text = text_columns(layout)
    parsed.format = layout.format or parsed.format

    def all_batches() -> Iterator[RowBatch]:
        return batches(chunks(), layout, as_text)

    upcoming = all_batches()
    first = next(upcoming, None)
    if first is None or not len(first):
        raise InputError("holds no table of numbers")
    if (periods := read_periods(layout, chain([first], upcoming))) is not None:
        parsed.marks, parsed.why_empty = periods, "It is a list of periods."
        return
    roles = find_roles(layout, first, all_batches, stem, options, notes)
    spool = Spool()
    parsed.close = spool.close
    gatherer = Gatherer(roles, spool)
    for batch in chain([first], upcoming):
        gatherer.add(batch)
    gatherer.finish(notes)
    parsed.marks = gatherer.marks
    places = _places_of_signals(roles, gatherer, notes)
    places = [place for place in places if roles.signals[place].label.casefold() in picked] or places
    if len(gatherer.groups) > 1 and not any(map(is_value_column, roles.signals)):
        names = listing([column.name for column in roles.keys])
        renamed = f"{roles.keys[0].number + 1}=phase"
        notes.append(f"The rows are kept apart by {names}; to join them, give --column {renamed}.")
    failures: list[InputError] = []
    for group in gatherer.groups.values():
        maker = _ChannelMaker(roles, group, spool, options, notes)
        if not roles.signals:
            parsed.channels += maker.from_event_times()
        for place in places:
            if not group.present[place]:
                continue
            label = channel_label(roles.signals[place], group.key, roles, len(gatherer.groups) > 1)
            try:
                parsed.channels.append(maker.channel(place, label))
            except MissingOption as error:
                failures.append(error)
                notes.append(f"{label} is left out: {error}.")
    if failures and not parsed.channels:
        raise failures[0]
    rates = {channel.rate for channel in parsed.channels}
    is_whole = len(rates) == len(gatherer.groups) == 1 and len(parsed.channels) == len(roles.signals)
    if is_whole and (folded := folded_label(roles.signals, first, rates.pop())) and gatherer.is_dense():
        parsed.channels = [unfolded(folded, parsed.channels)]
        notes.append(folding_note(folded, len(roles.signals)))
    parsed.why_empty = "It has times, but no column of values."
    parsed.notes = list(dict.fromkeys(notes))[:_MOST_NOTES]


def _places_of_signals(roles: Roles, gatherer: Gatherer, notes: list[str]) -> list[int]:
    """The columns that proved to hold numbers."""
    places, texts, empty = [], [], []
    for place, column in enumerate(roles.signals):
        present = sum(int(group.present[place]) for group in gatherer.groups.values())
        words = gatherer.unreadable.get(column.number)
        if words is None:
            if present:
                places.append(place)
            elif column.label:
                empty.append(column.name)
        elif present >= words.count or (present >= 10 and len(words.words) <= 3):
            places.append(place)
            notes.append(
                f"{words.count} cells of {column.name} hold no number and count as missing: {words.first}."
            )
        else:
            texts.append(column.name)
    if texts:
        notes.append(f"Left out, as text: {listing(texts)}.")
    if empty:
        notes.append(f"Left out, as they hold no value: {listing(empty)}.")
    return places


class _ChannelMaker:
    def __init__(
        self, roles: Roles, group: Group, spool: Spool, options: ReadOptions, notes: list[str]
    ) -> None:
        self._roles = roles
        self._group = group
        self._spool = spool
        self._options = options
        self._notes = notes
        self._shared: Timing | MissingOption | None = None
        self._shared_notes: list[str] = []  # which hold only if that timing is used

    def channel(self, place: int, label: str) -> RawChannel:
        column, group = self._roles.signals[place], self._group
        rows = group.signal(place, self._spool)
        unit = channel_unit(column, group.unit, self._roles)
        if self._roles.rate is not None:
            if (slower := round(group.rows / (column.stated_samples or group.rows))) > 1:
                self._notes.append(f"{label} was sampled {slower} times more slowly than the rows.")
                if group.present[place] < 0.75 * group.rows:
                    return self._at_rate(label, unit, rows.present(), self._roles.rate / slower)
            return self._at_rate(label, unit, rows, self._roles.rate)
        has_holes = group.present[place] < group.rows and not self._roles.is_beats
        if has_holes and rows.keeps_own_time():
            rows = rows.present()
            timing = fit_timing(rows.times, self._spool, self._notes)
        else:
            given = None if self._roles.is_beats else self._options.rate
            try:
                timing = self._shared_timing(rows)
            except MissingOption as error:
                if self._roles.intervals:  # no rate would be right for beats
                    cause = str(error).partition(";")[0]
                    advice = "give --time-column none to time the beats by their intervals"
                    raise MissingOption(f"{cause}; {advice}", "time_column", ("none",)) from None
                if given is None:
                    raise
                return self._overriding(label, unit, rows, given, "no steady rate")
            if given is not None and abs((timing.rate or 0) / given - 1) > 0.001:
                return self._overriding(
                    label, unit, rows, given, f"{timing.rate:.6g} Hz" if timing.rate else "no rate"
                )
        self._notes += self._shared_notes
        channel = timed_channel(label, unit, rows, timing, self._spool)
        if self._roles.is_beats:
            channel.kind = "beats"
        elif timing.rate is None and not unit and label.upper() == "RR":
            channel.unit = "/min"  # its values are not those of intervals
        return channel

    def _shared_timing(self, rows: Rows) -> Timing:
        if self._shared is None:
            try:
                self._shared = fit_timing(
                    rows.times,
                    self._spool,
                    self._shared_notes,
                    irregular=self._roles.is_beats,
                    stated_rate=self._roles.stated_rate,
                )
            except MissingOption as error:
                self._shared = error
        if isinstance(self._shared, MissingOption):
            raise self._shared
        return self._shared

    def _overriding(self, label: str, unit: str, rows: Rows, rate: float, own: str) -> RawChannel:
        self._notes.append(
            f"The file's times give {own}; they are disregarded for --rate {rate:g}, gaps and all."
        )
        return self._at_rate(label, unit, rows, rate)

    def _at_rate(self, label: str, unit: str, rows: Rows, rate: float) -> RawChannel:

        start = float(next(rows.times())[0])
        firsts = [0, *accumulate(rows.lengths())]
        length = firsts[-1] if self._roles.clock else min(self._group.filled_rows, firsts[-1])

        def pieces(since: float) -> Iterator[Piece]:
            chunk = max(bisect_right(firsts, (since - start) * rate) - 1, 0)
            for first, values in zip(firsts[chunk:], rows.values(chunk), strict=False):
                if first < length:
                    yield Piece(start + first / rate, values[: length - first])

        return RawChannel(
            label=label, unit=unit, rate=rate, pieces=pieces, extent=unbroken(start, length, rate)
        )

    def from_event_times(self) -> list[RawChannel]:
        """A lone column of times, if they are those of beats, gives the intervals between them."""
        rows = Rows(self._spool, [(times, times) for times, _ in self._group.stored])
        if self._roles.clock is None or self._roles.marks or self._group.rows < 3:
            return []
        timing = fit_timing(rows.times, self._spool, self._notes, irregular=True)
        if not 0.04 <= (timing.spacing or 0) <= LONGEST_BEAT or np.ptp(np.diff(next(rows.times()))) < 1e-4:
            return []

        def pieces(_: float) -> Iterator[Piece]:
            last = np.empty(0)
            for stored in timing.times:
                times = np.append(last, self._spool.get(stored))
                last = times[-1:]
                yield Piece(float(times[1]), np.diff(times), times[1:])

        self._notes.append(
            f"No signal: RR is the intervals between the {self._group.rows} times in the file."
        )
        label = f"{self._group.key} RR".strip()
        return [
            RawChannel(label=label, unit="s", rate=None, pieces=pieces, spacing=timing.spacing, kind="beats")
        ]
