"""Time from what the rows count, samples or beat intervals, where stamps tell only when they arrived."""

import math
import re
from collections.abc import Callable
from copy import deepcopy

import numpy as np

from streams.files.tables.batches import RowBatch
from streams.files.tables.clocks import Clock
from streams.files.tables.columns import Column
from streams.files.tables.grid import find_grid, nearest_usual_rate
from streams.files.tables.time_units import finite
from streams.messages import Floats

_SAMPLE_COUNTER = re.compile(r"sample|count|packet|package|seq|index", re.IGNORECASE)
_SAMPLES_AROUND, _BEATS_AROUND = 1024, 12  # rows on either side that show whether a delay lasts
_LEAST_PAUSE = 1.0  # s


class CountingClock:
    """`ticks` gives each row's step from the last. A lasting delay of the stamps adds whole `quantum`s."""

    def __init__(
        self,
        column: Column,
        ticks: Callable[[Floats], Floats],
        per_second: float,
        stamps: Clock | None,
        *,
        quantum: float,
        least_pause: float,
        around: int,
    ) -> None:
        self.column = column
        self.columns = [*(stamps.columns if stamps else []), column]
        self._ticks, self._per_second, self._stamps = ticks, per_second, stamps
        self._quantum, self._least_pause, self._around = quantum, least_pause, around
        self._origin: float | None = None
        self._reached = 0.0  # ticks
        self._delays = np.empty(0)  # of the latest rows' stamps

    def seconds(self, batch: RowBatch) -> Floats:
        numbers = batch.numbers(self.column)
        stamps = self._stamps.seconds(batch) if self._stamps else np.zeros(len(batch))
        known = (np.abs(numbers) < 1e15) & ~np.isnan(stamps)
        seconds = np.full(len(batch), np.nan)
        if not known.any():
            return seconds
        ticks, stamps = self._ticks(numbers[known]), stamps[known]
        if self._origin is None:
            self._origin, ticks[0] = float(stamps[0]), 0.0
        counted = self._reached + np.cumsum(ticks)
        if self._stamps:
            counted += self._pauses(stamps - self._origin - counted / self._per_second)
        self._reached = float(counted[-1])
        seconds[known] = self._origin + counted / self._per_second
        return np.where(seconds < 1e11, seconds, np.nan)

    def _pauses(self, new_delays: Floats) -> Floats:
        """The ticks that the count has missed, up to each row."""
        delays = np.append(self._delays, new_delays)
        added = np.zeros(len(delays))
        for at in np.flatnonzero(np.diff(delays) > self._least_pause) + 1:
            before, after = delays[max(at - self._around, 0) : at], delays[at : at + self._around]
            moved = after.min() - before.min()
            if at >= len(self._delays) and min(moved, after[0] - before.max()) > self._least_pause:
                added[at] = round(moved * self._per_second / self._quantum) * self._quantum
                before += added[at] / self._per_second  # so that the next step is judged by itself
        self._delays = delays[-self._around :] - added.sum() / self._per_second
        return np.cumsum(added)[-len(new_delays) :]


def counter_stride(column: Column, batch: RowBatch) -> int:
    """By how much a column goes up from row to row, if it is a counter that may skip and wrap; else 0."""
    numbers = finite(batch.numbers(column))
    steps = np.diff(numbers)
    if not len(steps) or (numbers % 1).any():
        return 0
    return next((stride for stride in (1, 2) if np.mean(steps == stride) > 0.7), 0)


class _CounterSteps:
    def __init__(self, first: Floats, stride: int) -> None:
        self._stride = stride
        self._last = math.nan
        falls = int((np.diff(first) < 0).sum())
        span = float(np.ptp(first)) + stride
        whole = 2.0 ** math.ceil(math.log2(max(first.max() + 1, 1)))
        self.wrap = span if falls > 1 else whole if falls and first.max() > 0.9 * whole else None

    def __call__(self, counts: Floats) -> Floats:
        before = np.append(self._last, counts[:-1])
        self._last = counts[-1]
        steps = counts - before
        wrap = self.wrap or 2.0 ** np.ceil(np.log2(np.fmax(before + 1, 1)))
        wrapped = steps + wrap
        # A counter that falls from anywhere but its top has been reset, which loses nothing that it can tell.
        steps = np.where(steps < 0, np.where(bool(self.wrap) | (wrapped < wrap / 8), wrapped, 0), steps)
        return np.fmax(np.round(steps / self._stride), 1.0)


