"""The cleaning stages, on a whole array."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.resolution import whole_series_steps
from monitor.stages.fir import design
from monitor.stages.hampel import Hampel
from monitor.stages.samples import as_samples
from streams.errors import InputError
from streams.messages import Floats


def hampel(
    x: ArrayLike, half_width: int = 10, threshold: float = 5.0, resolution: float | None = None
) -> Floats:
    """Replace outliers with the median of the samples around them.

    A sample is an outlier if it lies more than `threshold` robust standard deviations from the median of the
    window centred on it. That deviation is 1.4826 times the median absolute deviation, and at least one step
    of the resolution, so that a steady signal of whole numbers keeps its changes.

    Parameters
    ----------
    x : The series. NaN is a missing sample, and stays one.
    half_width : Samples on each side of the one that is judged.
    threshold : In robust standard deviations.
    resolution : The smallest step between values. By default it is inferred; 0 for none.

    Returns
    -------
    The cleaned series, as long as `x` and with no delay.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022, eq. 14.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> x = fracmon.fgn(500, 0.7)
    >>> x[200] = 40
    >>> np.flatnonzero(fracmon.hampel(x, threshold=8) != x)
    array([200])
    """
    values = as_samples(x)
    stage = Hampel(operator.index(half_width), threshold)
    steps = np.concatenate([np.zeros(stage.delay), whole_series_steps(values, resolution)])
    cleaned, _ = stage.push(np.concatenate([values, np.full(stage.delay, np.nan)]), steps)
    return cleaned[stage.delay :]


def fir(
    x: ArrayLike,
    rate: float,
    pass_hz: float | tuple[float, float],
    stop_hz: float | None = None,
    *,
    transition_hz: float | None = None,
    ripple_db: float = 1.0,
    attenuation_db: float = 60.0,
) -> Floats:
    """Low-pass or band-pass a series with an equiripple FIR filter, with no delay.

    The filter is designed to the edges and tolerances given, and checked against them. A low-pass has a gain
    of exactly 1 at 0 Hz, so that a pressure keeps its level.

    Parameters
    ----------
    x : The series. NaN is a missing sample, and stays one.
    rate : Samples a second.
    pass_hz : The top of the pass band for a low-pass, or its two ends for a band-pass.
    stop_hz, transition_hz : Where the upper stop band begins, or how far from the pass band that is. Give at
        most one. By default the transition is half of the lowest edge.
    ripple_db : The most that the gain may vary in the pass band, peak to peak.
    attenuation_db : The least that the stop band is weakened.

    Returns
    -------
    The filtered series, as long as `x`.

    Source
    ------
    The Parks-McClellan design, as in De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> t = np.arange(2500) / 250
    >>> hum = np.sin(2 * np.pi * 50 * t)
    >>> cleaned = fracmon.fir(80 + hum, rate=250, pass_hz=30, stop_hz=45)
    >>> bool(np.abs(cleaned[100:-100] - 80).max() < 0.001)
    True
    >>> alpha = fracmon.fir(fracmon.fgn(2500, 0.8), 250, (8, 13), transition_hz=2)
    """
    edges = np.ravel(pass_hz).tolist()
    if len(edges) not in (1, 2) or (stop_hz is not None and transition_hz is not None):
        raise InputError("give pass_hz as one frequency or two, and at most one of stop_hz and transition_hz")
    if transition_hz is None:
        transition_hz = edges[0] / 2 if stop_hz is None else stop_hz - edges[-1]
    if len(edges) == 1:
        stop_hz = min(edges[0] + transition_hz, rate / 2) if stop_hz is None else stop_hz
        taps = design.lowpass(rate, edges[0], stop_hz, ripple_db, attenuation_db)
    else:
        taps = design.bandpass(rate, edges[0], edges[1], transition_hz, ripple_db, attenuation_db)
    return design.zero_phase(taps, x)
