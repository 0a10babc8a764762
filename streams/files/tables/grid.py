"""Whether time stamps lie on a steady grid, and where they leave it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streams.channel_kinds import LONGEST_BEAT
from streams.messages import Floats

SHORTEST_BEAT = 0.07  # s; whatever comes faster is a waveform, however uneven its stamps
_USUAL_RATES = [1 / 2.048, 0.5, 1 / 1.024, 1, 10, 20, 25, 32, 40, 50, 60, 62.5, 64, 75, 80, 100, 120, 125]
_USUAL_RATES += [128, 160, 200, 240, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000, 2048]
_FARTHEST_WANDER = 0.25  # s
_LONGEST_HOLD_UP = 2.5  # s for which a link may keep samples back as a matter of course
_USUAL_PERIODS = np.array([1 / 12, 0.1, 0.125, 0.2, 0.25, 1 / 3, 0.5, 1.0, 1.024, 2.0, 2.048])


@dataclass(frozen=True)
class Grid:
    period: float
    jitter: float  # how far a stamp may lie from its place
    longest: float  # step that is no gap

    @property
    def is_exact(self) -> bool:
        return self.jitter < 0.05 * self.period

    @property
    def is_bunched(self) -> bool:
        return self.jitter > 1.5 * self.period

    @property
    def reach(self) -> int:
        """Rows on either side of a step that show whether time has truly moved on."""
        bunch = max(round(self.jitter / self.period), 1)
        return min(bunch * max(4, 32 // bunch), 4096)


def find_grid(times: Floats, stated_rate: float | None = None) -> Grid | None:
    """The grid that the first stamps suggest; None for beats and other irregular series."""
    steps = np.diff(times)
    if not len(steps) or not steps.max() > 0:
        return None
    usual = max(float(np.percentile(steps, 50, method="lower")), 0.0)
    grid = _bunched(steps, usual) or (_steady(times, steps, usual) if usual > 0 else None)
    if grid is None or not grid.period > 1e-9:
        return None
    if grid.period < SHORTEST_BEAT:
        return _widened(steps, _held_up(steps, grid, stated_rate) or grid)
    if rounded := _in_whole_seconds(steps, usual):
        return rounded
    if np.mean(np.abs(steps) <= grid.longest) < 0.7:
        return None
    if grid.jitter < 0.003 * grid.period and np.mean(np.abs(steps / grid.period - 1) < 0.003) > 0.6:
        return grid
    # Jitter leaves each stamp near its place, whereas the unevenness of beats adds up.
    lag = min(32, len(steps) // 4 + 1)
    spans = times[lag:] - times[:-lag]
    inside = np.clip(steps, 0, grid.longest) == steps
    sums = np.convolve(np.where(inside, steps - grid.period, 0), np.ones(lag), "valid")
    is_bounded = len(spans) > 12 and np.median(np.abs(sums)) < 0.8 * grid.jitter
    is_usual = grid.period > LONGEST_BEAT or np.abs(_USUAL_PERIODS / grid.period - 1).min() < 0.01
    return grid if is_usual and (is_bounded or grid.jitter < 0.03 * grid.period) else None


def _bunched(steps: Floats, usual: float) -> Grid | None:
    """Rows stamped as they arrived, many at once, or by a clock coarser than the samples."""
    jumps = steps[steps > 4 * usual]
    if len(jumps) < 2:
        return None
    jump = float(np.median(jumps))
    if len(jumps) * jump < 2 * usual * len(steps) or (usual > 2e-4 and jump > 0.25):
        return None
    longest = max(1.6 * jump, 1.2 * float(np.percentile(jumps, 90)) if len(jumps) > 20 else 0)
    edges = np.flatnonzero(steps > 4 * usual)
    whole = steps[edges[0] + 1 : edges[-1] + 1]
    period = float(np.minimum(np.where(whole > longest, jump, whole), longest).clip(0).mean())
    return Grid(period, max(jump, 1.6 * period), longest)


def _held_up(steps: Floats, grid: Grid, stated_rate: float | None) -> Grid | None:
    """The slower grid on which the frequent long steps are delays and not losses, if it fits better."""
    edges = np.flatnonzero(steps > grid.longest)
    if len(edges) < 3:
        return None
    whole = steps[edges[0] + 1 : edges[-1] + 1]
    jumps = np.sort(steps[edges].clip(0, 2 * _LONGEST_HOLD_UP))
    is_bursts = jumps[:-1].sum() > len(whole) * grid.period
    # In bursts, the typical jump is the one in which most time passes.
    jump = float(jumps[np.searchsorted(np.cumsum(jumps), jumps.sum() / 2)] if is_bursts else np.median(jumps))
    longest = jump * (1.6 if is_bursts else 2.5)
    period = float(np.where(np.abs(whole) > longest, jump, whole).mean())
    if jump > _LONGEST_HOLD_UP or period < 1.003 * grid.period or len(whole) * period < 3 * jump:
        return None
    before, after = (abs((stated_rate or nearest_usual_rate(1 / p)) * p - 1) for p in (grid.period, period))
    if stated_rate:
        fits = after < min(0.03, before / 2)
    else:
        is_usual = after < min(max(0.002, 1.5 * jump / (len(whole) * period)), before / 2)
        # Stamps that go back now and then are a wandering clock's; a loss never takes time back.
        wanders = np.mean(steps < -grid.period) > 0.002 and jump < 8 * period
        fits = not grid.is_exact and (is_usual or wanders or (is_bursts and grid.is_bunched))
    return Grid(period, max(jump, 1.6 * period), longest) if fits else None


def _widened(steps: Floats, grid: Grid) -> Grid:
    """A clock that often steps back wanders as far forward, so a step of that size is no loss."""
    back = -steps[(steps < -grid.period) & (steps > -_FARTHEST_WANDER)]
    if grid.is_exact or len(back) < max(8, 0.002 * len(steps)):
        return grid
    longest = grid.period + 1.8 * float(np.percentile(back, 98))
    if longest <= grid.longest:
        return grid
    return Grid(float(steps[np.abs(steps) <= longest].mean()), max(grid.jitter, longest / 2.5), longest)


def _in_whole_seconds(steps: Floats, usual: float) -> Grid | None:
    """A monitor's 1.024 s, stamped in whole seconds: a step is longer at even intervals."""
    apart = np.diff(np.flatnonzero(steps == usual + 1))
    if usual not in (1, 2) or len(apart) < 2 or np.mean(np.abs(apart - 1 / (0.024 * usual)) < 1) < 0.7:
        return None
    return Grid(1.024 * usual, 1.0, usual + 1.1)


