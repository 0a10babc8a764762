"""Gathers the blocks of different channels that can be handled together."""

from collections.abc import Iterable, Iterator

from streams.messages import Block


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
