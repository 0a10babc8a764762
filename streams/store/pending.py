"""Blocks, readings and artefacts in arrival order: how they wait in memory, and in the table `pending`."""

from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from streams.messages import Artefact, Block
from streams.vocabulary import Kind, Source, Species


class PendingBlock(msgspec.Struct, array_like=True, gc=False):
    """The order of the fields is part of both stored formats."""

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


class PendingReadings(msgspec.Struct, array_like=True, gc=False):
    """Readings that differ only in their series and numbers."""

    form: bytes  # what they share, as JSON
    series: list[str]
    values: bytes  # for each: its place in the commit, `t`, `ready_in`, indices, quality, errors


class Commit(msgspec.Struct, array_like=True, gc=False):
    time: float  # wall clock
    blocks: list[PendingBlock]
    readings: list[PendingReadings]
    artefacts: list[Artefact]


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


def plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot record a {type(value).__name__}")


encode = msgspec.msgpack.Encoder(enc_hook=plain_number).encode
decode_commit = msgspec.msgpack.Decoder(Commit).decode


def by_channel(blocks: Iterable[PendingBlock]) -> dict[str, list[PendingBlock]]:
    groups: dict[str, list[PendingBlock]] = {}
    for block in blocks:
        groups.setdefault(block.channel, []).append(block)
    return groups
