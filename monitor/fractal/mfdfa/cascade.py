"""The two-weight multiplicative cascade that best explains an h(q)."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series
from monitor.fractal.compiled import kernel
from monitor.fractal.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LN2 = math.log(2)


class _Weights(NamedTuple):
    a: float
    b: float
    a_error: float
    b_error: float


class CascadeFit(Result, _Weights):
    """The weights, a ≥ b, and their standard errors: the tuple (a, b, a_error, b_error)."""

    _shown = _Weights._fields

    def _columns(self) -> dict[str, Any]:
        return {"weight": ["a", "b"], "value": [self.a, self.b], "error": [self.a_error, self.b_error]}

    def _draw(self, ax: "Axes") -> None:
        if self.a > 0:
            q = np.linspace(-15, 15, 121)
            ax.plot(q, cascade_h(q, self.a, self.b))
        ax.set(xlabel="q", ylabel="h(q) of the fitted cascade")


def cascade_h(q: ArrayLike, a: float, b: float) -> Floats:
    """h(q) = 1/q - ln(a^q + b^q)/(q ln 2), the exponents of a cascade with weights a and b.

    >>> round(float(cascade_h([2], 0.6576, 0.39)[0]), 3)
    0.887
    """
    if not (0 < a < math.inf and 0 < b < math.inf):
        raise ValueError(f"the weights a and b must be above 0, not {a} and {b}")
    centre, spread = math.log(a * b) / 2, abs(math.log(a / b)) / 2
    return np.array([-(centre + _bend(moment, spread)) / _LN2 for moment in as_series(q, "q")])


def fit_cascade(q: ArrayLike, h: ArrayLike) -> CascadeFit:
    """The weights of the two-weight cascade whose h(q) fits best, by least squares.

    The model is h(q) = 1/q - ln(a^q + b^q)/(q ln 2). The errors are those of the regression. They measure how
    well the model fits, and understate the scatter between recordings, as neighbouring h(q) err together.

    Parameters
    ----------
    q, h : the moments and their exponents, as in the result of `mfdfa`

    Returns
    -------
    A `CascadeFit`, the tuple (a, b, a_error, b_error) with a ≥ b. Everything is NaN if h is known at fewer
    than three q. An h that does not fall with q gives a = b, with NaN errors.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022, eq. 19.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> q = np.r_[-15:0, 1:16]
    >>> h = 1 / q - np.log2(0.6576**q + 0.39**q) / q
    >>> fit = fracmon.fit_cascade(q, h)
    >>> round(fit.a, 4), round(fit.b, 4)
    (0.6576, 0.39)
    """
    moments, exponents = as_series(q, "q"), as_series(h, "h")
    if len(moments) != len(exponents):
        raise ValueError(f"q and h must be equally long, not {len(moments)} and {len(exponents)}")
    known = np.isfinite(moments) & np.isfinite(exponents)
    return CascadeFit(*_fit(moments[known], exponents[known]))


@kernel
def _bend(q: float, spread: float) -> float:
    """ln cosh(q·spread)/q. With ln a, ln b = centre ± spread, the model is -h ln 2 = centre + this."""
    size = abs(q * spread)
    if size < 1e-4:
        return q * spread * spread / 2
    return (size + math.log1p(math.expm1(-2 * size) / 2)) / q


@kernel
def _regress(q: Floats, h: Floats, spread: float) -> tuple[float, float, float, float, float]:
    """At one spread: the best centre, the squared misfit, and the sums that a Gauss-Newton step needs."""
    rests, rests_squared, slopes, slopes_squared, products = 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(len(q)):
        rest = -(h[j] - h[0]) * _LN2 - _bend(q[j], spread)
        slope = math.tanh(q[j] * spread)
        rests += rest
        rests_squared += rest * rest
        slopes += slope
        slopes_squared += slope * slope
        products += rest * slope
    n = len(q)
    misfit = abs(rests_squared - rests * rests / n)
    curvature = slopes_squared - slopes * slopes / n
    return rests / n - h[0] * _LN2, misfit, products - rests * slopes / n, curvature, slopes / n


@kernel
def _fit(q: Floats, h: Floats) -> tuple[float, float, float, float]:
    n = len(q)
    if n < 3:
        return math.nan, math.nan, math.nan, math.nan
    # The misfit falls with the spread until the best one. Gauss-Newton steps find it, kept within a bracket.
    low, high, spread = 0.0, 16.0, 1e-6
    centre, misfit, descent, curvature, mean_slope = _regress(q, h, spread)
    if not curvature > 0:
        return math.nan, math.nan, math.nan, math.nan
    if descent <= 0:
        return math.exp(centre), math.exp(centre), math.nan, math.nan
    spread = 0.25
    for _ in range(100):
        centre, misfit, descent, curvature, mean_slope = _regress(q, h, spread)
        low, high = (spread, high) if descent > 0 else (low, spread)
        step = descent / curvature
        if abs(step) < 1e-12:
            break
        spread = spread + step if low < spread + step < high else (low + high) / 2
    a, b, noise = math.exp(centre + spread), math.exp(centre - spread), misfit / (n - 2)
    a_error = a * math.sqrt(noise * (1 / n + (1 - mean_slope) ** 2 / curvature))
    b_error = b * math.sqrt(noise * (1 / n + (1 + mean_slope) ** 2 / curvature))
    return a, b, a_error, b_error
