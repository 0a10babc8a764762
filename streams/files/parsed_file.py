"""The SignalFile over any parsed format: applies the options, and merges the channels in order of time."""

import heapq
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from streams.channel_kinds import FASTEST_NUMERIC, guess_kind, zero_is_missing
from streams.errors import InputError
from streams.files.base import ChannelInfo, SignalFile
from streams.files.blocking import IrregularBlocks, RegularBlocks
from streams.files.monitor_values import as_readings, without_zeros
from streams.files.names import channel_names, clean_text, listing, select
from streams.files.options import RATES, ReadOptions
from streams.files.parsed import MAX_MARKS, Parsed, RawChannel, RawMark
from streams.files.spool import Spool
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
        self.utc_offset = parsed.utc_offset
        self._release = parsed.close
        self._spool = Spool()
        self._had_zeros: set[str] = set()
        chosen = [
            RegularBlocks(raw, like) if raw.rate else IrregularBlocks(raw, like, self._spool)
            for like, raw in self._prepare(parsed.channels, options)
        ]
        for _ in heapq.merge(*(each.survey() for each in chosen)):
            pass
        if zeroed := [each.like.channel for each in chosen if each.like.channel in self._had_zeros]:
            self.notes.append(f"A value of 0 counts as missing in {listing(zeroed)}.")
        extents = {each.like.channel: each.extent for each in chosen if each.extent and each.extent.samples}
        if empty := [each.like.channel for each in chosen if each.like.channel not in extents]:
            self.notes.append(f"Left out, as they hold no value: {listing(empty)}.")
        self._chosen = [each for each in chosen if each.like.channel in extents]
        self.channels = [
            ChannelInfo(
                b.channel, b.kind, b.unit, b.rate, extents[b.channel].samples, b.resolution, b.species
            )
            for b in (each.like for each in self._chosen)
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
        return self.blocks_from(-math.inf)

    def blocks_from(self, since: float) -> Iterator[Block]:
        """The channels' blocks are all of about one length in time."""
        size = min(max(_SAMPLES_PER_ROUND // max(len(self._chosen), 1), _SHORTEST_BLOCK), _LONGEST_BLOCK)
        fastest = max((each.rate for each in self._chosen), default=0.0)
        span = size / fastest if fastest else math.inf
        with naming(self.path):
            yield from heapq.merge(
                *(each.blocks(since, span, size) for each in self._chosen), key=attrgetter("t")
            )

    def close(self) -> None:
        self._spool.close()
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

    def _marks(self, found: list[RawMark]) -> list[Mark]:
        if len(found) > MAX_MARKS:
            self.notes.append(f"Only the first {MAX_MARKS:,} marks are read.")
        marks = [
            Mark(bed=self.bed, t=float(t), text=shown, duration=float(duration), source="replay")
            for t, text, duration in found[:MAX_MARKS]
            if MIN_TIME <= t <= t + duration <= MAX_TIME and (shown := clean_text(text, MAX_MARK_LENGTH))
        ]
        return sorted(marks, key=attrgetter("t"))
