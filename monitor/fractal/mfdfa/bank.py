"""Sliding MFDFA of several channels in lockstep, with no Python work for each channel or reading."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal import lanes
from monitor.fractal.arrays import Floats, Integers, number_between, whole_number
from monitor.fractal.bank import Bank, Readings, check_size, ends_due
from monitor.fractal.mfdfa import fitting
from monitor.fractal.mfdfa import sliding_kernel as kernel
from monitor.fractal.mfdfa.fitting import STRETCHES, SUMMARY
from monitor.fractal.mfdfa.power_sums import SUMS
from monitor.fractal.mfdfa.segments import fill_basis
from monitor.fractal.mfdfa.settings import checked_moments, checked_order, checked_scales
from monitor.fractal.mfdfa.spectrum import MFDFAResult, as_result
from monitor.fractal.resolution import ResolutionBank
from monitor.fractal.standing import FIRST_READING


class MFDFAReadings(Readings):
    def __init__(self, ends: Integers, table: Floats, h: Floats) -> None:
        super().__init__(ends, table, fitting.INDICES, len(fitting.QUALITY_NAMES))
        self.scales = table[:, :, fitting.SMALLEST :].astype(np.int64)  # the ends of the fit; 0 if none
        self.h = h  # channels by readings by q; of no readings unless curves were asked for


class MFDFABank(Bank):
    """A `SlidingMFDFA` for each of several channels. Making one compiles nothing."""

    index_names = fitting.INDEX_NAMES
    quality_names = fitting.QUALITY_NAMES
    per_channel = (
        "_buffers",
        "_trackers",
        "_steady_from",
        "_logs",
        "_stretches",
        "_bodies",
        "_tails",
        "_curves",
        "_spreads",
    )

    def __init__(
        self,
        channels: int,
        window: int,
        hop: int,
        scales: ArrayLike | None = None,
        q: ArrayLike | None = None,
        order: int = 2,
        overlap: float = 0.5,
        *,
        start: int = 0,
    ) -> None:
        channels = whole_number(channels, "channels", 1)
        self.window = whole_number(window, "window", 1)
        self.hop = whole_number(hop, "hop", 1)
        self.order = checked_order(order)
        self.scales = checked_scales(scales, self.window, self.order)
        self.scales.flags.writeable = False  # every result shares it
        self._moments = moments = checked_moments(q)
        self.q = moments.q
        if not number_between(overlap, 0, 1):
            raise ValueError(f"overlap must lie between 0 and 1, not {overlap!r}")
        self._start = self._position = start = whole_number(start, "start", 0)
        self._first_reading = -(-(start + min(self.window, FIRST_READING)) // self.hop) * self.hop

        self._plan, logs, tails = self._make_plan(float(overlap))
        count, longest, width = len(self.scales), int(self.scales[-1]), SUMS + moments.table.shape[1]
        room = 2 * longest + 256
        numbers = 2 * room + logs + (tails + count * (STRETCHES + 2)) * width
        check_size(
            numbers + self.order * int(self.scales.sum()), "window, scales and q", "shorten the window"
        )
        self._fit = fit = fitting.fit_settings(self.scales, self.window, moments, sliding=True)
        settings = [self.window, self.hop, self.order, fit.asked, fit.hurst_column, fit.event_column]
        self._stream = np.array([*settings, start, start, start, self._first_reading, -STRETCHES, 0])
        self._bases: Floats | None = None  # made at the first push, since that compiles
        self._profile, self._scratch = np.empty(longest), fitting.fit_scratch(count, moments)
        self._sheet_shape = fitting.CURVES + count, width - SUMS

        self._buffers = np.zeros((channels, 2, room))  # samples, and their steps
        self._trackers = ResolutionBank(channels).memory
        self._steady_from = np.full(channels, start)
        self._logs = np.zeros((channels, logs))
        self._stretches = lanes.zeros(channels, count, STRETCHES, width)
        self._bodies, self._curves = lanes.zeros(2, channels, count, width)
        self._tails = lanes.zeros(channels, tails, width)
        self._spreads = np.zeros((channels, fitting.SPREAD))

    def push(self, values: Floats, steps: Floats | None = None, *, curves: bool = False) -> MFDFAReadings:
        """Take the next samples and their resolution, as channels by samples; return the readings now due.

        Without `steps` the resolution is inferred. With `curves` the readings hold h(q) too.
        """
        values = self._checked(values, "values")
        steps = (
            np.empty((len(values), 0)) if steps is None else self._checked(steps, "steps", values.shape[1])
        )
        ends, table, sheets = self.advance(values, steps, curves)
        h = sheets[:, :, fitting.H, : len(self.q)]
        return MFDFAReadings(np.arange(ends.start, ends.stop, ends.step), table, h)

    def advance(self, values: Floats, steps: Floats, curves: bool) -> tuple[range, Floats, Floats]:
        """`push` for arrays that are already checked: the ends, summaries and sheets."""
        if self._bases is None:
            self._bases = _bases(tuple(self.scales.tolist()), self.order)
        channels, count = values.shape
        ends = ends_due(self._position, count, self._first_reading, self.hop)
        table = np.empty((channels, len(ends), SUMMARY))
        sheets = np.empty((channels, len(ends) if curves else 0, *self._sheet_shape))
        kernel.advance(
            values,
            steps,
            table,
            sheets,
            self._stream,
            self._plan,
            self._fit.log_scales,
            self._moments.table,
            self._moments.level_step,
            self._bases,
            self._profile,
            self._scratch,
            self._buffers,
            self._trackers,
            self._steady_from,
            self._logs,
            self._stretches,
            self._bodies,
            self._tails,
            self._curves,
            self._spreads,
        )
        self._position += count
        return ends, table, sheets

    def latest(self, channel: int) -> MFDFAResult | None:
        """A channel's latest reading with all its curves, or None before the first."""
        if self._position < self._first_reading:
            return None
        end, tried = self._position // self.hop * self.hop, int(self._stream[kernel.TRIED])
        curves, filled = self._curves[channel], (end - self._start) / self.window
        sheet, summary, scratch = np.empty(self._sheet_shape), np.empty(SUMMARY), np.zeros_like(self._scratch)
        fitting.fit_spectrum(curves, self._spreads[channel], tried, filled, self._fit, scratch, summary)
        fitting.write_sheet(curves, tried, summary, self._fit, scratch, sheet)
        return as_result(self.q, self.scales, sheet, summary.tolist(), end)

    def _make_plan(self, overlap: float) -> tuple[Integers, int, int]:
        """The kernel's plan, and how many values of ln F and rows of tail sums a channel needs."""
        plan = np.zeros((kernel.PLAN_ROWS, len(self.scales)), dtype=np.int64)
        basis = logs = tails = 0
        for k, scale in enumerate(self.scales.tolist()):
            stride = max(1, math.floor(scale * (1 - overlap)))
            mask = 2 ** (self.window // stride + 1).bit_length() - 1
            plan[: kernel.MEASURE, k] = scale, stride, basis, logs, mask, tails
            basis += scale * self.order
            logs += mask + 1
            tails += ((self.window // STRETCHES + 1) // stride + 1) // kernel.TAIL_STEP + 1
        return plan, logs, tails


@functools.lru_cache(maxsize=16)
def _bases(scales: tuple[int, ...], order: int) -> Floats:
    """The polynomials of every scale, end to end. Banks with the same settings share them in the cache."""
    bases = np.empty(order * sum(scales))
    first = 0
    for scale in scales:
        fill_basis(bases[first:], scale, order)
        first += order * scale
    return bases