def nearest_usual_rate(rate: float) -> float:
    return float(min(_USUAL_RATES, key=lambda usual: abs(usual - rate)))


def _steady(times: Floats, steps: Floats, usual: float) -> Grid:
    near = steps[(steps < 1.55 * usual) & (steps > -usual)]
    low, high = np.percentile(near, [2, 98], method="nearest")
    jitter = float(max(usual - low, high - usual))
    if (
        usual < SHORTEST_BEAT
        and np.mean(np.abs(steps / usual - 2) < 0.1) > 0.05
        and _is_straight(times[:500], usual)
    ):
        jitter = usual  # the stamps are rounded to about one step
    if jitter < 0.05 * usual:
        return Grid(float(near[np.abs(near - usual) <= jitter * 1.001].mean()), jitter, 1.1 * usual + jitter)
    longest = max(1.55 * usual, usual + 1.3 * jitter)
    period = float(steps[np.abs(steps) <= longest].mean())
    return Grid(period, max(jitter, 0.05 * period), longest)


def _is_straight(times: Floats, step: float) -> bool:
    return bool(np.ptp(times - np.linspace(times[0], times[-1], len(times))) < 1.6 * step)


@dataclass
class Departures:
    """For each step between rows, how it departs from the grid."""

    shift: Floats  # seconds that pass beyond one period
    repeated: Any  # the row is the one before, over again
    backward: Any


def departures(times: Floats, grid: Grid) -> Departures:
    steps = np.diff(times)
    period = grid.period
    backward = steps < -max(grid.longest - period, 0.5 * period)
    long = steps > grid.longest
    odd = long | (grid.is_exact & (steps < 2 * period - grid.longest) & (steps > 0.5 * period))
    repeated = np.zeros(len(steps), bool)
    if grid.is_exact and not (steps <= 0.5 * period).any():
        return Departures(np.where(odd, steps - period, 0.0), repeated, backward)
    if grid.is_exact:
        # Equal stamps just after a long step are rows that were held up, not repeats.
        rows = np.arange(len(steps))
        last_long = np.maximum.accumulate(np.where(long, rows, -len(steps) - 64))
        held_up = rows - last_long <= np.minimum(steps[np.maximum(last_long, 0)] / period, 64)
        repeated = (np.abs(steps) < 0.05 * period) & ~held_up
    # A late stamp is no gap if the next ones are back on the grid.
    places = np.append(0, np.cumsum(~repeated))
    lateness = times - times[0] - places * period
    shift = np.zeros(len(steps))
    candidates = np.flatnonzero(odd)
    surely = max(grid.longest, period + 2.5 * grid.jitter)
    sure = candidates if grid.is_exact else np.flatnonzero(steps > surely)
    ends = np.append(sure, len(steps))[np.searchsorted(sure, candidates, side="right")]
    for at, end in zip(candidates.tolist(), ends.tolist(), strict=True):
        earlier = lateness[max(at + 1 - grid.reach, 0) : at + 1]
        later = lateness[at + 1 : min(end, at + grid.reach) + 1]
        moved = _middle(later) - _middle(earlier)
        if not grid.is_exact:
            is_judged = min(len(earlier), len(later)) > 4 or steps[at] > surely
            least = 0.5 * max(period, grid.jitter) if is_judged else grid.longest
            moved = round(moved / period) * period if moved > least else 0.0
        if moved > -0.5 * period:
            shift[at] = moved
            earlier += moved  # so that the next candidate does not see this gap again
    return Departures(shift, repeated, backward)


def _middle(values: Floats) -> float:
    return sorted(values.tolist())[(len(values) - 1) // 2]


def round_rate(rate: float, tolerance: float) -> float:
    """The simplest rate within a relative `tolerance`: a usual one, or few digits in it or its period."""
    tolerance = min(tolerance, 0.03)
    candidates = [nearest_usual_rate(rate)]
    for digits in range(10):
        candidates += [float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")]
    return next((each for each in candidates if abs(each / rate - 1) <= tolerance), rate)
