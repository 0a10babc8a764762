"""The scales, q and order of an MFDFA: their defaults, and the refusal of what cannot work."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series, whole_number

MAX_ORDER = 8
MAX_Q = 100
MAX_COUNT = 1000  # of scales, and of q
SEGMENTS_AT_LARGEST_SCALE = 5


@dataclass(frozen=True, eq=False)
class Moments:
    """The q asked for, and those computed: the same with 2 added, for the Hurst exponent."""

    q: Floats
    computed: Floats
    gaps: Floats  # from each computed q to its neighbour towards zero, or to zero
    negatives: int  # how many computed q are below zero
    added: int  # where 2 was added, or -1


def checked_order(order: int) -> int:
    order = whole_number(order, "order", 1)
    if order > MAX_ORDER:
        raise ValueError(f"order must be at most {MAX_ORDER}, not {order}")
    return order


def log_scales(smallest: float, largest: float, count: int = 20) -> Integers:
    """Up to `count` distinct whole scales, evenly spaced in their logarithm.

    >>> log_scales(16, 256, 5).tolist()
    [16, 32, 64, 128, 256]
    """
    return np.unique(
        np.rint(smallest * (largest / smallest) ** (np.arange(count) / max(count - 1, 1))).astype(np.int64)
    )


def checked_scales(scales: ArrayLike | None, points: int, order: int) -> Integers:
    """The scales, rising and distinct; by default 20 from 16 (less for few points) to a fifth of them."""
    least = order + 2
    if scales is None:
        largest = points // SEGMENTS_AT_LARGEST_SCALE
        smallest = max(2 * least - 2, min(16, largest // 3))
        if largest < 2 * smallest:
            needed = 2 * smallest * SEGMENTS_AT_LARGEST_SCALE
            raise ValueError(
                f"MFDFA of order {order} needs a window of at least {needed} points, not {points}"
            )
        return log_scales(smallest, largest)
    given = np.unique(as_series(scales, "scales"))
    if not 2 <= len(given) <= MAX_COUNT:
        raise ValueError(f"scales must hold 2 to {MAX_COUNT} different lengths, not {len(given)}")
    if not np.isfinite(given).all() or np.abs(given - np.rint(given)).max() > 1e-6:
        raise ValueError("scales must be whole numbers of samples; round them")
    given = np.unique(np.rint(given))
    if given[0] < least:
        raise ValueError(f"scales must be at least order + 2 = {least}, not {given[0]:.0f}")
    if given[-1] > points:
        raise ValueError(f"scales must not exceed the window of {points} points, but reach {given[-1]:.0f}")
    return given.astype(np.int64)


def checked_moments(q: ArrayLike | None) -> Moments:
    """The q in rising order, each once; by default -5 to 5 in steps of 0.5."""
    given = np.arange(-5, 5.5, 0.5) if q is None else as_series(q, "q")
    if not 1 <= len(given) <= MAX_COUNT or not (np.abs(given) <= MAX_Q).all():
        raise ValueError(f"q must hold 1 to {MAX_COUNT} numbers between -{MAX_Q} and {MAX_Q}")
    return _moments(tuple(given.tolist()))


@functools.lru_cache(maxsize=16)
def _moments(q: tuple[float, ...]) -> Moments:
    given = np.array(q)
    # np.arange misses 0 and 2 by a rounding error, and 1/q would magnify the first.
    given = np.unique(np.where(np.abs(given - np.rint(given)) < 1e-9, np.rint(given) + 0.0, given))
    computed = np.union1d(given, [2.0])
    gaps = np.where(
        computed > 0,
        np.diff(np.maximum(computed, 0), prepend=0),
        np.diff(np.minimum(computed, 0), append=0),
    )
    for j in range(1, len(gaps)):  # equal gaps share one exponential
        if abs(gaps[j] - gaps[j - 1]) < 1e-14:
            gaps[j] = gaps[j - 1]
    given.flags.writeable = False  # every result shares it
    added = -1 if 2.0 in given else int(np.searchsorted(computed, 2.0))
    return Moments(given, computed, gaps, int((computed < 0).sum()), added)
