"""MFDFA straight from its definition, sharing no code with the product."""

import numpy as np
from scipy.special import logsumexp


def residuals(profiles, order):
    """What a polynomial leaves of each row."""
    axis = np.linspace(-1, 1, profiles.shape[1])
    basis, _ = np.linalg.qr(np.vander(axis, order + 1))
    return profiles - profiles @ basis @ basis.T


def variances(x, starts, scale, order):
    segments = x[np.asarray(starts, dtype=int)[:, None] + np.arange(scale)]
    profiles = np.cumsum(segments - segments.mean(axis=1, keepdims=True), axis=1)
    return np.mean(residuals(profiles, order) ** 2, axis=1)


def white_variance(scale, order):
    """Each row is the profile of one unit impulse, and independent impulses add their variances."""
    return np.sum(residuals(np.triu(np.ones((scale, scale))), order) ** 2) / scale


def window_spectrum(x, end, window, scales, q, order=2, overlap=0.5, resolution=0, origin=0):
    """A window's scales with segments, Fq, h, α and coverage; x[0] is at stream position `origin`."""
    kept, rows, whole, seen = [], [], 0, 0
    for scale in scales:
        stride = max(1, int(scale * (1 - overlap)))
        first = -(-max(end - window, origin) // stride) * stride
        f2 = variances(x, np.arange(first, end - scale + 1, stride) - origin, scale, order)
        seen += len(f2)
        whole += np.isfinite(f2).sum()
        floor = resolution**2 / 12 * white_variance(scale, order) if resolution else 0
        logs = np.log(f2[f2 > floor]) / 2
        if len(logs):
            kept.append(scale)
            means = logsumexp(np.outer(q, logs), axis=1) - np.log(len(logs))
            rows.append(np.where(q == 0, logs.mean(), means / np.where(q == 0, 1, q)))
    if len(kept) < 3:
        return kept, None, None, None, whole / seen
    h = np.polyfit(np.log(kept), rows, 1)[0]
    return kept, np.exp(rows), h, np.gradient(q * h - 1, q), whole / seen


def cascade(levels, a, b):
    series = np.ones(1)
    for _ in range(levels):
        series = np.outer(series, [a, b]).ravel()
    return series


def rescaled_cascade(levels, a, b):
    """A cascade whose spectrum is tilted so that its h(q) is that of the model."""
    spectrum = np.fft.rfft(cascade(levels, a, b))
    return np.fft.irfft(spectrum * np.arange(len(spectrum)) ** np.log2(a + b))
