"""Multiscale DFA against fitting every block, the cost of sliding it, and the cost of WTMM."""

import time

import numpy as np

from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.multiscale.sliding import SlidingMultiscale
from monitor.fractal.multiscale.surface import surface
from monitor.fractal.wtmm.batch import band_scales, wtmm
from tests.benchmarks.measuring import best_seconds, show
from tests.monitor.fractal.multiscale.multiscale_reference import direct_fq, pink_noise


def against_every_block():
    x = pink_noise(8400, 0)
    ours = best_seconds(lambda: multiscale_dfa(x), calls=20)
    result = multiscale_dfa(x)
    rounds = []
    for _ in range(3):
        start = time.process_time()
        direct = surface(result.scales, direct_fq(x, result.scales), 1.0)
        rounds.append(time.process_time() - start)
    ratio = min(rounds) / ours
    difference = np.nanmax(np.abs(direct.alpha - result.alpha))
    show("Multiscale surface of 8,400 beats", f"{ours * 1e3:.1f} ms")
    show("... against fitting every block in vectorised NumPy", f"{ratio:.0f} times", "100", ratio >= 100)
    show("... largest difference in α", f"{difference:.0e}", "1e-6", difference < 1e-6)


def sliding():
    x = pink_noise(70_000, 1)
    for window in (2048, 32_768):
        estimator = SlidingMultiscale(window, 64)
        seconds = best_seconds(lambda estimator=estimator: estimator.push(x), repeats=3)
        show(f"Sliding multiscale DFA, window {window:,}, hop 64", f"{seconds / len(x) * 1e6:.2f} µs a beat")


def wavelets():
    from scipy.signal import firwin

    for rate, points in ((100, 500), (250, 1250), (500, 2500)):
        taps = firwin(2 * rate + 1, [8, 13], pass_zero=False, fs=rate)
        band = np.convolve(pink_noise(points + 2 * rate, 2), taps, "valid")
        scales = band_scales(rate, 8, 13)
        seconds = best_seconds(lambda band=band, scales=scales: wtmm(band, scales), calls=50)
        show(f"WTMM of 5 s of alpha band at {rate} Hz", f"{seconds * 1e3:.2f} ms")
    for points in (1024, 90_000):
        x = pink_noise(points, 3)
        show(f"WTMM of {points:,} intervals", f"{best_seconds(lambda x=x: wtmm(x), calls=5) * 1e3:.2f} ms")


if __name__ == "__main__":
    against_every_block()
    sliding()
    wavelets()
