"""Seeded series of a given length whose scaling is known from theory."""

import math

import numpy as np

from streams.messages import Floats
from streams.noise import fgn

__all__ = ["cascade", "fbm", "fgn", "pink_noise"]

Seed = int | np.random.Generator


def fbm(n: int, hurst: float, seed: Seed = 0) -> Floats:
    """Exact fractional Brownian motion: a curve whose fractal dimension is 2 - `hurst`.

    Parameters
    ----------
    n : The number of points.
    hurst : Between 0 and 1. At 0.5 it is a random walk; above, it is smoother.
    seed : A whole number or a NumPy generator. The same seed gives the same series.

    Returns
    -------
    The cumulative sum of `fgn` with the same arguments, so its steps have unit variance.

    Source
    ------
    Circulant embedding, the method of Davies and Harte.

    Examples
    --------
    >>> import fracmon
    >>> round(fracmon.higuchi(fracmon.fbm(5000, 0.3)), 1)
    1.7
    """
    return np.cumsum(fgn(n, hurst, seed))


def pink_noise(n: int, seed: Seed = 0) -> Floats:
    """Gaussian noise with power proportional to 1/f, zero mean and unit variance."""
    if n < 2:
        raise ValueError(f"pink noise needs at least 2 points, not {n}")
    # Twice the length, so that the end does not wrap round to the beginning.
    noise = _tilt(np.random.default_rng(seed).standard_normal(2 * n), -0.5)[:n]
    return (noise - noise.mean()) / noise.std()


def cascade(
    levels: int, a: float = 0.6576, b: float = 0.39, *, rescaled: bool = False, seed: Seed | None = None
) -> Floats:
    """A binomial cascade: a multifractal whose spectrum is known exactly.

    Each level splits every value into `a` and `b` times itself. The spectrum's width is |log2(a / b)|.

    Parameters
    ----------
    levels : From 1 to 26. The series has 2**levels points.
    a, b : The two weights. The defaults are those fitted to a day of diastolic pressure in the source.
    rescaled : Multiply the Fourier coefficients by f**log2(a + b), which gives zero mean and
        h(q) = 1/q - ln(a**q + b**q) / (q ln 2). The raw cascade's h(q) lies log2(a + b) above that.
    seed : With one, each split puts its two values in random order.

    Returns
    -------
    The series.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import fracmon
    >>> fracmon.cascade(2, 0.75, 0.25)
    array([0.5625, 0.1875, 0.1875, 0.0625])
    """
    if not 1 <= levels <= 26:
        raise ValueError(f"levels must lie between 1 and 26, not {levels}")
    if not (0 < a < math.inf and 0 < b < math.inf):
        raise ValueError(f"a and b must be above 0, not {a} and {b}")
    random = None if seed is None else np.random.default_rng(seed)
    values = np.ones(1)
    for _ in range(levels):
        weights = np.tile([a, b], (len(values), 1))
        if random is not None:
            weights = random.permuted(weights, axis=1)
        values = (values[:, None] * weights).ravel()
    return _tilt(values, math.log2(a + b)) if rescaled else values


def _tilt(values: Floats, power: float) -> Floats:
    coefficients = np.fft.rfft(values)
    coefficients[0] = 0
    coefficients[1:] *= np.fft.rfftfreq(len(values))[1:] ** power
    return np.fft.irfft(coefficients, len(values))
