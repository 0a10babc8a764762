"""The recent samples of one series."""

from dataclasses import dataclass, field

import numpy as np
from msgspec import structs

from streams.api.series import Trace
from streams.messages import Artefact, Floats

_KEEP_SECONDS = 35.0
_KEEP_POINTS = 1024
_KEEP_ARTEFACTS = 200


@dataclass(frozen=True, eq=False)
class Samples:
    """Times that only rise, with NaN among the values wherever the line must break."""

    t: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))
    artefacts: tuple[Artefact, ...] = ()

    def extended(self, trace: Trace) -> "Samples":
        """With the trace added; it replaces whatever was held from its start on."""
        values = np.array(trace.values, dtype=float)
        if not len(values):
            return self
        step = 1 / trace.rate if trace.rate and trace.times is None else 0.0
        times = np.array(trace.times, dtype=float) if not step else trace.t + np.arange(len(values)) * step
        kept = int(np.searchsorted(self.t, times[0] - step / 2))
        if kept and step and times[0] - self.t[kept - 1] > 1.9 * step:
            times = np.concatenate([[times[0] - step], times])
            values = np.concatenate([[np.nan], values])
        times = np.concatenate([self.t[:kept], times])
        values = np.concatenate([self.values[:kept], values])
        first = min(int(np.searchsorted(times, times[-1] - _KEEP_SECONDS)), max(0, len(times) - _KEEP_POINTS))
        artefacts = _joined(self.artefacts, trace.artefacts, 1.5 * step, float(times[first]))
        return Samples(times[first:], values[first:], artefacts)

    def between(self, start: float, end: float) -> "Samples":
        """The samples in the interval, and one beyond each end so that a line reaches the edges."""
        first, last = np.searchsorted(self.t, [start, end])
        chosen = slice(max(first - 1, 0), last + 1)
        return Samples(self.t[chosen], self.values[chosen])

    def reduced(self, step: float) -> "Samples":
        """The least and greatest value of each `step` of time. A spike survives, even beside a gap."""
        if len(self.t) < 2 or len(self.t) <= 3 * (self.t[-1] - self.t[0]) / step:
            return self
        # Columns are fixed in time, not on the screen, so that a scrolling line does not shimmer.
        starts = np.flatnonzero(np.diff(np.floor(self.t / step), prepend=-np.inf))
        low, high = np.fmin.reduceat(self.values, starts), np.fmax.reduceat(self.values, starts)
        ends = np.append(starts[1:], len(self.t)) - 1
        falling = self.values[starts] > self.values[ends]
        broken = np.logical_or.reduceat(np.isnan(self.values), starts)
        columns = np.column_stack(
            [np.where(falling, high, low), np.where(falling, low, high), np.full(len(starts), np.nan)]
        )
        wanted = np.column_stack([np.ones((len(starts), 2), dtype=bool), broken])
        return Samples(self.t[np.column_stack([starts, ends, ends])][wanted], columns[wanted])


def _joined(
    held: tuple[Artefact, ...], new: list[Artefact], slack: float, since: float
) -> tuple[Artefact, ...]:
    """A long artefact comes in pieces, one with each trace."""
    joined = [each for each in held if each.t + each.duration >= since]
    for piece in new:
        for place, each in enumerate(joined):
            end, piece_end = each.t + each.duration, piece.t + piece.duration
            if each.reason == piece.reason and piece.t <= end + slack and each.t <= piece_end + slack:
                start = min(each.t, piece.t)
                joined[place] = structs.replace(each, t=start, duration=max(end, piece_end) - start)
                break
        else:
            joined.append(piece)
    return tuple(joined[-_KEEP_ARTEFACTS:])
