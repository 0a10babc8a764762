"""The beds and their stays, and the way in for every message: placed, recorded, then queued for analysis."""

import logging
import threading
import time
from collections.abc import Sequence

from msgspec import structs

from monitor.alerts.centre import AlertCentre
from monitor.pipeline.settings import ChannelRule
from monitor.service.bed import Bed
from monitor.service.engine import Engine
from monitor.service.feed import place_message
from monitor.service.handover import Handover
from monitor.service.stay import NOTES_KEY, Stay, StaySettings, digest
from streams.errors import InputError
from streams.limits import MAX_BEDS, MAX_CHANNELS
from streams.messages import Alert, Block, Mark
from streams.store import Recorder

NEW_PATIENT, LONG_SILENCE, STAY_LOST = "new patient", "long silence", "stay not recorded"
_FLUSH_SECONDS = 2.0

log = logging.getLogger(__name__)


class Ward:
    """`beds` and each bed's `feeds` are replaced, never changed, so that any thread can walk them.

    A stay begins when its recording does. The outbox follows, and is put right at a start if it did not.
    """

    def __init__(
        self,
        rules: Sequence[ChannelRule],
        stays: StaySettings,
        recorder: Recorder | None,
        engine: Engine,
        alerts: AlertCentre,
    ) -> None:
        self.beds: dict[str, Bed] = {}
        self.stays = stays
        self.has_own_player = False
        self._rules = rules
        self._recorder = recorder
        self._engine = engine
        self._alerts = alerts
        self._lock = threading.Lock()

    def take(self, blocks: list[Block], held_back: bool = False) -> None:
        """One message. `held_back`: the monitor has lately made its senders wait."""
        now = time.monotonic()
        with self._lock:
            bed = self._current(blocks[0].bed)
            if not bed.handover.expected:
                self._screen(bed.name, blocks, now, held_back)
                return
            for message in bed.handover.screen(blocks, now):
                self._screen(bed.name, *message, held_back)
            self._give_back(bed)

    def tend(self, hurry: bool = False) -> None:
        """Let in what was held back and has proved to belong. With `hurry`, wait for no more proof."""
        with self._lock:
            for name in self.beds:
                self._release(name, hurry)

    def mark(self, mark: Mark, by: str | None = None, from_sender: bool = False) -> None:
        with self._lock:
            bed = self._current(mark.bed)
            if from_sender and bed.has_had(mark):
                return
            if bed.started is None:
                bed.t = mark.t
            self._open_log(bed)
            bed.add_mark(mark, by)

    def record(self, alert: Alert) -> None:
        for bed in self.beds.values():
            if bed.log and (not alert.bed or (alert.bed == bed.name and alert.stay in (None, bed.stay.id))):
                bed.log.add_alert(alert)

    def new_patient(self, name: str, patient: str | None, by: str) -> Stay:
        """On the disk when it returns. If it raises NotStored, the old stay goes on."""
        with self._lock:  # through the wait for the disk, so that no sample falls between the two stays
            self._release(name, hurry=True)
            bed = self._successor(name, patient, by_the_clock=True)
            if self._recorder:
                kept = {NOTES_KEY: bed.stay.encode()}
                bed.log = self._recorder.begin_stay(name, patient, stay=bed.stay.id, kept=kept, by=by)
            self._enter(bed, NEW_PATIENT, by)
        self._alerts.wait_stored()
        return bed.stay

    def state_patient(self, name: str, patient: str, by: str) -> None:
        """A sender's word, in order with its samples. It cannot be refused, so it waits for no disk."""
        with self._lock:
            if not self._current(name).stay.is_news(patient):
                return
            self._release(name, hurry=True)
            bed = self._successor(name, patient, by_the_clock=False)
            bed.stay.notes.stated = digest(patient)
            self._open_log(bed)
            self._enter(bed, NEW_PATIENT, by)

    def same_patient(self, bed: Bed, by: str) -> None:
        with self._lock:
            bed.stay.confirm()
            bed.add_event("same patient", "", by)
            bed.keep_notes()
        if self._recorder:
            self._recorder.flush(_FLUSH_SECONDS)

    def knows(self, name: str) -> bool:
        """Whether the bed has ever had a stay here, though it may not be on the ward now."""
        return name in self.beds or name in self._alerts.stays()

    def review_stays(self) -> None:
        """End those that have been silent for too long, and store what a restart needs of the others."""
        for name in self.beds:
            with self._lock:
                if bed := self.beds.get(name):
                    bed.update_notes()
                    if _is_empty(bed) and bed.stay.has_lapsed():
                        self._remove(bed)
                    else:
                        self._current(name).keep_notes()

    def clear(self, name: str, reason: str, keep_limits: bool = False) -> Bed:
        """Start the bed's windows, baselines and alerts from nothing, as for a replay that is rewound."""
        with self._lock:
            return self._enter(
                self._successor(name, None, by_the_clock=False), reason, keep_limits=keep_limits
            )

    def resume(self, name: str, stay: Stay) -> Bed:
        """The bed of a recording that goes on."""
        assert self._recorder is not None
        with self._lock:
            bed = Bed(name, self._rules, stay)
            bed.handover = Handover(stay.notes.expected, restarted=True)
            self._seat(bed)
            bed.log = self._recorder.open(name)
            return bed

    def discharge(self, bed: Bed) -> None:
        """End a stay that lapsed while the monitor was off, and take its bed off the ward."""
        with self._lock:
            self._remove(self._after_silence(bed, by_the_clock=False))

    def supersede(self, old: Bed) -> None:
        """End a resumed stay that another had followed, whose recording never reached the disk.

        The next names no patient, since a spool may first send the last samples of this one again.
        """
        log.warning("The last stay of bed %r was never recorded: a new one begins", old.name)
        with self._lock:
            bed = self._successor(old.name, None, by_the_clock=False)
            bed.handover = Handover(bed.stay.notes.expected, restarted=True)
            self._open_log(bed)
            self._enter(bed, STAY_LOST)

    def _current(self, name: str) -> Bed:
        bed = self.beds.get(name)
        if bed is None:
            return self._enter(self._successor(name, None, by_the_clock=False), NEW_PATIENT)
        if (bed.feeds or bed.stay.patient) and bed.stay.has_lapsed():
            return self._after_silence(bed, by_the_clock=True)
        return bed

    def _after_silence(self, old: Bed, by_the_clock: bool) -> Bed:
        log.info("Bed %r was silent for too long to assume the same patient: a new stay begins", old.name)
        bed = self._successor(old.name, None, by_the_clock)
        bed.stay.notes.stated = None
        return self._enter(bed, LONG_SILENCE)

    def _successor(self, name: str, patient: str | None, by_the_clock: bool) -> Bed:
        """A bed for the next stay, not yet on the ward."""
        bed = Bed(name, self._rules, Stay(self.stays, patient))
        if old := self.beds.get(name):
            bed.succeed(old, by_the_clock)
        else:
            self._make_room(name)
        return bed

    def _enter(self, bed: Bed, reason: str, by: str | None = None, keep_limits: bool = False) -> Bed:
        old = self.beds.get(bed.name)
        if old is not None:
            with old.lock:
                old.retired = True
        stay = bed.stay
        self._alerts.enter_stay(
            bed.name, stay.id, stay.patient, reason=reason, keep_limits=keep_limits, by=by
        )
        self._seat(bed)
        if old is not None and old.log:
            old.add_event("finished", reason, by)
            old.log.finish()
        return bed

    def _seat(self, bed: Bed) -> None:
        if bed.name not in self.beds:
            self._make_room(bed.name)
        self.beds = {**self.beds, bed.name: bed}

    def _make_room(self, name: str) -> None:
        if len(self.beds) < MAX_BEDS:
            return
        empty = [bed for bed in self.beds.values() if _is_empty(bed)]
        if not empty:
            raise InputError(f"no room for bed {name!r}: the limit is {MAX_BEDS}; new patient frees one")
        self._remove(empty[0])

    def _remove(self, bed: Bed) -> None:
        self.beds = {name: other for name, other in self.beds.items() if other is not bed}
        if bed.log:
            bed.log.finish()

    def _open_log(self, bed: Bed) -> None:
        if bed.log is None and self._recorder:
            stay, kept = bed.stay, {NOTES_KEY: bed.stay.encode()}
            bed.log = self._recorder.open(bed.name, new=True, stay=stay.id, patient=stay.patient, kept=kept)

    def _release(self, name: str, hurry: bool) -> None:
        bed, now = self.beds.get(name), time.monotonic()
        if bed is not None and bed.handover.is_holding:
            for message in bed.handover.release(now, hurry):
                self._screen(name, *message, held_back=False)
            self._give_back(bed)
        if bed is not None and bed.rivals.waiting:
            for (blocks, came), was_rival in bed.rivals.release(lambda: bed.feeds, now, hurry):
                if was_rival and not self.beds[name].stay.notes.question:  # it may well be another patient's
                    self.beds[name].stay.notes.question = time.time() - bed.stay.heard
                self._place(self.beds[name], blocks, came, held_back=False)

    def _give_back(self, bed: Bed) -> None:
        late, bed.handover.late = bed.handover.late, []
        if not late or self._recorder is None:
            return
        if previous := self._recorder.reopen(bed.name, bed.stay.notes.previous or ""):
            previous.add_blocks(late)
            previous.finish()
        else:
            log.warning("left out late samples of bed %r: they are of a stay that is gone", bed.name)

    def _screen(self, name: str, blocks: list[Block], now: float, held_back: bool) -> None:
        bed = self.beds[name]
        if not self.has_own_player:  # which starts a new run at each seek and lap, and has no rival
            blocks = bed.rivals.screen(blocks, bed.feeds, now)
        if blocks:
            self._place(bed, blocks, now, held_back)
        elif bed.rivals.crowded:
            self._release(name, hurry=False)

    def _place(self, bed: Bed, blocks: list[Block], now: float, held_back: bool) -> None:
        silence = bed.silence_before(blocks[0], now)
        if silence > bed.stay.patience.ask:
            bed.update_notes()  # whether it is slow
        if bed.stay.unvouched(silence) > bed.stay.patience.end:
            bed = self._after_silence(bed, by_the_clock=False)
        elif bed.stay.unvouched(silence) > bed.stay.patience.ask:
            bed.stay.notes.question = max(silence, bed.stay.notes.question or 0.0)
        known, refused = bed.feeds, []
        if new := [block.channel for block in blocks if block.channel not in known]:
            room = max(MAX_CHANNELS - sum(len(other.feeds) for other in self.beds.values()), 0)
            if refused := new[room:]:
                admitted = known.keys() | new[:room]
                blocks = [block for block in blocks if block.channel in admitted]
        message, bed.feeds = place_message(known, blocks, now, held_back) if blocks else ([], known)
        for row, placed in enumerate(message if new and bed.handover.expected else ()):
            if placed.block.channel not in known and (lost := bed.handover.begin(placed.block)):
                message[row] = structs.replace(placed, lost=lost)
                bed.feeds[placed.block.channel].sequencer.lost = lost
        if message:
            bed.hear(message[0].block, now)
            self._open_log(bed)
            # Recorded before it is analysed, so that a crash while the engine is behind loses nothing.
            if bed.log:
                bed.log.add_blocks(message)
            self._engine.submit(bed, message)
        if refused:
            raise InputError(f"no room for channel {refused[0]!r}: the limit is {MAX_CHANNELS}")


def _is_empty(bed: Bed) -> bool:
    return not (bed.feeds or bed.marks or bed.stay.patient)
