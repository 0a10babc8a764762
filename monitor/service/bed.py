"""All that the monitor holds for one stay. A new stay gets a new Bed."""

import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import islice
from typing import Protocol

from msgspec import structs

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Readings
from monitor.pipeline.settings import ChannelRule
from monitor.service.clock import BedClock
from monitor.service.feed import Feed
from monitor.service.handover import Expected, Handover
from monitor.service.history import History
from monitor.service.pace import CLOCK_TOLERANCE, DAY
from monitor.service.rivals import Rivals
from monitor.service.stay import NOTES_KEY, Stay
from streams.api.series import Detail
from streams.api.status import BedStatus, ChannelStatus, Fault
from streams.messages import Block, Mark, Reading
from streams.store import BedLog
from streams.vocabulary import Kind, Method, Source
from streams.wire.sequence import Placed

MAX_MARKS = 10_000
_NEAR_TODAY = 30 * DAY
_FRESH_SECONDS = 5.0
_MOST_OFFSETS = 64
_RECENT_MARKS = 50
_ANCHOR_SECONDS = 60.0
_LONG_REFILL_SECONDS = 10.0

Waiting = tuple[list[Placed], float]  # a message, and when it began to wait


class StandIn(Protocol):
    """After a replay's seek, for the windows that are not full again: see stand_in.py."""

    def checked(self, found: Readings) -> list[Reading]: ...
    def due(self, message: list[Placed]) -> list[tuple[list[Reading], Kind]]: ...
    def covers(self, series: str, method: str) -> bool: ...
    def complete(self, detail: Detail) -> None: ...


