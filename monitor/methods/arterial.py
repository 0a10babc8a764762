"""A bed's mean arterial pressure, left by the methods that see it for those of other channels."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from monitor.methods.method import Surroundings
from monitor.stages.memory import Ring
from monitor.stages.settings import Signal
from streams.channel_kinds import FASTEST_NUMERIC
from streams.messages import Floats

_KEPT = 8192  # means, which is how far one channel may run ahead of the other
_MMHG_IN = {"kpa": 7.50062, "cmh2o": 0.735559}
_SAME_TIME = 1e-4
_FEWEST_PRESENT = 0.8


def mmhg_in(unit: str) -> float:
    """A pressure with no known unit is taken to be in mmHg."""
    return _MMHG_IN.get(unit.lower().replace(" ", ""), 1.0)


def is_displayed(signal: Signal) -> bool:
    """Whether these are a monitor's own values, which cleaning would hold back for most of a minute."""
    return (signal.rate or 0) <= FASTEST_NUMERIC


class ArterialMeans:
    """In mmHg, each timed by its last sample. Each is kept twice: as it was, and as NaN if in doubt."""

    def __init__(self) -> None:
        self._ring = Ring(2 * _KEPT, 3)

    @classmethod
    def begin(cls, around: Surroundings) -> "ArterialMeans":
        means = around.bed_notes.setdefault("arterial", {})[around.channel] = cls()
        return means

    @staticmethod
    def find(around: Surroundings, channel: str | None) -> "ArterialMeans | None":
        """Those of the channel named or, if none is, of the first by name."""
        known: dict[str, ArterialMeans] = around.bed_notes.get("arterial", {})
        return known.get(channel or min(known, default=""))

    @property
    def newest(self) -> float:
        return self._ring.at(0, self._ring.stop - 1) if self._ring.stop else -math.inf

    def add(self, times: list[float], means: Floats, doubtful: Sequence[bool] | bool = False) -> None:
        self._ring.write(np.array([times, means, np.where(doubtful, np.nan, means)]))

    def reaches(self, t: float) -> bool:
        return self.newest >= t - _SAME_TIME

    def means(self, after: float, until: float) -> tuple[float, float]:
        """Of all the values, and of those that are not in doubt."""
        ring = self._ring
        places = range(ring.start, ring.stop)
        first, stop = (
            ring.start + bisect_right(places, t + _SAME_TIME, key=lambda place: ring.at(0, place))
            for t in (after, until)
        )
        _, measured, trusted = ring.read(first, max(stop, first))
        return _mean(measured), _mean(trusted)


def _mean(values: Floats) -> float:
    """NaN if over a fifth are missing."""
    present = values[np.isfinite(values)]
    return float(present.mean()) if len(present) >= max(_FEWEST_PRESENT * len(values), 1) else math.nan
