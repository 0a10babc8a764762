"""Blocks and readings in arrival order: how they wait in memory, and in the table `pending`."""

from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from streams.messages import Block
from streams.vocabulary import Kind, Source, Species


class PendingBlock(msgspec.Struct, array_like=True, gc=False):
    """The order of the fields is part of the stored format."""

    channel: str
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
    t: float
    times: bytes | None
    values: bytes

    @property
    def last_time(self) -> float:
        if self.rate is None:
            return float(np.frombuffer(self.times or b"", "<f8")[-1])
        return self.t + (len(self.values) // 8 - 1) / self.rate


class PendingReading(msgspec.Struct, array_like=True, gc=False):
    series: str
    method: str
    t: float
    json: bytes


def pending_block(block: Block, position: int, lost: int) -> PendingBlock:
    """A copy of the block, so that its sender may reuse the arrays. The writer sets the era."""
    return PendingBlock(
        block.channel,
        block.kind,
        block.unit,
        block.rate,
        block.resolution,
        block.species,
        block.source,
        block.run,
        0,
        int(block.index),
        int(position),
        int(lost),
        float(block.t),
        None if block.times is None else np.asarray(block.times, "<f8").tobytes(),
        np.asarray(block.values, "<f8").tobytes(),
    )


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot record a {type(value).__name__}")


encode = msgspec.msgpack.Encoder(enc_hook=_plain_number).encode
_blocks = msgspec.msgpack.Decoder(list[PendingBlock])
_readings = msgspec.msgpack.Decoder(list[PendingReading])


def decode_blocks(blobs: Iterable[bytes]) -> list[PendingBlock]:
    return [block for blob in blobs for block in _blocks.decode(blob)]


def decode_readings(blobs: Iterable[bytes]) -> list[PendingReading]:
    return [reading for blob in blobs for reading in _readings.decode(blob)]


def by_channel(blocks: Iterable[PendingBlock]) -> dict[str, list[PendingBlock]]:
    groups: dict[str, list[PendingBlock]] = {}
    for block in blocks:
        groups.setdefault(block.channel, []).append(block)
    return groups


def by_series(readings: Iterable[PendingReading]) -> dict[tuple[str, str], list[PendingReading]]:
    groups: dict[tuple[str, str], list[PendingReading]] = {}
    for reading in readings:
        groups.setdefault((reading.series, reading.method), []).append(reading)
    return groups