class Bed:
    """The intake thread adds feeds and the engine adds readings; other threads only look."""

    def __init__(self, name: str, rules: Sequence[ChannelRule], stay: Stay) -> None:
        self.name = name
        self.stay = stay
        self.handover = Handover({})
        self.epoch = secrets.token_hex(4)
        self.pipeline = Pipeline(rules)
        self.feeds: dict[str, Feed] = {}
        self.rivals = Rivals()
        self.clock = BedClock()
        self.histories: dict[tuple[str, Method], History] = {}
        self.marks: deque[Mark] = deque(maxlen=MAX_MARKS)
        self.baseline_details: dict[str, Detail] = {}
        self.source: Source = "live"
        self.started: float | None = None
        self.t = time.time()
        self.revision = 0
        self.described = 0  # the revision at which its series were last recorded
        self.rules_saved: float | None = None  # the time at which the state of its rules last was
        self.stand_in: StandIn | None = None
        self.lock = threading.Lock()  # held while the rules see a reading, so that none outlives the patient
        self.retired = False
        self.resumed = False  # its recording holds readings from before this process
        self.log: BedLog | None = None
        self.refilling: dict[str, deque[Waiting]] = {}  # by channel: what came before its windows were full
        self._leader: str | None = None

    def succeed(self, old: "Bed", by_the_clock: bool) -> None:
        """Take over what belongs to the senders. `by_the_clock`: their earlier samples may yet come."""
        old.update_notes()
        notes = self.stay.notes
        self.source, self.t, self.clock = old.source, old.t, copy(old.clock)
        notes.stated = old.stay.notes.stated
        notes.offsets, notes.previous = old.stay.notes.offsets, old.stay.id
        if not old.feeds:  # pressed twice
            notes.expected = dict(old.handover.expected)
            notes.previous = old.stay.notes.previous
        for name, feed in old.feeds.items():
            last, block = feed.sequencer.last, feed.last
            offset, count = notes.offsets.get(block.run), len(block.values)
            if last and block.source != "replay" and (block.run or offset is not None):
                cut = time.time() + offset if by_the_clock and offset is not None else None
                notes.expected[name] = Expected(
                    block.run,
                    block.index + count,
                    last.position + count,
                    block.last_time,
                    offset is not None,
                    cut,
                )
        notes.earlier_marks = [mark.t for mark in old.marks][-_RECENT_MARKS:]
        self.handover = Handover(notes.expected)

    def silence_before(self, block: Block, now: float) -> float:
        """Seconds for which the bed was not heard, by the wall clock or by a live sender's own."""
        if not self.feeds:
            return 0.0
        wall = time.time()
        silence, newest = wall - self.stay.heard, self.clock.t
        if newest is None or block.t - newest <= self.stay.patience.ask or block.source != "live":
            return silence
        if (abs(block.t - wall) < _NEAR_TODAY) != (abs(newest - wall) < _NEAR_TODAY):
            return silence  # a clock has been set, or has gone wrong
        own = self.feeds.get(block.channel)
        replaced = own.last.run if own and own.last.run != block.run else None
        for feed in self.feeds.values():
            if feed.last.run != replaced and feed.pace.kept_time and now - feed.heard < _FRESH_SECONDS:
                return silence
        # The bed's clock may have ignored a leap that its channels have made.
        return max(silence, block.t - max(feed.last.last_time for feed in self.feeds.values()))

    def hear(self, block: Block, now: float) -> None:
        """A message has been placed, of which this is the first block."""
        if self.started is None:
            self.started = self.t = block.t
            self.clock = BedClock()
        self.stay.heard = time.time()
        self.clock.observe(block, now, self.feeds[block.channel].pace.steady)
        if block.source != self.source:
            sources = [feed.last.source for feed in self.feeds.values()]
            self.source = next((source for source in sources if source != "live"), "live")

    def excuse(self, now: float) -> None:
        """The silence so far has a known cause, such as a paused replay."""
        self.clock.heard, self.stay.heard = now, time.time()
        for feed in self.feeds.values():
            feed.excuse(now)

    def update_notes(self, anchors: bool = False) -> None:
        notes, feeds = self.stay.notes, self._distinct_feeds()
        notes.slow = bool(feeds) and all(feed.is_slow for feed in feeds)
        offsets = {feed.last.run: feed.pace.offset for feed in feeds if feed.pace.steady}
        # The least delay is the truest, and a change of milliseconds is not worth storing.
        known = notes.offsets
        changed = {
            run: new for run, new in offsets.items() if not -1 < new - known.get(run, -math.inf) < 0.02
        }
        notes.offsets = dict(list((known | changed).items())[-_MOST_OFFSETS:])
        # Any anchor within the windows' reach will do, so it is renewed only now and then.
        for name, newest in self.pipeline.anchors().items():
            old = notes.anchors.get(name)
            renew = anchors or old is None or newest[0] < old[0] or abs(newest[1] - old[1]) > _ANCHOR_SECONDS
            if renew and name not in self.refilling:
                notes.anchors[name] = newest

    def keep_notes(self) -> None:
        if self.log:
            self.log.keep(self.t, NOTES_KEY, self.stay.encode())

    def advance(self, block: Block) -> None:
        """The bed's time is its newest sample's, unless a clock has since been set back."""
        t = block.last_time
        latest = self.clock.present(time.monotonic()) + DAY if block.source == "live" else math.inf
        if block.t <= latest and (t > self.t or block.channel == self._leader or self.t > latest):
            self.t, self._leader = t, block.channel

    def now(self) -> float:
        """The present on the samples' clock, for what a person does."""
        return self.t if self.source == "replay" else self.clock.present(time.monotonic())

    def has_had(self, mark: Mark) -> bool:
        """Whether a sender's mark is a repeat, of this stay's or of the one before."""
        recent = islice(reversed(self.marks), _RECENT_MARKS)
        if any((one.t, one.text, one.duration) == (mark.t, mark.text, mark.duration) for one in recent):
            return True
        return mark.t in self.stay.notes.earlier_marks and self.handover.may_repeat

    def revise(self) -> None:
        """Tell viewers to fetch its series, marks and curves again."""
        self.revision += 1

    def add_mark(self, mark: Mark, by: str | None = None) -> None:
        self.marks.append(mark)
        self.revision += 1
        if self.log:
            self.log.add_mark(mark, by)

    def add_event(self, kind: str, text: str, by: str | None = None) -> None:
        self.revision += 1
        if self.log:
            self.log.add_change(self.now(), kind, text, by)

    def remember(self, reading: Reading) -> None:
        history = self.histories.get((reading.series, reading.method))
        if history is None or len(history.names) != len(reading.indices):
            history = self.histories[reading.series, reading.method] = History(reading)
        history.add(reading)

    def readings(self, now: float, waiting: bool = True) -> list[Reading]:
        """The latest of each series and method, never stale; with `waiting`, also before the first."""
        readings = []
        for channel in self.pipeline.channels.values():
            stale = self.feeds[self._sent_channel(channel.name)].is_stale(now)
            for name, series in channel.series.items():
                for method, has_read, reading in series.standing_by(waiting):
                    if not has_read and self.stand_in:
                        has_read = self.stand_in.covers(name, method)
                    if has_read and (history := self.histories.get((name, method))):
                        reading = history.latest
                    if reading is not None:
                        readings.append(_without_data(reading) if stale else reading)
        return readings

    def detail(self, series: str) -> Detail:
        detail = self.pipeline.detail(self.name, series)
        if baseline := self.baseline_details.get(series):
            detail.baseline_mfdfa, detail.baseline_wtmm = baseline.mfdfa, baseline.wtmm
        if self.stand_in:
            self.stand_in.complete(detail)
        return detail

    def status(self, alert_revision: int) -> BedStatus:
        return BedStatus(
            bed=self.name,
            source=self.source,
            t=self.t,
            started=self.t if self.started is None else self.started,
            epoch=self.epoch,
            revision=self.revision + alert_revision,
            recording=self.log.path.name if self.log else None,
            stay=self.stay.id,
            patient=self.stay.patient,
            question=self.stay.question() if self.feeds and self.source != "replay" else None,
            now=self.now(),
            clock_error=self._clock_error(),
        )

    def faults(self, now: float) -> Iterator[Fault]:
        yield from self.rivals.faults()
        for feed in self._distinct_feeds():
            yield from feed.faults(now)
        for name, waiting in self.refilling.items():
            with suppress(IndexError):  # the engine may empty it at any moment
                if (waited := now - waiting[0][1]) > _LONG_REFILL_SECONDS:
                    detail = "its samples are recorded, and wait until its windows are full again"
                    yield Fault(rule="refilling", bed=self.name, channel=name, detail=detail, value=waited)

    def _clock_error(self) -> float | None:
        error = self.now() - time.time()
        wrong = abs(error) > CLOCK_TOLERANCE and any(f.pace.wrong_clock(f.heard) for f in self.feeds.values())
        return error if wrong else None

    def channel_statuses(self, now: float) -> list[ChannelStatus]:
        channels, errors, ignored = self.pipeline.channels, self.pipeline.errors(), self.rivals.ignored
        statuses = {one.channel: one for feed in self._distinct_feeds() for one in feed.statuses(now)}
        made = [name for _, name in (*channels, *errors) if name not in self.feeds]
        for name in made:
            if electrode := statuses.get(self._sent_channel(name)):
                statuses[name] = structs.replace(electrode, channel=name, received=0, lost=0, duplicates=0)
        for name, status in statuses.items():
            if channel := channels.get((self.name, name)):
                status.kind = channel.kind
            if errors or ignored:
                status.error, status.ignored = errors.get((self.name, name)), ignored[name]
        return [statuses[name] for name in (*self.feeds, *made) if name in statuses]

    def _sent_channel(self, name: str) -> str:
        """The channel itself or, for one that a montage makes ("C3-Cz"), its first electrode."""
        while name not in self.feeds and "-" in name:
            name = name.rpartition("-")[0]
        return name

    def _distinct_feeds(self) -> list[Feed]:
        return list(dict.fromkeys(self.feeds.values()))


def _without_data(reading: Reading) -> Reading:
    blank: dict[str, float | None] = dict.fromkeys(reading.indices)
    return structs.replace(reading, state="invalid", reason="no data", indices=blank, ready_in=None)
