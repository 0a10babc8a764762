"""From findings to technical alerts: one for each bed and cause, held before it starts and before it ends."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from monitor.alerts.ledger import RECOVERED, Cause, Ledger
from monitor.alerts.technical.faults import SIGNAL_RULES, Finding, Signal
from streams.messages import Evidence
from streams.vocabulary import Priority


class Policy(NamedTuple):
    text: str
    priority: Priority = "medium"
    start_after: float = 0  # seconds, where the finding has no hold of its own
    end_after: float = 5


POLICIES = {
    "no-data": Policy("No data"),
    "lost-samples": Policy("Samples lost", "low", end_after=60),
    "flat-signal": Policy("Flat signal", "low", end_after=15),
    "poor-signal": Policy("Artefacts or missing signal", "low", end_after=15),
    "not-analysed": Policy("Recorded but not analysed", "low", start_after=2),
    "rejected-messages": Policy("Messages are being rejected"),
    "two-senders": Policy("Two senders on one channel"),
    "false-rate": Policy("The stated rate is not the rate delivered"),
    "wrong-clock": Policy("A sender's clock is wrong"),
    "refused-key": Policy("A key was refused"),
    "refilling": Policy("Live samples wait for their windows to be refilled"),
    "bridge-failed": Policy("A bridge is not forwarding", start_after=5),
    "behind": Policy("The monitor is falling behind", start_after=5, end_after=15),
    "thread-died": Policy("A part of the monitor has failed"),
    "recording-failed": Policy("Recording has failed", end_after=10),
    "file-vanished": Policy("A file was removed or damaged"),
    "low-space": Policy("The disk is nearly full", "low", end_after=60),
    "outbox-failed": Policy("Trouble with the stored alerts", end_after=10),
    "sink-unreachable": Policy("Alerts are not reaching a sink", start_after=10),
    "sink-rejected": Policy("A sink has rejected alerts", "low"),
}
UPDATE_AFTER = 10.0  # seconds for which the channels concerned must have stayed the same
_NAMES_SHOWN = 4


class _Moment(NamedTuple):
    now: float
    t: float | None  # on the samples' clock, where a reading tells it

    def since(self, then: "_Moment") -> float:
        return max(self.now - then.now, 0.0 if self.t is None or then.t is None else self.t - then.t)


class Holds:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._began: dict[tuple[Cause, str | None], _Moment] = {}
        self._parts: dict[Cause, tuple[list[str], float]] = {}  # those concerned, and since when
        self._clear_since: dict[Cause, float] = {}

    def earlier(self, signal: Signal) -> str | None:
        """The rule under which this signal is faulty already, or still has an alert."""
        for rule in SIGNAL_RULES:
            cause = signal.cause(rule)
            alert = self._ledger.active.get(cause)
            if (cause, signal.channel) in self._began or (
                alert and signal.channel in alert.evidence.channels
            ):
                return rule
        return None

    def judge(
        self,
        findings: Iterable[Finding],
        now: float,
        clocks: Mapping[str, float],
        silent: Collection[tuple[str, str]],
    ) -> None:
        """`now` counts the holds, and `clocks` date the alerts. A bed with no clock is left as it is."""
        found: dict[Cause, list[Finding]] = defaultdict(list)
        before, self._began = self._began, {}
        for finding in findings:
            key = finding.cause, finding.part
            if finding.cause.bed in clocks and key not in self._began:
                self._began[key] = before.get(key) or _Moment(now, finding.t)
                found[finding.cause].append(finding)
        lasting = {cause: kept for cause, some in found.items() if (kept := self._lasting(cause, some, now))}
        self._parts = {cause: parts for cause, parts in self._parts.items() if cause in lasting}
        for cause, kept in lasting.items():
            self._present(cause, kept, now, clocks[cause.bed])
        clear_since, self._clear_since = self._clear_since, {}
        for cause, alert in list(self._ledger.active.items()):
            if cause.category != "technical" or cause in lasting or cause.bed not in clocks:
                continue
            # Silence is not the recovery of a poor signal.
            if cause.rule in SIGNAL_RULES and all((cause.bed, c) in silent for c in alert.evidence.channels):
                continue
            since = self._clear_since[cause] = clear_since.get(cause, now)
            if now - since >= _policy(cause).end_after:
                self._ledger.end(cause, max(clocks[cause.bed], alert.t), RECOVERED)

    def clear_bed(self, bed: str) -> None:
        self._began = {key: moment for key, moment in self._began.items() if key[0].bed != bed}

    def _lasting(self, cause: Cause, findings: list[Finding], now: float) -> list[Finding]:
        """Each channel has its own hold, or short faults that take turns would pass for a long one."""
        alert = self._ledger.active.get(cause)
        named = set(alert.evidence.channels) if alert else set()

        def lasts(finding: Finding) -> bool:
            hold = _policy(cause).start_after if finding.hold is None else finding.hold
            if finding.part in named or (alert and finding.part is None):
                return True
            return _Moment(now, finding.t).since(self._began[cause, finding.part]) >= hold

        kept = [finding for finding in findings if lasts(finding)]
        # The channels of one sender fall silent a moment apart.
        return sorted(findings if kept and cause.rule == "no-data" else kept, key=lambda one: one.part or "")

    def _present(self, cause: Cause, findings: list[Finding], now: float, t: float) -> None:
        parts = [finding.part for finding in findings if finding.part is not None]
        if cause not in self._parts or parts != self._parts[cause][0]:
            self._parts[cause] = parts, now
        alert = self._ledger.active.get(cause)
        if alert and (parts == alert.evidence.channels or now - self._parts[cause][1] < UPDATE_AFTER):
            return
        first, policy = findings[0], _policy(cause)
        evidence = Evidence(value=first.value, limit=first.limit, quality=first.quality or {}, channels=parts)
        self._ledger.raise_(cause, t, policy.priority, _describe(policy.text, parts, first.detail), evidence)


def _policy(cause: Cause) -> Policy:
    return POLICIES.get(cause.rule) or Policy(cause.rule.replace("-", " ").capitalize())


def _describe(text: str, parts: list[str], detail: str | None) -> str:
    if parts:
        text += ": " + ", ".join(parts[:_NAMES_SHOWN])
    if len(parts) > _NAMES_SHOWN:
        text += f" and {len(parts) - _NAMES_SHOWN} more"
    return f"{text} ({detail[:300]})" if detail else text
