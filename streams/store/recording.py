"""Reads a recording, as it stood when it was opened."""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from streams.files.base import ChannelInfo
from streams.messages import Alert, Block, Mark, Reading
from streams.store import chunks, pending, sampling
from streams.store.chunks import ReadingChunk, SampleChunk
from streams.store.read_only import ReadOnlyDatabase

_ROWS_A_QUERY = 8
_IDS_A_QUERY = 200
_IN_RANGE = "t_max >= ? AND t_min <= ?"
_decode_reading = msgspec.json.Decoder(Reading).decode


class Change(NamedTuple):
    """Something done to the monitor, such as a baseline set."""

    t: float
    kind: str
    text: str


class Configuration(NamedTuple):
    since: float  # wall clock
    software: str
    text: str


class Gap(NamedTuple):
    channel: str
    resumed: float  # time of the first sample after it
    lost: int  # samples


class Recording:
    """Holds no lock between calls, so a monitor may go on writing. For one thread at a time.

    `start` and `end` in the methods are sample times, both included.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._db = ReadOnlyDatabase(self.path)
        tables = ("samples", "readings", "alerts", "marks", "events", "configurations")
        try:
            about, last_ids, self._listed, self._series, self._pending = self._db.snapshot(
                "SELECT bed, created, finished FROM recording",
                "SELECT " + ", ".join(f"(SELECT coalesce(max(id), 0) FROM {table})" for table in tables),
                "SELECT name, kind, unit, rate, c.count, resolution, species, c.t_min, c.t_max "
                "FROM channels c JOIN samples ON id = newest ORDER BY c.rowid",
                "SELECT name, method FROM series ORDER BY rowid",
                "SELECT blocks, readings FROM pending ORDER BY id",
            )
            with self._db.checked():
                ((bed, created, finished),) = about
        except BaseException:
            self.close()
            raise
        self.bed: str = bed
        self.created: float = created  # wall clock, like `finished`
        self.finished: float | None = finished
        self._last_id = dict(zip(tables, last_ids[0], strict=True))

    @cached_property
    def channels(self) -> list[ChannelInfo]:
        """As each was last described."""
        found = {row[0]: ChannelInfo(*row[:7]) for row in self._listed}
        for name, blocks in self._pending_blocks.items():
            last = blocks[-1]
            count = sum(len(block.values) for block in blocks) // 8
            count += found[name].samples if name in found else 0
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
        times = [t for name, t in self._outer_times if channels is None or name in channels]
        return min(times, default=self.created), max(times, default=self.created)

    def blocks(
        self, channel: str | Sequence[str] | None = None, start: float | None = None, end: float | None = None
    ) -> Iterator[Block]:
        """The blocks as received, cut to the range. Channels are merged by time; each keeps its own order."""
        low, high = _bounds(start, end)
        names = [channel] if isinstance(channel, str) else channel
        if names is None:
            names = [info.name for info in self.channels]
        streams = [self._channel_blocks(name, low, high) for name in names]
        with self._db.checked():
            for _, block in heapq.merge(*streams, key=lambda entry: (entry[0], entry[1].t)):
                yield block

    def last_blocks(self) -> list[tuple[Block, int]]:
        """Each channel's last block, with its position."""
        with self._db.checked():
            return [list(self._last_chunk(info.name).unpack(self.bed))[-1] for info in self.channels]

    def tail(self, channel: str, seconds: float) -> Iterator[tuple[Block, int]]:
        """The whole blocks that cover the channel's last `seconds`, with their positions, in arrival order.

        Samples are counted where positions go on, so that a step of the clock changes nothing.
        """
        age, later, first_id = 0.0, None, 0
        with self._db.checked():
            recent = list(chunks.sample_chunks(self._pending_blocks.get(channel, []), level=0))
            for first_id, outline in self._outlines_backwards(channel, recent):  # noqa: B007
                age += outline.seconds_until(later)
                later = outline
                if age >= seconds:
                    break
            if later is None:
                return
            skipped = max(first_id - self._last_id["samples"] - 1, 0)
            stored = self._sample_chunks(channel, -math.inf, math.inf, after=first_id - 1)
            covered = (chunk for part in (stored, recent[skipped:]) for chunk in part)
            oldest = next(covered)
            for block, position in oldest.unpack(self.bed):
                count = position + len(block.values) - oldest.position
                if (count / oldest.rate if oldest.rate else block.last_time - oldest.t_min) >= age - seconds:
                    yield block, position
            for chunk in covered:
                yield from chunk.unpack(self.bed)

    def gaps(self) -> list[Gap]:
        """Where the sender's `index` showed that samples were lost."""
        sql = "SELECT channel, t_min, lost FROM samples WHERE lost > 0 AND id <= ?"
        gaps = [Gap(*row) for row in self._db.query(sql, self._last_id["samples"])]
        for blocks in self._pending_blocks.values():
            gaps += [Gap(block.channel, block.t, block.lost) for block in blocks if block.lost]
        return sorted(gaps, key=lambda gap: gap.resumed)

    def reading_streams(self) -> list[tuple[str, str]]:
        """Each series and method that has readings."""
        return list(dict.fromkeys([*self._series, *self._pending_readings]))

    def readings(
        self,
        series: str | None = None,
        method: str | None = None,
        start: float | None = None,
        end: float | None = None,
    ) -> Iterator[Reading]:
        """Merged by time; those of one series and method keep the order in which they were made."""
        streams = [
            self._stream_readings(*stream, *_bounds(start, end))
            for stream in self.reading_streams()
            if series in (None, stream[0]) and method in (None, stream[1])
        ]
        with self._db.checked():
            yield from heapq.merge(*streams, key=lambda reading: reading.t)

    def sampled_readings(
        self, series: str, method: str, start: float | None, end: float | None, points: int
    ) -> list[Reading]:
        """The readings in the range or, if they are more than `points`, up to that many, evenly over time."""
        low, high = _bounds(start, end)
        with self._db.checked():
            # One row of text instead of thousands of rows, each of which would give up the GIL.
            ((text,),) = self._db.query(
                "SELECT group_concat(id || ' ' || count || ' ' || t_min || ' ' || t_max, ' ') FROM readings "
                f"WHERE series = ? AND method = ? AND id <= ? AND {_IN_RANGE}",
                *(series, method, self._last_id["readings"], low, high),
            )
            ids, counts, t_min, t_max = np.array((text or "").split(), float).reshape(-1, 4).T
            if points < 1:
                return []
            if counts.sum() <= 2 * (points + chunks.CHUNK_READINGS):
                return sampling.thinned(list(self._stream_readings(series, method, low, high)), points)
            recent = [r for r in self._pending_readings.get((series, method), []) if low <= r.t <= high]
            first, last = max(low, t_min.min()), min(high, max([t_max.max(), *(r.t for r in recent)]))
            step = max((last - first) / points, 1e-3)
            brief, whole = sampling.plan_chunks(t_min, t_max, first, last, step)
            lines = [reading.json for reading in recent]
            for (joined,) in self._reading_rows("group_concat(first, char(10))", ids[brief]):
                lines += joined.encode().split(b"\n")
            for row in self._reading_rows(chunks.READING_COLUMNS, ids[whole]):
                chunk = ReadingChunk(*row)
                inside = first + step < chunk.t_min and chunk.t_max < last - step
                lines += sampling.spread_lines(chunk, step) if inside else chunk.lines()
            return sampling.thinned([r for r in map(_decode_reading, lines) if low <= r.t <= high], points)

    def marks(self) -> list[Mark]:
        """In order of time."""
        rows = sorted(self._notes("marks", "t, text, duration, source"), key=lambda row: row[0])
        return [Mark(bed=self.bed, t=row[0], text=row[1], duration=row[2], source=row[3]) for row in rows]

    def alerts(self) -> list[Alert]:
        """Every transition, in the order in which they happened."""
        with self._db.checked():
            return [msgspec.json.decode(text, type=Alert) for (text,) in self._notes("alerts", "alert")]

    def events(self) -> list[Change]:
        return [Change(*row) for row in self._notes("events", "t, kind, text")]

    def configurations(self) -> list[Configuration]:
        """One for each start of a monitor that wrote here."""
        return [Configuration(*row) for row in self._notes("configurations", "since, software, text")]

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _pending_blocks(self) -> dict[str, list[pending.PendingBlock]]:
        with self._db.checked():
            return pending.by_channel(pending.decode_blocks(row[0] for row in self._pending))

    @cached_property
    def _pending_readings(self) -> dict[tuple[str, str], list[pending.PendingReading]]:
        with self._db.checked():
            return pending.by_series(pending.decode_readings(row[1] for row in self._pending))

    @cached_property
    def _outer_times(self) -> list[tuple[str, float]]:
        times = [(row[0], t) for row in self._listed for t in row[7:]]
        with self._db.checked():
            for name, blocks in self._pending_blocks.items():
                times += [(name, min(b.t for b in blocks)), (name, max(b.last_time for b in blocks))]
        return times

    def _notes(self, table: str, columns: str) -> list[tuple[Any, ...]]:
        sql = f"SELECT {columns} FROM {table} WHERE id <= ? ORDER BY id"
        return self._db.query(sql, self._last_id[table])

    def _rows(
        self, table: str, columns: str, where: str, *values: object, after: int = 0
    ) -> Iterator[tuple[Any, ...]]:
        sql = f"SELECT id, {columns} FROM {table} WHERE {where} AND id > ? AND id <= ? ORDER BY id LIMIT ?"
        while rows := self._db.query(sql, *values, after, self._last_id[table], _ROWS_A_QUERY):
            after = rows[-1][0]
            yield from (row[1:] for row in rows)

    def _sample_chunks(self, channel: str, low: float, high: float, after: int = 0) -> Iterator[SampleChunk]:
        where = f"channel = ? AND {_IN_RANGE}"
        for row in self._rows("samples", chunks.SAMPLE_COLUMNS, where, channel, low, high, after=after):
            yield SampleChunk(*row)

    def _channel_blocks(self, channel: str, low: float, high: float) -> Iterator[tuple[int, Block]]:
        recent = chunks.sample_chunks(self._pending_blocks.get(channel, []), level=0)
        for part in (self._sample_chunks(channel, low, high), recent):
            for chunk in part:
                for block, _ in chunk.unpack(self.bed):
                    if low <= chunk.t_min and chunk.t_max <= high:
                        yield chunk.era, block
                    elif block.t <= high and block.last_time >= low:
                        times = block.sample_times()
                        first, stop = int(times.searchsorted(low)), int(times.searchsorted(high, "right"))
                        if first < stop:
                            yield chunk.era, block.cut(first, stop)

    def _last_chunk(self, channel: str) -> SampleChunk:
        if channel in self._pending_blocks:
            return next(chunks.sample_chunks(self._pending_blocks[channel][-1:], level=0))
        sql = f"SELECT {chunks.SAMPLE_COLUMNS} FROM samples WHERE channel = ? AND id <= ? ORDER BY id DESC"
        (row,) = self._db.query(f"{sql} LIMIT 1", channel, self._last_id["samples"])
        return SampleChunk(*row)

    def _outlines_backwards(
        self, channel: str, recent: list[SampleChunk]
    ) -> Iterator[tuple[int, chunks.Outline]]:
        """Newest first. The chunks of `pending` take the ids that follow the stored ones."""
        before = self._last_id["samples"] + 1
        for place, chunk in reversed(list(enumerate(recent, before))):
            yield place, chunks.Outline(chunk.rate, chunk.position, chunk.size, chunk.t_min, chunk.t_max)
        sql = "SELECT id, rate, position, count, t_min, t_max FROM samples WHERE channel = ? AND id < ?"
        while rows := self._db.query(f"{sql} ORDER BY id DESC LIMIT {_ROWS_A_QUERY}", channel, before):
            before = rows[-1][0]
            yield from ((row[0], chunks.Outline(*row[1:])) for row in rows)

    def _stream_readings(self, series: str, method: str, low: float, high: float) -> Iterator[Reading]:
        where = f"series = ? AND method = ? AND {_IN_RANGE}"
        rows = self._rows("readings", chunks.READING_COLUMNS, where, series, method, low, high)
        stored = (line for row in rows for line in ReadingChunk(*row).lines())
        recent = (reading.json for reading in self._pending_readings.get((series, method), []))
        for lines in (stored, recent):
            yield from (reading for reading in map(_decode_reading, lines) if low <= reading.t <= high)

    def _reading_rows(self, columns: str, ids: np.ndarray) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(ids), _IDS_A_QUERY):
            listed = ",".join(str(int(number)) for number in ids[start : start + _IDS_A_QUERY])
            yield from self._db.query(f"SELECT {columns} FROM readings WHERE id IN ({listed})")


def _bounds(start: float | None, end: float | None) -> tuple[float, float]:
    return -math.inf if start is None else float(start), math.inf if end is None else float(end)
