"""The Katz, corrected Katz and Higuchi dimensions over a sliding window."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import as_series, whole_number
from monitor.fractal.dimensions import sliding_kernel as kernel
from monitor.fractal.dimensions.batch import checked_kmax
from monitor.fractal.dimensions.kernels import BLOCK, LONGEST_WHOLE, SHORTEST_WINDOW
from monitor.fractal.resolution import checked_steps
from monitor.fractal.standing import FIRST_READING, State, readings_due, standing

MAX_BYTES = 512 * 2**20
# No curve has a dimension above 2. Beyond these, estimator noise seldom explains it even at 18 points.
DEGRADED_CORRECTED_KATZ = 4.0
DEGRADED_HIGUCHI = 2.5

_NO_STEPS = np.empty(0)
_NO_READINGS = np.empty((0, kernel.SUMMARY))


@dataclass(frozen=True)
class DimensionsResult:
    """The dimensions of one window. What cannot be computed is NaN, and `state` and `reason` say why."""

    katz: float
    katz_corrected: float
    higuchi: float
    coverage: float  # share of the samples that are present
    flat: float  # share of those that are held, or begin a run of eight equal ones
    state: State
    reason: str | None
    end: int  # samples so far


class SlidingDimensions:
    """`katz`, `corrected_katz` and `higuchi` of the last `window` samples, at each multiple of `hop`.

    Above 96 points, the corrected dimension uses the blocks of 48 on the stream's own grid that lie wholly in
    the window. Results begin at 256 points, or at a full window if that is shorter. `start` is the stream
    position of the first sample pushed.

    >>> walk = np.cumsum(np.random.default_rng(0).standard_normal(5000))
    >>> last = SlidingDimensions(window=2500, hop=125).push(walk)[-1]
    >>> last.end, last.state, round(last.higuchi, 1)
    (5000, 'ok', 1.5)
    """

    def __init__(self, window: int, hop: int, kmax: int = 5, *, start: int = 0) -> None:
        self.kmax = checked_kmax(kmax)
        self.window = whole_number(window, "window", max(SHORTEST_WINDOW, 2 * self.kmax))
        self.hop = whole_number(hop, "hop", 1)
        self._start = self._position = whole_number(start, "start", 0)
        self._first_reading = self._start + min(self.window, max(FIRST_READING, 2 * self.kmax))

        # Beyond the window, there is room for what arrives in one step of the kernel and for the longest lag.
        reach = max(self.kmax, kernel.FLAT_RUN - 1)
        samples = self.window + 2 * (LONGEST_WHOLE + reach) + kernel.LARGEST_STEP
        blocks = samples // BLOCK + 2
        pane = kernel.LAG_SUMS + self.kmax * (self.kmax + 1)
        size = 8 * (2 * samples + blocks * (pane + 2))
        if size > MAX_BYTES:
            raise ValueError(
                f"window and kmax would take {size >> 20} MB (limit {MAX_BYTES >> 20} MB); "
                "make one of them smaller"
            )
        block = -(-self._start // BLOCK)
        settings = [self.window, self.hop, self.kmax, reach, self._start, self._first_reading, self._start]
        panes = np.zeros((kernel.RING + blocks, pane))
        panes[kernel.NEWER_ROW, [kernel.LOW, kernel.HIGH]] = math.inf, -math.inf
        self._state = (
            np.array([*settings, *[block] * 5, 0], dtype=np.int64),
            np.zeros((2, samples)),
            panes,
            np.zeros((2, blocks)),
            np.zeros((4, LONGEST_WHOLE)),
        )

    def push(self, values: ArrayLike, steps: ArrayLike | None = None) -> list[DimensionsResult]:
        """Take the next samples (NaN or infinity for a missing one) and return the results now due.

        `steps`, from a `ResolutionTracker`, lets interpolated samples count as flat too.
        """
        series = as_series(values, "values")
        count = len(series)
        steps = _NO_STEPS if steps is None else checked_steps(steps, count)
        due = readings_due(self._position, count, self._first_reading, self.hop)
        self._position += count
        if not due:
            kernel.advance(series, steps, _NO_READINGS, *self._state)
            return []
        summaries = np.empty((due, kernel.SUMMARY))
        kernel.advance(series, steps, summaries, *self._state)
        results = []
        end = (self._position // self.hop - due) * self.hop
        for summary in summaries.tolist():
            end += self.hop
            results.append(_as_result(summary, (end - self._start) / self.window, end))
        return results


def _as_result(summary: list[float], filled: float, end: int) -> DimensionsResult:
    katz, corrected, higuchi, coverage, flat = summary
    computable = katz == katz or higuchi == higuchi
    state, reason = standing(
        computable=computable, filled=filled, coverage=coverage, flat=flat, worst_flat=flat
    )
    if state == "invalid":
        katz = corrected = higuchi = math.nan
    elif state == "ok" and math.isnan(katz + corrected + higuchi):
        cause = "gaps leave too little" if coverage < 1 else "the signal is too regular"
        state, reason = "degraded", f"{cause} for some dimensions"
    elif state == "ok" and (corrected > DEGRADED_CORRECTED_KATZ or higuchi > DEGRADED_HIGUCHI):
        state, reason = "degraded", "the dimension is far above 2: hum, or steps too coarse for the signal"
    # A frozen dataclass's own __init__ is several times slower.
    result = object.__new__(DimensionsResult)
    fields = {
        "katz": katz,
        "katz_corrected": corrected,
        "higuchi": higuchi,
        "coverage": coverage,
        "flat": flat,
        "state": state,
        "reason": reason,
        "end": end,
    }
    object.__setattr__(result, "__dict__", fields)
    return result
