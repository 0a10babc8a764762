"""The variogram, which shows whether a series is stationary."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, Integers, as_series
from monitor.fractal.mfdfa.settings import log_scales
from monitor.fractal.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Curve(NamedTuple):
    lags: Integers  # in samples
    g: Floats


class Variogram(Result, _Curve):
    """The pair (lags, g)."""

    _shown = ("lags",)

    def _columns(self) -> dict[str, Any]:
        return {"lag": self.lags, "g": self.g}

    def _draw(self, ax: "Axes") -> None:
        ax.loglog(self.lags, self.g)
        ax.set(xlabel="Lag k (samples)", ylabel="G(k)")


def variogram(x: ArrayLike, lags: ArrayLike | None = None) -> Variogram:
    """G(k) = Var(x[t+k] - x[t]) / Var(x[t+1] - x[t]), which levels off if the series is stationary.

    Pairs with a missing sample are left out, and G is NaN where it does not exist.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    lags : in samples; by default up to 60, from 1 to a quarter of the length

    Returns
    -------
    A `Variogram`, the pair (lags, g), with `.to_frame()` and `.plot()`.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> walk = np.cumsum(np.random.default_rng(0).standard_normal(100_000))
    >>> fracmon.variogram(walk, [1, 4]).g.round(1).tolist()
    [1.0, 4.0]
    """
    series = as_series(x)
    if len(series) < 4:
        raise ValueError(f"a variogram needs at least 4 points, not {len(series)}")
    given = log_scales(1, len(series) // 4, 60) if lags is None else as_series(lags, "lags")
    if not ((given == np.rint(given)) & (given >= 1) & (given <= len(series) - 2)).all():
        raise ValueError(f"lags must be whole numbers from 1 to {len(series) - 2}")
    whole_lags = given.astype(np.int64)
    series = np.where(np.isfinite(series), series, np.nan)
    unit = _variance_of_changes(series, 1)
    variances = np.array([_variance_of_changes(series, lag) for lag in whole_lags])
    return Variogram(whole_lags, variances / unit if unit > 0 else np.full(len(whole_lags), np.nan))


def _variance_of_changes(series: Floats, lag: int) -> float:
    changes = series[lag:] - series[:-lag]
    changes = changes[~np.isnan(changes)]
    return float(changes.var()) if len(changes) > 1 else np.nan
