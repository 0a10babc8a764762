"""Rows of numbers in, blocks on the wire out: the bridge for a serial port or a script."""

import itertools
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from simulators.row_timing import CountedRows, PlacedRow, TimedRows
from simulators.rows import Layout, LineSplitter, RowParser
from streams.channel_kinds import guess_kind, names_interval
from streams.errors import InputError
from streams.limits import MAX_NAME_LENGTH, MAX_RATE, MIN_RATE
from streams.messages import Block
from streams.vocabulary import KINDS, SPECIES, Kind, Species

_CHUNK_BYTES = 1 << 18
_MOST_WAITING_BYTES = 1 << 24
_GATHER_SECONDS = 0.02  # rows that come one by one share a message, up to this long
_MOST_UNTIMED_ROWS = 10_000
_FREE_COMPLAINTS = 20  # after these, each tenfold count is reported

Word = TypeVar("Word", bound=str)


@dataclass(frozen=True)
class SendOptions:
    bed: str = "bed-1"
    channels: Sequence[str] = ()
    rate: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    kinds: Sequence[str] = ()  # one for all channels, or one each
    units: Sequence[str] = ()
    species: str | None = None


class Bridge:
    """Turns bytes into blocks. How the bytes are cut changes only how the samples are grouped."""

    def __init__(self, options: SendOptions, report: Callable[[str], None]) -> None:
        if options.rate is not None and not MIN_RATE <= options.rate <= MAX_RATE:
            raise InputError(f"--rate must be from {MIN_RATE:g} to {MAX_RATE:g} Hz, not {options.rate:g}")
        _check_name("--bed", options.bed)
        self._kinds: list[Kind] = [_one_of(KINDS, kind, "--kind") for kind in options.kinds]
        self._species: Species | None = None
        if options.species is not None:
            self._species = _one_of(SPECIES, options.species, "--species")
        self._options, self._report = options, report
        self._lines = LineSplitter()
        self.parser = RowParser(options.channels, options.time_column, options.time_unit, self._complain)
        self._timing: CountedRows | TimedRows | None = None
        self._channels: list[tuple[str, Kind, str]] = []
        self._run = secrets.token_hex(4)
        self._complaints = 0

    def feed(self, data: bytes, arrived: float) -> Iterator[Block]:
        """The blocks that `data` completes. `arrived` is its Unix time; empty `data` is the end of input."""
        rows = self.parser.parse(self._lines.feed(data))
        if not data:
            rows += self.parser.finish()
        layout = self.parser.layout
        if layout is None:
            return
        self._timing = self._timing or self._choose_timing(layout, arrived)
        placed = self._timing.place(rows, ended=not data)
        # Run and index minus place are constant along consecutive rows.
        for _, group in itertools.groupby(
            enumerate(placed), lambda pair: (pair[1].run, pair[1].number - pair[0])
        ):
            yield from self._blocks([row for _, row in group], layout, self._timing.rate)
        if not self._channels and (not data or self.parser.bad_rows > _MOST_UNTIMED_ROWS):
            raise InputError("no row has a time that can be read: give seconds or ISO 8601")

    def _choose_timing(self, layout: Layout, start: float) -> CountedRows | TimedRows:
        rate = self._options.rate
        if layout.time_column is not None:
            kinds = set(self._kinds)
            named = any(names_interval(name) or guess_kind(name) == "cuff" for name in layout.names)
            beats = kinds <= {"beats", "cuff"} if kinds else named
            return TimedRows(rate, start, beats and rate is None, self._complain)
        if rate is None:
            raise InputError("the rows have no column named time: give --rate HZ, or --time-column")
        return CountedRows(rate, start)

    def _blocks(self, rows: list[PlacedRow], layout: Layout, rate: float | None) -> Iterator[Block]:
        first_time = not self._channels
        if first_time:
            self._channels = self._describe(layout, rate, rows[1].t - rows[0].t if rows[1:] else None)
        columns = np.array([row.values for row in rows]).T
        times = None if rate else np.array([row.t for row in rows])
        for (name, kind, unit), values in zip(self._channels, columns, strict=True):
            block = Block(
                bed=self._options.bed,
                channel=name,
                kind=kind,
                index=rows[0].number,
                t=rows[0].t,
                values=np.ascontiguousarray(values),
                rate=rate,
                times=times,
                unit=unit,
                run=f"{self._run}.{rows[0].run}",
                species=self._species,
            )
            if first_time:
                spacing = f"{rate:g} Hz" if rate else "at the rows' own times"
                self._report(f"{name!r}: {kind}, {spacing}" + (f", in {unit!r}" if unit else ""))
            yield block

    def _describe(
        self, layout: Layout, rate: float | None, spacing: float | None
    ) -> list[tuple[str, Kind, str]]:
        count = len(layout.names)
        for flag, given in [("--kind", self._kinds), ("--unit", self._options.units)]:
            if len(given) not in (0, 1, count):
                raise InputError(f"give {flag} once, or once for each of the {count} channels")
        described = list(zip(layout.names, itertools.cycle(self._options.units or layout.units)))
        for name, unit in described:
            _check_name("a channel's name", name)
            _check_name("a unit", unit or "none")
        if {"eeg", "abp", "icp"} & set(self._kinds) and self._options.rate is None and (rate or 0) < 1:
            raise InputError("the times are too far apart for a waveform; if not seconds, give --time-unit")
        kinds = self._kinds or [guess_kind(name, unit, rate, spacing) for name, unit in described]
        return [(name, kind, unit) for (name, unit), kind in zip(described, itertools.cycle(kinds))]

    def _complain(self, text: str) -> None:
        self._complaints += 1
        if self._complaints <= _FREE_COMPLAINTS:
            self._report(text)
        elif self._complaints == _FREE_COMPLAINTS + 1:
            self._report("further faults in the rows are only counted")
        elif str(self._complaints).rstrip("0") == "1":
            self._report(f"{self._complaints} faults so far, the latest: {text}")


