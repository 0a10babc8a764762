"""Channels as they arrive: their counts, their faults, and whether they are silent by the wall clock."""

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from monitor.service.pace import Pace, describe_clock
from streams.api.status import ChannelStatus, Fault
from streams.messages import Block
from streams.vocabulary import Kind
from streams.wire.sequence import Placed, Sequencer

_LEAST_PATIENCE = 5.0
_RHYTHMS = 2.5  # usual pauses that may pass before a channel counts as silent
_FORGET_SECONDS = 300.0
_LONGEST_PAUSE: dict[Kind, float] = {"cuff": 3600.0, "beats": 4.0}  # of an irregular series
_HOLD_SECONDS = (0.5, 3.0)
_FORMER_RUNS = 4
_REPORT_SECONDS = 15.0
_SLOW_SECONDS = 60.0  # between the samples of a slow series


class Feed:
    """One channel, or several that have always come in one message, and so are followed at the cost of one.

    Times named `now` are on the monotonic clock.
    """

    def __init__(self, now: float, resume: Placed | None = None) -> None:
        self.sequencer = Sequencer(resume)
        self.pace = Pace()
        self.heard = now
        self.blocks = [resume.block] if resume else []  # the last of each channel
        self.may_share = True
        self._members: list[tuple[str, Kind]] = []
        self._usual_pause = 0.0
        self._interval = 0.0  # between the last two blocks' times
        self._former_runs: tuple[tuple[str, int], ...] = ()  # each with the index at which it would go on
        self._contradicted_at = -math.inf

    @property
    def last(self) -> Block:
        assert self.sequencer.last is not None
        return self.sequencer.last.block

    def takes(self, blocks: list[Block]) -> bool:
        """Whether these are just the channels that share it."""
        return len(blocks) == len(self._members) and self._members == [(b.channel, b.kind) for b in blocks]

    def share(self, others: list["Feed"]) -> bool:
        """Stand for these too from now on, if they are in the same state. They came in its last message."""
        if not all(other.may_share and other._state() == self._state() for other in (self, *others)):
            return False
        self.blocks = [feed.last for feed in (self, *others)]
        self._members = [(block.channel, block.kind) for block in self.blocks]
        return True

    def apart(self) -> dict[str, "Feed"]:
        """A feed for each channel. They stay apart, or a sender could keep us copying."""
        assert self.sequencer.last is not None
        feeds = {}
        for block in self.blocks:
            feed = feeds[block.channel] = copy(self)
            feed.sequencer, feed.pace = self.sequencer.copy_for(block), Pace()
            feed.blocks, feed._members, feed.may_share = [block], [], False
        return feeds

    def place_all(self, blocks: list[Block], now: float, held_back: bool) -> list[Placed]:
        first = self.place(blocks[0], now, held_back)
        if first is None:
            return []
        if repeated := first.block.index - blocks[0].index:
            blocks = [block.cut(repeated) for block in blocks]
        self.blocks = blocks
        position, lost, fresh = first.position, first.lost, first.fresh
        return [Placed(block, position, lost, fresh) for block in blocks]

    def place(self, block: Block, now: float, held_back: bool = False) -> Placed | None:
        before = self.sequencer.last
        restarts = self.sequencer.restarts
        placed = self.sequencer.place(block)
        if placed is None:
            if block.index == self.last.index and block.run == self.last.run and _differ(block, self.last):
                self._contradicted_at = now
            return None
        if before is not None:
            old = before.block
            if self.sequencer.restarts != restarts:
                former = old.run, old.index + len(old.values)
                self._former_runs = (*self._former_runs[1 - _FORMER_RUNS :], former)
            self._interval = block.t - old.t
            pause = now - self.heard
            if pause > self._usual_pause and not placed.lost and not placed.fresh:
                # A sender that bunches its blocks earns more patience; one long outage earns only a little.
                self._usual_pause = min(pause, self.patience)
            else:
                kept = 1 - pause / (_FORGET_SECONDS + 20 * self._usual_pause)
                self._usual_pause *= kept if kept > 0.5 else 0.5
        self.heard = now
        if not self._members:
            self.blocks = [placed.block]
        pace = self.pace
        if now >= pace.due or not pace.earliest <= block.t < pace.latest:
            pace.look(block, now, held_back)
        return placed

    def excuse(self, now: float) -> None:
        """The silence so far has a known cause, such as a paused replay."""
        self.heard = now

    def is_stale(self, now: float) -> bool:
        silence = now - self.heard
        return silence > _LEAST_PATIENCE and silence > self.patience

    @property
    def patience(self) -> float:
        """Seconds of silence that this channel's own rhythm explains."""
        return max(_LEAST_PATIENCE, _RHYTHMS * self._rhythm())

    @property
    def hold(self) -> float:
        """Seconds of silence after which another sender is taken for this one, restarted."""
        return min(_HOLD_SECONDS[0] + 1.5 * self._rhythm(), _HOLD_SECONDS[1])

    @property
    def is_slow(self) -> bool:
        block = self.last
        if block.rate:
            return 1 / block.rate >= _SLOW_SECONDS
        if not self._interval:  # as after a restart, when only one block is known
            return block.kind != "beats"
        return block.kind == "cuff" or (
            block.kind != "beats" and self._interval >= _SLOW_SECONDS * len(block.values)
        )

    def has_replaced(self, block: Block) -> bool:
        """Whether the block is from a sender that the present one was taken to have replaced."""
        named = block.run != self.last.run and block.index > 0
        return any(run == block.run and (named or index == block.index) for run, index in self._former_runs)

    def statuses(self, now: float) -> list[ChannelStatus]:
        counts, t = self.sequencer, self.last.last_time
        silent_for, stale = max(now - self.heard, 0.0), self.is_stale(now)
        return [
            ChannelStatus(
                bed=block.bed,
                channel=block.channel,
                kind=block.kind,
                unit=block.unit,
                rate=block.rate,
                source=block.source,
                received=counts.received,
                lost=counts.lost,
                duplicates=counts.duplicates,
                restarts=counts.restarts,
                t=t,
                silent_for=silent_for,
                stale=stale,
            )
            for block in self.blocks
        ]

    def faults(self, now: float) -> Iterator[Fault]:
        for rule, detail, value, limit in self._faults(now):
            for block in self.blocks:
                yield Fault(
                    rule=rule, bed=block.bed, channel=block.channel, detail=detail, value=value, limit=limit
                )

    def _faults(self, now: float) -> Iterator[tuple[str, str, float | None, float | None]]:
        if now - self._contradicted_at < _REPORT_SECONDS:
            yield (
                "two-senders",
                "the same samples come with other values; give each its own `run`",
                None,
                None,
            )
        stale, stated = self.is_stale(now), self.last.rate
        if not stale and (rate := self.pace.false_rate()):
            yield "false-rate", f"states {stated:.4g} Hz, delivers {_rounded(rate)} Hz", rate, stated
        # A slow series' fault must last until its next sample.
        elif offset := self.pace.wrong_clock(now if stale else min(now, self.heard)):
            yield "wrong-clock", describe_clock(offset), offset, None

    def _state(self) -> tuple[object, ...]:
        counts = self.sequencer
        position = counts.last and counts.last.position
        return self.last.index, position, counts.received, counts.lost, counts.duplicates, counts.restarts

    def _rhythm(self) -> float:
        block = self.last
        own = len(block.values) / block.rate if block.rate else _LONGEST_PAUSE.get(block.kind, 60.0)
        if block.source != "live" and block.rate:
            own = 1 / block.rate  # a fast-forward's blocks are far longer than the wait for them
        return max(own, self._usual_pause)


