"""The life cycle of alerts: one id from start to end, and a new event id for each transition."""

import secrets
from typing import Any, Literal, NamedTuple

from msgspec import Struct, structs

from streams.messages import Alert, Evidence
from streams.vocabulary import Priority, Source

RECOVERED = "recovered"
NEW_LEVEL = "new level"  # the limits have come to the index, which has not come back


class Occupant(Struct, frozen=True):
    """Whose a bed's alerts are."""

    stay: str | None = None  # None before the first, and for what format 1 of the outbox stored
    patient: str | None = None
    earlier: tuple[str, ...] = ()  # the bed's last stays before this one


class Cause(NamedTuple):
    """What an alert is about. At most one alert is active for each."""

    category: Literal["signal", "technical"]
    bed: str
    rule: str
    source: Source
    index_name: str | None = None
    series: str | None = None  # None where the alert stands for a group

    @staticmethod
    def of(alert: Alert) -> "Cause":
        series = None if alert.evidence.channels else alert.series
        return Cause(alert.category, alert.bed, alert.rule, alert.source, alert.index, series)


class Ledger:
    """Holds the active alerts, and collects their transitions until they are taken."""

    def __init__(
        self, active: list[Alert] | None = None, occupants: dict[str, Occupant] | None = None
    ) -> None:
        self.active = {Cause.of(alert): alert for alert in active or []}
        self.occupants = occupants or {}  # by bed
        self.transitions: list[Alert] = []
        self.actor: str | None = None  # while a person's request is carried out
        # Random, so that ids stay unique across restarts even when nothing could be stored.
        self._prefix = secrets.token_hex(5)
        self._count = 0

    def occupant(self, bed: str) -> Occupant:
        return self.occupants.get(bed) or Occupant()

    def take(self) -> list[Alert]:
        taken, self.transitions = self.transitions, []
        return taken

    def raise_(
        self,
        cause: Cause,
        t: float,
        priority: Priority,
        text: str,
        evidence: Evidence,
        series: str | None = None,
    ) -> None:
        """Start an alert, or update the one that is active or latched."""
        if cause in self.active:
            self._move(cause, "updated", t, text=text, evidence=evidence, series=series, latched=False)
            return
        event_id, occupant = self._next_id(), self.occupant(cause.bed)
        self.active[cause] = alert = Alert(
            id=event_id,
            event_id=event_id,
            phase="started",
            t=t,
            started=t,
            bed=cause.bed,
            category=cause.category,
            rule=cause.rule,
            index=cause.index_name,
            source=cause.source,
            series=series,
            priority=priority,
            text=text,
            evidence=evidence,
            by=self.actor,
            stay=occupant.stay,
            patient=occupant.patient,
        )
        self.transitions.append(alert)

    def recover(
        self,
        cause: Cause,
        t: float,
        evidence: Evidence,
        series: str | None,
        latching: bool,
        reason: str = RECOVERED,
    ) -> None:
        """The cause has gone. A latching alert stays until someone has seen it."""
        if cause not in self.active:
            return
        if latching and self.active[cause].acknowledged is None:
            self._move(cause, "latched", t, evidence=evidence, series=series, latched=True)
        else:
            self.end(cause, t, reason, evidence=evidence, series=series)

    def end(self, cause: Cause, t: float, reason: str, **changes: Any) -> None:
        if cause in self.active:
            self._move(cause, "ended", t, ended=t, end_reason=reason, latched=False, **changes)
            del self.active[cause]

    def acknowledge(self, cause: Cause, t: float) -> None:
        alert = self.active[cause]
        if alert.latched:
            self.end(cause, t, "acknowledged", acknowledged=t)
        elif alert.acknowledged is None:
            self._move(cause, "acknowledged", t, acknowledged=t)

    def _move(self, cause: Cause, phase: str, t: float, **changes: Any) -> None:
        changes |= {"event_id": self._next_id(), "phase": phase, "t": t, "by": self.actor}
        alert = structs.replace(self.active[cause], **changes)
        self.active[cause] = alert
        self.transitions.append(alert)

    def _next_id(self) -> str:
        self._count += 1
        return f"{self._prefix}-{self._count}"
