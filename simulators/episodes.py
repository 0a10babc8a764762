"""When a scenario changes from its resting state to its other one, and back."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simulators.endless import FramedNoise
from streams.messages import Floats


@dataclass(frozen=True)
class Episodes:
    """Times are seconds from the scenario's start. Each change is complete `ramp` seconds after its mark."""

    first: float
    length: float
    every: float
    ramp: float
    begins: str
    ends: str

    def weight(self, times: Floats) -> Floats:
        """0 at rest, 1 in an episode."""
        if times[-1] <= self.first:
            return np.zeros(len(times))
        into = np.maximum(times - self.first, 0.0) % self.every
        return np.clip(np.minimum(into, self.length + self.ramp - into) / self.ramp, 0.0, 1.0)

    def changes(self) -> Iterator[tuple[float, str]]:
        if math.isfinite(self.first):
            for number in itertools.count():
                yield self.first + number * self.every, self.begins
                yield self.first + number * self.every + self.length, self.ends


NEVER = Episodes(math.inf, 0.0, math.inf, 1.0, "", "")


def blend(weight: Floats, rest: float, episode: float) -> float | Floats:
    return rest + weight * (episode - rest) if weight.any() else rest


def blend_noise(weight: Floats, start: int, rest: FramedNoise, episode: FramedNoise) -> Floats:
    """Cross-fade two independent noises at constant power."""
    count = len(weight)
    if not weight.any():
        return rest.at(start, count)
    return np.sqrt(1 - weight) * rest.at(start, count) + np.sqrt(weight) * episode.at(start, count)
