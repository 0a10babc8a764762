"""Joins short blocks, as a recording has them, into long ones: a call costs more than its samples."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import structs

from streams.messages import Block
from streams.wire.sequence import same_format

_LONG_ENOUGH = 2048  # samples
_LONGEST_WAIT = 30.0  # seconds of signal, which keeps the channels in step
_SAME_TIME = 1e-5  # seconds; rounding, not jitter


def joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same samples. A block whose time is not just what the rate predicts stays the start of one."""
    held: dict[str, list[Block]] = {}
    since = 0.0
    for block in blocks:
        if abs(block.t - since) > _LONGEST_WAIT:
            yield from map(_join, held.values())
            held, since = {}, block.t
        parts = held.get(block.channel)
        if parts and _continues(parts, block):
            parts.append(block)
            continue
        if parts:
            yield _join(held.pop(block.channel))
        if block.rate is None or len(block.values) >= _LONG_ENOUGH:
            yield block
        else:
            held[block.channel] = [block]
    yield from map(_join, held.values())


def _continues(parts: list[Block], block: Block) -> bool:
    first, last = parts[0], parts[-1]
    count = block.index - first.index
    return (
        block.index == last.index + len(last.values)
        and count < _LONG_ENOUGH
        and block.run == first.run
        and same_format(block, first)
        and abs(block.t - first.time_of(count)) <= _SAME_TIME
    )


def _join(parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    return structs.replace(parts[0], values=np.concatenate([part.values for part in parts]))
