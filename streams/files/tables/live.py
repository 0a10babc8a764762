"""A table as it is being written: bytes in, blocks and marks out, by the parser that reads files."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.files.names import channel_names, clean_text
from streams.files.options import MissingOption, ReadOptions
from streams.files.tables.batches import RowBatch, batches
from streams.files.tables.folding import folded_label, folding_note
from streams.files.tables.live_channels import LiveChannel, TimedChannels
from streams.files.tables.live_head import Head, read_head
from streams.files.tables.live_lines import MAX_LINE, OVERLONG, LineSplitter
from streams.files.tables.live_timing import LiveTiming
from streams.files.tables.roles import channel_label, channel_unit
from streams.files.tables.rows import GroupRows, RowReader
from streams.limits import MAX_MARK_LENGTH, MAX_NAME_LENGTH, MAX_RATE, MAX_TIME, MIN_RATE, MIN_TIME
from streams.messages import Block, Mark
from streams.times import is_dated
from streams.vocabulary import KINDS, Kind

MAX_COLUMNS = 256
_MOST_HEAD_CHARACTERS = 16_000_000
_LINES_TO_GIVE_UP, _SECONDS_TO_GIVE_UP = 400, 30.0
_MOST_UNTIMED_ROWS = 10_000
_FREE_COMPLAINTS = 20  # after these, each tenfold count is reported


class LiveTable:
    """Learns the table from its first lines. After that a bad row is reported, and costs only itself.

    `options.channels` picks columns of the header, or else names all the columns of values in order.
    `kinds` and `units` have one entry for all channels, or one each.
    """

    def __init__(
        self,
        options: ReadOptions,
        report: Callable[[str], None],
        kinds: Sequence[str] = (),
        units: Sequence[str] = (),
    ) -> None:
        if options.rate is not None and not MIN_RATE <= options.rate <= MAX_RATE:
            raise InputError(f"--rate must be from {MIN_RATE:g} to {MAX_RATE:g} Hz, not {options.rate:g}")
        self._bed = "bed-1" if options.bed is None else options.bed
        for flag, given in (
            ("--bed", [self._bed]),
            ("--channel", options.channels),
            ("--unit", filter(None, units)),
        ):
            for name in given:
                _check_name(flag, name)
        self._kinds = [_kind(kind) for kind in kinds] or ([options.kind] if options.kind else [])
        self._options = replace(options, kind=self._kinds[0] if len(set(self._kinds)) == 1 else None)
        self._units, self._report = units, report
        self.rows = self.bad_rows = self._complaints = 0
        self._lines = LineSplitter(options.encoding)
        self._held: list[str] = []  # until the table is understood
        self._began = self._tried = 0.0
        self._line = 0
        self._head: Head | None = None
        self._reader: RowReader | None = None
        self._shift: float | None = None
        self._groups: dict[str, list[TimedChannels]] = {}
        self._names: list[str] = []
        self._run = secrets.token_hex(4)

    def feed(self, data: bytes, arrived: float) -> Iterator[Block | Mark]:
        """What `data` completes; a half-written line waits for its end. Empty `data` is the end of input.

        `arrived` is the Unix time now. Times that are no dates count from the arrival of the first row.
        """
        lines = self._lines.feed(data)
        if self._head is None:
            lines = self._learn(lines, arrived, ended=not data)
        if self._head is not None and lines:
            yield from self._read(lines, self._head)
        if not data:
            for timed in (timed for group in self._groups.values() for timed in group):
                yield from timed.blocks(timed.timing.finish())
        if not self._names and (not data or self.bad_rows > _MOST_UNTIMED_ROWS):
            raise InputError("no row has both a number and a time that can be read: give seconds or ISO 8601")

    def _learn(self, lines: list[str], arrived: float, ended: bool) -> list[str]:
        """The lines so far, once they are understood."""
        self._held += lines
        if not ended and (not lines or 100 < len(self._held) < 1.1 * self._tried):
            return []
        self._tried = len(self._held)
        if any(line.startswith("ChannelTitle=") for line in self._held[:20]):
            raise InputError(
                "this is LabChart's export, not a plain table; send it with `fracmon replay FILE --to EP`"
            )
        is_full = ended or sum(map(len, self._held)) > _MOST_HEAD_CHARACTERS
        try:
            head = read_head(self._held, self._options.channels, self._options, arrived)
        except InputError as error:
            if is_table := "no table of numbers" not in str(error):
                self._began = self._began or arrived
            is_late = is_table and len(self._held) > 4 and arrived > self._began + _SECONDS_TO_GIVE_UP
            if not (is_full or is_late or len(self._held) >= _LINES_TO_GIVE_UP):
                return []
            if not is_table:
                raise InputError("found no rows of numbers; check a serial port's baud rate") from None
            if isinstance(error, MissingOption) and str(error).startswith("has "):
                error.args = (f"the table {error}",)
            raise
        self._began = self._began or arrived
        if not (head.is_enough or is_full or len(self._held) > 2 * _MOST_UNTIMED_ROWS):
            return []
        self._accept(head)
        lines, self._held = self._held, []
        return lines

    def _accept(self, head: Head) -> None:
        if head.layout.width > MAX_COLUMNS:
            raise InputError(f"the rows have {head.layout.width} columns; at most {MAX_COLUMNS} can be sent")
        signals = head.roles.signals
        self._sent = signals[: len(self._options.channels) or None]
        self._ordinal = {c.number: n for n, c in enumerate(c for c in self._sent if c.type != "text")}
        for flag, given in (("--kind", self._kinds), ("--unit", self._units)):
            if len(given) not in (0, 1, len(self._ordinal)):
                raise InputError(f"give {flag} once, or once for each of the {len(self._ordinal)} channels")
        for column in self._sent:
            if not column.label and column.number not in head.roles.intervals:
                column.label = f"CH{self._ordinal.get(column.number, column.number) + 1}"
        for note in head.notes:
            self._report(note.replace("count from zero", "count from now"))
        self._head, self._reader = head, RowReader(head.roles)

    def _read(self, lines: list[str], head: Head) -> Iterator[Block | Mark]:
        assert self._reader is not None
        layout = head.layout
        skipped = max(layout.first_line - self._line, 0)
        first_line, self._line = self._line + skipped, self._line + len(lines)
        if layout.width == 1:  # a blank line is then an empty cell
            lines = [line if line.strip() else "NaN" for line in lines]
        for batch in batches(["\n".join(lines[skipped:]) + "\n"], layout, set(), first_line):
            if not len(batch):
                continue
            read = self._reader.read(batch)
            self._groups |= {rows.key: [] for rows in read.groups if rows.key not in self._groups}
            for rows in read.groups:
                yield from self._blocks(rows, head)
            timed = next((group[0] for group in self._groups.values() if group), None)
            for t, text, _ in read.marks:
                t += timed.timing.shift if timed else self._shift or 0.0
                if (text := clean_text(text, MAX_MARK_LENGTH)) and MIN_TIME <= t <= MAX_TIME:
                    yield Mark(bed=self._bed, t=t, text=text)
            untimed = {
                batch.line_of(row): self._reader.time_cell(batch, row) for row in read.untimed[:100].tolist()
            }
            self._report_faults(batch, untimed, len(read.untimed))

    def _report_faults(self, batch: RowBatch, untimed: dict[int, str], untimed_count: int) -> None:
        faults = {line: f"{cell.rpartition(' in line')[0]} is not a time" for line, cell in untimed.items()}
        for column in (c for c in self._sent if c.type == "number" and c.number in batch.unreadable):
            numbers, cells = batch.line_numbers(), batch.cells(column)
            for row in batch.unreadable[column.number].rows:
                overlong = f"longer than {MAX_LINE} characters"
                faults[numbers[row]] = (
                    overlong if cells[row] == OVERLONG else f"{cells[row][:30]!r} is not a number"
                )
        faults |= batch.bad_lines
        self.rows += len(batch)
        self.bad_rows += len(faults) + untimed_count - len(untimed)
        for line in sorted(faults):
            self._complain(f"line {line}: {faults[line]}; taken as missing")

    def _blocks(self, rows: GroupRows, head: Head) -> Iterator[Block]:
        if self._shift is None:
            self._shift = 0.0 if is_dated(rows.times[0]) else self._began - float(rows.times[0])
        sound = (rows.times + self._shift > MIN_TIME) & (rows.times + self._shift < MAX_TIME / 2)
        times, values = rows.times[sound], rows.values[: len(self._sent), sound]
        group = self._groups[rows.key]
        present = ~np.isnan(values)
        self._add_channels(group, rows, present, head)
        for timed in group:
            has_own = present[timed.places].any(axis=0)
            if head.roles.clock is None or (timed is group[0] and len(group) == 1):
                has_own = np.ones(len(times), bool)
            elif timed is group[0] and timed.timing.rate:  # an empty row is its own, unless it is another's
                has_own |= ~present.any(axis=0)
            if has_own.any():
                yield from timed.blocks(
                    timed.timing.place(times[has_own], values[timed.places][:, has_own], False)
                )

    def _add_channels(
        self, group: list[TimedChannels], rows: GroupRows, present: np.ndarray, head: Head
    ) -> None:
        """A column becomes a channel with its first value. One that few rows fill keeps its own time."""
        roles = head.roles
        taken = {place for timed in group for place in timed.places}
        is_named = roles.clock is None and not roles.keys and bool(self._options.channels)
        new = [p for p in range(len(present)) if p not in taken and (is_named or present[p].any())]
        if not new:
            return
        follows = (present[:, 1:] & present[:, :-1]).sum(axis=1)
        is_dense = (follows >= 0.1 * present.sum(axis=1)) | (present.mean(axis=1) > 0.7)
        shared = [p for p in new if roles.clock is None or roles.is_beats or (is_dense[p] and not group)]
        for places in filter(None, [shared, *([place] for place in new if place not in shared)]):
            is_shared = places is shared
            column = self._sent[places[0]]
            timing = LiveTiming(
                self._complain,
                group[0].timing.shift if group else self._shift or 0.0,
                irregular=head.is_irregular or (not is_shared and guess_kind(column.label) == "cuff"),
                counted_at=roles.rate,
                given_rate=self._options.rate if is_shared else None,
                stated_rate=roles.stated_rate if is_shared else None,
            )
            labels = [channel_label(self._sent[p], rows.key, roles, len(self._groups) > 1) for p in places]
            span = float(np.ptp(rows.times))
            folded = (
                len(places) == len(roles.signals)
                and span
                and folded_label(roles.signals, head.first, len(rows.times) / span)
            )
            if folded:
                self._report(folding_note(folded, len(places)))
            channels = [
                self._channel(p, label, rows.unit, head)
                for p, label in zip(places, [folded] if folded else labels, strict=False)
            ]
            group.append(TimedChannels(timing, places, channels, bool(folded)))

    def _channel(self, place: int, label: str, group_unit: str, head: Head) -> LiveChannel:
        column = self._sent[place]
        ordinal = self._ordinal.get(column.number, 0)
        given = label in self._options.channels and label not in self._names
        self._names.append(label if given else channel_names([*self._names, label])[-1])
        unit = (
            self._units[ordinal % len(self._units)]
            if self._units
            else channel_unit(column, group_unit, head.roles)
        )
        kind = (
            self._kinds[ordinal % len(self._kinds)]
            if self._kinds
            else "beats"
            if head.roles.is_beats
            else None
        )
        like = Block(
            bed=self._bed,
            channel=self._names[-1],
            kind="signal",
            index=0,
            t=0.0,
            values=np.empty(0),
            unit=clean_text(unit),
            run=self._run,
            species=self._options.species,
        )
        return LiveChannel(like, kind, self._report)

    def _complain(self, text: str) -> None:
        self._complaints += 1
        if self._complaints <= _FREE_COMPLAINTS:
            self._report(text)
        elif self._complaints == _FREE_COMPLAINTS + 1:
            self._report("further faults in the rows are only counted")
        elif str(self._complaints).rstrip("0") == "1":
            self._report(f"{self._complaints} faults so far, the latest: {text}")


def _check_name(flag: str, name: str) -> None:
    if not (1 <= len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise InputError(f"{flag} must be printable and 1 to {MAX_NAME_LENGTH} characters, not {name[:40]!r}")


def _kind(word: str) -> Kind:
    for kind in KINDS:
        if kind == word:
            return kind
    raise InputError(f"--kind must be one of {', '.join(KINDS)}, not {word[:40]!r}")
