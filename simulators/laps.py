"""One play-through of a source, once or round and round, under run names of its own."""

import hashlib
import heapq
import itertools
import math
import secrets
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from msgspec import structs

from streams.files.base import SignalFile
from streams.joining import split_at
from streams.messages import Block, Mark


class Playable(Protocol):
    """A file or a scenario. Blocks come in order of their first sample's time."""

    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def marks(self) -> Iterable[Mark]: ...
    def blocks(self) -> Iterator[Block]: ...


class Laps:
    """Each lap follows the last in time. A channel that fills the lap keeps its run and goes on counting."""

    def __init__(self, source: Playable, loop: bool) -> None:
        self._source = source
        self._loop = loop
        self._prefix = secrets.token_hex(4)
        self._period = math.inf  # known when the first lap has been read

    def offset(self, t: float) -> float:
        """How far the lap that holds time `t` lies after the source's own times."""
        elapsed = t - self._source.start
        return elapsed // self._period * self._period if elapsed >= self._period else 0.0

    def items(self, since: float | None = None) -> Iterator[Block | Mark]:
        """With `since`, the first lap begins at that time, and the source must be a file."""
        latest: dict[tuple[str, str], Block] = {}
        for lap in itertools.count():
            shift = lap * self._period if lap else 0.0
            numbering: dict[tuple[str, str], tuple[str, str, int]] = {}  # own run, new run, index shift
            for block in self._in_order(None if lap else since):
                if isinstance(block, Mark):
                    # A mark noted after the last sample belongs to no lap but the last.
                    if not self._loop or block.t <= self._source.end:
                        yield structs.replace(block, t=block.t + shift)
                    continue
                if not len(block.values):
                    continue
                key = (block.bed, block.channel)
                if key not in numbering and key in latest and _follows(latest[key], block, shift):
                    last = latest[key]
                    numbering[key] = block.run, last.run, last.index + len(last.values) - block.index
                elif key not in numbering or numbering[key][0] != block.run:
                    numbering[key] = block.run, self.run_name(block.run, lap), 0
                _, run, skipped = numbering[key]
                times = None if block.times is None else block.times + shift
                latest[key] = structs.replace(
                    block, run=run, index=block.index + skipped, t=block.t + shift, times=times
                )
                yield latest[key]
            if not self._loop or not latest:
                return
            if lap == 0:
                self._period = self._lap_length(latest.values())

    def _in_order(self, since: float | None) -> Iterator[Block | Mark]:
        marks = self._source.marks
        if isinstance(marks, Sequence):
            marks = sorted(marks, key=lambda mark: mark.t)
        if since is None or not isinstance(self._source, SignalFile):
            blocks = self._source.blocks()
        else:
            rest = (split_at(block, since)[1] for block in self._source.blocks_from(since - 1e-3))
            blocks, marks = filter(None, rest), [mark for mark in marks if mark.t >= since]
        return heapq.merge(blocks, marks, key=lambda item: item.t)

    def _lap_length(self, last_blocks: Iterable[Block]) -> float:
        ends = [(block.last_time, _interval(block, self._source.start)) for block in last_blocks]
        end = max(last for last, _ in ends)
        # The earliest next sample that lies past everything played: a slow channel must not open a gap.
        return min(last + step for last, step in ends if last + step > end + 1e-6) - self._source.start

    def run_name(self, run: str, lap: int = 0) -> str:
        # A recording of a replay of a recording must not outgrow the wire's limit on names.
        short = run if len(run) <= 24 else hashlib.sha256(run.encode()).hexdigest()[:16]
        return f"{self._prefix}.{lap}.{short}"


def _interval(block: Block, start: float) -> float:
    if block.rate is not None:
        return 1 / block.rate
    before = block.index + len(block.values) - 1
    return max((block.last_time - start) / before if before else 1.0, 1e-3)


def _follows(last: Block, block: Block, shift: float) -> bool:
    if last.rate is None or last.rate != block.rate:
        return last.rate == block.rate
    return abs(block.t + shift - last.time_of(len(last.values))) < 0.5 / last.rate
