"""The technical alerts that a file's samples would cause, on their own time.

Channels are read in long blocks, one after another. So only the moments at which a channel's condition
changes are noted, and the alerts are worked out from those at the end.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.alerts.ledger import Ledger
from monitor.alerts.technical.faults import Finding, Signal, signal_finding, silence, witness_rank
from monitor.alerts.technical.holds import Holds
from streams.messages import Alert, Block, Reading
from streams.vocabulary import Kind

# As the running monitor judges silence.
_LEAST_PATIENCE, _RHYTHMS = 5.0, 2.5
_LONGEST_PAUSE: dict[Kind, float] = {"cuff": 3600.0, "beats": 4.0}
_SETTLED_AFTER = 700  # seconds after a change, by which every hold has run out
_TOLERANCE = 1e-4


@dataclass
class _Channel:
    signal: Signal
    heard: float  # time of the newest sample
    rank: tuple[bool, bool, float, str, str] | None = None  # of the readings that it is judged by
    finding: Finding | None = None

    @property
    def patience(self) -> float:
        rate = self.signal.rate
        return max(
            _LEAST_PATIENCE, _RHYTHMS * (1 / rate if rate else _LONGEST_PAUSE.get(self.signal.kind, 60))
        )


class RecordedFaults:
    def __init__(self) -> None:
        self._channels: dict[tuple[str, str], _Channel] = {}
        # When, where, whether it is about silence, and what holds from then on.
        self._changes: list[tuple[float, Signal, bool, Finding | None]] = []

    def hear(self, block: Block, kind: Kind) -> None:
        if not len(block.values):
            return
        signal = Signal(block.bed, block.channel, kind, block.rate, block.source)
        channel = self._channels.setdefault(signal[:2], _Channel(signal, block.t))
        times = np.concatenate([[channel.heard], [block.t] if block.times is None else block.times])
        for gap in np.flatnonzero(np.diff(times) > channel.patience):
            self._fall_silent(channel, float(times[gap]))
            self._changes.append((float(times[gap + 1]), channel.signal, True, None))
        channel.heard = block.last_time

    def observe(self, reading: Reading) -> None:
        name = reading.series
        while (channel := self._channels.get((reading.bed, name))) is None:
            if not (name := name.rpartition(".")[0]):
                return
        rank = witness_rank(channel.signal, reading)
        # The same series and method stay the witness, even as a window of beats lengthens.
        if channel.rank is not None and rank > channel.rank and rank[3:] != channel.rank[3:]:
            return
        before = channel.finding
        finding = signal_finding(channel.signal, reading, before.cause.rule if before else None)
        if (finding and finding.detail) != (before and before.detail) and not _settled(before, finding):
            self._changes.append((reading.t, channel.signal, False, finding and finding._replace(t=None)))
        channel.rank = rank
        channel.finding = before if before and finding else finding

    def alerts(self) -> list[Alert]:
        """Every transition, in order of time. Call it once, after the last block."""
        end = max((channel.heard for channel in self._channels.values()), default=0.0)
        for channel in self._channels.values():
            if end - channel.heard > channel.patience:
                self._fall_silent(channel, channel.heard)
        ledger = Ledger()
        holds = Holds(ledger)
        for t, faults, silences in self._moments(end):
            findings = [*silences.values(), *(found for key, found in faults.items() if key not in silences)]
            holds.judge(findings, t, {bed: t for bed, _ in self._channels}, silences)
        return ledger.take()

    def _fall_silent(self, channel: _Channel, heard: float) -> None:
        found = silence(channel.signal, channel.patience)
        self._changes.append((heard + channel.patience, channel.signal, True, found))

    def _moments(
        self, end: float
    ) -> Iterator[tuple[float, dict[tuple[str, str], Finding], dict[tuple[str, str], Finding]]]:
        """Each second in which an alert could change, with the faults and silences of that second."""
        faults: dict[tuple[str, str], Finding] = {}
        silences: dict[tuple[str, str], Finding] = {}
        changes = sorted(self._changes, key=lambda change: change[0])
        for (t, signal, is_silence, finding), following in zip(changes, [*changes[1:], None], strict=False):
            held = silences if is_silence else faults
            if finding is None:
                held.pop(signal[:2], None)
            else:
                held[signal[:2]] = finding
            first = math.ceil(t - _TOLERANCE)
            stop = math.ceil(following[0] - _TOLERANCE) if following else math.floor(end) + 1
            for second in range(first, min(stop, first + _SETTLED_AFTER)):
                yield float(second), faults, silences


def _settled(before: Finding | None, finding: Finding | None) -> bool:
    """Past its hold a fault's wording no longer matters, and noting it would fill the memory."""
    if before is None or finding is None or before.t is None or finding.t is None:
        return False
    return finding.t - before.t > (finding.hold or 0.0)
