"""One open stream: its description, its clock, and its samples as blocks or marks."""

import math
import secrets
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
import pylsl
from msgspec import structs

from streams.bridges.forwarder import Forwarder, describe
from streams.bridges.lsl.numbering import Numbering
from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.files.names import channel_names, clean_text, listing
from streams.limits import MAX_CHANNELS, MAX_MARK_LENGTH, MAX_RATE, MAX_TIME, MIN_RATE
from streams.messages import Block, Floats, Mark
from streams.times import is_dated
from streams.vocabulary import Kind, Species

_OPEN_SECONDS = 3.0
_BUFFER_SECONDS = 120
_PULLED_SAMPLES = 1024
_PULLS_A_TURN = 64
_CLOCK_SLACK = 0.02  # s by which the offset must change before it is followed
_UNITS = {"microvolts": "µV", "microvolt": "µV", "millivolts": "mV", "volts": "V"}


class Choice(NamedTuple):
    """What the user asked for."""

    names: list[str]
    markers: list[str]
    bed: str | None
    channels: list[str]
    kind: Kind | None
    species: Species | None


def matches(patterns: list[str], *names: str) -> bool:
    return any(
        name == pattern or fnmatchcase(name.casefold(), pattern.casefold())
        for pattern in patterns
        for name in names
    )


def is_markers(info: Any) -> bool:
    is_named = info.type().lower().startswith(("marker", "event", "trigger"))
    return info.channel_format() == pylsl.cf_string or (is_named and not info.nominal_srate())


def source_of(info: Any) -> str:
    """What stays the same when a stream's program is started again."""
    return f"{info.hostname()}/{info.name()}/{info.source_id() or info.uid()}"


class Inlet:
    """Making one raises InputError for a stream that cannot be used, and RuntimeError if it is away."""

    def __init__(self, info: Any, forwarder: Forwarder) -> None:
        if not 1 <= info.channel_count() <= MAX_CHANNELS:
            raise InputError(f"it has {info.channel_count()} channels, and the limit is {MAX_CHANNELS}")
        self.name, self.uid, self.host = clean_text(info.name()) or "lsl", info.uid(), info.hostname()
        self.source = source_of(info)
        self.heard = time.monotonic()
        self._forwarder = forwarder
        self._inlet = pylsl.StreamInlet(info, max_buflen=_BUFFER_SECONDS)
        self._inlet.open_stream(_OPEN_SECONDS)
        self._correction = self._inlet.time_correction(_OPEN_SECONDS)
        self._offset = math.inf

    def _unix_offset(self, stamp: float) -> float:
        """From the sender's clock to ours by LSL's measurement, and from ours to Unix time."""
        if is_dated(stamp):
            return 0.0  # some programs stamp with Unix time, though LSL's clock counts from switching on
        with suppress(RuntimeError):
            self._correction = self._inlet.time_correction(0.0)
        before, wall, after = pylsl.local_clock(), time.time(), pylsl.local_clock()
        offset = self._correction + wall - (before + after) / 2
        if abs(offset - self._offset) > _CLOCK_SLACK + after - before:
            self._offset = offset
        return self._offset


