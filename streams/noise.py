"""Exact fractional Gaussian noise, which both the simulators and the monofractal reference need."""

from functools import lru_cache

import numpy as np

from streams.messages import Floats


def fgn(n: int, hurst: float, seed: int | np.random.Generator = 0) -> Floats:
    """Exact fractional Gaussian noise: a monofractal whose h(q) is `hurst` at every q.

    Parameters
    ----------
    n : The number of points.
    hurst : Between 0 and 1. At 0.5 the noise is white; above, it is persistent.
    seed : A whole number or a NumPy generator. The same seed gives the same series.

    Returns
    -------
    The series, from a process with zero mean and unit variance.

    Source
    ------
    Circulant embedding, the method of Davies and Harte.

    Examples
    --------
    >>> import fracmon
    >>> round(fracmon.mfdfa(fracmon.fgn(20_000, 0.8)).hurst, 1)
    0.8
    """
    if not isinstance(n, int | np.integer) or n < 0:
        raise ValueError(f"n must be a whole number of points, not {n!r}")
    if not 0 < hurst < 1:
        raise ValueError(f"hurst must lie between 0 and 1, not {hurst}")
    size = 1 << max(n - 1, 1).bit_length()
    white = np.random.default_rng(seed).standard_normal(2 * size)
    return np.fft.irfft(np.fft.rfft(white) * _gain(size, hurst))[:n]


@lru_cache(maxsize=4)
def _gain(size: int, hurst: float) -> Floats:
    lag = np.arange(size + 1.0)
    power = 2 * hurst
    covariance = 0.5 * ((lag + 1) ** power - 2 * lag**power + np.abs(lag - 1) ** power)
    eigenvalues = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    return np.sqrt(np.maximum(eigenvalues, 0.0))
