"""The running monitor: its sockets, threads and status, put together."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Protocol

import zmq

from monitor.alerts.centre import AlertCentre
from monitor.alerts.saved_rules import RULES_KEY, SAVE_SECONDS
from monitor.service.access import Access, Addresses
from monitor.service.bands import Bands
from monitor.service.baseline import keep_baseline_curves
from monitor.service.bed import Bed
from monitor.service.bridges import Bridges
from monitor.service.broadcast import Broadcast
from monitor.service.config import Config
from monitor.service.engine import Engine
from monitor.service.intake import Intake
from monitor.service.refill import Refills
from monitor.service.resuming import resume_stays
from monitor.service.ward import Ward
from streams.api.review import ReplayRequest, ReplayStatus, Timeline
from streams.api.series import SeriesInfo
from streams.api.status import Fault, Listening, RecordingStatus, Status
from streams.messages import Alert, Reading
from streams.store import Recorder
from streams.threads import Supervised, troubles
from streams.vocabulary import NOTICE
from streams.wire.subscriber import Subscriber

_REVIEW_SECONDS = 1.0
_OPENING_SECONDS = 2.0
_REFUSAL_SECONDS = 15.0  # for which a refused key is reported
# Each compiled kernel lets go of the interpreter's lock, and by default may wait 5 ms to get it back.
_SWITCH_SECONDS = 0.001

log = logging.getLogger(__name__)


class Player(Protocol):
    """The sender of a demo or replay that this monitor belongs to."""

    def status(self) -> ReplayStatus: ...
    def control(self, request: ReplayRequest) -> ReplayStatus: ...


class Monitor:
    """Making one opens its sockets and files, or raises InputError and leaves nothing open."""

    def __init__(
        self,
        config: Config,
        addresses: Addresses,
        access: Access,
        folder: Path | None,
        *,
        deliver_replayed: bool = False,
        warm_up: bool = True,
    ) -> None:
        self._player: Player | None = None
        self.timeline: Timeline | None = None  # of the file, where the player replays one
        self._version = version("fracmon")
        with ExitStack() as opened:
            self._recorder = Recorder(folder, config.text, config.recording) if folder else None
            if self._recorder:
                opened.callback(self._recorder.close)
            context = zmq.Context()
            opened.callback(context.term)
            self._guard = access.curve.guard(context) if access.curve else None
            if self._guard:
                opened.callback(self._guard.stop)
            subscriber = self._subscriber = Subscriber(
                context, addresses.bind, access.upstream, access.curve, confirms=True
            )
            opened.callback(subscriber.close)
            self._broadcast = Broadcast(context, addresses.publish, access.curve)
            opened.callback(self._broadcast.close)
            self.alerts = AlertCentre(
                config.rule,
                config.sink,
                folder,
                default_rules=config.default_rules,
                deliver_replayed=deliver_replayed,
                configuration=config.text,
                notify=self._announce,
            )
            opened.callback(self.alerts.close)
            self._opened = opened.pop_all()
        self.listening = Listening(
            bind=subscriber.endpoint, connect=list(addresses.connect), publish=self._broadcast.endpoint
        )
        self.engine = Engine(self._broadcast, self.alerts, warm_up)
        if self._recorder:
            self._recorder.give_way = self.engine.give_way
        self.ward = Ward(config.channel, config.stays, self._recorder, self.engine, self.alerts)
        self._intake = Intake(subscriber, self.ward, self.engine, self._recorder)
        self.bands = Bands()
        self.bridges = Bridges()
        self._stopping = threading.Event()
        self._reviewer = Supervised("review", self._review)
        self._logged_faults: set[tuple[str, str]] = set()

    def start(self) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        if self._recorder:
            resume_stays(self._recorder, self.ward, self.alerts, Refills(self.engine))
            # Checking the files takes far longer beside the refills, and until then no sample is committed.
            self._recorder.flush(_OPENING_SECONDS)
        self.alerts.start()
        self.engine.start()
        self.bands.worker.start()
        self._intake.start()
        self._reviewer.start()

    def close(self) -> None:
        """Stop within about a second, with all that came recorded."""
        self._stopping.set()
        self.bridges.close()
        self._intake.stop()
        self.engine.stop()
        self.bands.worker.stop(0)
        self._reviewer.finish(0.2)
        for bed in self.ward.beds.values():
            bed.update_notes(anchors=True)
            bed.keep_notes()
            self._record_series(bed)
        self._opened.close()

    @property
    def player(self) -> Player | None:
        return self._player

    @player.setter
    def player(self, player: Player) -> None:
        self._player, self.ward.has_own_player = player, True

    @property
    def healthy(self) -> bool:
        return not self._failed_threads()

    def flush(self) -> None:
        """Wait until the recordings hold what has come so far."""
        if self._recorder:
            self._recorder.flush()

    def backlog(self, samples_sent: int) -> int:
        """For a player that is this monitor's only sender: how much of what it sent is not yet analysed."""
        refused = self._intake.rejections.count > 0 and self.engine.idle  # those samples will never come
        duplicates = sum(
            bed.rivals.ignored.total() + sum(feed.sequencer.duplicates for feed in bed.feeds.values())
            for bed in self.ward.beds.values()
        )
        waiting = 0 if refused else samples_sent - self.engine.analysed - duplicates
        return max(waiting, 0 if self.engine.idle else 1)

    def readings(self, bed: str | None = None, waiting: bool = True) -> list[Reading]:
        now = time.monotonic()
        beds = [one for one in self.ward.beds.values() if bed in (None, one.name)]
        return [reading for one in beds for reading in one.readings(now, waiting)]

    def series(self, bed: Bed) -> list[SeriesInfo]:
        found = bed.pipeline.series()
        for info in found:
            info.baseline = self.alerts.baselines(bed.name, info.series)
            info.limits = self.alerts.limits(bed.name, info.series)
        return found

    def status(self) -> Status:
        now = time.monotonic()
        beds = list(self.ward.beds.values())
        playing, activity = self.player.status() if self.player else None, self.engine.activity
        if playing and playing.seeking is not None and self.timeline is None:
            activity = activity or "filling the windows"
        if playing and (playing.paused or playing.finished or playing.seeking is not None or activity):
            for bed in beds:
                bed.excuse(now)
        recording = self._recorder.status() if self._recorder else RecordingStatus(state="off")
        return Status(
            version=self._version,
            notice=NOTICE,
            time=time.time(),
            listening=self.listening,
            channels=[channel for bed in beds for channel in bed.channel_statuses(now)],
            beds=[bed.status(self.alerts.revision(bed.name)) for bed in beds],
            rejected=self._intake.rejections.count,
            last_rejection=self._intake.rejections.last,
            activity=activity,
            behind=self.engine.lag(),
            recording=recording,
            sinks=self.alerts.sinks(),
            unmatched_rules=self.alerts.unmatched_rules(),
            replay=playing if self.timeline else None,
            faults=[*self._own_faults(now, recording), *(f for bed in beds for f in bed.faults(now))],
        )

    def _failed_threads(self) -> dict[str, str]:
        guardless = self._guard is not None and not self._guard.is_alive()
        return troubles() | ({"keys": "it has ended, so nobody can connect; restart"} if guardless else {})

    def _own_faults(self, now: float, recording: RecordingStatus) -> Iterator[Fault]:
        yield from self._intake.rejections.faults(now)
        yield from self.bridges.faults()
        for name, trouble in self._failed_threads().items():
            yield Fault(rule="thread-died", channel=name, detail=trouble)
        if recording.replaced:
            yield Fault(rule="file-vanished", detail=recording.replaced)
        for what, when in ((self._guard.refusals if self._guard else {}) | self._subscriber.refusals).items():
            if now - when < _REFUSAL_SECONDS:
                yield Fault(rule="refused-key", detail=what)

    def _announce(self, alert: Alert) -> None:
        self._broadcast.alert(alert)
        self.ward.record(alert)

    def _review(self) -> None:
        while not self._stopping.wait(_REVIEW_SECONDS):
            self._reviewer.busy_since = time.monotonic()
            # Each step by itself, so that the one that raises alerts can report another's failure.
            for step in (
                self._review_alerts,
                self._send_heartbeat,
                self.ward.review_stays,
                self._review_beds,
            ):
                self.engine.give_way()
                try:
                    step()
                except Exception as error:
                    self._reviewer.report(error)

    def _review_alerts(self) -> None:
        status = self.status()
        faults = {(fault.rule, fault.bed): fault for fault in status.faults}
        for key in faults.keys() - self._logged_faults:
            if key[0] in (
                "refused-key",
                "two-senders",
                "false-rate",
                "wrong-clock",
            ):  # the rest log themselves
                log.warning("%s%s: %s", key[0], f" on bed {key[1]!r}" if key[1] else "", faults[key].detail)
        self._logged_faults = set(faults)
        self.alerts.review(status, self.readings())

    def _send_heartbeat(self) -> None:
        self._broadcast.heartbeat(self.alerts.active())

    def _review_beds(self) -> None:
        for bed in self.ward.beds.values():
            keep_baseline_curves(bed, self.alerts)
            self._record_series(bed)
            self._record_rules(bed)

    def _record_rules(self, bed: Bed) -> None:
        if bed.rules_saved is None and bed.started is not None:
            bed.rules_saved = bed.t
        if bed.log and bed.rules_saved is not None and abs(bed.t - bed.rules_saved) >= SAVE_SECONDS:
            text, bed.rules_saved = self.alerts.saved_rules(bed.name), bed.t
            if not bed.retired:
                bed.log.keep(bed.rules_saved, RULES_KEY, text)

    def _record_series(self, bed: Bed) -> None:
        """Their descriptions, baselines and limits, for a later review of the recording."""
        revision = bed.revision + self.alerts.revision(bed.name)
        if bed.log and revision != bed.described:
            series = self.series(bed)
            if not bed.retired:  # or the limits may be the next patient's
                bed.described = revision
                bed.log.describe(bed.t, series)
