"""The sliding dimensions beside antropy. Ours also gives the corrected Katz dimension and the quality."""

import itertools

import antropy
import numpy as np

from monitor.fractal.dimensions.sliding import SlidingDimensions
from streams.noise import fgn
from tests.benchmarks.bench_mfdfa import in_turn
from tests.benchmarks.measuring import show

HOP, CALLS = 125, 8000
SIGNALS = {"noise": fgn(HOP * CALLS, 0.8), "a walk": np.cumsum(fgn(HOP * CALLS, 0.5))}


def updating(signal, window):
    sliding = SlidingDimensions(window, HOP)
    assert sliding.push(signal[-window:])[-1].state == "ok"
    blocks = itertools.cycle(list(signal.reshape(-1, HOP)))
    return lambda: sliding.push(next(blocks)), CALLS


def recomputing(signal, window):
    windows = itertools.cycle([signal[end - window : end] for end in range(window, len(signal), HOP)])

    def both():
        x = next(windows)
        return antropy.katz_fd(x), antropy.higuchi_fd(x, kmax=5)

    return both, CALLS


def main():
    for name, signal in SIGNALS.items():
        peer, ours, long = in_turn(
            recomputing(signal, 2500), updating(signal, 2500), updating(signal, 25_000)
        )
        figure = f"{ours * 1e6:.1f} µs against {peer * 1e6:.1f} µs: {peer / ours:.1f} times"
        show(
            f"Sliding Katz and Higuchi, window 2,500, hop 125, on {name}", figure, "3 times", peer / ours >= 3
        )
        figure = f"{long * 1e6:.1f} µs: {long / ours:.2f} times"
        show("The same with window 25,000", figure, "at most 1.3 times", long / ours <= 1.3)


if __name__ == "__main__":
    main()
