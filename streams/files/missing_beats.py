"""Beats that a series lacks become missing values, so that a gap's two sides are not joined."""

import numpy as np

from streams.messages import Floats

PAUSE = 3.0  # an irregular series has a gap where a step is so many times its usual one
_MOST_IN_A_GAP = 65_536
_FREE_FILL = 1_000_000
_FILL_PER_BEAT = 10


class MissingBeats:
    def __init__(self, spacing: float, unit: str, are_intervals: bool) -> None:
        self.spacing = spacing
        self._seconds = (0.001 if unit.startswith("m") else 1.0) if are_intervals and unit else None
        self._last = (np.nan, np.nan)
        self._ration = _FREE_FILL

    def fill(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        steps = np.diff(times, prepend=self._last[0])
        is_gap = steps > PAUSE * self.spacing
        if self._seconds:
            # An interval accounts for its own step, however long; it may be timed at either of its beats.
            own = np.fmax(values, np.append(self._last[1], values[:-1])) * self._seconds
            is_gap = np.where(np.isnan(own), is_gap, (steps > 1.6 * own) & (steps > 1.6 * self.spacing))
        self._last = times[-1], values[-1]
        self._ration += _FILL_PER_BEAT * len(times)
        rows = np.flatnonzero(is_gap)
        if not len(rows):
            return times, values
        counts = (np.round(steps[rows] / self.spacing) - 1).clip(1, _MOST_IN_A_GAP).astype(np.int64)
        counts = np.where(np.cumsum(counts) <= self._ration, counts, 1)
        self._ration -= int(counts.sum())
        places = np.repeat(rows, counts)
        before_end = np.repeat(np.cumsum(counts), counts) - np.arange(len(places))
        absent = times[places] - before_end * np.repeat(steps[rows] / (counts + 1), counts)
        return np.insert(times, places, absent), np.insert(values, places, np.nan)
