"""The technical alerts of a running monitor, from its status about once a second."""

import math
from collections.abc import Collection, Iterator

from monitor.alerts.ledger import Ledger
from monitor.alerts.technical.faults import Finding, Signal, channel_findings, monitor_findings
from monitor.alerts.technical.holds import Holds
from streams.api.status import Status
from streams.messages import Reading

_LONGEST_STEP = 5.0  # so that a step of the wall clock completes no long hold
_LOSS_MEMORY = 30  # small losses add up over this many times the loss that deserves an alert


class TechnicalAlerts:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._holds = Holds(ledger)
        self._lost: dict[tuple[str, str], tuple[int, float]] = {}  # samples in all, and of late
        self._wall: float | None = None
        self._elapsed = 0.0
        self.clocks: dict[str, float] = {}  # the present moment of each bed, in its samples' own time

    def review(
        self, status: Status, latest: list[Reading], outbox_error: str | None, outdated: Collection[str] = ()
    ) -> None:
        """The beds in `outdated` have changed patients since the status was taken."""
        step = 0.0 if self._wall is None else min(max(status.time - self._wall, 0.0), _LONGEST_STEP)
        self._wall = status.time
        self._elapsed += step
        self.clocks = {bed: t for bed, t in _clocks(status).items() if bed not in outdated}
        raised = {cause for cause in self._ledger.active if cause.category == "technical"}
        findings = [
            *monitor_findings(status, outbox_error, raised),
            *channel_findings(status, latest, self._holds.earlier),
            *self._losses(status, step),
        ]
        # A fault can concern a bed that has never had a sample, such as one whose messages are rejected.
        unheard = {cause.bed for cause in raised if cause.rule == "rejected-messages"}
        unheard = unheard.union(fault.bed for fault in status.faults).difference(outdated)
        silent = {(channel.bed, channel.channel) for channel in status.channels if channel.stale}
        self._holds.judge(findings, self._elapsed, dict.fromkeys(unheard, status.time) | self.clocks, silent)

    def clear_bed(self, bed: str) -> None:
        self._holds.clear_bed(bed)
        self._lost = {key: counts for key, counts in self._lost.items() if key[0] != bed}
        self.clocks.pop(bed, None)

    def _losses(self, status: Status, step: float) -> Iterator[Finding]:
        before, self._lost = self._lost, {}
        for channel in status.channels:
            if not channel.lost:
                continue
            signal = Signal.of(channel)
            total, recent = before.get((channel.bed, channel.channel), (0, 0.0))
            new = max(channel.lost - total, 0)
            recent = recent * math.exp(-step / (_LOSS_MEMORY * signal.lasting_loss)) + new
            self._lost[channel.bed, channel.channel] = channel.lost, recent
            if new and recent / (channel.rate or 1.0) >= signal.lasting_loss:
                yield Finding(signal.cause("lost-samples"), channel.channel, value=round(recent))


def _clocks(status: Status) -> dict[str, float]:
    clocks: dict[str, float] = {}
    for channel in status.channels:
        now = channel.t + (0.0 if channel.source == "replay" else channel.silent_for)
        clocks[channel.bed] = max(now, clocks.get(channel.bed, now))
    for bed in status.beds:
        if bed.now is not None:
            clocks[bed.bed] = bed.now - (bed.clock_error or 0.0)
    return clocks | {"": status.time}
