"""The SignalFile over any parsed format: applies the options, and merges the channels in order of time."""

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from streams.channel_kinds import FASTEST_NUMERIC, guess_kind, zero_is_missing
from streams.errors import InputError
from streams.files.base import ChannelInfo, SignalFile
from streams.files.blocking import irregular_blocks, regular_blocks
from streams.files.monitor_values import as_readings, without_zeros
from streams.files.names import channel_names, clean_text, listing, select
from streams.files.options import RATES, ReadOptions
from streams.files.parsed import MAX_MARKS, Extent, Parsed, RawChannel, RawMark
from streams.limits import MAX_MARK_LENGTH, MAX_TIME, MIN_TIME
from streams.messages import Block, Mark

_LONGEST_BLOCK, _SHORTEST_BLOCK = 4096, 256
_SAMPLES_PER_ROUND = 131_072  # one block of every channel


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before what goes wrong in reading it."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(str(path)):
            error.args = (f"{path}: {error}",)
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


class ParsedFile(SignalFile):
    def __init__(self, path: Path, stem: str, parsed: Parsed, options: ReadOptions) -> None:
        self.path = path
        self.format = parsed.format
        self.bed = clean_text(options.bed or stem) or "file"
        self.notes = list(parsed.notes)
        self._release = parsed.close
        self._had_zeros: set[str] = set()
        self._raw = self._prepare(parsed.channels, options)
        extents = self._measure()
        if zeroed := [like.channel for like, _ in self._raw if like.channel in self._had_zeros]:
            self.notes.append(f"A value of 0 counts as missing in {listing(zeroed)}.")
        if empty := [like.channel for like, _ in self._raw if like.channel not in extents]:
            self.notes.append(f"Left out, as they hold no value: {listing(empty)}.")
        self._raw = [(like, raw) for like, raw in self._raw if like.channel in extents]
        self.channels = [
            ChannelInfo(
                b.channel, b.kind, b.unit, b.rate, extents[b.channel].samples, b.resolution, b.species
            )
            for b, _ in self._raw
        ]
        self.marks = self._marks(parsed.marks)
        first_mark = self.marks[0].t if self.marks else 0.0
        last_mark = max((mark.t + mark.duration for mark in self.marks), default=0.0)
        self.start = min((extent.first for extent in extents.values()), default=first_mark)
        self.end = max((extent.last for extent in extents.values()), default=last_mark)
        if not MIN_TIME <= self.start <= self.end <= MAX_TIME:
            raise InputError(
                f"its times, {self.start:g} to {self.end:g} s, are beyond any calendar; mend them"
            )

    def blocks(self) -> Iterator[Block]:
        with naming(self.path):
            yield from _merged(self._raw)

    def close(self) -> None:
        self._release()

    def _prepare(self, channels: list[RawChannel], options: ReadOptions) -> list[tuple[Block, RawChannel]]:
        """Each chosen channel, with an empty block that describes it."""
        names = channel_names(raw.label for raw in channels)
        prepared, thinned = [], []
        for position in select(names, options.channels) if channels else ():
            name, raw = names[position], channels[position]
            if raw.rate is not None and not RATES[0] <= raw.rate <= RATES[1]:
                raise InputError(f"{name} would have {raw.rate:g} samples a second; check its times")
            unit = clean_text(raw.unit)
            kind = options.kind or raw.kind or guess_kind(name, unit, raw.rate, raw.spacing)
            is_slow = raw.rate is None or raw.rate <= FASTEST_NUMERIC
            if is_slow and (kind == "cuff" or zero_is_missing(name, unit)):
                raw = without_zeros(raw, partial(self._had_zeros.add, name))
            if kind == "cuff" and is_slow:
                if raw.rate is not None:
                    thinned.append(name)
                raw = as_readings(raw)
            like = Block(
                bed=self.bed,
                channel=name,
                kind=kind,
                index=0,
                t=0.0,
                values=np.empty(0),
                rate=raw.rate,
                unit=unit,
                resolution=raw.resolution,
                species=options.species,
                source="replay",
            )
            prepared.append((like, raw))
        if thinned:
            self.notes.append(f"Only the cuff readings themselves are kept of {listing(thinned)}.")
        return prepared

    def _measure(self) -> dict[str, Extent]:
        extents = {like.channel: s.extent for like, s in self._raw if s.extent and s.extent.samples}
        for block in _merged([pair for pair in self._raw if pair[1].extent is None], whole=True):
            samples, first, _ = extents.get(block.channel, (0, block.t, 0.0))
            extents[block.channel] = Extent(samples + len(block.values), first, block.last_time)
        return extents

    def _marks(self, found: list[RawMark]) -> list[Mark]:
        if len(found) > MAX_MARKS:
            self.notes.append(f"Only the first {MAX_MARKS:,} marks are read.")
        marks = [
            Mark(bed=self.bed, t=float(t), text=shown, duration=float(duration), source="replay")
            for t, text, duration in found[:MAX_MARKS]
            if MIN_TIME <= t <= t + duration <= MAX_TIME and (shown := clean_text(text, MAX_MARK_LENGTH))
        ]
        return sorted(marks, key=attrgetter("t"))


def _merged(channels: Sequence[tuple[Block, RawChannel]], whole: bool = False) -> Iterator[Block]:
    """The channels' blocks, all of about one length in time; or, if `whole`, as long as they come."""
    size = min(max(_SAMPLES_PER_ROUND // max(len(channels), 1), _SHORTEST_BLOCK), _LONGEST_BLOCK)
    if whole:
        size = 2**30
    fastest = max((raw.rate or 1 / (raw.spacing or math.inf) for _, raw in channels), default=0.0)
    span = size / fastest if fastest else math.inf
    streams = [
        irregular_blocks(raw.pieces(), like, size, span)
        if like.rate is None
        else regular_blocks(raw.pieces(), like, max(round(span * like.rate), 1))
        for like, raw in channels
    ]
    return heapq.merge(*streams, key=attrgetter("t"))
