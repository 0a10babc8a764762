"""The beds, and the way in for every message: placed, recorded, then queued for analysis."""

import threading
import time
from collections.abc import Sequence

from monitor.alerts.centre import AlertCentre
from monitor.pipeline.settings import ChannelRule
from monitor.service.bed import Bed
from monitor.service.engine import Engine
from monitor.service.feed import Feed
from streams.errors import InputError
from streams.limits import MAX_BEDS, MAX_CHANNELS
from streams.messages import Block, Mark
from streams.store import Recorder


class Ward:
    """`beds` and each bed's `feeds` are replaced, never changed, so that any thread can walk them."""

    def __init__(
        self, rules: Sequence[ChannelRule], recorder: Recorder | None, engine: Engine, alerts: AlertCentre
    ) -> None:
        self.beds: dict[str, Bed] = {}
        self._rules = rules
        self._recorder = recorder
        self._engine = engine
        self._alerts = alerts
        self._lock = threading.Lock()

    def take(self, blocks: list[Block], held_back: bool = False) -> None:
        """One message. `held_back`: the monitor has lately made its senders wait."""
        now = time.monotonic()
        with self._lock:
            bed = self._occupied(blocks[0].bed, blocks[0].t)
            if blocks[0].source != "replay":  # a player starts a new run at each seek and lap
                blocks = bed.rivals.screen(blocks, bed.feeds, now)
            if blocks:
                self._place(bed, blocks, now, held_back)
            elif bed.rivals.crowded:
                self._release(bed, now)

    def tend(self, hurry: bool = False) -> None:
        """Let in the senders that have turned out to be restarts. With `hurry`, wait for none."""
        now = time.monotonic()
        with self._lock:
            for bed in self.beds.values():
                if bed.rivals.waiting:
                    self._release(bed, now, hurry)

    def mark(self, mark: Mark, by: str | None = None) -> None:
        with self._lock:
            self._occupied(mark.bed, mark.t).add_mark(mark)

    def _release(self, bed: Bed, now: float, hurry: bool = False) -> None:
        for (blocks, came), _ in bed.rivals.release(now, hurry):
            self._place(bed, blocks, came, held_back=False)

    def _place(self, bed: Bed, blocks: list[Block], now: float, held_back: bool) -> None:
        feeds = bed.feeds
        new = [block.channel for block in blocks if block.channel not in feeds]
        room = MAX_CHANNELS - sum(len(other.feeds) for other in self.beds.values()) if new else 0
        if new:
            feeds = feeds | {name: Feed(now) for name in new[: max(room, 0)]}
            blocks = [block for block in blocks if block.channel in feeds]
        message = [
            placed for block in blocks if (placed := feeds[block.channel].place(block, now, held_back))
        ]
        bed.feeds = feeds
        if message:
            first = message[0].block
            bed.clock.observe(first, now, feeds[first.channel].pace.steady)
            if first.source != bed.source:
                sources = [feed.last.source for feed in feeds.values()]
                bed.source = next((source for source in sources if source != "live"), "live")
            # Recorded before it is analysed, so that a crash while the engine is behind loses nothing.
            for placed in message if bed.log else ():
                bed.log.add_block(placed.block, placed.position, placed.lost)
            self._engine.submit(bed, message)
        if refused := new[max(room, 0) :]:
            raise InputError(f"no room for channel {refused[0]!r}: the limit is {MAX_CHANNELS}")

    def resume(self, name: str, t: float) -> Bed:
        """The bed of a recording that goes on."""
        with self._lock:
            return self._occupied(name, t)

    def clear(self, name: str, reason: str, keep_limits: bool = False) -> None:
        """Close the bed's recording, and start its windows, baselines and alerts from nothing."""
        with self._lock:
            old = self.beds.get(name)
            if old is not None:
                with old.lock:
                    old.retired = True
            self._alerts.clear_bed(name, reason, keep_limits)
            if old is None:
                return
            fresh = Bed(name, self._rules, self._recorder, new=True)
            fresh.source, fresh.t, fresh.clock = old.source, old.t, old.clock
            self.beds = {**self.beds, name: fresh}
            if old.log:
                old.add_event("finished", reason)
                old.log.finish()

    def _occupied(self, name: str, t: float) -> Bed:
        bed = self.beds.get(name)
        if bed is None:
            beds = self.beds
            if len(beds) >= MAX_BEDS:
                beds = {key: other for key, other in beds.items() if other.started is not None}
            if len(beds) >= MAX_BEDS:
                raise InputError(f"no room for bed {name!r}: the limit is {MAX_BEDS}; new patient frees one")
            bed = Bed(name, self._rules, self._recorder, new=False)
            self.beds = {**beds, name: bed}
        if bed.started is None:
            bed.begin(t)
        return bed
