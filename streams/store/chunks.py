"""A chunk: blocks of one channel that follow each other without a gap and are described alike."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streams.messages import Block, Floats
from streams.store import coding, pending
from streams.store.coding import Integers, PackedValues
from streams.store.pending import PendingBlock
from streams.vocabulary import Kind, Source, Species
from streams.wire.sequence import Placed

CHUNK_SAMPLES = 16_384  # a block is never split, so a chunk can have more
CLOCK_STEP = 1.0  # seconds; a smaller difference between a block's time and its count is jitter
_description = attrgetter("kind", "unit", "rate", "resolution", "species", "source", "run", "era")


class Outline(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """All about a chunk but its arrays. The order of the fields is part of the stored format."""

    kind: Kind
    unit: str
    rate: float | None
    resolution: float | None
    species: Species | None
    source: Source
    run: str
    era: int
    index: int
    position: int
    lost: int
    size: int
    t_min: float
    t_max: float

    def seconds_until(self, later: "Outline | None") -> float:
        """From its first sample to the first of the next chunk or, with none, to its own end."""
        if self.rate and later and later.rate == self.rate and later.position >= self.position + self.size:
            return (later.position - self.position) / self.rate
        own = self.size / self.rate if self.rate else self.t_max - self.t_min
        return max(own, later.t_min - self.t_min) if later else own


class _PackedChunk(msgspec.Struct, array_like=True, gc=False):
    outline: Outline
    blocks: int
    starts: bytes
    sizes: bytes
    times: bytes | None
    values: PackedValues


_decode = msgspec.msgpack.Decoder(_PackedChunk).decode


class Chunk(NamedTuple):
    outline: Outline
    starts: Floats  # each block's time
    sizes: Integers  # and its length
    times: Floats | None  # of each sample of an irregular series
    values: Floats

    def pack(self) -> bytes:
        starts, sizes = coding.pack_shared(self.starts), coding.pack_shared(self.sizes)
        times = None if self.times is None else coding.pack_shared(self.times)
        values = coding.pack_values(self.values)
        return pending.encode(_PackedChunk(self.outline, len(self.sizes), starts, sizes, times, values))

    @classmethod
    def unpack(cls, data: bytes) -> "Chunk":
        packed = _decode(data)
        size = packed.outline.size
        return cls(
            packed.outline,
            coding.unpack_times(packed.starts, packed.blocks),
            coding.unpack_integers(packed.sizes, packed.blocks),
            None if packed.times is None else coding.unpack_times(packed.times, size),
            packed.values.unpack(size),
        )

    def sample_times(self) -> Floats:
        if self.times is not None:
            return self.times
        assert self.outline.rate is not None
        if (self.sizes == self.sizes[0]).all():
            return (self.starts[:, None] + np.arange(self.sizes[0]) / self.outline.rate).reshape(-1)
        within = np.arange(len(self.values)) - np.repeat(self.sizes.cumsum() - self.sizes, self.sizes)
        return np.repeat(self.starts, self.sizes) + within / self.outline.rate

    def placed(
        self, bed: str, channel: str, low: float = -math.inf, high: float = math.inf, joined: bool = False
    ) -> Iterator[Placed]:
        """Each block as it was received, cut to the times from `low` to `high`.

        `joined`, all but the first and the last are one block, which has the time of the earliest.
        """
        about, stops = self.outline, self.sizes.cumsum()
        ends = last_times(self.starts, self.sizes, self.times, about.rate)
        wanted = (self.starts <= high) & (ends >= low)
        columns = [column[wanted] for column in (self.starts, ends, stops - self.sizes, stops)]
        if joined and len(columns[0]) > 3:
            columns = [*(column[[0, 1, -1]] for column in columns[:3]), columns[3][[0, -2, -1]]]
        for t, end, first, stop in zip(*(column.tolist() for column in columns), strict=True):
            block = Block(
                bed=bed,
                channel=channel,
                kind=about.kind,
                index=about.index + first,
                t=t,
                values=self.values[first:stop],
                rate=about.rate,
                times=None if self.times is None else self.times[first:stop],
                unit=about.unit,
                run=about.run,
                resolution=about.resolution,
                species=about.species,
                source=about.source,
            )
            if t < low or end > high:
                times = block.sample_times()
                skipped, until = int(times.searchsorted(low)), int(times.searchsorted(high, "right"))
                if skipped >= until:
                    continue
                block, first = block.cut(skipped, until), first + skipped
            yield Placed(block, about.position + first, 0 if first else about.lost)


def last_times(starts: Floats, sizes: Integers, times: Floats | None, rate: float | None) -> Floats:
    """The time of each block's last sample."""
    if times is not None:
        return times[sizes.cumsum() - 1]
    assert rate is not None
    return starts + (sizes - 1) / rate


def chunks_of(blocks: list[PendingBlock]) -> Iterator[tuple[str, Chunk]]:
    """Each with its channel. A channel's chunks come in order."""
    for names, own in pending.by_channels(blocks).items():
        for unbroken in _unbroken(own):
            yield from zip(names, _chunks(unbroken, len(names)), strict=True)


def _unbroken(blocks: list[PendingBlock]) -> Iterator[list[PendingBlock]]:
    """A gap, a step of the clock or another description begins a new chunk."""
    start = size = 0
    first, description, expected = blocks[0], _description(blocks[0]), 0.0
    bytes_a_sample = 8 + 8 * len(first.others)
    for stop, block in enumerate(blocks):
        if size and (
            size >= CHUNK_SAMPLES
            or block.lost
            or block.index != first.index + size
            or block.position != first.position + size
            or _description(block) != description
            or (block.rate and block.t - expected > CLOCK_STEP)
        ):
            yield blocks[start:stop]
            start, size, first, description = stop, 0, block, _description(block)
        count = len(block.values) // bytes_a_sample
        size += count
        expected = block.t + count / (block.rate or 1.0)
    yield blocks[start:]


def _chunks(blocks: list[PendingBlock], channels: int) -> list[Chunk]:
    first = blocks[0]
    starts = np.array([block.t for block in blocks])
    parts = [block.values for block in blocks]
    sizes = np.fromiter(map(len, parts), np.int64, len(parts)) // (8 * channels)
    if channels == 1:
        rows = np.frombuffer(bytearray().join(parts), "<f8")[None]
    else:
        rows = np.concatenate([np.frombuffer(part, "<f8").reshape(channels, -1) for part in parts], axis=1)
    times = None
    if first.times is not None:
        times = np.frombuffer(bytearray().join([block.times or b"" for block in blocks]), "<f8")
    span = float(starts.min()), float(last_times(starts, sizes, times, first.rate).max())
    fields: list[Any] = [*_description(first), first.index, first.position, first.lost, rows.shape[1], *span]
    outline = Outline(*fields)
    return [Chunk(outline, starts, sizes, times, values) for values in rows]
