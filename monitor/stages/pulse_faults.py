"""Why a cycle of a pressure waveform is no beat."""

import math
from collections import deque

from monitor.stages.cycles import Cycle, Lull

MISSING = "missing samples"
ZEROING = "zeroing"
FLUSH = "flush"
NO_PULSE = "no pulse"
CLIPPING = "clipping"
SQUARE_WAVE = "square wave"
PLATEAU = "plateau"
NOISE = "noise"
TOO_FAST = "pulse too fast for the species"

_MMHG_PER_UNIT = {"mmhg": 1.0, "mm[hg]": 1.0, "torr": 1.0, "kpa": 7.50062, "cmh2o": 0.735559}
_MMHG_PER_UNIT |= {"cm[h2o]": 0.735559, "mbar": 0.750062, "hpa": 0.750062, "pa": 0.00750062}

# Limits in mmHg, used only where the unit is known. They are far outside what a living subject shows.
_LOWEST_ARTERIAL_MEAN = 10.0
_HIGHEST_ARTERIAL_MEAN = 250.0
_HIGHEST_PRESSURE = 350.0
_SMALLEST_ARTERIAL_PULSE = 2.0
_SMALLEST_CRANIAL_PULSE = 0.05

# Durations in paces.
_SHORTEST_BEAT = 0.21
_MEMORY = 30.0  # after this long without a beat, the last ones no longer say what is usual
_USUAL_BEATS = 7


def _median(values: deque[float]) -> float:
    return sorted(values)[len(values) // 2]


class FaultFinder:
    """Checks each cycle by its own shape, against the last accepted beats, and against absolute limits."""

    def __init__(self, arterial: bool, unit: str, pace_seconds: float) -> None:
        self._arterial = arterial
        self._pace = pace_seconds
        # NaN for an unknown unit, which makes every comparison with an absolute limit false.
        self._mmhg = _MMHG_PER_UNIT.get(unit.lower().replace(" ", "").replace("₂", "2"), math.nan)
        self._accepted: deque[Cycle] = deque(maxlen=_USUAL_BEATS)
        self._highs: deque[float] = deque(maxlen=_USUAL_BEATS)
        self._lengths: deque[float] = deque(maxlen=_USUAL_BEATS)
        self.interval = 0.8 * pace_seconds
        self._span = self._level = self._travel = self._plateau = math.nan

    def learn(self, beat: Cycle) -> None:
        """Take an accepted beat into what is usual."""
        self._accepted.append(beat)
        rows = [(b.end - b.start, b.high - b.low, b.mean, b.travel, b.plateau) for b in self._accepted]
        usual = [sorted(column)[len(rows) // 2] for column in zip(*rows, strict=True)]
        self.interval, self._span, self._level, self._travel, self._plateau = usual

    def of_lull(self, lull: Lull) -> str:
        return self._level_fault(lull) or NO_PULSE

    def of_cycle(self, cycle: Cycle) -> str | None:
        if self._accepted and cycle.start - self._accepted[-1].end > _MEMORY * self._pace:
            self._accepted.clear()
            self._span = self._travel = self._plateau = math.nan
        if math.isnan(cycle.mean):
            return MISSING
        self._lengths.append(cycle.end - cycle.start)
        fault = self._shape_fault(cycle)
        if fault is not None or self._out_of_range(cycle):
            fault = self._level_fault(cycle) or fault or NO_PULSE
        self._highs.append(cycle.high)
        return fault

    def _out_of_range(self, cycle: Cycle) -> bool:
        mean, span = cycle.mean * self._mmhg, (cycle.high - cycle.low) * self._mmhg
        if cycle.high * self._mmhg > _HIGHEST_PRESSURE:
            return True
        if not self._arterial:
            return span < _SMALLEST_CRANIAL_PULSE
        fell_to_zero = cycle.low < 0.1 * self._level and self._level > self._span
        return (
            fell_to_zero
            or mean < _LOWEST_ARTERIAL_MEAN
            or mean > _HIGHEST_ARTERIAL_MEAN
            or span < _SMALLEST_ARTERIAL_PULSE
        )

    def _level_fault(self, part: Cycle | Lull) -> str | None:
        """What the level says of a stretch that is already known to hold no beat."""
        if math.isnan(part.mean):
            return MISSING
        if not self._arterial:
            return None
        if part.high * self._mmhg > _HIGHEST_ARTERIAL_MEAN or part.mean > 1.7 * self._level > 0:
            return FLUSH
        if abs(part.mean) * self._mmhg < 5 or abs(part.mean) < 0.1 * self._level:
            return ZEROING
        return None

    def _shape_fault(self, cycle: Cycle) -> str | None:
        span, length = cycle.high - cycle.low, cycle.end - cycle.start
        if span < 2.5 * cycle.step and cycle.near_top > 0.1 and cycle.midway > 0.1 * cycle.near_top:
            return NO_PULSE
        if span < (0.02 if self._arterial else 0.002) * abs(cycle.mean) or span < 0.12 * self._span:
            return NO_PULSE
        if cycle.near_top > 2.5 * cycle.midway and cycle.near_top > 0.1:
            return SQUARE_WAVE
        if self._is_clipped(cycle):
            return CLIPPING
        if cycle.plateau > 0.3 and cycle.plateau > 3 * self._plateau:
            return PLATEAU
        usual_length = _median(self._lengths)
        if usual_length < _SHORTEST_BEAT * self._pace:
            return TOO_FAST if cycle.like_last > 0.95 else NOISE
        if cycle.steepness < 0.12 * span or length > 3.3 * max(usual_length, self.interval):
            return NO_PULSE
        if span > (2.6 if self._arterial else 4) * self._span and span > 0.3 * abs(self._level):
            return NOISE
        if length < _SHORTEST_BEAT * self._pace or cycle.spike > 0.25 * span:
            return NOISE
        if cycle.travel > 1.8 * self._travel:
            return NOISE
        return None

    def _is_clipped(self, cycle: Cycle) -> bool:
        """A flat top with corners, at a level held exactly or met by other beats and passed by none."""
        span = cycle.high - cycle.low
        if cycle.at_top < 0.05 or cycle.at_top < 0.55 * cycle.near_top or span < 15 * cycle.step:
            return False
        if cycle.at_ceiling >= 0.9 * cycle.at_top and span > 25 * cycle.step:
            return True
        return bool(self._highs) and abs(max(self._highs) - cycle.high) < 0.005 * span
