"""The Katz, corrected Katz and Higuchi dimensions over a sliding window."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import as_series
from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.resolution import checked_steps
from monitor.fractal.result import Result
from monitor.fractal.standing import State, explain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_STEPS = np.empty((1, 0))


@dataclass(frozen=True, repr=False)
class DimensionsResult(Result):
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

    _shown = (*DimensionsBank.index_names, "state", "reason")

    def _columns(self) -> dict[str, Any]:
        names = DimensionsBank.index_names
        values, errors = ([getattr(self, name + suffix) for name in names] for suffix in ("", "_se"))
        return {"index": names, "value": values, "error": errors}

    def _draw(self, ax: "Axes") -> None:
        columns = self._columns()
        ax.errorbar(["Katz", "Corrected Katz", "Higuchi"], columns["value"], columns["error"], fmt="o")
        ax.set(xlim=(-0.5, 2.5), ylabel="Fractal dimension ± standard error")


class SlidingDimensions:
    """`katz`, `corrected_katz` and `higuchi` of the last `window` samples, at each multiple of `hop`.

    Above 96 points, the corrected dimension uses the blocks of 48 on the stream's own grid that lie wholly in
    the window. Results begin at 256 points, or at a full window if that is shorter.

    Parameters
    ----------
    window : samples in a window
    hop : samples from one result to the next
    kmax : the longest lag of Higuchi's dimension
    start : the stream position of the first sample pushed

    Returns
    -------
    An estimator. Its `push(values)` takes the next samples and returns a list of the `DimensionsResult`s now
    due: `katz`, `katz_corrected` and `higuchi`, their standard errors (`katz_se` and so on; from about 250
    points), and `state` with its `reason`.

    Source
    ------
    Castiglioni, Di Rienzo, Parati and Faini, "Fractal dimension of mean arterial pressure and heart-rate time
    series from ambulatory blood pressure monitoring devices". Higuchi, Physica D, 1988.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> walk = np.cumsum(np.random.default_rng(0).standard_normal(5000))
    >>> last = fracmon.SlidingDimensions(window=2500, hop=125).push(walk)[-1]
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
