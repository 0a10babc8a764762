"""Multiscale DFA over a window that slides along a stream, at maximal overlap."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series, whole_number
from monitor.fractal.multiscale import kernel
from monitor.fractal.multiscale.surface import (
    FEWEST_SIZES,
    MultiscaleResult,
    Q,
    block_sizes,
    draw_by_q,
    longest_run,
    surface,
)
from monitor.fractal.resolution import ResolutionTracker, checked_steps
from monitor.fractal.result import Result
from monitor.fractal.standing import FIRST_READING, State, standing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORTEST = 64
LONGEST = 2_000_000
_MOST_HOPS = 20_000  # in a window: each keeps about 7 kB
_ROOTS = 1 / np.where(Q == 0, 1.0, Q)


@dataclass(frozen=True, eq=False, repr=False)
class SlidingMultiscaleResult(Result):
    """Fq(n) of one window. `surface` turns it into α(q, τ)."""

    end: int  # samples so far
    state: State
    reason: str | None
    coverage: float  # share of the blocks that touch no gap, averaged over the sizes
    flat: float  # share of those that were left out as flat
    scales: Integers  # block sizes, up to a quarter of what the window holds so far
    fq: Floats  # scales by q; NaN at a size with too few usable blocks

    def surface(self, mean_interval: float = 1.0) -> MultiscaleResult:
        """α(q, τ) for samples `mean_interval` seconds apart. It has no rows if no size lies in 8 to 512 s."""
        return surface(self.scales, self.fq, mean_interval)

    _shown = ("end", "scales", "state", "reason")

    def _columns(self) -> dict[str, Any]:
        return {"scale": self.scales.repeat(len(Q)), "q": np.tile(Q, len(self.scales)), "fq": self.fq.ravel()}

    def _draw(self, ax: "Axes") -> None:
        draw_by_q(ax, self.scales, self.fq)
        ax.set(xlabel="Block size n (samples)", ylabel="Fq(n)", yscale="log")


class SlidingMultiscale:
    """Fq(n) of the last `window` samples at each multiple of `hop`, for O(1) work a sample and block size.

    The formulas are those of `multiscale_dfa`. NaN is a gap.

    Parameters
    ----------
    window : samples in a window
    hop : samples from one result to the next
    start : the stream position of the first sample pushed

    Returns
    -------
    An estimator. Its `push(values)` takes the next samples and returns a list of the results now due. Each
    has `fq`, `state` and `reason`, and its `surface(mean_interval)` gives a `MultiscaleResult`.

    Source
    ------
    Castiglioni et al., Complexity 2018:4801924.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> noise = np.random.default_rng(0).standard_normal(2048)
    >>> last = fracmon.SlidingMultiscale(window=2048, hop=512).push(noise)[-1]
    >>> last.end, last.state, round(float(np.nanmedian(last.surface(0.8).alpha)), 1)
    (2048, 'ok', 0.5)
    """

    def __init__(self, window: int, hop: int, *, start: int = 0) -> None:
        self._window = whole_number(window, "window", SHORTEST)
        self._hop = whole_number(hop, "hop", 1)
        self._start = self._position = whole_number(start, "start", 0)
        if self._window > LONGEST:
            raise ValueError(f"multiscale DFA takes at most {LONGEST:,} points, not {self._window:,}")
        if self._window > _MOST_HOPS * self._hop:
            raise ValueError(f"hop must be at least 1/{_MOST_HOPS:,} of the window, not {self._hop}")
        self._sizes = block_sizes(self._window)
        count = len(self._sizes)
        self._tracker = ResolutionTracker(None)
        self._totals = np.zeros((count, kernel.CELL))
        self._state = (
            self._sizes,
            np.full(3, np.nan),
            np.zeros((int(self._sizes.sum()), kernel.MOMENTS)),
            np.zeros((count, kernel.MOMENTS)),
            np.zeros((count, self._window // self._hop + 2, kernel.CELL)),
            np.zeros((count, kernel.CELL)),
            np.zeros(count, dtype=np.int64),
            self._totals,
        )

    def push(self, values: ArrayLike, steps: ArrayLike | None = None) -> list[SlidingMultiscaleResult]:
        """Take the next samples. `steps` is the resolution at each of them; without it, that is inferred."""
        series = as_series(values, "values")
        steps = self._tracker.push(series) if steps is None else checked_steps(steps, len(series))
        results = []
        done = 0
        while done < len(series):
            stop = min(len(series), done + self._hop - self._position % self._hop)
            place = (self._position, self._start, self._window, self._hop)
            kernel.advance(series[done:stop], steps[done:stop], *place, *self._state)
            self._position += stop - done
            done = stop
            held = min(self._position - self._start, self._window)
            if self._position % self._hop == 0 and held >= min(self._window, FIRST_READING):
                results.append(self._result(held))
        return results

    def _result(self, held: int) -> SlidingMultiscaleResult:
        scales = self._sizes[4 * self._sizes <= held]
        totals = self._totals[: len(scales)]
        used, flat = totals[:, kernel.USED], totals[:, kernel.FLAT]
        clear = used + flat
        enough = used >= scales  # fewer blocks than that overlap too much to count as two
        means = totals[enough, : len(Q)] / used[enough, None]
        fq = np.full((len(scales), len(Q)), np.nan)
        fq[enough] = np.where(Q == 0, np.exp(means * (Q == 0)), np.abs(means) ** _ROOTS)

        flat_by_size = flat[clear > 0] / clear[clear > 0]
        coverage = float(np.mean(clear / (clear + totals[:, kernel.MISSING])))
        flat_share = float(flat_by_size.mean()) if len(flat_by_size) else 0.0
        run = longest_run(fq)
        state, reason = standing(
            computable=run.stop - run.start >= FEWEST_SIZES,
            filled=held / self._window,
            coverage=coverage,
            flat=flat_share,
            worst_flat=float(flat_by_size.max(initial=0.0)),
        )
        if state == "invalid":
            fq[:] = np.nan
        return SlidingMultiscaleResult(self._position, state, reason, coverage, flat_share, scales, fq)
