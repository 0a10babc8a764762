"""Gathers the blocks of different channels that can be handled together."""

from collections.abc import Iterable, Iterator

from streams.limits import MAX_BLOCK_SAMPLES, MAX_CHANNELS, MAX_MESSAGE_BYTES
from streams.messages import Block

_SAMPLE_BYTES = MAX_MESSAGE_BYTES // 2  # the rest is room for the names
_BYTES_A_TIME = 25  # as JSON


def simultaneous(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Runs of blocks that begin at one time, each of another channel."""
    run: dict[str, Block] = {}
    t = 0.0
    for block in blocks:
        if run and (block.t != t or block.channel in run):
            yield list(run.values())
            run = {}
        run[block.channel], t = block, block.t
    if run:
        yield list(run.values())


def in_rounds(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Lists with at most one block of each channel, in which simultaneous ones are never parted."""
    found: dict[str, Block] = {}
    for run in simultaneous(blocks):
        if any(block.channel in found for block in run):
            yield list(found.values())
            found = {}
        found |= {block.channel: block for block in run}
    if found:
        yield list(found.values())


def as_messages(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Lists of blocks that differ in nothing but channel and values, each small enough for one message.

    Each channel keeps its order.
    """
    alike: dict[object, list[Block]] = {}
    channels: set[tuple[str, str]] = set()
    for block in blocks:
        if (block.bed, block.channel) in channels or len(channels) == MAX_CHANNELS:
            yield from _within_limits(alike.values())
            alike, channels = {}, set()
        channels.add((block.bed, block.channel))
        alike.setdefault(_shared(block), []).append(block)
    yield from _within_limits(alike.values())


def _shared(b: Block) -> object:
    timing = b.index, b.t, len(b.values), b.rate, None if b.times is None else b.times.tobytes()
    return b.bed, b.kind, b.unit, b.run, b.resolution, b.species, b.source, timing


def _within_limits(groups: Iterable[list[Block]]) -> Iterator[list[Block]]:
    """Cut in time, not by channel: the monitor is quickest with channels that always come together."""
    for group in groups:
        count = len(group[0].values)
        bytes_a_sample = 8 * len(group) + (0 if group[0].times is None else _BYTES_A_TIME)
        most = min(_SAMPLE_BYTES // bytes_a_sample, MAX_BLOCK_SAMPLES)
        for start in range(0, count, most):
            yield group if count <= most else [block.cut(start, start + most) for block in group]
