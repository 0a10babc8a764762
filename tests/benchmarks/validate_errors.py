"""Are the standard errors right? The median error of a reading against the scatter of independent windows."""

import numpy as np

from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.mfdfa.bank import MFDFABank
from monitor.fractal.mfdfa.batch import mfdfa
from streams.noise import fgn
from tests.benchmarks.measuring import show

WINDOWS = 400
LEAST, MOST = 0.75, 1.3
SIGNALS = {
    "fGn, H 0.5": lambda points, seed: fgn(points, 0.5, seed),
    "fGn, H 0.8": lambda points, seed: fgn(points, 0.8, seed),
    "walk": lambda points, seed: np.cumsum(fgn(points, 0.5, seed)),
    "walk, H 0.3": lambda points, seed: np.cumsum(fgn(points, 0.3, seed)),
    "heavy tails, t(3)": lambda points, seed: np.random.default_rng(seed).standard_t(3, points),
    "heavy tails, t(4)": lambda points, seed: np.random.default_rng(seed).standard_t(4, points),
    "heavy tails, t(5)": lambda points, seed: np.random.default_rng(seed).standard_t(5, points),
}


def sliding(make, series):
    """Indices and errors of each row's last window, which ends off the grid of stretches."""
    window = series.shape[1]
    end = window * 37 // 29
    readings = make(len(series), window, end, start=end - window).push(series)
    return readings.indices[:, -1], readings.errors[:, -1]


def whole(series):
    results = [mfdfa(row) for row in series]
    return [
        np.array([[getattr(result, name + suffix) for name in MFDFABank.index_names] for result in results])
        for suffix in ("", "_se")
    ]


def report(what, names, indices, errors, required):
    ratios = dict(zip(names, np.nanmedian(errors, axis=0) / np.nanstd(indices, axis=0, ddof=1), strict=True))
    figure = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    met = all(LEAST <= ratios[name] <= MOST for name in required)
    show(what, figure, f"{LEAST} to {MOST} for {' and '.join(required)}", met)


def main():
    for name, draw in SIGNALS.items():
        for points in (256, 640, 1024, 1800, 4096, 15_000):
            series = np.array([draw(points, seed) for seed in range(WINDOWS)])
            what = f"error over scatter, {name}, {points:,} points"
            if points >= 1024:
                names, required = MFDFABank.index_names, ("hurst", "width")
                report(f"Sliding MFDFA, {what}", names, *sliding(MFDFABank, series), required)
                report(f"Batch MFDFA, {what}", names, *whole(series), required)
            if points <= 1800:
                names, required = DimensionsBank.index_names, ("katz_corrected", "higuchi")
                report(f"Dimensions, {what}", names, *sliding(DimensionsBank, series), required)


if __name__ == "__main__":
    main()
