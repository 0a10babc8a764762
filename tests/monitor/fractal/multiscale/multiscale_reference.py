"""Multiscale DFA the slow way, by fitting every block, and the noise that it is judged on."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Q = np.arange(-10, 11) / 2


def pink_noise(n, seed):
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(4 * n))
    spectrum[1:] /= np.sqrt(np.arange(1, len(spectrum)))
    return np.fft.irfft(spectrum)[:n]


def block_variances(x, n):
    """F² of each block of n points; NaN where it touches a gap."""
    blocks = sliding_window_view(x, n)
    profiles = np.cumsum(blocks - blocks.mean(axis=1, keepdims=True), axis=1)
    basis = np.linalg.qr(np.vander(np.arange(n), 2))[0]
    return np.mean((profiles - profiles @ basis @ basis.T) ** 2, axis=1)


def moments(variances):
    return [
        np.mean(variances ** (q / 2)) ** (1 / q) if q else np.exp(np.mean(np.log(variances)) / 2) for q in Q
    ]


def direct_fq(x, sizes, step=0.0):
    rows = []
    for n in sizes:
        variances = block_variances(x, n)
        kept = variances[variances > step**2 / 12 * (n * n - 4) / (15 * n) * (1 + 1e-7)]
        rows.append(moments(kept) if len(kept) >= n else np.full(len(Q), np.nan))
    return np.array(rows)
