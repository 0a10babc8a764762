"""Samples that were taken before "New patient" but come after it, from a sender that was cut off."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.service.rivals import Message
from streams.messages import Block
from streams.wire.sequence import Placed

_MARGIN_SECONDS = 0.25  # for the jitter of a sender that was never cut off
_JUDGE_SECONDS = 2.0
_SPOOL_SPEED = 2.0  # times the pace of life
_MAX_HELD_SAMPLES = 1 << 20


class Expected(NamedTuple):
    """Where a channel stood in the previous stay."""

    run: str
    next_index: int
    position: int
    t: float  # of its last sample
    kept_time: bool
    cut: float | None  # the moment of the change on this run's clock; None where the order alone decides


class Handover:
    """Early times alone prove nothing: a sender that merely paused may count its times on from the last.

    A spool shows itself by catching up, so such blocks are held until it is seen how fast they come.
    Used under the ward's lock. What is found to be the previous patient's gathers in `late`.
    """

    def __init__(self, expected: dict[str, Expected], restarted: bool = False) -> None:
        """`restarted`: the monitor has, so that a spool sends its last seconds again."""
        self._restarted = restarted
        self.expected = expected
        self.late: list[Placed] = []
        self._held: dict[str, list[Message]] = {}  # by the message's first channel
        self._samples = 0
        self._spooling: set[str] = set()

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    @property
    def may_repeat(self) -> bool:
        """Otherwise the same samples again are somebody playing a file for the next patient."""
        return self._restarted or any(expected.kept_time for expected in self.expected.values())

    def screen(self, blocks: list[Block], now: float) -> list[Message]:
        """The messages that are the new patient's."""
        first = blocks[0]
        expected = self.expected.get(first.channel)
        if expected is None or expected.run != first.run:
            return [(blocks, now)]
        is_repeat = first.index + len(first.values) <= expected.next_index and first.t <= expected.t
        if is_repeat and self.may_repeat:
            return []
        is_late = first.channel in self._held or first.channel in self._spooling
        if expected.cut is not None and first.last_time < expected.cut - (0 if is_late else _MARGIN_SECONDS):
            self._held.setdefault(first.channel, []).append((blocks, now))
            self._samples += len(blocks) * (len(first.values) + 50)
            return list(self.release(now, hurry=True)) if self._samples > _MAX_HELD_SAMPLES else []
        return [*self._judge(first.channel, first.last_time, now), (blocks, now)]

    def release(self, now: float, hurry: bool = False) -> Iterator[Message]:
        for channel, held in list(self._held.items()):
            if hurry or now - held[0][1] > _JUDGE_SECONDS:
                yield from self._judge(channel, held[-1][0][0].last_time, now)

    def begin(self, block: Block) -> int:
        """A channel's first block in the new stay: how many samples were lost just before it."""
        expected = self.expected.pop(block.channel, None)
        return max(block.index - expected.next_index, 0) if expected and expected.run == block.run else 0

    def _judge(self, channel: str, reached: float, now: float) -> list[Message]:
        held = self._held.pop(channel, None)
        if held is None:
            return []
        self._samples -= sum(len(blocks) * (len(blocks[0].values) + 50) for blocks, _ in held)
        first, since = held[0][0][0], held[0][1]
        # An irregular series states each sample's own time, which can be believed.
        if first.rate is None or reached - first.last_time > _SPOOL_SPEED * (now - since):
            self._spooling.add(channel)
        if channel not in self._spooling:
            return held
        for blocks, _ in held:
            for block in blocks:
                self._give_back(block)
        return []

    def _give_back(self, block: Block) -> None:
        expected = self.expected.get(block.channel)
        if expected is None or (skipped := block.index - expected.next_index) <= -len(block.values):
            return
        if skipped < 0:
            block, skipped = block.cut(-skipped), 0
        placed, count = Placed(block, expected.position + skipped, skipped), len(block.values)
        self.late.append(placed)
        self.expected[block.channel] = expected._replace(
            next_index=block.index + count, position=placed.position + count, t=block.last_time
        )
