"""Why a cycle of a pressure waveform is no beat.

NaN stands for "not known" here, be it the unit or what is usual: every comparison with it is false.
"""

import math
from collections import deque
from typing import NamedTuple

from monitor.stages.beats.cycles import Lull
from monitor.stages.beats.measures import Cycle
from monitor.stages.beats.upstrokes import SHORTEST_BEAT

MISSING = "missing samples"
ZEROING = "zeroing"
FLUSH = "flush"
NO_PULSE = "no pulse"
CLIPPING = "clipping"
SQUARE_WAVE = "square wave"
PLATEAU = "plateau"
NOISE = "noise"

_MMHG_PER_UNIT = {
    "mmhg": 1.0,
    "torr": 1.0,
    "kpa": 7.50062,
    "cmh2o": 0.735559,
    "mbar": 0.750062,
    "hpa": 0.750062,
    "pa": 0.00750062,
}
_UNIT_SPELLING = str.maketrans("₂", "2", " []_")

# Limits in mmHg, for where the unit is known.
_ARTERIAL_MEANS = (10.0, 250.0)
_HIGHEST_PRESSURE = 350.0
_SMALLEST_ARTERIAL_PULSE = 3.0
_SMALLEST_CRANIAL_PULSE = 0.05

_MEMORY = 30.0  # paces without a beat, after which the last ones no longer say what is usual
_USUAL_BEATS = 7


class _Usual(NamedTuple):
    """Medians over the last accepted beats, of the measures that Cycle describes."""

    length: float = math.nan
    mean: float = math.nan
    span: float = math.nan
    travel: float = math.nan
    plateau: float = math.nan
    frozen: float = math.nan
    scatter: float = math.nan


_SPAN = _Usual._fields.index("span")


