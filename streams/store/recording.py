"""Reads the recording of a stay, as it stood when it was opened: all of its files as one."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

from msgspec import structs

from streams.files.base import ChannelInfo
from streams.messages import Block, Reading
from streams.store import overview, stays
from streams.store.chunks import CLOCK_STEP, Chunk, Outline
from streams.store.notes import break_between
from streams.store.overview import Overview
from streams.store.part import EVER, Part, Span, Stream, span_of
from streams.store.reading_table import ReadingTable
from streams.store.recorded_notes import RecordedNotes
from streams.wire.sequence import Placed

_DAMAGE_NAMED = 10  # rows of one file; the others are counted


class Gap(NamedTuple):
    channel: str
    resumed: float  # time of the first sample after it
    lost: int  # samples


class Pause(NamedTuple):
    channel: str
    start: float
    end: float


class Recording(RecordedNotes):
    """Holds no lock between calls, so a monitor may go on writing. For one thread at a time.

    `start` and `end` in the methods are sample times, both included. A damaged row is passed over,
    and named in `notes`.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._parts, self._left_out = stays.open_stay(self.path)
        self.paths = [part.path for part in self._parts]
        self.head = head = stays.head_of(self._parts)
        self.bed, self.stay, self.patient = head.bed, head.stay, head.patient
        self.created = self._parts[0].head.created  # wall clock, like `finished` and `written`
        self.finished = head.finished
        self._checked = False

    @property
    def written(self) -> float:
        """When samples were last committed."""
        return self.summary().written

    def summary(self) -> stays.Stay:
        return stays.describe_stay(self._parts)

    @property
    def channels(self) -> list[ChannelInfo]:
        """As each was last described."""
        found: dict[str, ChannelInfo] = {}
        for part in self._parts:
            for name, total in part.contents.channels.items():
                last, count = total.newest, total.samples + (found[name].samples if name in found else 0)
                found[name] = ChannelInfo(
                    name, last.kind, last.unit, last.rate, count, last.resolution, last.species
                )
        return list(found.values())

    @property
    def start(self) -> float:
        """The earliest sample's time; with no samples, when the recording was begun."""
        return self.extent()[0]

    @property
    def end(self) -> float:
        return self.extent()[1]

    def extent(self, channels: Sequence[str] | None = None) -> tuple[float, float]:
        """The earliest and the latest time of these channels, or of all."""
        wanted = None if channels is None else set(channels)
        times = [
            t
            for part in self._parts
            for name, total in part.contents.channels.items()
            if wanted is None or name in wanted
            for t in (total.t_min, total.t_max)
        ]
        return min(times, default=self.created), max(times, default=self.created)

    @property
    def clock_stepped_back(self) -> bool:
        """If so, a time may name several places in it."""
        reached: dict[str, float] = {}
        for part in self._parts:
            for name, total in part.contents.channels.items():
                if total.newest.era or total.t_min < reached.get(name, -math.inf) - CLOCK_STEP:
                    return True
                reached[name] = total.t_max
        return False

    @property
    def notes(self) -> list[str]:
        """What is missing, and the damage met so far; after `check`, all of it."""
        notes = list(self._left_out)
        numbers = [part.head.part for part in self._parts if part.head.stay]
        if (missing := max(numbers, default=0) - len(self._parts) - len(self._left_out)) > 0:
            notes.append(
                f"{missing} of this stay's files {'is' if missing == 1 else 'are'} not in the folder."
            )
        for part in self._parts:
            if part.db.salvaged:
                notes.append(
                    f"{part.path.name} is truncated or damaged; what could not be read of it is a gap."
                )
            for damage in islice(part.damage.values(), _DAMAGE_NAMED):
                notes.append(f"{part.path.name} is damaged; left out: {damage}.")
            if len(part.damage) > _DAMAGE_NAMED:
                notes.append(f"{len(part.damage) - _DAMAGE_NAMED} more rows of {part.path.name} are damaged.")
        return notes

    def check(self) -> None:
        """Read everything once, to find all damage."""
        if not self._checked:
            for part in self._each():
                part.check()
            self._checked = True

    def blocks(
        self, channel: str | Sequence[str] | None = None, start: float | None = None, end: float | None = None
    ) -> Iterator[Block]:
        """The blocks as received, cut to the range. Channels are merged by time; each keeps its own order."""
        return (placed.block for placed in self.placed(channel, start, end))

    def placed(
        self, channel: str | Sequence[str] | None = None, start: float | None = None, end: float | None = None
    ) -> Iterator[Placed]:
        """The same, with their positions and the samples lost before them."""
        span = span_of(start, end)

        def of_channel(part: Part, name: str) -> Iterator[tuple[int, Placed]]:
            for _, chunk in part.chunks(name, span):
                for placed in chunk.placed(self.bed, name, *span):
                    yield chunk.outline.era, placed

        for part in self._each():
            totals = part.contents.channels
            names = totals if channel is None else [channel] if isinstance(channel, str) else channel
            streams = [
                of_channel(part, name) for name in names if name in totals and _reaches(part, name, span)
            ]
            for _, placed in heapq.merge(*streams, key=lambda entry: (entry[0], entry[1].block.t)):
                yield placed

    def last_blocks(self) -> list[tuple[Block, int]]:
        """Each channel's last block, with its position."""
        found = []
        for info in self.channels:
            for *_, chunk in islice(self._chunks_backwards(info.name, EVER), 1):
                (last,) = deque(chunk.placed(self.bed, info.name, chunk.starts[-1]), maxlen=1)
                found.append((last.block, last.position))
        return found

    def tail(
        self, channel: str, seconds: float, before: float | None = None, joined: bool = False
    ) -> Iterator[tuple[Block, int]]:
        """The blocks that cover the channel's last `seconds`, with their positions, in arrival order.

        With `before`, the samples from that time on do not count. Samples are counted where positions
        go on, so that a step of the clock changes nothing. `joined`, the blocks are long ones, which
        lose the jitter of the sender's clock.
        """
        span = (-math.inf, math.inf if before is None else math.nextafter(before, -math.inf))
        age, later, oldest = 0.0, None, None
        for oldest in self._chunks_backwards(channel, span):
            about = oldest[2].outline
            age += about.seconds_until(later) - (0.0 if later else max(about.t_max - span[1], 0.0))
            later = about
            if age >= seconds:
                break
        if oldest is None:
            return
        first_part, first_id, first = oldest
        about = first.outline
        earliest = list(first.placed(self.bed, channel, *span, joined))
        for placed in earliest:
            block, offset = placed.block, placed.position - about.position
            reach = (offset + len(block.values)) / about.rate if about.rate else block.last_time - about.t_min
            if reach >= age - seconds or placed is earliest[-1]:
                spare = int((age - seconds) * about.rate) - offset if joined and about.rate else 0
                spare = min(max(spare, 0), len(block.values) - 1)
                yield block.cut(spare) if spare else block, placed.position + spare
        for part in self._each(self._parts[self._parts.index(first_part) :]):
            for _, chunk in part.chunks(channel, span, after=first_id if part is first_part else 0):
                for placed in chunk.placed(self.bed, channel, *span, joined):
                    yield placed.block, placed.position

    def gaps(self) -> list[Gap]:
        """Where the sender's `index` showed that samples were lost."""
        breaks = [note.body for note in self._notes("break")]
        return sorted(
            (Gap(b.channel, b.resumed, b.lost) for b in breaks if b.lost), key=lambda gap: gap.resumed
        )

    def pauses(self) -> list[Pause]:
        """Every gap between blocks, whatever its cause, and the damaged samples met so far."""
        breaks = [note.body for note in self._notes("break")]
        newest: dict[str, Outline] = {}
        for part in self._each():
            for name, total in part.contents.channels.items():
                if name in newest:
                    first = structs.replace(total.newest, t_min=total.t_min, lost=0)
                    first = structs.replace(first, position=newest[name].position + newest[name].size)
                    breaks.append(break_between(name, newest[name], first))
                newest[name] = total.newest
        found = {(b.channel, b.resumed): Pause(b.channel, b.since, b.resumed) for b in breaks if b}
        damaged = [
            Pause(damage.name, *damage.span)
            for part in self._parts
            for damage in part.damage.values()
            if damage.kind == "samples" and damage.name in newest and damage.span
        ]
        return sorted([*found.values(), *damaged], key=lambda pause: pause.start)

    def reading_streams(self) -> list[tuple[str, str]]:
        """Each series and method that has readings, those of a series together."""
        methods: dict[str, dict[str, None]] = {}
        for part in self._parts:
            for series, method in part.contents.streams:
                methods.setdefault(series, {})[method] = None
        return [(series, method) for series, own in methods.items() for method in own]

    def tables(
        self, series: str, method: str, start: float | None = None, end: float | None = None
    ) -> Iterator[ReadingTable]:
        """The readings as arrays, some minutes at a time."""
        for part in self._each():
            yield from part.tables(series, method, span_of(start, end))

    def trend(
        self, series: str, method: str, start: float | None = None, end: float | None = None
    ) -> ReadingTable:
        """The same in one piece."""
        return ReadingTable.joined(series, list(self.tables(series, method, start, end)))

    def readings(
        self,
        series: str | None = None,
        method: str | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> Iterator[Reading]:
        """Merged by time; those of one series and method keep the order in which they were made."""
        streams = [
            (reading for table in self.tables(*stream, start, end) for reading in table.readings())
            for stream in self.reading_streams()
            if series in (None, stream[0]) and method in (None, stream[1])
        ]
        return heapq.merge(*streams, key=lambda reading: reading.t)

    def last_reading(self, series: str, method: str, t: float = math.inf) -> Reading | None:
        """The last that was made of those at or before `t`."""
        for part in self._each(self._parts[::-1]):
            for table in part.tables(series, method, (-math.inf, t), backwards=True):
                return next(table[-1:].readings())
        return None

    def overview(
        self, series: str, method: str, start: float | None, end: float | None, points: int
    ) -> Overview:
        """The range of each index in at most `points` bins. The outermost reach beyond the span."""
        return self._overview(Stream("readings", series, method), start, end, points)

    def sample_overview(self, channel: str, start: float | None, end: float | None, points: int) -> Overview:
        return self._overview(Stream("samples", channel), start, end, points)

    def close(self) -> None:
        for part in self._parts:
            part.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _chunks_backwards(self, channel: str, span: Span) -> Iterator[tuple[Part, int, Chunk]]:
        for part in self._each(self._parts[::-1]):
            if channel in part.contents.channels and _reaches(part, channel, span):
                yield from ((part, *found) for found in part.chunks(channel, span, backwards=True))

    def _overview(self, stream: Stream, start: float | None, end: float | None, points: int) -> Overview:
        low, high = span_of(start, end)
        if math.isinf(low) or math.isinf(high):
            first, last = self._extent_of(stream)
            low, high = first if math.isinf(low) else low, last if math.isinf(high) else high
        width = overview.width_for(low, high, points)
        span = math.floor(low / width) * width, (math.floor(high / width) + 1) * width
        pieces = [piece for part in self._each() for piece in part.overviews(stream, width, span)]
        return overview.merged(pieces, width).between(*span)

    def _extent_of(self, stream: Stream) -> Span:
        if any(part.contents.channels for part in self._parts):
            return self.extent()
        first, last = next(self.tables(*stream[1:]), None), self.last_reading(*stream[1:])
        return (float(first.t.min()), last.t) if first and last else self.extent()


def _reaches(part: Part, channel: str, span: Span) -> bool:
    total = part.contents.channels[channel]
    return total.t_max >= span[0] and total.t_min <= span[1]
