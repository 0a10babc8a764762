"""The one object through which the service reaches rules, alerts, the outbox and the sinks."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from monitor.alerts.config import Rule, Sink, check_alert_settings
from monitor.alerts.delivery.courier import Courier
from monitor.alerts.delivery.outbox import Counts, Outbox
from monitor.alerts.delivery.outbox_file import Change, OutboxFile
from monitor.alerts.delivery.sinks.base import Delivery, named_sinks, open_senders
from monitor.alerts.journal import Journal
from monitor.alerts.ledger import Cause, Ledger
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.signals import SignalRules
from monitor.alerts.technical.watch import TechnicalAlerts
from streams.api.alerts import Limit, LimitRequest, Rejected, SinkStatus
from streams.api.status import Status
from streams.messages import Alert, Reading
from streams.vocabulary import PRIORITIES, Kind

log = logging.getLogger(__name__)

DISK_WAIT = 0.1  # seconds that a transition waits for the disk before it is shown regardless
_ROW_TYPES: dict[str, type] = {
    "events": Alert,
    "alerts": Alert,
    "deliveries": Delivery,
    "sinks": Counts,
    "series": SeriesState,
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
        self._ledger = Ledger([alert for alert in self._journal.alerts.values() if alert.ended is None])
        self._signals = SignalRules(rules, default_rules, self._ledger, list(loaded["series"].values()))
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
        with self._lock:
            self._technical.review(status, latest, self._file.fault)
            self._settle()
        self._courier.offer([r for r in latest if self._deliver_replayed or r.source != "replay"])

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

    def acknowledge(self, id: str) -> Alert | None:
        """The alert as it stands afterwards; None if the id is unknown. Repeating it changes nothing."""
        with self._lock:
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

    def set_baseline(self, bed: str, series: str, values: dict[str, float]) -> None:
        with self._lock:
            self._signals.set_baseline(bed, series, values, self._now(bed))
            self._settle()

    def limits(self, bed: str, series: str) -> list[Limit]:
        with self._lock:
            return self._signals.limits(bed, series)

    def set_limit(self, request: LimitRequest) -> None:
        with self._lock:
            self._signals.set_limit(request, self._now(request.bed))
            self._settle()

    def revision(self, bed: str) -> int:
        return self._signals.revisions[bed]

    def clear_bed(self, bed: str, reason: str, keep_limits: bool = False) -> None:
        """End the bed's alerts, and forget its history, its baselines and its changed limits."""
        with self._lock:
            now = self._now(bed)
            for cause, alert in list(self._ledger.active.items()):
                if cause.bed == bed:
                    self._ledger.end(cause, max(alert.t, now), reason)
            self._signals.clear_bed(bed, keep_limits)
            self._technical.clear_bed(bed)
            self._settle()
            self._file.write(self._journal.forget_bed(bed))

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

    def unmatched_rules(self) -> list[str]:
        with self._lock:
            return list(self._signals.unmatched)

    def _now(self, bed: str) -> float:
        """The present moment in the bed's own time, for what a person does."""
        if not bed:
            return time.time()
        known = [self._signals.newest(bed), self._technical.clocks.get(bed)]
        known += [alert.t for alert in self._ledger.active.values() if alert.bed == bed]
        return max((t for t in known if t is not None), default=0.0)

    def _settle(self) -> None:
        """Store what has changed in one transaction, and only then tell anyone."""
        alerts = self._ledger.take()
        unsaved, self._signals.unsaved = self._signals.unsaved, {}
        changes: list[Change] = [
            ("series", msgspec.json.encode(key).decode(), state) for key, state in unsaved.items()
        ]
        for alert in alerts:
            changes += self._journal.add(alert)
        if not changes:
            return
        outgoing = [alert for alert in alerts if self._deliver_replayed or alert.source != "replay"]
        ticket = self._outbox.add(outgoing, changes)
        # A slow disk costs one wait, not one for each transition.
        if alerts and self._file.is_settled(self._late_ticket) and not self._file.wait(ticket, DISK_WAIT):
            self._late_ticket = ticket
        for alert in alerts:
            try:
                self._notify(alert)
            except Exception:
                log.exception("could not announce alert %s", alert.event_id)
