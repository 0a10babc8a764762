"""What the client knows of one bed."""

import time
from dataclasses import dataclass, field, replace

from gui.client.waveform import Samples
from gui.words import method_of
from streams.api.series import Detail, SeriesInfo
from streams.api.status import BedStatus, ChannelStatus
from streams.messages import Mark, Reading
from streams.vocabulary import Method


@dataclass(eq=False)
class Bed:
    status: BedStatus
    channels: dict[str, ChannelStatus] = field(default_factory=dict)
    series: dict[str, SeriesInfo] = field(default_factory=dict)
    readings: dict[tuple[str, Method], Reading] = field(default_factory=dict)
    waveforms: dict[tuple[str, str], Samples] = field(default_factory=dict)  # by series and stage
    details: dict[str, Detail] = field(default_factory=dict)
    marks: list[Mark] = field(default_factory=list)
    reachable: bool = True
    frozen: bool = False
    heard: float = field(default_factory=time.monotonic)  # when the status came

    @property
    def name(self) -> str:
        return self.status.bed

    @property
    def newest(self) -> float:
        """The time of the newest sample on screen. The status lags behind it by up to half a second."""
        return float(max([self.status.t, *(each.t[-1] for each in self.waveforms.values() if len(each.t))]))

    @property
    def now(self) -> float:
        """The present on the samples' clock. It runs on while the sender, or the monitor, is silent."""
        status = self.status
        if self.frozen or status.now is None or status.source == "replay":
            return status.t
        return status.now if self.reachable else status.now + time.monotonic() - self.heard

    @property
    def edge(self) -> float:
        """Where trends end: at the newest sample while samples flow, and else at the present."""
        flowing = self.reachable and any(each.rate and not each.stale for each in self.channels.values())
        return self.status.t if flowing else max(self.status.t, self.now)

    def series_of(self, channel: str) -> list[SeriesInfo]:
        """The series of a channel that have indices."""
        return [info for info in self.series.values() if info.channel == channel and info.methods]

    def reading(self, series: str, index: str) -> Reading | None:
        method = method_of(info, index) if (info := self.series.get(series)) else None
        return self.readings.get((series, method.method)) if method else None

    def snapshot(self) -> "Bed":
        """A copy that later updates leave alone."""
        return replace(
            self,
            frozen=True,
            readings=dict(self.readings),
            waveforms=dict(self.waveforms),
            details=dict(self.details),
        )
