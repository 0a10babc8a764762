"""Overviews: the true range of an index, or of a channel's samples, in each bin of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from streams.messages import Floats
from streams.store import coding, pending
from streams.store.chunks import Chunk
from streams.store.coding import Integers
from streams.store.reading_table import ReadingTable
from streams.vocabulary import STATES

# Seconds in a bin of each stored level; level 0 is the readings or samples themselves.
WIDTHS = (0.0, 16.0, 256.0, 4096.0)
_NARROWEST = 2.0**-12
_DROPPED_BITS = 32  # of 52: a figure is right to 5e-7 of its value
_DROPPED_OF_ERRORS = 45
_OK, _INVALID = STATES.index("ok"), STATES.index("invalid")
_LOW, _DOUBTFUL_LOW, _HIGH, _DOUBTFUL_HIGH, _MEAN, _ERROR, _COUNT = _FIGURES = range(7)


class _PackedOverview(msgspec.Struct, array_like=True, gc=False):
    size: int
    names: list[str]
    dropped: list[int]
    bins: bytes
    values: bytes


_decode = msgspec.msgpack.Decoder(_PackedOverview).decode


@dataclass(frozen=True, eq=False)
class Overview:
    """Bins that begin at whole multiples of `width`, in order of time; empty ones are left out.

    `low`, `high`, `mean` and `errors` are of the readings that were ok, and the doubtful range is of the
    others. Samples have the one name "value", and count as ok or, if missing, as invalid. NaN is none.
    """

    width: float  # seconds
    t: Floats  # where each bin begins
    first: Floats  # the time of its earliest reading
    last: Floats
    states: Floats  # bins by STATES: how many readings were in each state
    names: list[str]
    figures: Floats  # kinds of figure by names by bins

    @property
    def low(self) -> dict[str, Floats]:
        return self._by_name(_LOW)

    @property
    def high(self) -> dict[str, Floats]:
        return self._by_name(_HIGH)

    @property
    def mean(self) -> dict[str, Floats]:
        return self._by_name(_MEAN)

    @property
    def errors(self) -> dict[str, Floats]:
        """The mean standard error."""
        return self._by_name(_ERROR)

    @property
    def doubtful_low(self) -> dict[str, Floats]:
        return self._by_name(_DOUBTFUL_LOW)

    @property
    def doubtful_high(self) -> dict[str, Floats]:
        return self._by_name(_DOUBTFUL_HIGH)

    def between(self, low: float, high: float) -> "Overview":
        """The bins that begin from `low` and before `high`."""
        part = slice(*self.t.searchsorted([low, high]))
        times = self.t[part], self.first[part], self.last[part]
        return Overview(self.width, *times, self.states[part], self.names, self.figures[..., part])

    def pack(self) -> bytes:
        rows = np.vstack([self.first - self.t, self.last - self.t, self.states.T, *self.figures])
        dropped = [_DROPPED_BITS] * (2 + len(STATES))
        dropped += [
            _DROPPED_OF_ERRORS if figure == _ERROR else _DROPPED_BITS
            for figure in _FIGURES
            for _ in self.names
        ]
        bins = coding.pack_integers((self.t / self.width).astype(np.int64), order=1)
        values = coding.pack_rounded(rows, dropped)
        return pending.encode(_PackedOverview(len(self.t), self.names, dropped, bins, values))

    @classmethod
    def unpack(cls, width: float, data: bytes) -> "Overview":
        packed = _decode(data)
        t = coding.unpack_integers(packed.bins, packed.size).astype(np.float64) * width
        rows = coding.unpack_rounded(packed.values, packed.dropped, packed.size)
        figures = rows[2 + len(STATES) :].reshape(len(_FIGURES), len(packed.names), packed.size)
        return cls(width, t, t + rows[0], t + rows[1], rows[2 : 2 + len(STATES)].T, packed.names, figures)

    def _by_name(self, figure: int) -> dict[str, Floats]:
        return dict(zip(self.names, self.figures[figure], strict=True))


def width_for(low: float, high: float, points: int) -> float:
    """The narrowest power of two that covers the span in at most `points` bins, or two."""
    return 2.0 ** math.ceil(math.log2(max((high - low) / max(points - 1, 1), _NARROWEST)))


def of_readings(table: ReadingTable, width: float) -> Overview:
    indices, errors, states = table.indices, table.errors, table.states
    values = np.array(list(indices.values())).reshape(len(indices), len(table))
    values[~np.isfinite(values)] = np.nan
    ok = states == _OK
    figures = np.empty((len(_FIGURES), *values.shape))
    figures[[_LOW, _HIGH, _MEAN]] = np.where(ok, values, np.nan)
    figures[[_DOUBTFUL_LOW, _DOUBTFUL_HIGH]] = np.where(ok, np.nan, values)
    figures[_COUNT] = ok & ~np.isnan(values)
    for place, name in enumerate(indices):
        figures[_ERROR, place] = errors.get(name, np.nan)
    each = Overview(0.0, table.t, table.t, table.t, np.eye(len(STATES))[states], list(indices), figures)
    return merged([each], width)


def of_samples(chunk: Chunk, width: float) -> Overview:
    times, values = chunk.sample_times(), chunk.values
    starts = _starts(bins := np.floor(times / width))
    sizes = np.diff(starts, append=len(values))
    counts, zeroed = sizes, values
    if not (present := np.isfinite(values)).all():
        counts = np.add.reduceat(present, starts, dtype=np.int64)
        values, zeroed = np.where(present, values, np.nan), np.where(present, values, 0.0)
    figures = np.full((len(_FIGURES), 1, len(starts)), np.nan)
    figures[_LOW], figures[_HIGH] = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    with np.errstate(all="ignore"):
        figures[_COUNT], figures[_MEAN] = counts, np.add.reduceat(zeroed, starts) / counts
    states = np.zeros((len(starts), len(STATES)))
    states[:, _OK], states[:, _INVALID] = counts, sizes - counts
    first, last = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
    runs = Overview(width, bins[starts] * width, first, last, states, ["value"], figures)
    return runs if (runs.t[1:] > runs.t[:-1]).all() else merged([runs], width)  # jitter repeats a bin


def merged(parts: Sequence[Overview], width: float) -> Overview:
    """One overview of all the parts, which may overlap. `width` is a multiple of each one's."""
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    size = sum(len(part.t) for part in parts)
    figures = np.full((len(_FIGURES), len(names), size), np.nan)
    if not size:
        none = np.empty(0)
        return Overview(width, none, none, none, np.empty((0, len(STATES))), names, figures)
    start = 0
    for part in parts:
        rows = slice(None) if part.names == names else [names.index(name) for name in part.names]
        figures[:, rows, start : (start := start + len(part.t))] = part.figures
    t, first, last, states = (
        np.concatenate([getattr(part, field) for part in parts]) for field in ("t", "first", "last", "states")
    )
    bins = np.floor(t / width)
    if (bins[1:] < bins[:-1]).any():
        order = bins.argsort(kind="stable")
        bins, first, last, states, figures = (
            bins[order],
            first[order],
            last[order],
            states[order],
            figures[..., order],
        )
    starts = _starts(bins)
    means = figures[_MEAN:_COUNT]
    weights = np.where(np.isfinite(means), figures[_COUNT], 0.0)
    totals = np.add.reduceat(weights, starts, axis=-1)
    with np.errstate(all="ignore"):
        means = np.add.reduceat(np.where(weights > 0, means * weights, 0.0), starts, axis=-1) / totals
    lows = np.fmin.reduceat(figures[:_HIGH], starts, axis=-1)
    highs = np.fmax.reduceat(figures[_HIGH:_MEAN], starts, axis=-1)
    return Overview(
        width,
        bins[starts] * width,
        np.minimum.reduceat(first, starts),
        np.maximum.reduceat(last, starts),
        np.add.reduceat(states, starts),
        names,
        np.concatenate([lows, highs, means, totals[:1]]),
    )


def _starts(bins: Floats) -> Integers:
    return np.concatenate([[0], np.flatnonzero(bins[1:] != bins[:-1]) + 1])
