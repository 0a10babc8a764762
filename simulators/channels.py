"""A synthetic channel: its description on the wire, and the function of time that gives its samples."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simulators.episodes import Episodes
from streams.messages import Block, Floats
from streams.vocabulary import Kind, Species


@dataclass(frozen=True)
class Schedule:
    """Irregular sampling that repeats: the rising `moments` within each `period`."""

    moments: Floats
    period: float

    def count_before(self, t: float) -> int:
        periods, rest = divmod(t, self.period)
        return int(periods) * len(self.moments) + int(np.searchsorted(self.moments, rest))

    def times(self, numbers: np.ndarray) -> Floats:
        periods, place = np.divmod(numbers, len(self.moments))
        return periods * self.period + self.moments[place]


@dataclass(frozen=True)
class SimulatedChannel:
    """Times are seconds from the scenario's start."""

    name: str
    kind: Kind
    unit: str
    resolution: float
    signal: Callable[[Floats], Floats]
    rate: float | None = None
    schedule: Schedule | None = None  # in place of a rate
    species: Species | None = None
    begins: float = 0.0

    @property
    def _rate(self) -> float:
        assert self.rate is not None
        return self.rate

    def count_before(self, t: float) -> int:
        if self.schedule:
            return self.schedule.count_before(t)
        return max(math.ceil((t - self.begins) * self._rate - 1e-6), 0)

    def block(self, bed: str, start: float, since: float, until: float) -> Block | None:
        """The samples in [since, until), for a scenario that began at the Unix time `start`."""
        index = self.count_before(since)
        numbers = np.arange(index, self.count_before(until))
        if not len(numbers):
            return None
        times = self.schedule.times(numbers) if self.schedule else self.begins + numbers / self._rate
        steps = round(1 / self.resolution)
        return Block(
            bed=bed,
            channel=self.name,
            kind=self.kind,
            index=index,
            t=start + float(times[0]),
            values=np.round(self.signal(times) * steps) / steps,
            rate=self.rate,
            times=None if self.rate else start + times,
            unit=self.unit,
            resolution=self.resolution,
            species=self.species,
            source="simulated",
        )


@dataclass(frozen=True)
class Recipe:
    """A scenario before it has a seed, a bed and a start."""

    description: str
    make_channels: Callable[..., list[SimulatedChannel]]  # of a Seed, and of a count where `channels` is set
    episodes: Sequence[Episodes] = ()
    duration: float = math.inf
    prefill: float = 0.0  # seconds of past that are sent at full speed
    channels: int | None = None  # the default count, where it can be chosen
    start_hour: int | None = None  # the local hour at which a scenario tied to the time of day starts
