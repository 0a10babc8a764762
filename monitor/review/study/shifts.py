"""The one stretch of a trend that stands furthest from the rest, if any stands out."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from streams.messages import Floats

_FEWEST_POINTS = 3
_FEWEST_WINDOWS = 5  # of the longer side, whose spread is the yardstick
_FEWEST_WINDOWS_WITH_ERROR = 2
_FREEDOM_OF_AN_ERROR = 20  # as if so many more windows had shown the spread
_IN_SD = 3.5
_CHANCE = 2e-5  # for one stretch of one trend; a report looks at very many
_SHORTEST_SHARE = 0.01


class Shift(NamedTuple):
    first: int  # the place of its first point
    stop: int | None  # and of the first point after it; None if it lasts to the end
    before: float  # medians
    during: float
    size: float  # the difference as a multiple of what could pass for noise


def find_shift(
    times: Floats, values: Floats, window: float, floor: float, error: float = 0.0
) -> Shift | None:
    """Each value rests on the `window` seconds before it. A difference below `floor` does not count.

    `error` is the values' usual standard error, if it is known; then fewer windows are enough.
    """
    count = len(values)
    if count < 4 * _FEWEST_POINTS:
        return None
    step = float(np.median(np.diff(times)))
    overlap = max(window / step, 1.0) if step > 0 else math.inf  # points that make one independent value
    fewest = _FEWEST_WINDOWS_WITH_ERROR if error else _FEWEST_WINDOWS
    if count < (fewest + 1) * overlap:
        return None
    # One odd sample disturbs a window's worth of readings, so a shift must outlast that.
    shortest = max(_FEWEST_POINTS, math.ceil(1.5 * overlap), math.ceil(_SHORTEST_SHARE * count))
    first, stop = _furthest(values, shortest)
    if first == 0:  # what follows an odd beginning is the change
        first, stop = stop, count
    inner, outer = values[first:stop], np.concatenate([values[:first], values[stop:]])
    before, during = float(np.median(outer)), float(np.median(inner))
    longer = max(outer, inner, key=len)
    windows = len(longer) / overlap
    if windows < fewest:
        return None
    spread = max(float(np.diff(np.percentile(longer, [16, 84]))[0]) / 2, error)
    freedom = windows - 1 + (_FREEDOM_OF_AN_ERROR if error else 0)
    by_chance = -stdtrit(freedom, _CHANCE) * math.sqrt(overlap / len(inner) + overlap / len(outer))
    noise = max(spread * max(_IN_SD, by_chance), floor, 1e-9 * abs(before))
    if abs(during - before) <= noise or not noise:
        return None
    return Shift(first, stop if stop < count else None, before, during, abs(during - before) / noise)


def _furthest(values: Floats, shortest: int) -> tuple[int, int]:
    """The stretch whose mean explains most variance. At each end it leaves nothing, or `shortest` points."""
    count, ordered = len(values), np.sort(values)
    tamed = np.clip(values, ordered[shortest - 1], ordered[-shortest])
    sums = np.append(0, np.cumsum(tamed - tamed.mean()))
    edges = np.array([0, *range(shortest, count - shortest + 1), count])
    lengths = edges - edges[:, None]
    possible = (lengths >= shortest) & (lengths < count)
    explained = (sums[edges] - sums[edges, None]) ** 2 / np.where(
        possible, lengths * (count - lengths), np.inf
    )
    first, stop = np.unravel_index(np.argmax(np.where(possible, explained, -1)), explained.shape)
    return int(edges[first]), int(edges[stop])
