"""Sliding and batch MFDFA beside the MFDFA package: 20 scales and 21 q, with nothing else set."""

import itertools

import numpy as np
from MFDFA import MFDFA

from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.cascade import fit_cascade
from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from streams.noise import fgn
from tests.benchmarks.measuring import best_seconds, show

SIGNAL = fgn(2**20, 0.8)


def updating(window, hop, order):
    """One push that gives a full reading, and enough calls for a round to include the queues' turnover."""
    sliding = SlidingMFDFA(window, hop, order=order)
    for first in range(0, window, 1000):
        sliding.push(SIGNAL[first : first + 1000])
    assert sliding.push(SIGNAL[-hop:])[0].state == "ok"
    calls = max(1200, window // hop)
    blocks = itertools.cycle(list(SIGNAL[window : window + hop * calls].reshape(-1, hop)))
    return lambda: sliding.push(next(blocks)), calls


def in_turn(*work, rounds=7):
    """Seconds for each (call, calls a round). Taking turns lets a busy moment slow all alike."""
    return np.min([[best_seconds(call, 1, calls) for call, calls in work] for _ in range(rounds)], axis=0)


def beside_the_package(window, hop, order, target):
    x = SIGNAL[:window]
    first = mfdfa(x, order=order)
    peer, sliding, batch = in_turn(
        (lambda: MFDFA(x, lag=first.scales, order=order, q=first.q), 2),
        updating(window, hop, order),
        (lambda: mfdfa(x, order=order), 20),
    )
    for what, ours, times in [
        (f"Sliding MFDFA, window {window:,}, hop {hop}", sliding, target),
        (f"Batch mfdfa, {window:,} points", batch, 10),
    ]:
        figure = f"{ours * 1e6:,.0f} µs against {peer * 1e3:.0f} ms: {peer / ours:,.0f} times"
        show(f"{what}, order {order}", figure, f"{times:,} times", peer / ours >= times)


def main():
    beside_the_package(15_000, 125, 2, 600)
    beside_the_package(90_000, 1, 3, 6000)

    for window, hop, order in [(15_000, 125, 2), (9_000, 1, 3)]:
        short, long = in_turn(updating(window, hop, order), updating(10 * window, hop, order))
        what = f"Sliding MFDFA, hop {hop}, window {10 * window:,} against {window:,}"
        figure = f"{long * 1e6:.1f} µs against {short * 1e6:.1f} µs: {long / short:.2f} times"
        show(what, figure, "at most 1.3 times", long / short <= 1.3)

    channels = [SlidingMFDFA(15_000, 125) for _ in range(256)]
    blocks, steps = itertools.cycle(SIGNAL[:1_000_000].reshape(-1, 50)), np.zeros(50)
    for channel in channels:
        channel.push(SIGNAL[-15_000:])
    seconds = best_seconds(lambda: [channel.push(next(blocks), steps) for channel in channels], 3, 300)
    show("Sliding MFDFA, 256 channels in turn, a block of 50", f"{seconds / 256 * 1e6:.1f} µs")

    day = mfdfa(SIGNAL[:90_000], q=np.arange(-15, 16))
    show("Cascade fit, 31 q", f"{best_seconds(lambda: fit_cascade(day.q, day.h), calls=1000) * 1e6:.0f} µs")


if __name__ == "__main__":
    main()
