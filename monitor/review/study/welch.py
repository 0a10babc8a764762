"""Welch's power spectrum of a series with gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.review.study.results import Welch
from streams.messages import Floats

_SHORTEST, _LONGEST = 32, 16_384
_WANTED_SEGMENTS = 7
_MOST_FREQUENCIES = 400


def welch(x: Floats, interval: float) -> Welch:
    """The mean over half-overlapping Hann segments that touch no gap, thinned at high frequencies."""
    missing = np.concatenate([[0], np.cumsum(np.isnan(x))])
    length = _LONGEST
    while True:
        starts = np.arange(0, len(x) - length + 1, length // 2)
        starts = starts[missing[starts + length] == missing[starts]]
        # Shorter segments are taken until they reach into most of the series.
        if len(starts) >= _WANTED_SEGMENTS and len(starts) * length >= len(x) - missing[-1]:
            break
        if length == _SHORTEST:
            if len(starts) == 0:
                raise ValueError(f"there are no {_SHORTEST} points in a row")
            break
        length //= 2
    segments = sliding_window_view(x, length)[starts]
    if not np.ptp(segments, axis=1).any():
        raise ValueError("the signal is flat")
    taper = np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)[:, 1:-1]
    density = 2 * interval * np.mean(np.abs(spectra) ** 2, axis=0) / (taper @ taper)
    hz = np.fft.rfftfreq(length, interval)[1:-1]
    firsts = np.unique(np.geomspace(1, len(hz), _MOST_FREQUENCIES).astype(int)) - 1
    counts = np.diff(firsts, append=len(hz))
    hz, density = (np.add.reduceat(curve, firsts) / counts for curve in (hz, density))
    return Welch(hz=hz.tolist(), density=density.tolist(), segment=length, segments=len(starts))
