"""Seeded series of a given length whose scaling is known from theory."""

import math

import numpy as np

from streams.messages import Floats
from streams.noise import fgn

__all__ = ["binomial_cascade", "fbm", "fgn", "pink_noise"]

Seed = int | np.random.Generator


def fbm(n: int, hurst: float, seed: Seed = 0) -> Floats:
    """Exact fractional Brownian motion with steps of unit variance; its fractal dimension is 2 - hurst."""
    return np.cumsum(fgn(n, hurst, seed))


def pink_noise(n: int, seed: Seed = 0) -> Floats:
    """Gaussian noise with power proportional to 1/f, zero mean and unit variance."""
    if n < 2:
        raise ValueError(f"pink noise needs at least 2 points, not {n}")
    # Twice the length, so that the end does not wrap round to the beginning.
    noise = _tilt(np.random.default_rng(seed).standard_normal(2 * n), -0.5)[:n]
    return (noise - noise.mean()) / noise.std()


def binomial_cascade(
    levels: int, a: float = 0.6576, b: float = 0.39, *, rescaled: bool = False, seed: Seed | None = None
) -> Floats:
    """2**levels points: each level splits every value into `a` and `b` times itself.

    With a seed, each split puts the two in random order. With `rescaled`, the Fourier coefficients are
    multiplied by f**log2(a + b), which gives h(q) = 1/q - ln(a**q + b**q) / (q ln 2) and zero mean;
    the raw cascade's h(q) lies log2(a + b) above that. The defaults are those of De Santis et al. (2022).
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