class FaultFinder:
    """Checks each cycle by its own shape, against the last accepted beats, and against absolute limits."""

    def __init__(self, arterial: bool, unit: str, pace_seconds: float) -> None:
        self._arterial = arterial
        self._pace = pace_seconds
        self._mmhg = _MMHG_PER_UNIT.get(unit.lower().translate(_UNIT_SPELLING), math.nan)
        self._accepted: deque[tuple[float, ...]] = deque(maxlen=_USUAL_BEATS)
        self._accepted_until = math.nan
        self._usual = _Usual(length=0.8 * pace_seconds)
        self._widest = math.nan
        self._faintest = 0.03 if arterial else 0.002  # the least pulse, as a fraction of the mean
        self._lengths: deque[float] = deque(maxlen=_USUAL_BEATS)  # of all cycles, accepted or not
        self._steps: deque[float] = deque(maxlen=16)
        self._ceiling = self._clipped_until = self._stated_rate = math.nan

    @property
    def interval(self) -> float:
        """The usual seconds between beats."""
        return self._usual.length

    def learn(self, beat: Cycle) -> None:
        """Take an accepted beat into what is usual."""
        length, span = beat.end - beat.start, beat.high - beat.low
        self._accepted.append((length, beat.mean, span, beat.travel, beat.plateau, beat.frozen, beat.scatter))
        self._accepted_until = beat.end
        middle = len(self._accepted) // 2
        ranked = list(map(sorted, zip(*self._accepted, strict=True)))
        self._usual = usual = _Usual._make([column[middle] for column in ranked])
        self._widest = ranked[_SPAN][-1]
        if self._arterial and usual.mean > 0:
            # Never forgotten: the ripple left in a blocked line is no pulse, however long it goes on.
            self._faintest = min(max(0.12 * usual.span / usual.mean, 0.03), 0.1)

    def of_lull(self, lull: Lull) -> str:
        return MISSING if math.isnan(lull.mean) else self._level_fault(lull) or NO_PULSE

    def of_cycle(self, cycle: Cycle) -> str | None:
        """None if nothing is wrong with it."""
        if cycle.start - self._accepted_until > _MEMORY * self._pace:
            self._accepted.clear()
            self._usual = _Usual(self._usual.length, self._usual.mean)
            self._widest = self._accepted_until = math.nan
        if math.isnan(cycle.mean):
            return MISSING
        self._lengths.append(cycle.end - cycle.start)
        self._steps.append(cycle.step)
        fault = self._shape_fault(cycle) or self._rhythm_fault(cycle)
        if fault is None and self._is_disturbed(cycle):
            fault = NOISE
        if fault is not None or self._is_out_of_range(cycle):
            return self._level_fault(cycle) or fault or NO_PULSE
        return None

    def _is_out_of_range(self, cycle: Cycle) -> bool:
        mean, span = cycle.mean * self._mmhg, (cycle.high - cycle.low) * self._mmhg
        if cycle.high * self._mmhg > _HIGHEST_PRESSURE:
            return True
        if not self._arterial:
            return span < _SMALLEST_CRANIAL_PULSE
        lowest, highest = _ARTERIAL_MEANS
        return mean < lowest or mean > highest or span < _SMALLEST_ARTERIAL_PULSE or self._fell_to_zero(cycle)

    def _fell_to_zero(self, part: Cycle | Lull) -> bool:
        """Only a signal that used to stand clear of zero can: one without its mean never does."""
        return part.low < 0.1 * self._usual.mean and self._usual.mean > self._usual.span

    def _level_fault(self, part: Cycle | Lull) -> str | None:
        """What the level says of a stretch that is already known to hold no beat."""
        if not self._arterial:
            return None
        if part.high * self._mmhg > _ARTERIAL_MEANS[1] or part.mean > 1.7 * self._usual.mean > 0:
            return FLUSH
        near_zero = abs(part.mean) * self._mmhg < 5 or abs(part.mean) < 0.1 * self._usual.mean
        return ZEROING if near_zero or self._fell_to_zero(part) else None

    def _shape_fault(self, cycle: Cycle) -> str | None:
        span = cycle.high - cycle.low
        if span < self._faintest * abs(cycle.mean) or span < 0.12 * self._usual.span:
            return NO_PULSE
        if self._holds_plateau(cycle):
            return PLATEAU
        if cycle.near_top > max(2.5 * cycle.midway, 0.1) and cycle.fall > 0.6 * cycle.steepness:
            return SQUARE_WAVE
        is_last_digit = span < 2.5 * cycle.step and cycle.frozen > 0
        if is_last_digit or cycle.steepness < 0.12 * span:
            return NO_PULSE
        return CLIPPING if self._is_clipped(cycle) else None

    def _rhythm_fault(self, cycle: Cycle) -> str | None:
        length, lately = cycle.end - cycle.start, sorted(self._lengths)[len(self._lengths) // 2]
        if lately < SHORTEST_BEAT * self._pace and cycle.like_last > 0.95:
            return self._too_fast(lately)
        if min(length, lately) < SHORTEST_BEAT * self._pace:
            return NOISE
        return NO_PULSE if length > 3.3 * max(lately, self._usual.length) else None

    def _too_fast(self, interval: float) -> str:
        """The rate is rounded, and restated only once it has moved, so that one gap keeps one reason."""
        per_minute = 60 / interval
        if not abs(per_minute - self._stated_rate) < 0.15 * per_minute:
            self._stated_rate = round(per_minute, -1)
        return (
            f"a pulse of about {self._stated_rate:.0f} a minute is too fast for the species: "
            "set it with --species, or `species` in the configuration"
        )

    def _is_disturbed(self, cycle: Cycle) -> bool:
        """Far larger, more winding or rougher than the beats before it, or spiked."""
        span, usual = cycle.high - cycle.low, self._usual
        return (
            (span > (2.3 if self._arterial else 3.5) * self._widest and span > 0.3 * abs(usual.mean))
            or cycle.travel > 1.8 * usual.travel * cycle.waves
            or (cycle.scatter > 0.11 * span and cycle.scatter > 4 * usual.scatter)
            or (cycle.spike > 0.25 * span and cycle.spike > 10 * cycle.scatter)
        )

    def _holds_plateau(self, cycle: Cycle) -> bool:
        """An unusual level stretch that, unlike a slow decay, is exact, hides beats or spoils the shape."""
        usual = self._usual
        if cycle.frozen > 0.45 and cycle.frozen > 5 * usual.frozen:
            return True
        if not (cycle.plateau > 0.25 and cycle.plateau > 3 * usual.plateau):
            return False
        is_long = cycle.end - cycle.start > 1.4 * usual.length
        return (is_long and cycle.plateau * self._pace > 0.45 * usual.length) or cycle.like_recent < 0.8

    def _is_clipped(self, cycle: Cycle) -> bool:
        """A top held exactly and left too steeply for rounding, one at such a ceiling, or a flat one."""
        span = cycle.high - cycle.low
        if cycle.corner > 0.03 * span and cycle.corner > 6.5 * sorted(self._steps)[len(self._steps) // 8]:
            self._ceiling, self._clipped_until = cycle.ceiling, cycle.end
        elif cycle.ceiling > self._ceiling or cycle.start - self._clipped_until > _MEMORY * self._pace:
            self._ceiling = math.nan
        is_flat = cycle.at_top > max(0.75 * cycle.near_top, 0.1) and span > 12.5 * cycle.step
        return is_flat or cycle.ceiling == self._ceiling
