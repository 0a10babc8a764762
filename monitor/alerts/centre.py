"""The one object through which the service reaches rules, alerts, the outbox and the sinks."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec import structs

from monitor.alerts.config import Rule, Sink, check_alert_settings
from monitor.alerts.delivery.courier import Courier
from monitor.alerts.delivery.outbox import Counts, Outbox, Receipt
from monitor.alerts.delivery.outbox_file import Change, OutboxFile
from monitor.alerts.delivery.sinks.base import Delivery, Heartbeat, named_sinks, open_senders
from monitor.alerts.journal import Journal
from monitor.alerts.ledger import Cause, Ledger, Stay
from monitor.alerts.offline import AlertPreview
from monitor.alerts.restoring import has_other_settings, recorded_alerts, recorded_states
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.signals import SETTINGS_CHANGED, SignalRules
from monitor.alerts.technical.watch import TechnicalAlerts
from streams.api.alerts import AlertDelivery, Limit, LimitRequest, Rejected, SinkStatus, SinkTest
from streams.api.status import Status
from streams.messages import Alert, Reading
from streams.store import Recording
from streams.vocabulary import PRIORITIES, Kind

log = logging.getLogger(__name__)

DISK_WAIT = 0.1  # seconds that a transition waits for the disk before it is shown regardless
_FAR_AHEAD = 86_400.0  # a reading this far past its bed's clock dates nothing else
# Format 1 stored no settings, and these kinds' presets have changed since.
_CHANGED_SINCE_FORMAT_1 = ("eeg", "abp", "icp", "flow")
_ROW_TYPES: dict[str, type] = {
    "events": Alert,
    "alerts": Alert,
    "deliveries": Delivery,
    "sinks": Counts,
    "series": SeriesState,
    "stays": Stay,
    "receipts": Receipt,
}


class AlertCentre:
    """Safe to call from any thread.

    `notify` is called for each transition, in order, on the thread that caused it and under this
    object's lock: it may read from it, but must not block.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        sinks: Sequence[Sink],
        folder: Path | None,
        *,
        default_rules: bool = True,
        deliver_replayed: bool = False,
        configuration: str | None = None,
        notify: Callable[[Alert], None],
    ) -> None:
        check_alert_settings(rules, sinks)
        named = named_sinks(sinks)
        senders = open_senders(named)
        self._deliver_replayed = deliver_replayed
        self._configuration = configuration
        self._notify = notify
        self._lock = threading.RLock()
        self._late_ticket = 0
        self._file = OutboxFile(folder, _ROW_TYPES)
        loaded = self._file.loaded
        self._journal = Journal(loaded["events"], loaded["alerts"])
        active = [alert for alert in self._journal.alerts.values() if alert.ended is None]
        self._ledger = Ledger(active, loaded["stays"])
        states = [s for s in loaded["series"].values() if s.stay == self._stay(s.bed).stay]
        _forget_outdated(state for state in states if state.fingerprints is None)
        self._signals = SignalRules(rules, default_rules, self._ledger, states)
        self._technical = TechnicalAlerts(self._ledger)
        self._outbox = Outbox(named, self._file)
        self._courier = Courier(self._outbox, named, senders)
        loaded.clear()

    def start(self) -> None:
        with self._lock:
            self._settle()
        self._courier.start()

    def close(self) -> None:
        """Active alerts stay active, and whatever is undelivered stays in the outbox."""
        self._courier.close(timeout=0.25)
        self._file.close(timeout=0.4)

    def observe(self, reading: Reading, kind: Kind) -> None:
        with self._lock:
            self._signals.observe(reading, kind)
            if self._ledger.transitions or self._signals.unsaved:
                self._settle()

    def review(self, status: Status, latest: list[Reading]) -> None:
        """`latest` must have been taken after `status`, which says whose the readings are."""
        with self._lock:
            stays = dict(self._ledger.stays)
            outdated = {b.bed for b in status.beds if b.stay not in (None, self._stay(b.bed).stay)}
            self._technical.review(status, latest, self._file.fault, outdated)
            self._settle()
            healthy = not any(fault.rule == "thread-died" for fault in status.faults)
            heartbeat = Heartbeat(status.time, healthy, len(self._ledger.active))
        fresh = [r for r in latest if r.bed not in outdated and self._is_for_sinks(r)]
        self._courier.offer(heartbeat, fresh, stays)

    def active(self, bed: str | None = None) -> list[Alert]:
        """Highest priority first, then newest first."""
        with self._lock:
            alerts = [alert for alert in reversed(self._ledger.active.values()) if bed in (None, alert.bed)]
        return sorted(alerts, key=lambda alert: -PRIORITIES.index(alert.priority))

    def snapshot(self) -> tuple[str | None, list[Alert]]:
        """The newest event id and the alerts active just after it, for a stream to start from."""
        with self._lock:
            return self._journal.newest_event(), self.active()

    def history(
        self, bed: str | None = None, start: float | None = None, end: float | None = None, limit: int = 500
    ) -> list[Alert]:
        """One entry for each alert that was active at some time in the range, newest first."""
        with self._lock:
            return self._journal.history(bed, start, end, limit)

    def acknowledge(self, id: str, by: str | None = None) -> Alert | None:
        """The alert as it stands afterwards; None if the id is unknown. Repeating it changes nothing."""
        with self._acting(by):
            alert = self._journal.alerts.get(id)
            if alert is not None and alert.ended is None:
                self._ledger.acknowledge(Cause.of(alert), max(alert.t, self._now(alert.bed)))
                self._settle()
            return self._journal.alerts.get(id)

    def events_after(self, event_id: str | None, limit: int) -> list[Alert] | None:
        """The transitions after one, or from the oldest kept; None if the id is unknown."""
        with self._lock:
            return self._journal.events_after(event_id, limit)

    def baselines(self, bed: str, series: str) -> dict[str, float]:
        with self._lock:
            return self._signals.baselines(bed, series)

    def set_baseline(self, bed: str, series: str, values: dict[str, float], by: str | None = None) -> None:
        with self._acting(by):
            self._signals.set_baseline(bed, series, values, self._now(bed))
            self._settle()

    def limits(self, bed: str, series: str) -> list[Limit]:
        with self._lock:
            return self._signals.limits(bed, series)

    def set_limit(self, request: LimitRequest, by: str | None = None) -> None:
        with self._acting(by):
            self._signals.set_limit(request, self._now(request.bed))
            self._settle()

    def revision(self, bed: str) -> int:
        return self._signals.revisions[bed]

    def stays(self) -> dict[str, Stay]:
        """By bed, for all that anything is held of."""
        with self._lock:
            beds = {s.bed for s in self._signals.states()} | {cause.bed for cause in self._ledger.active}
            return {bed: self._stay(bed) for bed in (beds | self._ledger.stays.keys()) - {""}}

    def enter_stay(
        self,
        bed: str,
        stay: str | None,
        patient: str | None,
        *,
        reason: str = "new patient",
        keep_limits: bool = False,
        by: str | None = None,
    ) -> None:
        """End another stay's alerts and forget all of it. For the present stay, only the patient changes."""
        with self._acting(by):
            if another := stay is None or stay != self._stay(bed).stay:
                now = self._now(bed)
                for cause, alert in list(self._ledger.active.items()):
                    if cause.bed == bed:
                        self._ledger.end(cause, max(alert.t, now), reason)
                self._signals.clear_bed(bed, keep_limits)
                self._technical.clear_bed(bed)
            self._settle(self._name_stay(bed, Stay(stay, patient)), forgotten=bed if another else None)

    def resume_stay(self, bed: str, stay: str, patient: str | None, recording: Recording) -> None:
        """Go on with an unfinished recording. What the outbox lacks of its stay is restored from it."""
        with self._lock:
            known = self.stays().get(bed)
            if known is not None and known.stay in (None, stay):
                if known.stay is None:
                    self._start_from(bed, self._signals.states(bed), recording, SETTINGS_CHANGED)
                self._settle(self._name_stay(bed, Stay(stay, patient)))
                return
            self.enter_stay(bed, stay, patient)
            self._restore(bed, recording)

    def adopt(self, bed: str, preview: AlertPreview, history: list[Alert]) -> None:
        """Go on with a cleared bed from where a preview has got to. Nothing is announced or delivered."""
        with self._lock:
            active = {cause: alert for cause, alert in preview.ledger.active.items() if cause.bed == bed}
            self._ledger.active |= active
            self._signals.take_over(bed, preview.signals)
            changes = [c for alert in (*history, *active.values()) for c in self._journal.note(alert)]
            self._settle(changes + self._name_stay(bed, self._stay(bed)))

    def wait_stored(self, timeout: float = 5.0) -> str | None:
        """Wait until every change so far is on the disk; gives the cause if it is not."""
        return self._file.flush(timeout)

    def clear_bed(self, bed: str, reason: str, keep_limits: bool = False) -> None:
        self.enter_stay(bed, None, None, reason=reason, keep_limits=keep_limits)

    def sinks(self) -> list[SinkStatus]:
        return self._outbox.statuses()

    def rejected(self) -> list[Rejected]:
        return self._outbox.rejected()

    def resend(self, sink: str, event_id: str | None = None) -> int:
        """Queue again what the sink refused, and try it at once even if it was disabled."""
        with self._lock:
            count = self._outbox.resend(sink, event_id, self._journal.alerts)
        self._courier.hurry(sink)
        return count

    def deliveries(self, alerts: list[Alert]) -> list[AlertDelivery]:
        """One for each of these alerts and each sink."""
        return self._outbox.deliveries(alerts, self._deliver_replayed)

    async def test_sink(self, name: str) -> SinkTest:
        self._outbox.check_name(name)
        outcome = (await asyncio.wrap_future(self._courier.test(name)))[-1][1]
        return SinkTest(sink=name, delivered=outcome.verdict == "delivered", detail=outcome.detail)

    def unmatched_rules(self) -> list[str]:
        with self._lock:
            return list(self._signals.unmatched)

    def _stay(self, bed: str) -> Stay:
        return self._ledger.stays.get(bed) or Stay()

    def _name_stay(self, bed: str, stay: Stay) -> list[Change]:
        """Put the stay on all that is held of the bed, which must be that stay's already."""
        self._ledger.stays[bed] = stay
        changes: list[Change] = [("stays", bed, stay)]
        for cause, alert in self._ledger.active.items():
            if cause.bed == bed:
                self._ledger.active[cause] = structs.replace(alert, stay=stay.stay, patient=stay.patient)
                changes += self._journal.note(self._ledger.active[cause])
        for state in self._signals.states(bed):
            state.stay = stay.stay
            self._signals.unsaved[bed, state.series] = state
        return changes

    def _restore(self, bed: str, recording: Recording) -> None:
        stay = self._stay(bed)
        # A fault of the whole monitor is in every bed's recording, and is taken from the first.
        transitions = [
            alert
            for alert in recorded_alerts(recording)
            if (alert.stay in (None, stay.stay) if alert.bed else self._file.began_empty)
            and alert.id not in self._journal.alerts
        ]
        newest = {alert.id: alert for alert in transitions}
        active = {Cause.of(alert): alert for alert in newest.values() if alert.ended is None}
        active = {cause: alert for cause, alert in active.items() if cause not in self._ledger.active}
        self._ledger.active |= active
        kept = [alert for alert in newest.values() if alert.ended is not None] + list(active.values())
        changes = [change for alert in kept for change in self._journal.note(alert)]
        states = recorded_states(recording, list(self._signals.book.configured.values()), [*active.values()])
        if any(alert.bed and alert.stay is None for alert in transitions):
            _forget_outdated(states)
        # Whether these arrived is lost with the outbox, and a receiver drops a repeat by its id.
        ids = {alert.id for alert in active.values()}
        self._outbox.add([a for a in transitions if a.id in ids and self._is_for_sinks(a)], changes)
        self._start_from(bed, states, recording, "baseline lost")
        self._settle(self._name_stay(bed, stay))
        if transitions or states:
            self._file.report_missing()

    def _start_from(self, bed: str, states: list[SeriesState], recording: Recording, reason: str) -> None:
        """These states have no fingerprint, so the recording must vouch for their settings."""
        if self._configuration is not None and has_other_settings(recording, self._configuration):
            for state in states:
                state.forget(None)
        self._signals.restore(bed, states, reason)

    def _is_for_sinks(self, message: Alert | Reading) -> bool:
        return self._deliver_replayed or message.source != "replay"

    @contextmanager
    def _acting(self, by: str | None) -> Iterator[None]:
        with self._lock:
            self._ledger.actor = by or None
            try:
                yield
            finally:
                self._ledger.actor = None

    def _now(self, bed: str) -> float:
        """The present moment in the bed's own time, for what a person does."""
        if not bed:
            return time.time()
        known = self._signals.times(bed) + [a.t for a in self._ledger.active.values() if a.bed == bed]
        if (clock := self._technical.clocks.get(bed)) is not None:
            known = [clock, *(t for t in known if t < clock + _FAR_AHEAD)]
        return max(known, default=0.0)

    def _settle(self, more: Sequence[Change] = (), forgotten: str | None = None) -> None:
        """Store what has changed in one transaction, and only then tell anyone."""
        alerts = self._ledger.take()
        unsaved, self._signals.unsaved = self._signals.unsaved, {}
        changes: list[Change] = [
            *more,
            *(("series", msgspec.json.encode(key).decode(), state) for key, state in unsaved.items()),
        ]
        for alert in alerts:
            changes += self._journal.add(alert)
        if forgotten is not None:
            changes += self._journal.forget_bed(forgotten)
        if not changes:
            return
        ticket = self._outbox.add(filter(self._is_for_sinks, alerts), changes)
        # A slow disk costs one wait, not one for each transition.
        if alerts and self._file.is_settled(self._late_ticket) and not self._file.wait(ticket, DISK_WAIT):
            self._late_ticket = ticket
        for alert in alerts:
            try:
                self._notify(alert)
            except Exception:
                log.exception("could not announce alert %s", alert.event_id)


def _forget_outdated(states: Iterable[SeriesState]) -> None:
    for state in states:
        if state.kind in _CHANGED_SINCE_FORMAT_1:
            state.forget(None)
