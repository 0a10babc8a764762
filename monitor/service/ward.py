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

    def take(self, block: Block) -> None:
        now = time.monotonic()
        with self._lock:
            bed = self._occupied(block.bed, block.t)
            feed = bed.feeds.get(block.channel)
            if feed is None:
                if sum(len(other.feeds) for other in self.beds.values()) >= MAX_CHANNELS:
                    raise InputError(f"no room for channel {block.channel!r}: the limit is {MAX_CHANNELS}")
                feed = Feed(now)
            placed = feed.place(block, now)
            if placed is None:
                return
            if block.channel not in bed.feeds:
                bed.feeds = {**bed.feeds, block.channel: feed}
            if block.source != bed.source:
                sources = [other.last.source for other in bed.feeds.values()]
                bed.source = next((source for source in sources if source != "live"), "live")
            # Recorded before it is analysed, so that a crash while the engine is behind loses nothing.
            if bed.log:
                bed.log.add_block(placed.block, placed.position, placed.lost)
            self._engine.submit(bed, placed)

    def mark(self, mark: Mark) -> None:
        with self._lock:
            self._occupied(mark.bed, mark.t).add_mark(mark)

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
            fresh.source, fresh.t = old.source, old.t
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
