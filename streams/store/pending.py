"""Blocks, readings and artefacts in arrival order: how they wait in memory, and in the table `pending`."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
from msgspec import structs

from streams.messages import Artefact
from streams.vocabulary import Kind, Source, Species
from streams.wire.sequence import Placed

_DESCRIPTION = ("kind", "unit", "rate", "resolution", "species", "source", "run")
_shared = attrgetter(
    *(f"block.{name}" for name in (*_DESCRIPTION, "index", "t")), "position", "lost", "block.values.size"
)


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
    others: tuple[str, ...] = ()  # channels that share all the above; their values follow, each in turn

    @property
    def size(self) -> int:
        """Samples of each channel."""
        return len(self.values) // (8 + 8 * len(self.others))

    def split(self) -> list["PendingBlock"]:
        """One for each channel."""
        step = 8 * self.size
        return [
            structs.replace(self, channel=name, values=self.values[n * step : (n + 1) * step], others=())
            for n, name in enumerate((self.channel, *self.others))
        ]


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


def pending_blocks(blocks: Iterable[Placed]) -> list[PendingBlock]:
    """Copies, so that a sender may reuse its arrays. The channels of one message become one item."""
    items = []
    for (*description, index, t, position, lost, size), alike in groupby(blocks, _shared):
        some = [placed.block for placed in alike]
        for group in [] if not size else [some] if some[0].times is None else [[block] for block in some]:
            first, values = group[0], np.concatenate([block.values for block in group], dtype="<f8").tobytes()
            times = None if first.times is None else np.asarray(first.times, "<f8").tobytes()
            place = 0, int(index), int(position), int(lost), float(t)  # the writer sets the era
            others = tuple([block.channel for block in group[1:]])
            items.append(PendingBlock(first.channel, *description, *place, times, values, others))  # type: ignore[call-arg]
    return items


def plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot record a {type(value).__name__}")


encode = msgspec.msgpack.Encoder(enc_hook=plain_number).encode
decode_commit = msgspec.msgpack.Decoder(Commit).decode


def by_channels(blocks: list[PendingBlock]) -> dict[tuple[str, ...], list[PendingBlock]]:
    """Each channel is in one key only: those that did not always come together are taken apart."""
    keys = [(block.channel, *block.others) for block in blocks]
    uses = Counter(name for key in set(keys) for name in key)
    mixed = {key for key in set(keys) if len(key) > 1 and any(uses[name] > 1 for name in key)}
    groups: dict[tuple[str, ...], list[PendingBlock]] = {}
    for key, block in zip(keys, blocks, strict=True):
        if mixed and key in mixed:
            for single in block.split():
                groups.setdefault((single.channel,), []).append(single)
        else:
            groups.setdefault(key, []).append(block)
    return groups
