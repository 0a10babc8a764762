"""The rows of the tables `samples` and `readings`: a stretch of one channel or series, compressed."""

import zlib
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streams.messages import Block
from streams.store.pending import PendingBlock, PendingReading
from streams.vocabulary import Kind, Source, Species

CHUNK_BYTES = 8 * 16_384  # of samples before compression; a block is never split
CHUNK_READINGS = 100
_PROBE_BYTES = 4096
_description = attrgetter("kind", "unit", "rate", "resolution", "species", "source", "run", "era")


class SampleChunk(NamedTuple):
    """Blocks of one channel that follow each other without a gap and are described alike."""

    channel: str
    kind: Kind
    unit: str
    rate: float | None
    resolution: float | None
    species: Species | None
    source: Source
    run: str
    era: int
    first_index: int
    position: int
    lost: int
    size: int
    t_min: float
    t_max: float
    dtype: str
    blocks: bytes
    times: bytes | None
    data: bytes

    def unpack(self, bed: str) -> Iterator[tuple[Block, int]]:
        """Each block as it was received, with its position."""
        layout = zlib.decompress(self.blocks)
        count = len(layout) // 12
        starts = np.frombuffer(layout, "<f8", count).tolist()
        sizes = np.frombuffer(layout, "<u4", count, 8 * count).tolist()
        values = np.frombuffer(zlib.decompress(self.data), f"<{self.dtype}").astype(np.float64)
        times = None
        if self.times is not None:
            times = np.frombuffer(zlib.decompress(self.times), "<f8").astype(np.float64)
        if not sum(sizes) == len(values) == self.size:
            raise ValueError(f"a stretch of {self.channel!r} has the wrong length")
        offset = 0
        for t, size in zip(starts, sizes, strict=True):
            block = Block(
                bed=bed,
                channel=self.channel,
                kind=self.kind,
                index=self.first_index + offset,
                t=t,
                values=values[offset : offset + size],
                rate=self.rate,
                times=None if times is None else times[offset : offset + size],
                unit=self.unit,
                run=self.run,
                resolution=self.resolution,
                species=self.species,
                source=self.source,
            )
            yield block, self.position + offset
            offset += size


class Outline(NamedTuple):
    """Where a chunk of samples lies."""

    rate: float | None
    position: int
    size: int
    t_min: float
    t_max: float

    def seconds_until(self, later: "Outline | None") -> float:
        """From its first sample to the first of the next chunk or, with none, to its own end."""
        if self.rate and later and later.rate == self.rate and later.position >= self.position + self.size:
            return (later.position - self.position) / self.rate
        own = self.size / self.rate if self.rate else self.t_max - self.t_min
        return max(own, later.t_min - self.t_min) if later else own


class ReadingChunk(NamedTuple):
    """Readings of one series and method. The first stays plain: a long trend needs no other."""

    series: str
    method: str
    size: int
    t_min: float
    t_max: float
    first: str
    rest: bytes | None

    def lines(self) -> list[bytes]:
        rest = [] if self.rest is None else zlib.decompress(self.rest).split(b"\n")
        return [self.first.encode(), *rest]


SAMPLE_COLUMNS = ", ".join(SampleChunk._fields).replace("size", "count")
READING_COLUMNS = ", ".join(ReadingChunk._fields).replace("size", "count")


def sample_chunks(blocks: list[PendingBlock], level: int = 1) -> Iterator[SampleChunk]:
    """Pack the blocks of one channel. `level` is zlib's."""
    start = size = 0
    for stop, block in enumerate(blocks):
        first = blocks[start]
        if size and (
            size >= CHUNK_BYTES
            or block.lost
            or block.index != first.index + size // 8
            or block.position != first.position + size // 8
            or _description(block) != _description(first)
        ):
            yield _sample_chunk(blocks[start:stop], level)
            start, size = stop, 0
        size += len(block.values)
    if size:
        yield _sample_chunk(blocks[start:], level)


def _sample_chunk(blocks: list[PendingBlock], level: int) -> SampleChunk:
    first = blocks[0]
    starts = [block.t for block in blocks]
    sizes = [len(block.values) // 8 for block in blocks]
    times = b"".join([block.times for block in blocks if block.times])
    dtype, raw = _narrowest(b"".join([block.values for block in blocks]))
    layout = np.array(starts, "<f8").tobytes() + np.array(sizes, "<u4").tobytes()
    return SampleChunk(
        channel=first.channel,
        kind=first.kind,
        unit=first.unit,
        rate=first.rate,
        resolution=first.resolution,
        species=first.species,
        source=first.source,
        run=first.run,
        era=first.era,
        first_index=first.index,
        position=first.position,
        lost=first.lost,
        size=sum(sizes),
        t_min=min(starts),
        t_max=max([block.last_time for block in blocks]),
        dtype=dtype,
        blocks=zlib.compress(layout, level),
        times=zlib.compress(times, level) if times else None,
        data=_compress(raw, level),
    )


def _narrowest(raw: bytes) -> tuple[str, bytes]:
    """Single precision where that gives back every bit."""
    with np.errstate(all="ignore"):
        narrow = np.frombuffer(raw, "<f8").astype("<f4")
        return ("f4", narrow.tobytes()) if narrow.astype("<f8").tobytes() == raw else ("f8", raw)


def _compress(raw: bytes, level: int) -> bytes:
    """Noise to the last bit hardly shrinks and costs the most time, so it gets only zlib's checksum."""
    if level and len(raw) > 4 * _PROBE_BYTES:
        probe = zlib.compress(raw[-_PROBE_BYTES:], level)
        level = level if len(probe) < 0.88 * _PROBE_BYTES else 0
    return zlib.compress(raw, level)


def reading_chunks(readings: list[PendingReading], level: int = 1) -> Iterator[ReadingChunk]:
    """Pack the readings of one series and method."""
    for start in range(0, len(readings), CHUNK_READINGS):
        first, *others = part = readings[start : start + CHUNK_READINGS]
        times = [reading.t for reading in part]
        rest = zlib.compress(b"\n".join([reading.json for reading in others]), level) if others else None
        yield ReadingChunk(
            first.series, first.method, len(part), min(times), max(times), first.json.decode(), rest
        )
