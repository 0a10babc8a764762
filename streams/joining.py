"""Joins short blocks, as a recording has them, into long ones: a call costs more than its samples."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import structs

from streams.messages import Block
from streams.wire.sequence import Placed, same_format

_LONG_ENOUGH = 2048  # samples
_LONGEST_WAIT = 30.0  # seconds of signal, which keeps the channels in step
_ROUNDING = 2e-6  # seconds, of a Unix time
_SAME_TIME = 1e-5  # seconds; rounding, not jitter


def joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same samples. A block whose time is not just what the rate predicts stays the start of one."""
    held: dict[str, list[Block]] = {}
    since = 0.0
    for block in blocks:
        if abs(block.t - since) > _LONGEST_WAIT:
            yield from map(join, held.values())
            held, since = {}, block.t
        parts = held.get(block.channel)
        if parts and block.index - parts[0].index < _LONG_ENOUGH and continues(parts, block):
            parts.append(block)
            # At once, so that channels which come side by side also leave so.
            if block.index + len(block.values) - parts[0].index >= _LONG_ENOUGH:
                yield join(held.pop(block.channel))
            continue
        if parts:
            alike = [
                name
                for name, others in held.items()
                if others[0].t == parts[0].t and others[-1].t == parts[-1].t
            ]
            yield from (join(held.pop(name)) for name in alike)
        if block.rate is None or len(block.values) >= _LONG_ENOUGH:
            yield block
        else:
            held[block.channel] = [block]
    yield from map(join, held.values())


def joined_tail(tail: Iterable[tuple[Block, int]]) -> Iterator[Placed]:
    """The same for one channel's blocks with their positions, as `Recording.tail` gives them."""
    parts: list[Block] = []
    start = stop = 0
    fresh = True
    for block, position in tail:
        if parts and (position != stop or stop - start >= _LONG_ENOUGH or not continues(parts, block)):
            yield Placed(join(parts), start, fresh=fresh)
            parts, fresh = [], position < stop or not same_format(block, parts[0])
        if not parts:
            start = position
        parts.append(block)
        stop = position + len(block.values)
    if parts:
        yield Placed(join(parts), start, fresh=fresh)


def continues(parts: list[Block], block: Block) -> bool:
    """Whether `block` can be joined to these, with every sample keeping its index and time."""
    first, last = parts[0], parts[-1]
    return (
        block.index == last.index + len(last.values)
        and (block.run, block.source) == (first.run, first.source)
        and same_format(block, first)
        and (block.rate is None or abs(block.t - first.time_of(block.index - first.index)) <= _SAME_TIME)
    )


def join(parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    times = [part.times for part in parts if part.times is not None]
    values = np.concatenate([part.values for part in parts])
    return structs.replace(parts[0], values=values, times=np.concatenate(times) if times else None)


def split_at(block: Block, t: float) -> tuple[Block | None, Block | None]:
    """The samples before a time, and the others. One that is on it but for rounding is not before it."""
    if block.last_time < t - _ROUNDING:
        return block, None
    count = 0 if block.t >= t else int(block.sample_times().searchsorted(t - _ROUNDING))
    return (block.cut(0, count), block.cut(count)) if count else (None, block)