class MarkerInlet(Inlet):
    def forward(self, beds: Collection[str]) -> None:
        try:
            samples, stamps = self._inlet.pull_chunk(0.0, _PULLED_SAMPLES // 16)
        except UnicodeDecodeError:
            self._forwarder.note(f"{self.name}: left out markers that are not UTF-8")
            return
        for cells, stamp in zip(samples, stamps, strict=True):
            self.heard = time.monotonic()
            text = clean_text(" ".join(c if isinstance(c, str) else f"{c:g}" for c in cells), MAX_MARK_LENGTH)
            for bed in beds if text and abs(stamp) < MAX_TIME / 100 else ():
                self._forwarder.send_mark(Mark(bed=bed, t=stamp + self._unix_offset(stamp), text=text))


class SignalInlet(Inlet):
    def __init__(self, info: Any, forwarder: Forwarder, choice: Choice, taken: Collection[str]) -> None:
        """`taken` are the channels that other streams send to the same bed."""
        rate = info.nominal_srate() or None
        if rate and not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"its rate is {rate:g} Hz, and the limit is {MAX_RATE:g}; lower the amplifier's")
        super().__init__(info, forwarder)
        self.bed = choice.bed or self.name
        described = _channels(self._inlet.info(_OPEN_SECONDS))
        labels = channel_names(label for label, _, _ in described)
        self._columns = [n for n, one in enumerate(labels) if matches(choice.channels or ["*"], one)]
        if not self._columns:
            raise InputError(f"--channel matches none of its channels: {listing(labels)}")
        names = channel_names(f"{self.name}/{one}" if one in taken else one for one in labels)
        run = secrets.token_hex(4)
        self.channels = [
            Block(
                bed=self.bed,
                channel=names[column],
                kind=choice.kind or _kind(labels[column], *described[column][1:], rate),
                index=0,
                t=0.0,
                values=np.empty(0),
                rate=rate,
                unit=described[column][1],
                run=run,
                species=choice.species,
            )
            for column in self._columns
        ]
        self._numbering = Numbering(rate) if rate else None
        self._buffer = np.empty((_PULLED_SAMPLES, info.channel_count()), np.dtype(self._inlet.value_type))
        self._count, self._last_time = 0, -math.inf
        forwarder.say(f"Forwarding {self.name!r} as bed {self.bed!r}: {describe(self.channels)}.")

    def forward(self) -> None:
        for stamps, values in self._pull():
            self._send(stamps, values, time.monotonic())

    def finish(self) -> None:
        for _ in range(2):  # the first may only begin a hold
            self._send(np.empty(0), np.empty((0, 0)), math.inf)

    def _pull(self) -> Iterator[tuple[Floats, Floats]]:
        for _ in range(_PULLS_A_TURN):
            stamps = np.array(self._inlet.pull_chunk(0.0, _PULLED_SAMPLES, self._buffer)[1], np.float64)
            with np.errstate(invalid="ignore"):
                values = self._buffer[: len(stamps), self._columns].astype(np.float64)
            if len(stamps):
                self.heard = time.monotonic()
            is_sound = np.abs(stamps) < MAX_TIME / 100
            if not is_sound.all():
                self._forwarder.note(f"{self.name}: left out samples whose time stamps are impossible")
            yield stamps[is_sound], values[is_sound]
            if len(stamps) < _PULLED_SAMPLES:
                return

    def _send(self, stamps: Floats, values: Floats, now: float) -> None:
        if self._numbering:
            for index, t, rows, lost in self._numbering.place(stamps, values, now):
                if lost:
                    self._forwarder.lose(lost * len(self.channels), self.name)
                self._send_rows(rows, index=index, t=float(t + self._unix_offset(t)))
        elif len(stamps):
            times = np.maximum.accumulate(np.fmax(stamps + self._unix_offset(stamps[0]), self._last_time))
            self._send_rows(values, index=self._count, t=float(times[0]), times=times)
            self._count, self._last_time = self._count + len(times), times[-1]

    def _send_rows(self, rows: Floats, **timing: Any) -> None:
        pairs = zip(self.channels, np.ascontiguousarray(rows.T), strict=True)
        self._forwarder.send([structs.replace(like, values=own, **timing) for like, own in pairs])


def _channels(info: Any) -> list[tuple[str, str, str]]:
    """Each channel's label, unit and type. A description may be absent, or too short."""
    found, node, count = [], info.desc().child("channels").child("channel"), info.channel_count()
    for number in range(1, count + 1):
        label, unit, own_type = (clean_text(node.child_value(name)) for name in ("label", "unit", "type"))
        label = label or (f"CH{number}" if count > 1 else info.name())
        found.append((label, _UNITS.get(unit.lower(), unit), own_type or info.type()))
        node = node.next_sibling("channel")
    return found


def _kind(label: str, unit: str, stated_type: str, rate: float | None) -> Kind:
    if stated_type.upper() in ("ECG", "EOG", "EMG", "STIM", "AUX", "MISC") and rate:
        return "signal"
    kind = guess_kind(label, unit, rate)
    if kind == "signal" and stated_type.upper() == "EEG":
        return guess_kind(label, "uV", rate)  # which still tells a trigger or an ECG by its label
    return kind
