"""Walks through a source's blocks and marks by time, whatever lengths the blocks come in."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from streams.joining import continues, join
from streams.messages import Block, Mark

STEP_SAMPLES = 32_768  # over all channels: large enough to be cheap, small enough for a pause to act at once
_LONGEST_STEP = 600.0
_SAME_TIME = 2e-6  # a few rounding errors of a Unix time


class Cursor:
    """Hands out everything before a time, as one block a channel where the samples are consecutive."""

    def __init__(self, items: Iterable[Block | Mark], start: float, end: float) -> None:
        self.position = start  # everything before this time has been handed out
        self._end = end  # a mark after this time does not keep the player waiting
        self._items = iter(items)
        self._next = next(self._items, None)
        self._begun: list[Block] = []
        self._marks: list[Mark] = []
        self._rates: dict[tuple[str, str], float] = {}
        self._total_rate = 0.0

    @property
    def exhausted(self) -> bool:
        return self._next is None and not self._begun and not self._marks

    def take(self, limit: float, step: float | None = None) -> list[Block | Mark]:
        """Move towards `limit`, over any empty stretch and at most `step` seconds of signal."""
        waiting = [*self._begun, *self._marks, self._next]
        first = max(self.position, min((self._due(item) for item in waiting if item), default=-math.inf))
        overdue = 0  # samples whose time has passed, after a recording's clock stepped back
        # A channel met on the way shortens the step, so a slow channel cannot pull in days of a fast one.
        while True:
            horizon = min(limit, first + (step or self._natural_step()))
            if self._next is None or self._due(self._next) >= horizon:
                break
            if overdue >= STEP_SAMPLES:
                return [*self._samples_before(math.inf)]
            if isinstance(self._next, Mark):
                self._marks.append(self._next)
            else:
                self._begin(self._next)
                overdue += len(self._next.values) * (self._next.t < self.position)
            self._next = next(self._items, None)
        self.position = max(self.position, horizon)
        marks = [mark for mark in self._marks if self._due(mark) < horizon]
        del self._marks[: len(marks)]
        return [*self._samples_before(horizon), *marks]

    def _due(self, item: Block | Mark) -> float:
        return min(item.t, self._end) if isinstance(item, Mark) else item.t

    def _natural_step(self) -> float:
        return STEP_SAMPLES / max(self._total_rate, STEP_SAMPLES / _LONGEST_STEP)

    def _begin(self, block: Block) -> None:
        key = (block.bed, block.channel)
        rate = block.rate or len(block.values) / max(block.last_time - block.t, 1.0)
        self._total_rate += rate - self._rates.get(key, 0.0)
        self._rates[key] = rate
        self._begun.append(block)

    def _samples_before(self, horizon: float) -> Iterator[Block]:
        stretches: dict[tuple[str, str], list[list[Block]]] = {}
        held: set[tuple[str, str]] = set()  # keeps a channel in order where its clock stepped back
        begun, self._begun = self._begun, []
        for block in begun:
            key = (block.bed, block.channel)
            count = 0 if key in held else _count_before(block, horizon)
            if count < len(block.values):
                held.add(key)
                self._begun.append(block.cut(count))
            if count:
                of_channel = stretches.setdefault(key, [])
                if not of_channel or not continues(of_channel[-1], block):
                    of_channel.append([])
                of_channel[-1].append(block.cut(0, count))
        for of_channel in stretches.values():
            yield from map(join, of_channel)


def _count_before(block: Block, horizon: float) -> int:
    if block.times is not None:
        return int(np.searchsorted(block.times, horizon - _SAME_TIME))
    assert block.rate is not None
    return math.ceil(min(max((horizon - _SAME_TIME - block.t) * block.rate, 0), len(block.values)))
