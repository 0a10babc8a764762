"""One channel as it arrives: its counts, its faults, and whether it has fallen silent by the wall clock."""

import math
from collections.abc import Iterator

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
    """Times named `now` are on the monotonic clock."""

    def __init__(self, now: float, resume: Placed | None = None) -> None:
        self.sequencer = Sequencer(resume)
        self.pace = Pace()
        self.heard = now
        self.ignored = 0  # samples of another sender
        self._usual_pause = 0.0
        self._interval = 0.0  # between the last two blocks' times
        self._former_runs: tuple[tuple[str, int], ...] = ()  # each with the index at which it would go on
        self._contradicted_at = -math.inf

    @property
    def last(self) -> Block:
        assert self.sequencer.last is not None
        return self.sequencer.last.block

    def place(self, block: Block, now: float, held_back: bool = False) -> Placed | None:
        before = self.sequencer.last
        restarts = self.sequencer.restarts
        placed = self.sequencer.place(block)
        if before is not None:
            old = before.block
            if placed is None:
                if block.index == old.index and block.run == old.run and _differ(block, old):
                    self._contradicted_at = now
                return None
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

    def status(self, now: float, kind: Kind | None, error: str | None) -> ChannelStatus:
        block, counts = self.last, self.sequencer
        return ChannelStatus(
            bed=block.bed,
            channel=block.channel,
            kind=kind or block.kind,
            unit=block.unit,
            rate=block.rate,
            source=block.source,
            received=counts.received,
            lost=counts.lost,
            duplicates=counts.duplicates,
            restarts=counts.restarts,
            t=block.last_time,
            silent_for=max(now - self.heard, 0.0),
            stale=self.is_stale(now),
            error=error,
            ignored=self.ignored,
        )

    def faults(self, now: float) -> Iterator[Fault]:
        block = self.last

        def fault(rule: str, detail: str, value: float | None = None, limit: float | None = None) -> Fault:
            return Fault(
                rule=rule, bed=block.bed, channel=block.channel, detail=detail, value=value, limit=limit
            )

        if now - self._contradicted_at < _REPORT_SECONDS:
            yield fault(
                "two-senders", "the same samples come with other values; give each sender its own `run`"
            )
        rate = None if self.is_stale(now) else self.pace.false_rate()
        if rate:
            yield fault(
                "false-rate", f"states {block.rate:.4g} Hz, delivers {_rounded(rate)} Hz", rate, block.rate
            )
        # A slow series' fault must last until its next sample.
        elif offset := self.pace.wrong_clock(now if self.is_stale(now) else min(now, self.heard)):
            yield fault("wrong-clock", describe_clock(offset), offset)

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
