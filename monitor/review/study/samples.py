"""What a study keeps of a series as it streams by: each in bounded memory."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.review.study.periods import overlap, within
from monitor.review.study.results import Overview, Period, Trend
from streams.messages import Floats, Reading
from streams.vocabulary import State

Flags = NDArray[np.bool_]

_OVERVIEW_BINS = 1000
_TREND_BINS = 400
_MOST_REASONS = 50
_FIGURES = re.compile(r"\d[\d.]*%?")


@dataclass(frozen=True)
class Samples:
    """A series after the Hampel filter. A NaN stands wherever time jumps, so that nothing spans the jump."""

    times: Floats
    values: Floats
    repaired: Flags
    inside: Flags  # false at the jumps, and for the samples kept around a period to run the filters in
    cut_short: bool


class SampleKeeper:
    """Keeps the first `limit` samples of a period, and `margin` seconds around each of its spans."""

    def __init__(self, period: Period, limit: int, margin: float) -> None:
        self.period = period
        widened = [(first - margin, until + margin) for first, until in period.spans]
        self._spans = overlap(widened, (-math.inf, math.inf))
        self._room = limit
        self._cut_short = False
        self._parts: list[tuple[Floats, Floats, Flags, NDArray[np.intp]]] = []
        self._seen = 0

    def add(self, times: Floats, values: Floats, repaired: Flags) -> None:
        if self._cut_short:
            return
        wanted = np.flatnonzero(within(times, self._spans))
        if not self._parts:  # a line that is connected late must not use up the room
            wanted = wanted[np.maximum.accumulate(np.isfinite(values[wanted]))]
        self._cut_short = len(wanted) > self._room
        wanted = wanted[: self._room]
        if len(wanted):
            self._room -= len(wanted)
            self._parts.append((times[wanted], values[wanted], repaired[wanted], self._seen + wanted))
        self._seen += len(times)

    def samples(self, rate: float | None) -> Samples | None:
        if not self._parts:
            return None
        times, values, repaired, places = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        pauses = np.diff(times)
        usual = 1 / rate if rate else float(np.median(pauses)) if len(pauses) else 0.0
        longest = max(2 * usual, 1.0) if rate else max(10 * usual, 60.0)
        jumps = np.flatnonzero((np.abs(pauses) > longest) | (np.diff(places) > 1)) + 1
        return Samples(
            np.insert(times, jumps, times[jumps - 1]),
            np.insert(values, jumps, np.nan),
            np.insert(repaired, jumps, False),
            np.insert(within(times, self.period.spans), jumps, False),
            self._cut_short,
        )


def _bins(times: Floats, extent: tuple[float, float], count: int) -> NDArray[np.intp]:
    return np.clip((times - extent[0]) / (extent[1] - extent[0]) * count, 0, count - 1).astype(np.intp)


class Envelope:
    """The range of a series in each bin of time, before and after the Hampel filter."""

    def __init__(self, extent: tuple[float, float]) -> None:
        self._extent = extent
        self._ranges = np.full((4, _OVERVIEW_BINS), np.nan)
        self._count, self._elapsed, self._present, self._sum, self._repaired = np.zeros((5, _OVERVIEW_BINS))

    def add(self, times: Floats, values: Floats, repaired: Flags | None) -> None:
        """`repaired` is None for raw samples."""
        inside = within(times, [self._extent])
        times, values = times[inside], values[inside]
        if len(times) == 0:
            return
        bins = _bins(times, self._extent, _OVERVIEW_BINS)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        low, high = self._ranges[:2] if repaired is None else self._ranges[2:]
        np.fmin.at(low, bins[firsts], np.fmin.reduceat(values, firsts))
        np.fmax.at(high, bins[firsts], np.fmax.reduceat(values, firsts))
        if repaired is None:
            self._count += np.bincount(bins, minlength=_OVERVIEW_BINS)
            self._elapsed += np.bincount(bins, times - self._extent[0], _OVERVIEW_BINS)
        else:
            self._present += np.bincount(bins, np.isfinite(values), _OVERVIEW_BINS)
            self._sum += np.bincount(bins, np.nan_to_num(values), _OVERVIEW_BINS)
            self._repaired += np.bincount(bins, repaired[inside], _OVERVIEW_BINS)

    def overview(self) -> Overview | None:
        used = self._count > 0
        if not used.any():
            return None
        low, high, cleaned_low, cleaned_high = self._ranges[:, used].tolist()
        return Overview(
            t=(self._extent[0] + self._elapsed[used] / self._count[used]).tolist(),
            low=low,
            high=high,
            cleaned_low=cleaned_low,
            cleaned_high=cleaned_high,
            mean=(self._sum / np.where(self._present > 0, self._present, np.nan))[used].tolist(),
            missing=np.maximum(1 - self._present[used] / self._count[used], 0).tolist(),
            repaired=self._repaired[used].astype(int).tolist(),
        )


class TrendKeeper:
    """The last reading of one method in each bin of time."""

    def __init__(self, extent: tuple[float, float]) -> None:
        self._first, self._until = extent
        self._latest: dict[int, Reading] = {}
        self._states: Counter[State] = Counter()
        self._reasons: Counter[str] = Counter()

    def add(self, reading: Reading) -> None:
        if not self._first <= reading.t <= self._until:
            return
        place = int((reading.t - self._first) / (self._until - self._first) * _TREND_BINS)
        self._latest[min(place, _TREND_BINS - 1)] = reading
        self._states[reading.state] += 1
        if reading.reason and reading.state != "warming":
            reason = _FIGURES.sub(
                "some", reading.reason, count=1
            )  # so that like reasons are counted together
            if reason in self._reasons or len(self._reasons) < _MOST_REASONS:
                self._reasons[reason] += 1

    def trend(self) -> Trend | None:
        readings = [self._latest[place] for place in sorted(self._latest)]
        if not readings:
            return None
        return Trend(
            method=readings[-1].method,
            window=readings[-1].window,
            readings=dict(self._states),
            reasons=dict(self._reasons.most_common(3)),
            t=[reading.t for reading in readings],
            state=[reading.state for reading in readings],
            indices={
                name: np.array([reading.indices.get(name) for reading in readings], dtype=float).tolist()
                for name in readings[-1].indices
            },
            errors={
                name: np.array([one.errors.get(name) for one in readings], dtype=float).tolist()
                for name in readings[-1].errors
            },
        )