def _check_name(what: str, name: str) -> None:
    if not (1 <= len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise InputError(f"{what} must be printable and 1 to {MAX_NAME_LENGTH} characters, not {name[:40]!r}")


def _one_of(allowed: tuple[Word, ...], word: str, flag: str) -> Word:
    for known in allowed:
        if known == word:
            return known
    raise InputError(f"{flag} must be one of {', '.join(allowed)}, not {word[:40]!r}")


class Intake:
    """Reads a file descriptor on a thread, so that a serial port is drained while the monitor is away."""

    def __init__(self, descriptor: int) -> None:
        self._changed = threading.Condition()
        self._waiting = bytearray()
        self._arrived = time.time()
        self._ended = False
        self.failure: OSError | None = None  # what ended the input, if not its end
        threading.Thread(target=self._read, args=[descriptor], daemon=True, name="intake").start()

    def __iter__(self) -> Iterator[tuple[bytes, float]]:
        """What has come, and when it began to; the last is empty."""
        while True:
            with self._changed:
                while not self._waiting and not self._ended:
                    self._changed.wait(0.2)  # an endless wait ignores Ctrl-C on Windows
                data, arrived = bytes(self._waiting[:_CHUNK_BYTES]), self._arrived
                del self._waiting[:_CHUNK_BYTES]
                self._changed.notify()
            yield data, arrived
            if not data:
                return
            if len(data) < _CHUNK_BYTES and not self._ended:
                time.sleep(_GATHER_SECONDS)

    def _read(self, descriptor: int) -> None:
        while not self._ended:
            try:
                data = os.read(descriptor, _CHUNK_BYTES)
            except OSError as error:
                data, self.failure = b"", error
            with self._changed:
                self._changed.wait_for(lambda: len(self._waiting) < _MOST_WAITING_BYTES)
                if not self._waiting:
                    self._arrived = time.time()
                self._waiting += data
                self._ended = not data
                self._changed.notify()
