"""The Katz, corrected Katz and Higuchi dimensions over a sliding window."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import as_series
from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.resolution import checked_steps
from monitor.fractal.standing import State, explain

_NO_STEPS = np.empty((1, 0))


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
    katz_se: float = math.nan  # standard errors, from this window alone
    katz_corrected_se: float = math.nan
    higuchi_se: float = math.nan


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
        self._bank = bank = DimensionsBank(1, window, hop, kmax, start=start)
        self.window, self.hop, self.kmax = bank.window, bank.hop, bank.kmax

    def push(self, values: ArrayLike, steps: ArrayLike | None = None) -> list[DimensionsResult]:
        """Take the next samples (NaN or infinity for a missing one) and return the results now due.

        `steps`, from a `ResolutionTracker`, lets interpolated samples count as flat too.
        """
        series = as_series(values, "values")
        steps = _NO_STEPS if steps is None else checked_steps(steps, len(series))[None]
        ends, table = self._bank.advance(series[None], steps)
        return list(map(_as_result, table.tolist()[0], ends))


def _as_result(summary: list[float], end: int) -> DimensionsResult:
    katz, corrected, higuchi, katz_se, corrected_se, higuchi_se, code, coverage, flat = summary
    state, reason = explain(code)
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
        "katz_se": katz_se,
        "katz_corrected_se": corrected_se,
        "higuchi_se": higuchi_se,
    }
    object.__setattr__(result, "__dict__", fields)
    return result
