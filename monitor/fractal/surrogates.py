"""Series that share some properties with a signal and lack the rest, to tell where its multifractality lies.

Missing samples stay missing, in the same places. The use is that of De Santis et al., Algorithms 15(8):259.
"""

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series


def shuffled(x: ArrayLike, seed: int | np.random.Generator = 0) -> Floats:
    """The same values in random order: their distribution stays, and h(2) becomes 0.5.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    seed : a whole number or a NumPy generator

    Returns
    -------
    An array as long as `x`. Missing samples stay missing, in the same places.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import fracmon
    >>> sorted(fracmon.shuffled([3, 1, 2], seed=1).tolist())
    [1.0, 2.0, 3.0]
    """
    series = as_series(x)
    present = np.isfinite(series)
    surrogate = np.full(len(series), np.nan)
    surrogate[present] = np.random.default_rng(seed).permutation(series[present])
    return surrogate


def phase_randomised(x: ArrayLike, seed: int | np.random.Generator = 0) -> Floats:
    """The same Fourier amplitudes with random phases: the mean and h(2) stay, and the values become Gaussian.

    The samples that are present are transformed end to end, so nothing is filled in.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    seed : a whole number or a NumPy generator

    Returns
    -------
    An array as long as `x`. Missing samples stay missing, in the same places.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> x = np.arange(8.0)
    >>> np.allclose(abs(np.fft.rfft(fracmon.phase_randomised(x))), abs(np.fft.rfft(x)))
    True
    """
    series = as_series(x)
    present = np.isfinite(series)
    count = int(present.sum())
    surrogate = np.full(len(series), np.nan)
    if count:
        mean = series[present].mean()
        spectrum = np.fft.rfft(series[present] - mean)
        free = spectrum[1 : (count + 1) // 2]  # the mean and the Nyquist term must stay real
        free *= np.exp(2j * np.pi * np.random.default_rng(seed).random(len(free)))
        surrogate[present] = mean + np.fft.irfft(spectrum, count)
    return surrogate