def counter_clock(
    counters: list[Column], stamps: Clock | None, rate: float | None, first: RowBatch, notes: list[str]
) -> CountingClock | None:
    """The clock of a device's sample counter, unless the stamps are the samples' own times."""
    for column in counters:
        counts, stride = finite(first.numbers(column)), counter_stride(column, first)
        if not stride:
            continue
        steps = _CounterSteps(counts, stride)
        is_named = bool(_SAMPLE_COUNTER.search(column.label))
        if stamps is None:
            if rate is None or not (is_named or steps.wrap):
                continue
        else:
            # Row numbers that a program added on saving never skip or wrap, and say nothing of losses.
            is_proven = steps.wrap or (is_named and (rate or (np.diff(counts) != stride).any()))
            if not is_proven or not (rate := _rate_of(column, deepcopy(steps), stamps, rate, first, notes)):
                continue
        notes.append(
            f"Samples are placed by the counter {column.name}, at {rate:g} Hz; a skip in it is a gap."
        )
        turn = (steps.wrap or (256 if counts.max() < 256 else stride)) / stride
        least_pause = turn / rate / 2 if turn > 1 else _LEAST_PAUSE
        return CountingClock(
            column, steps, rate, stamps, quantum=turn, least_pause=least_pause, around=_SAMPLES_AROUND
        )
    return None


def _rate_of(
    column: Column,
    steps: _CounterSteps,
    stamps: Clock,
    stated: float | None,
    first: RowBatch,
    notes: list[str],
) -> float | None:
    times, counts = deepcopy(stamps).seconds(first), first.numbers(column)
    known = ~np.isnan(times) & (np.abs(counts) < 1e15)
    times = times[known]
    grid = find_grid(times[:20_000], stated)
    if len(times) < 16 or (grid and grid.is_exact):
        return None
    counted, lag = np.cumsum(steps(counts[known])), len(times) // 3
    period = float(np.median((times[lag:] - times[:-lag]) / (counted[lag:] - counted[:-lag])))
    if not period > 0:
        return stated
    slack = (grid.jitter if grid else period) / (lag * period)
    if stated is None:
        usual = nearest_usual_rate(1 / period)
        return usual if abs(usual * period - 1) < min(0.005 + slack, 0.03) else None
    if abs(stated * period - 1) > 0.05 + 2 * slack:
        notes.append(
            f"The time stamps suggest {1 / period:.4g} Hz, but {stated:g} Hz is stated, and is used; "
            "if that is wrong, give --rate."
        )
    return stated


def beat_clock(column: Column, unit: float, stamps: Clock, first: RowBatch) -> CountingClock | None:
    """The clock of beats that came a few to a message, if their intervals add up to the time that passed."""
    times, intervals = deepcopy(stamps).seconds(first), first.numbers(column)
    known = ~np.isnan(times) & (intervals > 0) & (intervals < 1e7)
    times, total = times[known], np.cumsum(intervals[known]) * unit
    steps = np.diff(times)
    if len(steps) < 8 or np.percentile(steps, 95) - np.percentile(steps, 5) < 0.02 * np.mean(steps):
        return None  # evenly spaced rows are a monitor's values, or a resampled series
    lag = min(len(steps) // 2, 60)
    passed, summed = times[lag:] - times[:-lag], total[lag:] - total[:-lag]
    message = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    if not message or np.median(np.abs(passed - summed)) > max(message, 0.01 * np.median(summed)):
        return None
    if np.percentile(np.abs(steps - np.diff(total)), 75) < 0.03 * np.median(np.diff(total)):
        return None  # the stamps are the beats' own

    def ticks(values: Floats) -> Floats:
        return np.where((values > 0) & (values < 1e7), values, np.median(intervals[known]))

    return CountingClock(
        column, ticks, 1 / unit, stamps, quantum=0.001 / unit, least_pause=1.5 * message, around=_BEATS_AROUND
    )
