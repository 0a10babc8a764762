"""The one object through which the service reaches rules, alerts, the outbox and the sinks."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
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
from monitor.alerts.ledger import Cause, Ledger, Occupant
from monitor.alerts.offline import AlertPreview
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.signals import SignalRules
from monitor.alerts.saved_rules import save_rules
from monitor.alerts.stays import Stays, usable_states
from monitor.alerts.technical.watch import TechnicalAlerts
from streams.api.alerts import AlertDelivery, Limit, LimitRequest, Rejected, SinkStatus, SinkTest
from streams.api.status import Status
from streams.messages import Alert, Reading
from streams.store import Recording
from streams.vocabulary import PRIORITIES, Kind

log = logging.getLogger(__name__)

DISK_WAIT = 0.1  # seconds that a transition waits for the disk before it is shown regardless
_FAR_AHEAD = 86_400.0  # a reading this far past its bed's clock dates nothing else
_ROW_TYPES: dict[str, type] = {
    "events": Alert,
    "alerts": Alert,
    "deliveries": Delivery,
    "sinks": Counts,
    "series": SeriesState,
    "stays": Occupant,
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
        self._notify = notify
        self._lock = threading.RLock()
        self._late_ticket = 0
        self._file = OutboxFile(folder, _ROW_TYPES)
        loaded = self._file.loaded
        self._journal = Journal(loaded["events"], loaded["alerts"])
        active = [alert for alert in self._journal.alerts.values() if alert.ended is None]
        self._ledger = Ledger(active, loaded["stays"])
        states = usable_states(loaded["series"].values(), self._ledger)
        self._signals = SignalRules(rules, default_rules, self._ledger, states)
        self._stays = Stays(self._ledger, self._journal, self._signals, configuration)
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
        with self._lock:
            self._signals.save_all()
            self._settle()
        self._file.close(timeout=0.4)

    def observe(self, reading: Reading, kind: Kind) -> None:
        self.observe_all([reading], kind)

    def observe_all(self, readings: list[Reading], kind: Kind) -> None:
        with self._lock:
            signals, ledger = self._signals, self._ledger
            for reading in readings:
                signals.observe(reading, kind)
                if ledger.transitions:
                    self._settle()
            if signals.unsaved:
                self._settle()

    def review(self, status: Status, latest: list[Reading]) -> None:
        """`latest` must have been taken after `status`, which says whose the readings are."""
        with self._lock:
            stays = dict(self._ledger.occupants)
            outdated = {b.bed for b in status.beds if b.stay not in (None, self._ledger.occupant(b.bed).stay)}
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

    def changed_limits(self, bed: str) -> list[LimitRequest]:
        """The requests that would set them again."""
        with self._lock:
            return [
                LimitRequest(bed=bed, series=state.series, rule=rule, **structs.asdict(change))
                for state in self._signals.states(bed)
                for rule, change in state.limits.items()
            ]

    def saved_rules(self, bed: str) -> str:
        """For the bed's recording, so that a replay can take the rules up midway."""
        with self._lock:
            return save_rules(self._signals, bed)

    def revision(self, bed: str) -> int:
        return self._signals.revisions[bed]

    def stays(self) -> dict[str, Occupant]:
        """By bed, for all that anything is held of."""
        with self._lock:
            return self._stays.known()

    def enter_stay(
        self,
        bed: str,
        stay: str,
        patient: str | None,
        *,
        reason: str = "new patient",
        keep_limits: bool = False,
        by: str | None = None,
    ) -> None:
        """End another stay's alerts and forget all of it. For the present stay, only the patient changes."""
        with self._acting(by):
            if another := stay != self._ledger.occupant(bed).stay:
                self._stays.end(bed, self._now(bed), reason, keep_limits)
                self._technical.clear_bed(bed)
            self._settle(self._stays.name(bed, Occupant(stay, patient)), forgotten=bed if another else None)

    def resume_stay(self, bed: str, stay: str, patient: str | None, recording: Recording) -> None:
        """Go on with an unfinished recording. What the outbox lacks of its stay is restored from it."""
        with self._lock:
            known = self._stays.known().get(bed)
            if known is None or known.stay not in (None, stay):
                self.enter_stay(bed, stay, patient)
                unsure, changes = self._stays.restore(bed, recording, monitor_too=self._file.began_empty)
                # Whether these arrived is lost with the outbox, and a receiver drops a repeat by its id.
                self._outbox.add(filter(self._is_for_sinks, unsure), changes)
                if changes or self._signals.states(bed):
                    self._file.report_missing()
            elif known.stay is None:
                self._stays.take_up_format_1(bed, recording)
            else:
                self._stays.expect_repeats(bed, recording)
            self._settle(self._stays.name(bed, Occupant(stay, patient)))

    def adopt(self, bed: str, preview: AlertPreview, history: list[Alert]) -> None:
        """Go on with a cleared bed from where a preview has got to. Nothing is announced or delivered."""
        with self._lock:
            active = {cause: alert for cause, alert in preview.ledger.active.items() if cause.bed == bed}
            self._ledger.active |= active
            self._signals.take_over(bed, preview.signals)
            changes = [c for alert in (*history, *active.values()) for c in self._journal.note(alert)]
            self._settle(changes + self._stays.name(bed, self._ledger.occupant(bed)))

    def wait_stored(self, timeout: float = 5.0) -> str | None:
        """Wait until every change so far is on the disk; gives the cause if it is not."""
        return self._file.flush(timeout)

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
