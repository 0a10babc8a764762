"""Sums of products that the compiler may vectorise, for long filters on short blocks."""

import numpy as np
from numba import njit

from streams.messages import Floats

_LANES = 16


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def dot(a: Floats, b: Floats) -> float:
    """The order of the additions depends on the length alone, so block sizes cannot change the result."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def dot_about(taps: Floats, values: Floats, middle: float) -> float:
    """Of the differences from `middle`, so that a constant passes a filter without rounding error."""
    total = 0.0
    for i in range(len(taps)):
        total += taps[i] * (values[i] - middle)
    return total


def padded(taps: Floats) -> Floats:
    """With zeros in front of each row, up to a length that leaves the vectorised sum no remainder."""
    return np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(-taps.shape[-1] % _LANES, 0)])


@njit(cache=True, nogil=True)
def join(recent: Floats, values: Floats, line: Floats) -> None:
    """Fills `line` with `recent` and then `values`. `recent` moves on to the end of it."""
    fresh, last = line[len(recent) :], line[len(values) :]
    for i in range(len(recent)):
        line[i] = recent[i]
    for i in range(len(values)):
        fresh[i] = values[i]
    for i in range(len(recent)):
        recent[i] = last[i]
