"""MFDFA over a sliding window, at a cost that depends on the new samples and not on the window."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series, number_between, whole_number
from monitor.fractal.mfdfa import sliding_kernel as kernel
from monitor.fractal.mfdfa.power_sums import LOG_FQ, SUMS
from monitor.fractal.mfdfa.segments import fill_basis
from monitor.fractal.mfdfa.settings import checked_moments, checked_order, checked_scales
from monitor.fractal.mfdfa.spectrum import CURVES, SUMMARY, MFDFAResult, as_result
from monitor.fractal.resolution import ResolutionTracker, checked_resolution, checked_steps
from monitor.fractal.standing import FIRST_READING, readings_due

MAX_BYTES = 512 * 2**20
_READINGS_AT_ONCE = 1024  # bounds what a long push holds beside its results


class SlidingMFDFA:
    """The spectrum of the last `window` samples, each time the stream passes a multiple of `hop`.

    The formulas, `scales`, `q`, `order` and `resolution` are those of `mfdfa`, but the segments lie on the
    stream's own grid: at scale s, segment k starts at k·max(1, floor(s·(1 - overlap))), and a window uses
    those wholly inside it. From 256 points on, a window that is still filling gives "warming" results on the
    scales up to a fifth of what it holds. `start` is the stream position of the first sample pushed.

    Making one checks the settings and compiles nothing; the first `push` compiles.

    >>> sliding = SlidingMFDFA(window=4000, hop=1000)
    >>> results = sliding.push(np.random.default_rng(0).standard_normal(5000))
    >>> [(result.end, result.state) for result in results[2:]]
    [(3000, 'warming'), (4000, 'ok'), (5000, 'ok')]
    """

    def __init__(
        self,
        window: int,
        hop: int,
        scales: ArrayLike | None = None,
        q: ArrayLike | None = None,
        order: int = 2,
        overlap: float = 0.5,
        resolution: float | None = None,
        *,
        start: int = 0,
    ) -> None:
        self.window = whole_number(window, "window", 1)
        self.hop = whole_number(hop, "hop", 1)
        self.order = checked_order(order)
        self.scales = checked_scales(scales, self.window, self.order)
        self.scales.flags.writeable = False  # every result shares it
        self._moments = checked_moments(q)
        self.q = self._moments.q
        if not number_between(overlap, 0, 1):
            raise ValueError(f"overlap must lie between 0 and 1, not {overlap!r}")
        given = checked_resolution(resolution)
        self._step = np.array([] if given is None else [given])
        self._start = self._position = whole_number(start, "start", 0)
        self._first_reading = self._start + min(self.window, FIRST_READING)
        self._sheet_shape = (CURVES + len(self.scales), len(self.q))
        self._no_readings = np.empty((0, *self._sheet_shape)), np.empty((0, SUMMARY))

        self._queues = self._plan_queues(float(overlap))
        self._pane_count = int(self._queues[-1, kernel.RING] + self._queues[-1, kernel.CAPACITY])
        self._buffer_length = int(self.scales[-1]) * 3 // 2 + 256
        numbers_held = self._pane_count * (SUMS + len(self._moments.computed) + 1) + 3 * self._buffer_length
        size = 8 * (numbers_held + self.order * int(self.scales.sum()))
        if size > MAX_BYTES:
            raise ValueError(
                f"window, hop, scales and q would take {size >> 20} MB (limit {MAX_BYTES >> 20} MB); "
                "shorten the window or lengthen the hop"
            )
        self._state: tuple[np.ndarray, ...] = ()

    def push(self, values: ArrayLike, steps: ArrayLike | None = None) -> list[MFDFAResult]:
        """Take the next samples (NaN or infinity for a missing one) and return the results now due.

        `steps` is the resolution at each sample, as a `ResolutionTracker` gives it, in place of `resolution`.
        """
        series = as_series(values, "values")
        count = len(series)
        if steps is not None:
            steps = checked_steps(steps, count)
        piece = _READINGS_AT_ONCE * self.hop
        if count > piece:
            pieces = [slice(first, first + piece) for first in range(0, count, piece)]
            return [
                r for part in pieces for r in self.push(series[part], None if steps is None else steps[part])
            ]
        if steps is None:
            steps = self._step
        state = self._state or self._allocate()
        due = readings_due(self._position, count, self._first_reading, self.hop)
        self._position += count
        if not due:
            kernel.advance(series, steps, *self._no_readings, *state)
            return []
        sheets, summaries = np.empty((due, *self._sheet_shape)), np.empty((due, SUMMARY))
        kernel.advance(series, steps, sheets, summaries, *state)
        results = []
        end = (self._position // self.hop - due) * self.hop
        for i, summary in enumerate(summaries.tolist()):
            end += self.hop
            filled = (end - self._start) / self.window
            # A copy, or one result that is kept would keep all of its push alive.
            sheet = sheets[i] if due == 1 else sheets[i].copy()
            results.append(as_result(self.q, self.scales, sheet, summary, filled, end))
        return results

    def _plan_queues(self, overlap: float) -> Integers:
        queues = np.zeros((len(self.scales), kernel.QUEUE_FIELDS), dtype=np.int64)
        row, basis = kernel.SCRATCH_ROWS, 0
        for queue, scale in zip(queues, self.scales.tolist(), strict=True):
            stride = max(1, math.floor(scale * (1 - overlap)))
            # One pane for each hop or each segment, and those on their way in, out, or split by the stacks.
            capacity = min(self.window // self.hop, (self.window + self.hop) // stride) + 4
            first_end = -(-self._start // stride) * stride + scale
            queue[: kernel.OLDEST] = scale, stride, basis, row + 1, capacity, first_end
            row += capacity + 1
            basis += scale * self.order
        return queues

    def _allocate(self) -> tuple[np.ndarray, ...]:
        """The arguments of the kernel that last from one push to the next."""
        moments, start = self._moments, self._start
        settings = [self.window, self.hop, self.order, moments.negatives, moments.added, self._first_reading]
        panes = np.zeros((self._pane_count, SUMS + len(moments.computed)))
        panes[kernel.SEGMENT_ROW] = 1.0
        self._state = (
            np.array([*settings, start, start, start, start], dtype=np.int64),
            np.zeros((3, self._buffer_length)),
            ResolutionTracker(None).memory,
            self._queues,
            panes,
            np.zeros(self._pane_count, dtype=np.int64),
            np.zeros((len(self.scales), LOG_FQ + 2 * len(self.q))),
            _bases(tuple(self.scales.tolist()), self.order),
            np.log(self.scales),
            moments.computed,
            moments.gaps,
        )
        return self._state


@functools.lru_cache(maxsize=16)
def _bases(scales: tuple[int, ...], order: int) -> Floats:
    """The polynomials of every scale, end to end. Channels with the same settings share them in the cache."""
    bases = np.empty(order * sum(scales))
    first = 0
    for scale in scales:
        fill_basis(bases[first:], scale, order)
        first += order * scale
    return bases
