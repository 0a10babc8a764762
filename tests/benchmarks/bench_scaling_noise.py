"""Bias and noise of multiscale DFA and WTMM on series whose answer is known, and WTMM on real EEG bands."""

import edfio
import numpy as np

from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.wtmm.batch import band_scales, wtmm
from monitor.stages.fir.design import bandpass, zero_phase
from streams.noise import fgn
from tests.benchmarks.measuring import DATA, show
from tests.monitor.fractal.multiscale.multiscale_reference import pink_noise


def spread(values):
    return f"{np.mean(values):.2f} ± {np.std(values):.2f}"


def multiscale_on_pink_noise():
    for n in (1024, 2048, 8400):
        results = [multiscale_dfa(pink_noise(n, seed)) for seed in range(100)]
        for beats in (20, 60, 200):
            row = np.searchsorted(results[0].seconds, beats)
            alpha, sd = [r.alpha[row, 14] for r in results], [r.alpha_sd[row] for r in results]
            show(f"Pink noise, N = {n}, {beats} beats", f"α(2) {spread(alpha)}, alpha_sd {spread(sd)}")


def wtmm_on_fgn():
    for n in (256, 1024, 4096, 16384):
        for hurst in (0.2, 0.5, 0.8, 0.95):
            results = [wtmm(fgn(n, hurst, seed)) for seed in range(100)]
            error, width = [r.holder - hurst for r in results], [r.width for r in results]
            figure = f"h(0) - H {np.mean(error):.3f} ± {np.std(error):.2f}, width {spread(width)}"
            show(f"fGn, N = {n}, H = {hurst}", figure)


def wtmm_on_bands():
    rate = 160
    runs = [edfio.read_edf(DATA / f"eeg/S001R0{run}.edf") for run in (1, 2, 3)]
    t = np.arange(600 * rate) / rate
    noise = np.random.default_rng(0).standard_normal(len(t))
    for name, low, high in (("alpha", 8, 13), ("beta", 14, 30)):
        taps, scales = bandpass(rate, low, high, 2.0), band_scales(rate, low, high)
        signals = {
            "a steady rhythm in noise": noise + 1.5 * np.sin(2 * np.pi * np.sqrt(low * high) * t),
            "noise": noise,
            "noise in bursts": noise * np.exp(np.sin(4 * t)),
            "O1, eyes open": runs[0].get_signal("O1..").data,
            "O1, eyes closed": runs[1].get_signal("O1..").data,
        }
        for label, raw in signals.items():
            band = zero_phase(taps, raw)[rate : -2 * rate]
            figures = []
            for seconds in (5, 20):
                windows = band[: len(band) - len(band) % (seconds * rate)].reshape(-1, seconds * rate)
                figures.append(f"{seconds} s: {spread([wtmm(w, scales).width for w in windows])}")
            show(f"Width, {name}, {label}", ", ".join(figures))
        widths = {"rest": [], "movement": []}
        for channel in ("C3..", "C4.."):
            band = zero_phase(taps, runs[2].get_signal(channel).data)
            for event in runs[2].annotations[1:-1]:
                trial = band[int(event.onset * rate) :][: int(4.1 * rate)]
                widths["rest" if event.text == "T0" else "movement"].append(wtmm(trial, scales).width)
        for label, values in widths.items():
            show(f"Width, {name}, C3 and C4, {len(values)} trials of {label}", spread(values))


if __name__ == "__main__":
    multiscale_on_pink_noise()
    wtmm_on_fgn()
    wtmm_on_bands()
