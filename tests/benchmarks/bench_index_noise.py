"""The noise and bias of the MFDFA and dimension indices, as docs/reference/methods.md gives them."""

import numpy as np

from monitor.fractal.dimensions.batch import corrected_katz, higuchi, katz
from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.cascade import fit_cascade
from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from monitor.fractal.surrogates import shuffled
from streams.noise import fgn
from tests.benchmarks.measuring import DATA
from tests.monitor.fractal.mfdfa.direct_mfdfa import cascade, rescaled_cascade


def row(*cells):
    print("|", " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells), "|")


def monofractal_noise():
    row(
        "Points",
        "Mean hurst",
        "SD",
        "Mean width",
        "95th percentile",
        "SD asymmetry",
        "Not concave",
        "Degraded",
    )
    for n in (256, 512, 1024, 4096, 15_000):
        results = [SlidingMFDFA(n, n).push(fgn(n, 0.8, seed))[0] for seed in range(1000)]
        hurst, width, asymmetry = np.array([[r.hurst, r.width, r.asymmetry] for r in results]).T
        shares = np.mean([[not r.concave, r.state != "ok"] for r in results], axis=0)
        figures = hurst.mean(), hurst.std(), width.mean(), np.percentile(width, 95), asymmetry.std()
        row(f"{n:,}", *figures, *(f"{share:.1%}" for share in shares))


def dimension_noise():
    row(
        "Points",
        "Corrected Katz: worst bias",
        "SD at 1.5",
        "Higuchi: worst bias",
        "SD at 1.5",
        "Mean Katz at 1.5",
    )
    truths = np.arange(12, 20) / 10
    for n, count in [(18, 20_000), (48, 20_000), (2500, 100)]:
        walks = [np.cumsum(fgn(n * count, 2 - truth, 1).reshape(count, n), axis=1) for truth in truths]
        cells = []
        for dimension in (corrected_katz, higuchi):
            found = np.array([[dimension(walk) for walk in group] for group in walks])
            cells += [f"{np.abs(np.nanmean(found, axis=1) / truths - 1).max():.1%}", np.nanstd(found[3])]
        row(f"{n:,}", *cells, np.mean([katz(walk) for walk in walks[3]]))


def smooth_bias():
    truths = [1.01, 1.1, 1.2]  # at exactly 1, fractional Brownian motion is a straight line
    row("Points", *(f"{name} at {truth}" for name in ("Corrected Katz", "Higuchi") for truth in truths))
    for n, count in [(18, 4000), (48, 4000), (2500, 100)]:
        walks = {truth: [np.cumsum(fgn(n, 2 - truth, seed)) for seed in range(count)] for truth in truths}
        biases = [
            np.nanmean([dimension(walk) for walk in walks[truth]]) / truth - 1
            for dimension in (corrected_katz, higuchi)
            for truth in truths
        ]
        row(f"{n:,}", *(f"{bias:+.1%}" for bias in biases))


def held_stretches():
    row("Noise", "Median change of width: inferred", "resolution given")
    for spread, step in [(1, 1), (3, 1), (30, 1), (3, 0)]:
        changes = []
        for seed in range(100):
            x = 80 + spread * fgn(4096, 0.5, seed)
            x = np.rint(x) if step else x
            held, first = x.copy(), 100 + 37 * seed
            held[first : first + 40] = x[first]
            changes.append(
                [mfdfa(held, resolution=r).width - mfdfa(x, resolution=r).width for r in (None, step)]
            )
        row(f"SD {spread}, {'whole numbers' if step else 'floats'}", *np.median(np.abs(changes), axis=0))


def cascades():
    settings = {"scales": 2 ** np.arange(8, 14), "q": np.arange(-15, 16), "order": 3}
    x = rescaled_cascade(16, 0.6576, 0.39)
    result = mfdfa(x, **settings)
    row("Cascade width", "a", "b", "Shuffled hurst: mean", "SD")
    hursts = [mfdfa(shuffled(x, seed), **settings).hurst for seed in range(30)]
    width = mfdfa(cascade(16, 0.6576, 0.39), **settings).width
    row(width, *fit_cascade(result.q, result.h)[:2], np.mean(hursts), np.std(hursts))


def monitor_values_and_beats():
    values = np.genfromtxt(DATA / "numerics/surgery_numerics.csv", delimiter=",", names=True)
    beats = np.genfromtxt(DATA / "beats/surgery_beats.csv", delimiter=",", names=True)
    row("Pressure", "hurst: monitor", "beats", "width: monitor", "beats", "flat: monitor")
    for name in ("dia", "sys"):
        shown, measured = mfdfa(values[f"ABP_{name.upper()}"]), mfdfa(beats[name])
        row(name, shown.hurst, measured.hurst, shown.width, measured.width, shown.flat)


def main():
    for table in (monofractal_noise, dimension_noise, smooth_bias, held_stretches, cascades):
        table()
        print()
    if DATA.is_dir():
        monitor_values_and_beats()


if __name__ == "__main__":
    main()
