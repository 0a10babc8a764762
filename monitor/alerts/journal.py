"""The recent past: every transition for those who resume a stream, and each alert as it last stood."""

from collections import OrderedDict
from itertools import islice

from monitor.alerts.delivery.outbox_file import Change
from streams.messages import Alert

MAX_EVENTS = 10_000
MAX_ALERTS = 10_000


class Journal:
    def __init__(self, events: dict[str, Alert], alerts: dict[str, Alert]) -> None:
        self._events = OrderedDict(events)
        self.alerts = alerts  # by id, oldest first

    def add(self, alert: Alert) -> list[Change]:
        self._events[alert.event_id] = alert
        changes: list[Change] = [("events", alert.event_id, alert), *self.note(alert)]
        if len(self._events) > MAX_EVENTS:
            changes.append(("events", self._events.popitem(last=False)[0], None))
        return changes

    def note(self, alert: Alert) -> list[Change]:
        """Put an alert in the history with no transition, as one that was raised elsewhere."""
        self.alerts[alert.id] = alert
        return [("alerts", alert.id, alert), *self._trim()]

    def newest_event(self) -> str | None:
        return next(reversed(self._events), None)

    def forget_bed(self, bed: str) -> list[Change]:
        return self._forget([alert.id for alert in self.alerts.values() if alert.bed == bed])

    def history(self, bed: str | None, start: float | None, end: float | None, limit: int) -> list[Alert]:
        found = (
            alert
            for alert in reversed(self.alerts.values())
            if bed in (None, alert.bed)
            and (end is None or alert.started <= end)
            and (start is None or alert.ended is None or alert.ended >= start)
        )
        return list(islice(found, max(limit, 0)))

    def events_after(self, event_id: str | None, limit: int) -> list[Alert] | None:
        if event_id is not None and event_id not in self._events:
            return None
        later = []
        for alert in reversed(self._events.values()):
            if alert.event_id == event_id:
                break
            later.append(alert)
        return later[::-1][: max(limit, 0)]

    def _trim(self) -> list[Change]:
        if len(self.alerts) <= MAX_ALERTS:
            return []
        oldest = next((old.id for old in self.alerts.values() if old.ended is not None), None)
        return self._forget([oldest] if oldest else [])

    def _forget(self, ids: list[str]) -> list[Change]:
        for alert_id in ids:
            del self.alerts[alert_id]
        return [("alerts", alert_id, None) for alert_id in ids]
