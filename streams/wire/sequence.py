"""Where each block falls in its channel's stream: losses, duplicates, restarts and changes of format."""

from collections import deque
from copy import copy

from msgspec import Struct, structs

from streams.limits import MAX_GAP_READINGS, MAX_GAP_SECONDS
from streams.messages import Block

_CLOCK_SLACK = 1.0  # seconds by which a sender's clock may disagree with its own sample count
_CLOCK_DRIFT = 1e-3


class Placed(Struct, frozen=True, eq=False, gc=False):
    block: Block
    position: int  # of its first sample in the channel's stream, counting gaps
    lost: int = 0  # samples sent just before it that never came
    fresh: bool = False  # nothing earlier can be continued, so positions start again


def same_format(a: Block, b: Block) -> bool:
    return (
        a.rate == b.rate
        and a.kind == b.kind
        and a.unit == b.unit
        and a.resolution == b.resolution
        and a.species == b.species
    )


class Sequencer:
    """Follows one channel. Within a run only `index` makes a gap; the clock decides only across runs."""

    def __init__(self, resume: Placed | None = None) -> None:
        self.last = resume
        self.received = 0
        self.lost = 0
        self.duplicates = 0
        self.restarts = 0
        self._seen: deque[tuple[str, int, float]] = deque(maxlen=256)
        self.run_began = -float("inf")  # the time of the present run's first sample

    def place(self, block: Block) -> Placed | None:
        """Place what is new in `block`; None if all of it has come before."""
        identity = (block.run, block.index, block.t)
        if (last := self.last) is not None:
            # Nearly every block simply follows on, and a thousand channels make each call count.
            before, count = last.block, len(last.block.values)
            if block.index == before.index + count and block.run == before.run and same_format(block, before):
                self.last = last = Placed(block, last.position + count)
                self.received += len(block.values)
                self._seen.append(identity)
                return last
        placed = self._place(block, identity)
        new = 0 if placed is None else len(placed.block.values)
        self.duplicates += len(block.values) - new
        if placed is not None:
            self.last = placed
            self.received += new
            self.lost += placed.lost
            self._seen.append(identity)
        return placed

    def copy_for(self, block: Block) -> "Sequencer":
        """For another channel that has come in step with this one, and whose last block this is."""
        other = copy(self)
        other._seen = self._seen.copy()
        other.last = self.last and structs.replace(self.last, block=block)
        return other

    def belongs(self, block: Block) -> bool:
        """Whether it is the present sender's, or a repeat. If not, that has restarted or there is another."""
        if self.last is None:
            return True
        before = self.last.block
        if block.run == before.run:
            skipped = block.index - before.index - len(before.values)
            if skipped == 0 or (skipped > 0 and (block.run or block.rate is None)):
                return True
            if self._repeats(block, before):
                return True
        return (block.run, block.index, block.t) in self._seen

    def _place(self, block: Block, identity: tuple[str, int, float]) -> Placed | None:
        if self.last is None:
            self.run_began = block.t
            return Placed(block, 0, fresh=True)
        before = self.last.block
        skipped = block.index - before.index - len(before.values)
        if block.run != before.run:
            return None if identity in self._seen else self._restart(block, self.last)
        if skipped < 0:
            if identity not in self._seen and not self._repeats(block, before):
                return self._restart(block, self.last)
            if -skipped >= len(block.values):
                return None
            block, skipped = block.cut(-skipped), 0
        return self._follow(block, self.last, gap=skipped, lost=skipped)

    def _repeats(self, block: Block, before: Block) -> bool:
        """Tell a resend from a sender that began again without a new `run`: a resend keeps its old time."""
        if before.rate is None or block.rate != before.rate:
            return block.rate == before.rate and self.run_began <= block.t <= before.last_time
        back = (before.index - block.index) / before.rate
        slack = _CLOCK_SLACK + len(before.values) / before.rate + _CLOCK_DRIFT * abs(back)
        return abs(block.t - (before.t - back)) <= slack

    def _restart(self, block: Block, last: Placed) -> Placed:
        self.restarts += 1
        self.run_began = block.t
        pause = block.t - last.block.last_time
        if not -_CLOCK_SLACK <= pause <= MAX_GAP_SECONDS:
            return Placed(block, 0, fresh=True)
        if block.rate is None:
            return self._follow(block, last, gap=block.index, lost=block.index)
        gap = max(round(pause * block.rate) - 1, 0)
        return self._follow(block, last, gap=gap, lost=min(block.index, gap))

    @staticmethod
    def _follow(block: Block, last: Placed, gap: int, lost: int) -> Placed:
        longest = MAX_GAP_READINGS if block.rate is None else MAX_GAP_SECONDS * block.rate
        if gap > longest or not same_format(block, last.block):
            return Placed(block, 0, lost, fresh=True)
        return Placed(block, last.position + len(last.block.values) + gap, lost)
