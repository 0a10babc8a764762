"""From the timed rows of a live table to the blocks of its channels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec import structs

from streams.channel_kinds import FASTEST_NUMERIC, guess_kind, is_interval, zero_is_missing
from streams.errors import InputError
from streams.files.missing_beats import MissingBeats
from streams.files.monitor_values import CuffReadings
from streams.files.tables.live_timing import LiveTiming, Placed
from streams.limits import MAX_RATE, MIN_RATE
from streams.messages import Block, Floats
from streams.vocabulary import Kind

_LONGEST_BLOCK = 16_384


class LiveChannel:
    """`like` is an empty block with its names; the kind and rate are settled with its first values."""

    def __init__(self, like: Block, kind: Kind | None, report: Callable[[str], None]) -> None:
        self._like, self._kind, self._report = like, kind, report
        self._is_described = self._drops_zeros = False
        self._cuff: CuffReadings | None = None
        self._beats: MissingBeats | None = None
        self._run = self._sent = 0

    def _describe(self, rate: float | None, spacing: float | None) -> None:
        name, unit = self._like.channel, self._like.unit
        if rate is not None and not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"the rows come at {rate:.4g} Hz; at most {MAX_RATE:g} can be sent")
        kind = self._kind or guess_kind(name, unit, rate, spacing)
        is_slow = rate is None or rate <= FASTEST_NUMERIC
        self._drops_zeros = is_slow and (kind == "cuff" or zero_is_missing(name, unit))
        if kind == "cuff" and is_slow:
            self._cuff, rate = CuffReadings(), None
        self._like, self._is_described = structs.replace(self._like, kind=kind, rate=rate), True
        timing = f"{rate:g} Hz" if rate else "at the rows' own times"
        self._report(f"{name!r}: {kind}, {timing}" + (f", in {unit!r}" if unit else ""))

    def blocks(
        self, rows: Placed, values: Floats, rate: float | None, spacing: float | None
    ) -> Iterator[Block]:
        if not self._is_described:
            self._describe(rate, spacing)
        like, times, index = self._like, rows.times, rows.number
        if self._drops_zeros:
            values = np.where(values == 0, np.nan, values)
        if like.rate is None:
            if self._cuff:
                times, values = self._cuff.new_readings(times, values)
            elif like.kind == "beats" and spacing:
                self._beats = self._beats or MissingBeats(
                    spacing, like.unit, is_interval(like.channel, like.unit)
                )
                self._beats.spacing = spacing
                times, values = self._beats.fill(times, values)
            index = self._sent if rows.run == self._run else 0
            self._run, self._sent = rows.run, index + len(values)
        for first in range(0, len(values), _LONGEST_BLOCK):
            part = slice(first, first + _LONGEST_BLOCK)
            yield structs.replace(
                like,
                run=f"{like.run}.{rows.run}",
                index=index + first,
                t=float(times[first]),
                values=np.ascontiguousarray(values[part]),
                times=None if like.rate else times[part],
            )


@dataclass
class TimedChannels:
    """Channels that share the times of their rows."""

    timing: LiveTiming
    places: list[int] = field(default_factory=list)  # among the table's signals
    channels: list[LiveChannel] = field(default_factory=list)
    is_folded: bool = False  # then all places make one channel

    def blocks(self, placed: Sequence[Placed] | Iterator[Placed]) -> Iterator[Block]:
        for rows in placed:
            rate, values = self.timing.rate, rows.values
            if self.is_folded and rate:
                rate, values = rate * len(values), values.T.reshape(1, -1)
                times = rows.times[0] + np.arange(values.size) / rate
                rows = Placed(rows.run, rows.number * len(self.places), times, values)
            for channel, own in zip(self.channels, values, strict=False):
                yield from channel.blocks(rows, own, rate, self.timing.spacing)
