"""The scales, q and order of an MFDFA: their defaults, and the refusal of what cannot work."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series, whole_number
from monitor.fractal.lanes import padded

MAX_ORDER = 8
MAX_Q = 100
MAX_COUNT = 1000  # of scales, and of q
SEGMENTS_AT_LARGEST_SCALE = 5

# The table of moments has a column for each q asked for, then one for q = 2 if that is not among them, then
# columns of q = 0 to fill the lanes. Its rows: q; q if negative; q if positive; 1/q, or 0; whether q is 0;
# and the weights in α of the rise of τ from the q before and to the q after.
Q, NEGATIVE, POSITIVE, INVERSE, IS_ZERO, FROM_BEFORE, TO_AFTER = range(7)


@dataclass(frozen=True, eq=False)
class Moments:
    """The q asked for, and what the kernels need of them."""

    q: Floats
    table: Floats
    hurst_column: int  # that of q = 2
    level_step: float  # of ln F: a power of F within half a step of its level can be summed without overflow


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
    given.flags.writeable = False  # every result shares it
    computed = given if 2.0 in given else np.append(given, 2.0)
    table = np.zeros((TO_AFTER + 1, padded(len(computed))))
    table[Q, : len(computed)] = computed
    table[NEGATIVE], table[POSITIVE] = np.minimum(table[Q], 0), np.maximum(table[Q], 0)
    table[IS_ZERO] = table[Q] == 0
    np.divide(1, table[Q], out=table[INVERSE], where=table[Q] != 0)
    gaps, last = np.diff(given), len(given) - 1
    if last:  # three-point derivatives, and two-point ones at the ends
        left, right = gaps[:-1], gaps[1:]
        table[FROM_BEFORE, 1 : last + 1] = *(right / left / (left + right)), 1 / gaps[-1]
        table[TO_AFTER, :last] = 1 / gaps[0], *(left / right / (left + right))
    else:
        table[TO_AFTER, 0] = np.nan
    level_step = 2.0 ** np.floor(np.log2(500 / np.abs(computed).max()))
    return Moments(given, table, computed.tolist().index(2.0), float(level_step))
