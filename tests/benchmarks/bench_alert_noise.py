"""Measure each index's scatter between independent windows, and hold the noise model against it.

With --fit, print the coefficients for each method's `Index` instead.
"""

import sys
from collections import defaultdict

import numpy as np

from monitor.alerts.rules.noise import noise_sd, terms
from monitor.fractal.dimensions.batch import corrected_katz, higuchi, katz
from monitor.fractal.mfdfa.cascade import fit_cascade
from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.wtmm.batch import wtmm
from monitor.methods.method import find_index
from streams.noise import fgn
from tests.benchmarks.measuring import show

SPECTRUM = ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max")
MFDFA_SHAPES = [
    *[(points, (16, points // 5)) for points in (256, 512, 1024, 1800, 4096, 15000)],
    (1024, (8, 64)),
    (1024, (32, 204)),
    (4800, (20, 960)),
    (7500, (32, 1500)),
    (7500, (16, 128)),
    (15000, (63, 3000)),
    (15000, (150, 750)),
    (60000, (150, 3000)),
]


def mfdfa_indices(x, scales):
    grid = np.unique(np.geomspace(*scales, 20).round().astype(int))
    result = SlidingMFDFA(len(x), len(x), grid, resolution=0).push(x)[-1]
    indices = {name: getattr(result, name) for name in SPECTRUM}
    try:
        fit = fit_cascade(result.q, result.h)
    except ValueError:
        return indices
    return indices | {"cascade_a": fit.a, "cascade_b": fit.b}


def dimension_indices(x, scales):
    dimensions = {"katz": katz(x), "katz_corrected": corrected_katz(x), "higuchi": higuchi(x)}
    return dimensions | {"mean": x.mean(), "sd": x.std(ddof=1)}


def multiscale_indices(x, scales):
    result = multiscale_dfa(x)
    return {"mf_index": np.nanmean(result.mf_index), "alpha_sd": np.nanmean(result.alpha_sd)}


def wtmm_indices(x, scales):
    result = wtmm(x)
    return {"wtmm_width": result.width, "wtmm_holder": result.holder, "wtmm_width_relative": result.width}


METHODS = [
    (mfdfa_indices, MFDFA_SHAPES),
    (dimension_indices, [(points, None) for points in (24, 48, 256, 800, 2500)]),
    (multiscale_indices, [(points, None) for points in (512, 1024, 4096, 8192)]),
    (wtmm_indices, [(points, None) for points in (400, 625, 1024, 2048, 8192)]),
]
SIGNALS = {
    "fGn, H = 0.9": lambda n, rng: fgn(n, 0.9, rng),
    "white noise": lambda n, rng: rng.standard_normal(n),
    "walk, h(2) = 1.3": lambda n, rng: np.cumsum(fgn(n, 0.3, rng)),
}


def scatter(compute, points, scales, signal, windows, rng):
    values = defaultdict(list)
    for _ in range(windows):
        for index, value in compute(signal(points, rng), scales).items():
            values[index].append(value)
    return {
        index: np.nanstd(found, ddof=1)
        / (abs(np.nanmedian(values[other])) if (other := find_index(index).noise_relative_to) else 1)
        for index, found in values.items()
    }


def measure(signal, windows, seed):
    """index -> [(points, scales, SD)]"""
    rng = np.random.default_rng(seed)
    rows = defaultdict(list)
    for compute, shapes in METHODS:
        for points, scales in shapes:
            for index, sd in scatter(compute, points, scales, signal, windows, rng).items():
                rows[index].append((points, scales, sd))
    return rows


def fit():
    for index, rows in measure(SIGNALS["fGn, H = 0.9"], 400, seed=1).items():
        used = 1 if rows[0][1] is None else 3
        design = [[1, *np.log(terms(points, scales))[:used]] for points, scales, _ in rows]
        log_a, *powers = np.linalg.lstsq(np.array(design), np.log([row[2] for row in rows]))[0]
        powers = [round(float(power), 2) for power in powers] + [0] * (3 - used)
        print(f'    "{index}": ({np.exp(log_a):.3g}, {", ".join(map(str, powers))}),')


def check():
    measured = {name: measure(signal, 100, seed=2) for name, signal in SIGNALS.items()}
    for index in measured["fGn, H = 0.9"]:
        ratios = {
            name: [sd / noise_sd(index, points, scales) for points, scales, sd in rows[index]]
            for name, rows in measured.items()
        }
        figure = "; ".join(f"{name}: {min(r):.2f} to {max(r):.2f}" for name, r in ratios.items())
        show(f"Measured SD of {index} over the model's", figure)


if __name__ == "__main__":
    fit() if "--fit" in sys.argv else check()
