"""From Fq(n) to the surface α(q, τ) and its spread over q (Castiglioni et al., Complexity 2018:4801924)."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Q = np.arange(-10, 11) / 2
SECONDS = np.geomspace(8.0, 512.0, 256)
FEWEST_SIZES = 3

_SMALLEST_BLOCK = 6
_SIZES_PER_DECADE = 13
_LOW_Q, _LOW_Q_FROM_SECONDS = -3.0, 10.0


@dataclass(frozen=True, eq=False, repr=False)
class MultiscaleResult(Result):
    """The local slopes α(q, τ), and their spread over q at each time scale."""

    q: Floats
    seconds: Floats  # those of 256 points from 8 to 512 s that lie within the block sizes computed
    alpha: Floats  # seconds by q; NaN below 10 s for q <= -3
    alpha_sd: Floats  # by seconds: the standard deviation over q; NaN below 10 s
    mf_index: Floats  # alpha_sd over the range of q
    scales: Integers  # block sizes, in samples
    fq: Floats  # scales by q; NaN at a size with too few usable blocks

    _shown = ("seconds", "q")

    def _columns(self) -> dict[str, Any]:
        rows = len(self.q)
        return {
            "seconds": self.seconds.repeat(rows),
            "q": np.tile(self.q, len(self.seconds)),
            "alpha": self.alpha.ravel(),
            "alpha_sd": self.alpha_sd.repeat(rows),
            "mf_index": self.mf_index.repeat(rows),
        }

    def _draw(self, ax: "Axes") -> None:
        draw_by_q(ax, self.seconds, self.alpha)
        ax.set(xlabel="Time scale τ (s)", ylabel="Local slope α(q, τ)")


def draw_by_q(ax: "Axes", scales: Floats | Integers, curves: Floats) -> None:
    for column in range(0, len(Q), 5):
        ax.semilogx(scales, curves[:, column], label=f"q = {Q[column]:g}")
    ax.legend()


def block_sizes(length: int) -> Integers:
    """Whole numbers from 6 to length/4, about 13 a decade. A longer series only adds sizes."""
    count = _SIZES_PER_DECADE * math.log10(max(length, 1) / _SMALLEST_BLOCK)
    sizes = np.rint(_SMALLEST_BLOCK * 10 ** (np.arange(count) / _SIZES_PER_DECADE)).astype(np.int64)
    return sizes[4 * sizes <= length]


def longest_run(fq: Floats) -> slice:
    """The longest unbroken run of sizes that were computable."""
    edges = np.flatnonzero(np.diff(np.isfinite(fq[:, 0]), prepend=False, append=False)).reshape(-1, 2)
    return slice(*edges[np.argmax(edges[:, 1] - edges[:, 0])].tolist()) if len(edges) else slice(0, 0)


def surface(scales: Integers, fq: Floats, mean_interval: float) -> MultiscaleResult:
    if not isinstance(mean_interval, numbers.Real) or not 0 < float(mean_interval) < math.inf:
        raise ValueError(f"mean_interval must be a positive number of seconds, not {mean_interval!r}")
    run = longest_run(fq)
    sizes = scales[run]
    seconds, alpha = SECONDS[:0], np.empty((0, len(Q)))
    if len(sizes) >= FEWEST_SIZES:
        samples = SECONDS / mean_interval
        inside = (samples >= sizes[0] * (1 - 1e-12)) & (samples <= sizes[-1] * (1 + 1e-12))
        seconds = SECONDS[inside]
        alpha = _slope_spline(tuple(sizes.tolist()))(np.log(samples[inside])) @ np.log(fq[run])
        alpha[np.ix_(seconds < _LOW_Q_FROM_SECONDS, Q <= _LOW_Q)] = np.nan
    alpha_sd = alpha.std(axis=1)
    return MultiscaleResult(Q.copy(), seconds, alpha, alpha_sd, alpha_sd / (Q[-1] - Q[0]), scales, fq)


@lru_cache(maxsize=64)
def _slope_spline(sizes: tuple[int, ...]) -> Callable[[Floats], Floats]:
    """At any ln n, the weights that turn ln Fq at these sizes into the local slope."""
    from scipy.interpolate import CubicSpline

    nodes = np.log(sizes)
    weights = np.zeros((len(nodes), len(nodes)))
    for i, node in enumerate(nodes):
        # Five points inside and three at the ends, where they lie: small whole numbers are unevenly spaced.
        half = 2 if 2 <= i < len(nodes) - 2 else 1
        middle = min(max(i, 1), len(nodes) - 2)
        near = slice(middle - half, middle + half + 1)
        weights[i, near] = np.linalg.inv(np.vander(nodes[near] - node, increasing=True))[1]
    return CubicSpline(nodes, weights)
