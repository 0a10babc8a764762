"""All that the monitor holds for one patient. A new patient gets a new Bed."""

import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence

from msgspec import structs

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.settings import ChannelRule
from monitor.service.clock import BedClock
from monitor.service.feed import Feed
from monitor.service.history import History
from monitor.service.pace import CLOCK_TOLERANCE, DAY
from monitor.service.rivals import Rivals
from streams.api.series import Detail
from streams.api.status import BedStatus, ChannelStatus, Fault
from streams.messages import Block, Mark, Reading
from streams.store import BedLog, Recorder
from streams.vocabulary import Method, Source

MAX_MARKS = 10_000


class Bed:
    """The intake thread adds feeds and the engine adds readings; other threads only look."""

    def __init__(self, name: str, rules: Sequence[ChannelRule], recorder: Recorder | None, new: bool) -> None:
        self.name = name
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
        self.t = 0.0
        self.revision = 0
        self.lock = threading.Lock()  # held while the rules see a reading, so that none outlives the patient
        self.retired = False
        self.resumed = False  # its recording holds readings from before this process
        self.log: BedLog | None = None
        self._recorder = recorder
        self._new = new
        self._leader: str | None = None

    def begin(self, t: float) -> None:
        """The first sample or mark has come, so there is something to record."""
        self.started = self.t = t
        if self._recorder:
            self.log = self._recorder.open(self.name, new=self._new)

    def advance(self, block: Block) -> None:
        """The bed's time is its newest sample's, unless a clock has since been set back."""
        t = block.last_time
        latest = self.clock.present(time.monotonic()) + DAY if block.source == "live" else math.inf
        if block.t <= latest and (t > self.t or block.channel == self._leader or self.t > latest):
            self.t, self._leader = t, block.channel

    def now(self) -> float:
        """The present on the samples' clock, for what a person does."""
        return self.t if self.source == "replay" else self.clock.present(time.monotonic())

    def add_mark(self, mark: Mark) -> None:
        self.marks.append(mark)
        self.revision += 1
        if self.log:
            self.log.add_mark(mark)

    def add_event(self, kind: str, text: str, by: str | None = None) -> None:
        self.revision += 1
        if self.log:
            self.log.add_event(self.t, kind, text)

    def remember(self, reading: Reading) -> None:
        history = self.histories.get((reading.series, reading.method))
        if history is None or len(history.names) != len(reading.indices):
            history = self.histories[reading.series, reading.method] = History(reading)
        history.add(reading)

    def readings(self, now: float, waiting: bool = True) -> list[Reading]:
        """The latest of each series and method, never stale; with `waiting`, also before the first."""
        readings = []
        for channel in self.pipeline.channels.values():
            stale = self.feeds[channel.name].is_stale(now)
            for name, series in channel.series.items():
                for method, has_read, reading in series.standing_by(waiting):
                    if has_read and (history := self.histories.get((name, method))):
                        reading = history.latest
                    if reading is not None:
                        readings.append(_without_data(reading) if stale else reading)
        return readings

    def detail(self, series: str) -> Detail:
        detail = self.pipeline.detail(self.name, series)
        if baseline := self.baseline_details.get(series):
            detail.baseline_mfdfa, detail.baseline_wtmm = baseline.mfdfa, baseline.wtmm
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
            now=self.now(),
            clock_error=self._clock_error(),
        )

    def faults(self, now: float) -> Iterator[Fault]:
        yield from self.rivals.faults()
        for feed in self.feeds.values():
            yield from feed.faults(now)

    def _clock_error(self) -> float | None:
        error = self.now() - time.time()
        wrong = abs(error) > CLOCK_TOLERANCE and any(f.pace.wrong_clock(f.heard) for f in self.feeds.values())
        return error if wrong else None

    def channel_statuses(self, now: float) -> list[ChannelStatus]:
        channels, errors = self.pipeline.channels, self.pipeline.errors()
        return [
            feed.status(now, channels[key].kind if key in channels else None, errors.get(key))
            for name, feed in self.feeds.items()
            for key in [(self.name, name)]
        ]


def _without_data(reading: Reading) -> Reading:
    blank: dict[str, float | None] = dict.fromkeys(reading.indices)
    return structs.replace(reading, state="invalid", reason="no data", indices=blank, ready_in=None)
