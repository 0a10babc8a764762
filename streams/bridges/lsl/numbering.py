"""Where a regular stream's samples belong, from time stamps that may be exact or may jitter."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streams.messages import Floats

_EXACT = 0.02  # of a period: stamps that stray less were counted by the device
_LEAST_GAP = 0.25  # s, where the stamps jitter
_HOLD_SECONDS = 2.0  # for which a late sender may still catch up
_WINDOW_SECONDS = 2.0
_JITTER_WINDOWS = 30
_DRIFT = 0.1  # s


class Stretch(NamedTuple):
    number: int  # of its first sample
    t: float
    values: Floats  # a row for each sample
    lost: int  # samples just before it


class Numbering:
    """Samples are counted at the stated rate. Only a lasting step forward in the stamps is a gap.

    Delay only adds to a stamp, so the least lag behind the count tells where the stream truly is.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._index = 0
        self._origin = self._last = math.nan  # the time of sample 0, and the latest stamp
        self._held: list[tuple[Floats, Floats]] = []
        self._held_since = 0.0
        self._window_ends = _WINDOW_SECONDS * rate
        self._lags = [math.inf, math.inf]  # the least, in the last window and in this one
        self._jitters = deque([0.0], maxlen=_JITTER_WINDOWS)  # the largest, in each window

    def place(self, stamps: Floats, values: Floats, now: float) -> Iterator[Stretch]:
        """`now` is on the monotonic clock. Call it also with no samples, to release those that are held."""
        if len(stamps):
            self._held.append((stamps, values))
        if not self._held or now < self._held_since + _HOLD_SECONDS * bool(self._held_since):
            return
        stamps, values = (np.concatenate(part) for part in zip(*self._held, strict=True))
        has_waited, self._held, self._held_since = bool(self._held_since), [], 0.0
        period = 1 / self._rate
        if math.isnan(self._origin):
            self._origin, self._last = stamps[0], stamps[0] - period
        steps = np.diff(stamps, prepend=self._last) - period
        # A device's count shows in the first seconds; until then a small step may be jitter.
        is_exact = len(self._jitters) > 1 and max(self._jitters) < _EXACT * period
        least = 0.75 * period if is_exact else max(_LEAST_GAP, 1.5 * period)
        first = lost = 0
        for row in np.flatnonzero(steps > least).tolist():
            if row > first:
                yield self._stretch(stamps[first:row], steps[first:row], values[first:row], lost)
            if not (is_exact or has_waited):
                self._held, self._held_since = [(stamps[row:], values[row:])], now
                return
            lasting = steps[row] if is_exact else self._lag(stamps[row:]) - min(self._lags)
            first, lost = row, round(min(lasting, steps[row]) * self._rate) if lasting > least else 0
            if lost:
                steps[row] = 0.0
        yield self._stretch(stamps[first:], steps[first:], values[first:], lost)

    def _lag(self, stamps: Floats) -> float:
        return float((stamps - (self._index + np.arange(len(stamps))) / self._rate).min()) - self._origin

    def _stretch(self, stamps: Floats, steps: Floats, values: Floats, lost: int) -> Stretch:
        self._index += lost
        stretch = Stretch(self._index, self._origin + self._index / self._rate, values, lost)
        self._lags[1] = min(self._lags[1], self._lag(stamps))
        self._jitters[-1] = max(self._jitters[-1], float(np.abs(steps).max()))
        self._index, self._last = self._index + len(stamps), stamps[-1]
        if self._index >= self._window_ends:
            self._window_ends = self._index + _WINDOW_SECONDS * self._rate
            drift = min(self._lags) if abs(min(self._lags)) > _DRIFT else 0.0
            self._origin += drift  # the device's rate is never quite the stated one
            self._lags = [self._lags[1] - drift, math.inf]
            self._jitters.append(0.0)
        return stretch
