"""Technical alerts: one for each bed and cause, held before it starts and before it ends."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from monitor.alerts.ledger import RECOVERED, Cause, Ledger
from monitor.alerts.technical.faults import Fault, channel_cause, channel_faults, monitor_faults
from streams.api.status import Status
from streams.messages import Evidence, Reading
from streams.vocabulary import Priority


class Policy(NamedTuple):
    text: str
    priority: Priority
    start_after: float  # wall-clock seconds
    end_after: float


POLICIES = {
    "no-data": Policy("No data", "medium", 2, 5),
    "lost-samples": Policy("Samples lost", "low", 0, 60),
    "flat-signal": Policy("Flat signal", "low", 10, 15),
    "poor-signal": Policy("Artefacts or missing signal", "low", 15, 15),
    "not-analysed": Policy("Recorded but not analysed", "low", 2, 5),
    "behind": Policy("The monitor is falling behind", "medium", 5, 15),
    "recording-failed": Policy("Recording has failed", "medium", 0, 10),
    "low-space": Policy("The disk is nearly full", "low", 0, 60),
    "outbox-failed": Policy("Alerts cannot be stored", "medium", 0, 10),
    "sink-unreachable": Policy("Alerts are not reaching a sink", "medium", 10, 5),
    "sink-rejected": Policy("A sink has rejected alerts", "low", 0, 5),
}
UPDATE_AFTER = 10.0  # seconds for which the channels concerned must have stayed the same
_LONGEST_STEP = 5.0  # so that a step of the wall clock completes no long hold
_NAMES_SHOWN = 4


@dataclass
class _Spell:
    """An unbroken time for which a fault has been present, or absent."""

    present: bool
    since: float
    parts: list[str]
    parts_since: float


class TechnicalAlerts:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._spells: dict[Cause, _Spell] = {}
        self._lost: dict[tuple[str, str], int] = {}
        self._wall: float | None = None
        self._elapsed = 0.0
        self.clocks: dict[str, float] = {}  # the present moment of each bed, in its samples' own time

    def review(self, status: Status, latest: list[Reading], outbox_error: str | None) -> None:
        self._tick(status)
        raised = {cause for cause in self._ledger.active if cause.category == "technical"}
        found: dict[Cause, list[Fault]] = defaultdict(list)
        for fault in (
            *monitor_faults(status, outbox_error, raised),
            *channel_faults(status, latest, raised),
            *self._losses(status),
        ):
            found[fault.cause].append(fault)
        silent = {(channel.bed, channel.channel) for channel in status.channels if channel.stale}
        self._spells = {cause: s for cause, s in self._spells.items() if cause in found or cause in raised}
        for cause, faults in found.items():
            self._present(cause, sorted(faults, key=lambda fault: fault.part or ""))
        for cause in sorted(raised - found.keys()):
            parts = self._ledger.active[cause].evidence.channels
            gone_quiet = cause.rule.endswith("-signal") and all((cause.bed, part) in silent for part in parts)
            # Neither silence nor a bed that has not come back since a restart is recovery.
            if gone_quiet or cause.bed not in self.clocks:
                self._spells.pop(cause, None)
            elif self._elapsed - self._spell(cause, False).since >= POLICIES[cause.rule].end_after:
                self._ledger.end(cause, self.clocks[cause.bed], RECOVERED)

    def clear_bed(self, bed: str) -> None:
        self._spells = {cause: spell for cause, spell in self._spells.items() if cause.bed != bed}
        self.clocks.pop(bed, None)

    def _tick(self, status: Status) -> None:
        if self._wall is not None:
            self._elapsed += min(max(status.time - self._wall, 0.0), _LONGEST_STEP)
        self._wall = status.time
        self.clocks = {"": status.time}
        for channel in status.channels:
            now = channel.t + (0.0 if channel.source == "replay" else channel.silent_for)
            self.clocks[channel.bed] = max(now, self.clocks.get(channel.bed, now))

    def _losses(self, status: Status) -> Iterator[Fault]:
        before, self._lost = self._lost, {(c.bed, c.channel): c.lost for c in status.channels}
        for channel in status.channels:
            if (lost := channel.lost - before.get((channel.bed, channel.channel), 0)) > 0:
                yield Fault(channel_cause(channel, "lost-samples"), channel.channel, value=lost)

    def _spell(self, cause: Cause, present: bool) -> _Spell:
        spell = self._spells.get(cause)
        if spell is None or spell.present != present:
            spell = self._spells[cause] = _Spell(present, self._elapsed, [], self._elapsed)
        return spell

    def _present(self, cause: Cause, faults: list[Fault]) -> None:
        policy = POLICIES[cause.rule]
        spell = self._spell(cause, True)
        parts = [fault.part for fault in faults if fault.part is not None]
        if parts != spell.parts:
            spell.parts, spell.parts_since = parts, self._elapsed
        alert = self._ledger.active.get(cause)
        if alert is None:
            due = self._elapsed - spell.since >= policy.start_after
        else:
            due = parts != alert.evidence.channels and self._elapsed - spell.parts_since >= UPDATE_AFTER
        if due:
            first = faults[0]
            evidence = Evidence(
                value=first.value, limit=first.limit, quality=first.quality or {}, channels=parts
            )
            text = _describe(policy.text, parts, first.detail)
            self._ledger.raise_(cause, self.clocks[cause.bed], policy.priority, text, evidence)


def _describe(text: str, parts: list[str], detail: str | None) -> str:
    if parts:
        text += ": " + ", ".join(parts[:_NAMES_SHOWN])
    if len(parts) > _NAMES_SHOWN:
        text += f" and {len(parts) - _NAMES_SHOWN} more"
    return f"{text} ({detail[:300]})" if detail else text
