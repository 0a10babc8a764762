"""The sliding dimensions of several channels in lockstep, with no Python work for each channel or reading."""

import numpy as np

from monitor.fractal.arrays import Floats, whole_number
from monitor.fractal.bank import Bank, Readings, check_size, ends_due
from monitor.fractal.dimensions import errors
from monitor.fractal.dimensions import sliding_kernel as kernel
from monitor.fractal.dimensions.batch import checked_kmax
from monitor.fractal.dimensions.kernels import BLOCK, LONGEST_WHOLE, SHORTEST_WINDOW
from monitor.fractal.standing import FIRST_READING


class DimensionsBank(Bank):
    """A `SlidingDimensions` for each of several channels. Making one compiles nothing."""

    index_names = ("katz", "katz_corrected", "higuchi")
    quality_names = ("coverage", "flat")
    per_channel = ("_streams", "_buffers", "_panes", "_records", "_ranked", "_variances")

    def __init__(self, channels: int, window: int, hop: int, kmax: int = 5, *, start: int = 0) -> None:
        channels = whole_number(channels, "channels", 1)
        self.kmax = checked_kmax(kmax)
        self.window = whole_number(window, "window", max(SHORTEST_WINDOW, 2 * self.kmax))
        self.hop = whole_number(hop, "hop", 1)
        self._position = start = whole_number(start, "start", 0)
        self._first_reading = start + min(self.window, max(FIRST_READING, 2 * self.kmax))

        # Beyond the window, there is room for what arrives in one step of the kernel and for the longest lag.
        reach = max(self.kmax, kernel.FLAT_RUN - 1)
        samples = self.window + 2 * (LONGEST_WHOLE + reach) + kernel.LARGEST_STEP
        blocks = samples // BLOCK + 2
        pane, record = kernel.LAG_SUMS + self.kmax * (self.kmax + 1), errors.MOVES + 2 * self.kmax
        check_size(2 * samples + blocks * (pane + record + 1), "window and kmax", "make one of them smaller")
        stream = np.zeros(kernel.STREAM_FIELDS, dtype=np.int64)
        stream[: kernel.OLDEST] = (
            self.window,
            self.hop,
            self.kmax,
            reach,
            start,
            self._first_reading,
            start,
            -1,
        )
        self._streams = np.tile(stream, (channels, 1))
        self._buffers = np.zeros((channels, 2, samples))
        self._panes = np.zeros((channels, kernel.RING + blocks, pane))
        self._records = np.zeros((channels, blocks, record))
        self._ranked = np.zeros((channels, blocks))
        self._variances = np.zeros((channels, 2))
        self._scratch = np.zeros((4, LONGEST_WHOLE)), np.zeros((2 * errors.STRETCHES + 2, record))

    def push(self, values: Floats, steps: Floats | None = None) -> Readings:
        """Take the next samples and their resolution, as channels by samples; return the readings now due."""
        values = self._checked(values, "values")
        steps = (
            np.empty((len(values), 0)) if steps is None else self._checked(steps, "steps", values.shape[1])
        )
        ends, table = self.advance(values, steps)
        return Readings(
            np.arange(ends.start, ends.stop, ends.step), table, kernel.INDICES, len(self.quality_names)
        )

    def advance(self, values: Floats, steps: Floats) -> tuple[range, Floats]:
        """`push` for arrays that are already checked: the ends and the summaries."""
        channels, count = values.shape
        ends = ends_due(self._position, count, self._first_reading, self.hop)
        table = np.empty((channels, len(ends), kernel.SUMMARY))
        state = self._streams, self._buffers, self._panes, self._records, self._ranked, self._variances
        kernel.advance(values, steps, table, *state, *self._scratch)
        self._position += count
        return ends, table
