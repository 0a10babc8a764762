"""Chooses readings evenly over time, while unpacking as few of them as it can."""

import math

import numpy as np
from numpy.typing import NDArray

from streams.messages import Floats, Reading
from streams.store.chunks import ReadingChunk


def plan_chunks(
    t_min: Floats, t_max: Floats, start: float, end: float, step: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The chunks whose first reading is enough, and those to unpack, for a reading every `step` or two."""
    whole = t_max - t_min > 2 * step
    whole[[t_min.argmin(), t_max.argmax()]] = True  # for the two ends of the range
    brief = np.flatnonzero(~whole & (t_min >= start) & (t_min <= end))
    _, firsts = np.unique((t_min[brief] - start) // step, return_index=True)
    return brief[firsts], np.flatnonzero(whole)


def spread_lines(chunk: ReadingChunk, step: float) -> list[bytes]:
    """Enough of a chunk's readings to have one in every `step`."""
    wanted = 2 * math.ceil((chunk.t_max - chunk.t_min) / step) + 1
    return chunk.lines()[:: max(chunk.size // wanted, 1)]


def thinned(readings: list[Reading], points: int) -> list[Reading]:
    """At most `points` readings in order of time: the earliest of each equal interval, and the last."""
    readings = sorted(readings, key=lambda reading: reading.t)
    if len(readings) <= points:
        return readings
    times = np.array([reading.t for reading in readings])
    edges = np.linspace(times[0], times[-1], points - 1, endpoint=False)
    return [readings[place] for place in np.union1d(times.searchsorted(edges), [len(readings) - 1])]
