"""A synthetic channel: its description on the wire, and the function of time that gives its samples."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simulators.episodes import Episodes
from streams.messages import Block, Floats
from streams.vocabulary import Kind, Species


@dataclass(frozen=True)
class Track:
    """Times are seconds from the scenario's start."""

    name: str
    kind: Kind
    unit: str
    resolution: float
    signal: Callable[[Floats], Floats]
    rate: float | None = None
    # For an irregular series: the count of samples before a span, and the times within it.
    schedule: Callable[[float, float], tuple[int, Floats]] | None = None
    species: Species | None = None
    begins: float = 0.0

    def block(self, bed: str, start: float, since: float, until: float) -> Block | None:
        """The samples in [since, until), for a scenario that began at the Unix time `start`."""
        if self.schedule is not None:
            index, times = self.schedule(since, until)
        else:
            assert self.rate is not None
            zero, first, stop = (math.ceil(t * self.rate - 1e-6) for t in (self.begins, since, until))
            index, times = max(first - zero, 0), np.arange(max(first, zero), stop) / self.rate
        if not len(times):
            return None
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
    tracks: Callable[..., list[Track]]  # of a Seed, and of a count where `channels` is set
    episodes: Sequence[Episodes] = ()
    duration: float = math.inf
    prefill: float = 0.0  # seconds of past that are sent at full speed
    channels: int | None = None  # the default count, where it can be chosen
    start_hour: int | None = None  # the local hour at which a scenario tied to the time of day starts
