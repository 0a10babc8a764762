"""A new sender on a channel is held back until it is clear whether the old one has restarted, or goes on."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping

from monitor.service.feed import Feed
from streams.api.status import Fault
from streams.messages import Block

Message = tuple[list[Block], float]  # with when it came, by the monotonic clock

_MAX_HELD_BYTES = 8 << 20  # a bed
_MAX_NEWCOMERS = 256  # a bed
_BYTES_A_BLOCK = 400
_OVERLAP_SECONDS = 0.5
_SIDE_BY_SIDE_SECONDS = 5.0
_REPORT_SECONDS = 15.0

log = logging.getLogger(__name__)


class _Newcomer:
    """A run that sends to channels which already have one."""

    def __init__(self, blocks: list[Block], feeds: list[Feed], now: float, ignored: Counter[str]) -> None:
        self._ignored = ignored
        self.first = self.last = blocks[0]
        self.first_at = self.last_at = now
        self.channels = [block.channel for block in blocks]
        self.feeds = feeds  # as they were last looked up
        self.held: deque[Message] = deque()
        self.size = 0
        # A slow sender is not heard within the hold, so it shows itself by coming back.
        self.is_rival = feeds[0].has_replaced(self.first) and self.first.t > feeds[0].sequencer.run_began

    def hold(self, blocks: list[Block], now: float) -> None:
        self.last, self.last_at = blocks[0], now
        self.held.append((blocks, now))
        self.size += _size(blocks)

    def drop_oldest(self) -> None:
        blocks, _ = self.held.popleft()
        self.size -= _size(blocks)
        for block in blocks:
            self._ignored[block.channel] += len(block.values)

    def expects(self, block: Block) -> bool:
        return block.index == self.last.index + len(self.last.values)

    def verdict(self, now: float, hurry: bool) -> bool | None:
        """True: it takes over. False: it has gone. None: not yet known, or a rival that goes on."""
        feed = max(self.feeds, key=lambda feed: feed.heard)
        side_by_side = feed.heard > self.first_at
        self.is_rival |= side_by_side and self._competes(feed)
        outlasts = self.last_at > feed.heard + feed.hold
        if self.is_rival:
            while self.held and self.held[0][1] < feed.heard:
                self.drop_oldest()
            if feed.is_stale(now) and (outlasts or not side_by_side):
                return True
            return False if now - self.last_at > max(_REPORT_SECONDS, feed.patience + 1) else None
        if not hurry and now - feed.heard < feed.hold:
            return False if now - self.last_at > _REPORT_SECONDS else None
        # The end of a closing run can still be on its way when the next begins.
        follows = self.first.t >= feed.last.t - _OVERLAP_SECONDS
        if not side_by_side or follows or outlasts:
            return True
        return False if now - self.last_at > _REPORT_SECONDS else None

    def _competes(self, feed: Feed) -> bool:
        """Both have samples of the same time, or both keep coming at the pace of life, unlike a spool."""
        shared = min(self.last.t, feed.last.t) - max(self.first.t, feed.sequencer.run_began)
        lasted = min(self.last_at, feed.heard) - self.first_at
        spools = feed.last.t < self.first.t and not feed.pace.steady
        paced = lasted > _SIDE_BY_SIDE_SECONDS and self.last.t - self.first.t < 2 * lasted and not spools
        return shared > _OVERLAP_SECONDS or paced


class Rivals:
    """Those of one bed. Used under the ward's lock."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[str, tuple[str, ...]], _Newcomer] = {}
        self.ignored: Counter[str] = Counter()  # samples left out, by channel

    def screen(self, blocks: list[Block], feeds: Mapping[str, Feed], now: float) -> list[Block]:
        """The blocks of a message that may go on. The rest are held."""
        run = blocks[0].run
        known = self.waiting.get((run, tuple(block.channel for block in blocks))) if self.waiting else None
        # Without `run`, only the index tells a newcomer's block from the old sender's.
        if known and (run != known.feeds[0].last.run or _is_nearer(known, blocks[0])):
            known.hold(blocks, now)
            return []
        if (
            (leader := feeds.get(blocks[0].channel))
            and leader.takes(blocks)
            and leader.sequencer.belongs(blocks[0])
        ):
            return blocks
        foreign = [b for b in blocks if (feed := feeds.get(b.channel)) and not feed.sequencer.belongs(b)]
        if not foreign:
            return blocks
        channels = tuple(block.channel for block in foreign)
        if (run, channels) not in self.waiting:
            self.waiting[run, channels] = _Newcomer(
                foreign, [feeds[name] for name in channels], now, self.ignored
            )
        self.waiting[run, channels].hold(foreign, now)
        return [block for block in blocks if block.channel not in channels]

    @property
    def crowded(self) -> bool:
        waiting = self.waiting.values()
        return len(waiting) > _MAX_NEWCOMERS or sum(newcomer.size for newcomer in waiting) > _MAX_HELD_BYTES

    def release(
        self, feeds: Callable[[], Mapping[str, Feed]], now: float, hurry: bool = False
    ) -> Iterator[tuple[Message, bool]]:
        """The messages of those that take over, and whether each was a rival. Place each before the next."""
        crowded = self.crowded
        for key, newcomer in list(self.waiting.items()):
            newcomer.feeds = [feeds()[name] for name in newcomer.channels]
            verdict = newcomer.verdict(now, hurry or crowded)
            if verdict is None and len(self.waiting) > _MAX_NEWCOMERS:
                verdict = False
            if verdict is not None:
                self.waiting.pop(key, None)
            if verdict:
                yield from ((message, newcomer.is_rival) for message in newcomer.held)
            elif verdict is False or crowded:
                if verdict is False and not newcomer.is_rival:
                    log.warning("left out late samples of an earlier run on bed %r", newcomer.first.bed)
                while newcomer.held:
                    newcomer.drop_oldest()

    def faults(self) -> Iterator[Fault]:
        for newcomer in list(self.waiting.values()):
            for name, feed in (
                zip(newcomer.channels, newcomer.feeds, strict=True) if newcomer.is_rival else ()
            ):
                kept, other = feed.last.run, newcomer.first.run
                runs = (
                    f"run {kept!r} is kept and run {other!r}"
                    if kept != other
                    else "the first is kept and the other"
                )
                detail = f"{runs} is left out; stop one, or give each its own bed"
                yield Fault(rule="two-senders", bed=newcomer.first.bed, channel=name, detail=detail)


def _is_nearer(newcomer: _Newcomer, block: Block) -> bool:
    old = newcomer.feeds[0].last
    if block.index != old.index + len(old.values):
        return newcomer.expects(block)
    return newcomer.expects(block) and abs(block.t - newcomer.last.last_time) < abs(block.t - old.last_time)


def _size(blocks: list[Block]) -> int:
    return len(blocks) * (_BYTES_A_BLOCK + blocks[0].values.nbytes)