def _differ(a: Block, b: Block) -> bool:
    return len(a.values) == len(b.values) and not np.array_equal(a.values, b.values, equal_nan=True)


def _rounded(rate: float) -> str:
    return f"{rate:.0f}" if rate >= 100 else f"{rate:.3g}"


def place_message(
    feeds: dict[str, Feed], blocks: list[Block], now: float, held_back: bool
) -> tuple[list[Placed], dict[str, Feed]]:
    """What is new in a message, and the feeds as they then are. The table given is never changed."""
    leader = feeds.get(blocks[0].channel)
    if leader is not None and leader.takes(blocks):
        return leader.place_all(blocks, now, held_back), feeds
    changed: dict[str, Feed] = {}
    own = []
    for block in blocks:
        feed = changed.get(block.channel) or feeds.get(block.channel)
        if feed is None or len(feed.blocks) > 1:
            changed |= {block.channel: Feed(now)} if feed is None else feed.apart()
            feed = changed[block.channel]
        own.append(feed)
    message = [
        placed
        for feed, block in zip(own, blocks, strict=True)
        if (placed := feed.place(block, now, held_back))
    ]
    if len(message) == len(blocks) > 1 and own[0].share(own[1:]):
        changed |= dict.fromkeys((block.channel for block in blocks), own[0])
    return message, feeds | changed if changed else feeds
