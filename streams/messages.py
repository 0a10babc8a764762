"""What flows through the monitor: blocks of samples and marks in, readings and alerts out."""

from typing import Literal

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from streams.vocabulary import Kind, Method, Priority, Source, Species, State

Floats = NDArray[np.float64]


class Block(Struct, frozen=True, kw_only=True, eq=False):
    """Consecutive samples of one channel. A regular channel has `rate`; an irregular one has `times`."""

    bed: str
    channel: str
    kind: Kind
    index: int  # samples sent before this block in this run
    t: float  # time of the first sample
    values: Floats  # NaN is a missing sample
    rate: float | None = None
    times: Floats | None = None
    unit: str = ""
    run: str = ""
    resolution: float | None = None
    species: Species | None = None
    source: Source = "live"

    def time_of(self, offset: int) -> float:
        if self.times is not None:
            return float(self.times[offset])
        assert self.rate is not None
        return self.t + offset / self.rate

    @property
    def last_time(self) -> float:
        return self.time_of(len(self.values) - 1)

    def sample_times(self) -> Floats:
        if self.times is not None:
            return self.times
        assert self.rate is not None
        return self.t + np.arange(len(self.values)) / self.rate

    def cut(self, start: int, stop: int | None = None) -> "Block":
        """The samples [start, stop) as a block of their own; `start` must be inside this one."""
        return structs.replace(
            self,
            index=self.index + start,
            t=self.time_of(start),
            values=self.values[start:stop],
            times=None if self.times is None else self.times[start:stop],
        )


class Mark(Struct, frozen=True, kw_only=True):
    """An event noted by a person or found in a file."""

    v: int = 1
    bed: str
    t: float
    text: str
    duration: float = 0.0
    source: Source = "live"


class Reading(Struct, frozen=True, kw_only=True):
    """The indices of one method over one window of one series, with how far they can be trusted."""

    v: int = 1
    bed: str
    series: str
    method: Method
    t: float  # time of the window's last sample
    state: State
    reason: str | None = None
    indices: dict[str, float | None]
    quality: dict[str, float | None]  # coverage, repaired, flat; r2 of a fit; concave (1 or 0) for MFDFA
    window: float = 0.0  # seconds that the full window spans
    points: int = 0  # samples in the full window
    scales: tuple[int, int] | None = None  # smallest and largest scale fitted, in samples
    ready_in: float | None = None  # seconds until a warming window is full
    source: Source = "live"
    errors: dict[str, float | None] = {}  # the standard error of each index that has one
    fingerprint: str = ""  # of the settings behind it


class Artefact(Struct, frozen=True, kw_only=True):
    """A stretch of one series that is not signal."""

    bed: str
    series: str
    t: float
    duration: float
    reason: str
    left_out: bool  # the methods saw a gap; otherwise they saw the samples, and their readings say so


class Evidence(Struct, frozen=True, kw_only=True):
    """What an alert rests on."""

    value: float | None = None
    limit: float | None = None
    direction: Literal["above", "below"] | None = None
    baseline: float | None = None
    window: float | None = None
    quality: dict[str, float | None] = {}
    channels: list[str] = []  # those that a technical alert concerns


class Alert(Struct, frozen=True, kw_only=True):
    """An alert as it stood at one transition. `id` lasts for its life; `event_id` names the transition."""

    v: int = 1
    id: str
    event_id: str
    phase: Literal["started", "acknowledged", "latched", "updated", "ended"]
    t: float  # time of this transition
    bed: str  # empty for a fault of the monitor as a whole
    category: Literal["signal", "technical"]
    rule: str
    priority: Priority
    text: str
    series: str | None = None
    index: str | None = None
    started: float
    acknowledged: float | None = None
    ended: float | None = None
    latched: bool = False  # the cause has gone; the alert waits to be acknowledged
    end_reason: str | None = None
    evidence: Evidence = Evidence()
    source: Source = "live"
    test: bool = False
    stay: str | None = None  # of the bed when the alert started
    patient: str | None = None
    by: str | None = None  # who caused this transition, if a person did
