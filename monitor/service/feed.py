"""One channel as it arrives: its counts, and whether it has fallen silent by the wall clock."""

from streams.api.status import ChannelStatus
from streams.messages import Block
from streams.vocabulary import Kind
from streams.wire.sequence import Placed, Sequencer

_LEAST_PATIENCE = 5.0
_RHYTHMS = 2.5  # usual pauses that may pass before a channel counts as silent
_FORGET_SECONDS = 300.0
_LONGEST_PAUSE: dict[Kind, float] = {"cuff": 3600.0, "beats": 4.0}  # of an irregular series


class Feed:
    def __init__(self, now: float, resume: Placed | None = None) -> None:
        self.sequencer = Sequencer(resume)
        self._heard = now
        self._usual_pause = 0.0

    @property
    def last(self) -> Block:
        assert self.sequencer.last is not None
        return self.sequencer.last.block

    def place(self, block: Block, now: float) -> Placed | None:
        known = self.sequencer.last is not None
        placed = self.sequencer.place(block)
        if placed is not None:
            if known:
                self._learn(now - self._heard, unbroken=not placed.lost and not placed.fresh)
            self._heard = now
        return placed

    def excuse(self, now: float) -> None:
        """The silence so far has a known cause, such as a paused replay."""
        self._heard = now

    def is_stale(self, now: float) -> bool:
        silence = now - self._heard
        return silence > _LEAST_PATIENCE and silence > self._patience()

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
            silent_for=max(now - self._heard, 0.0),
            stale=self.is_stale(now),
            error=error,
        )

    def _learn(self, pause: float, unbroken: bool) -> None:
        """A sender that bunches its blocks earns more patience; one long outage earns only a little."""
        self._usual_pause *= max(1 - pause / (_FORGET_SECONDS + 20 * self._usual_pause), 0.5)
        if unbroken and pause > self._usual_pause:
            self._usual_pause = min(pause, self._patience())

    def _patience(self) -> float:
        block = self.last
        own = len(block.values) / block.rate if block.rate else _LONGEST_PAUSE.get(block.kind, 60.0)
        if block.source != "live" and block.rate:
            own = 1 / block.rate  # a fast-forward's blocks are far longer than the wait for them
        return max(_LEAST_PATIENCE, _RHYTHMS * max(own, self._usual_pause))
