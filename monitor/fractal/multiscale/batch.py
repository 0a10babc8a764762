"""Multifractal, multiscale DFA of a whole series (Castiglioni et al., Complexity 2018:4801924)."""

from numpy.typing import ArrayLike

from monitor.fractal.arrays import as_series
from monitor.fractal.multiscale.sliding import SHORTEST, SlidingMultiscale
from monitor.fractal.multiscale.surface import MultiscaleResult, longest_run
from monitor.fractal.resolution import whole_series_steps


def multiscale_dfa(
    x: ArrayLike, mean_interval: float = 1.0, *, steps: ArrayLike | None = None
) -> MultiscaleResult:
    """The local slopes α(q, τ) = d ln Fq / d ln n at τ = n · `mean_interval` seconds, from 8 to 512 s.

    Fq(n) comes from linear fits to every block of n points, for n from 6 to len(x)/4 and q from -5 to 5.
    Blocks that touch a NaN are left out, and so are flat ones. ValueError says why a series cannot be
    analysed.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    mean_interval : seconds from one sample or beat to the next
    steps : the resolution at each sample; for a filtered series, that of the raw one. By default it is
        inferred

    Returns
    -------
    A `MultiscaleResult`: `alpha` by `seconds` and `q`, and its spread over q as `alpha_sd` and `mf_index`.
    `.to_frame()` has a row for each time scale and q, and `.plot()` draws α against the time scale.

    Source
    ------
    Castiglioni et al., Complexity 2018:4801924.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> walk = np.random.default_rng(0).standard_normal(8400).cumsum()
    >>> round(float(np.nanmedian(fracmon.multiscale_dfa(walk, mean_interval=0.8).alpha)), 1)
    1.5
    """
    series = as_series(x)
    if len(series) < SHORTEST:
        raise ValueError(f"too few points: multiscale DFA needs {SHORTEST}, not {len(series)}")
    steps = whole_series_steps(series, None) if steps is None else steps
    (whole,) = SlidingMultiscale(len(series), len(series)).push(series, steps)
    if whole.state == "invalid":
        raise ValueError(whole.reason)
    result = whole.surface(mean_interval)
    if len(result.seconds) == 0:
        spans = whole.scales[longest_run(whole.fq)] * mean_interval
        raise ValueError(
            f"the usable blocks span {spans[0]:.3g} to {spans[-1]:.3g} s, outside the method's 8 to 512 s "
            f"(the mean interval is {mean_interval:.3g} s)"
        )
    return result
