"""Sliding and batch MFDFA beside the MFDFA package: 20 scales and 21 q, with nothing else set."""

import itertools

import numpy as np
from MFDFA import MFDFA

from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.mfdfa.bank import MFDFABank
from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.cascade import fit_cascade
from monitor.fractal.mfdfa.settings import log_scales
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


def feeding(bank, block):
    """The same for a bank, whose channels get different samples, with their steps as in the pipeline."""
    starts = 401 * np.arange(bank.channels)[:, None] + np.arange(block)
    calls, steps = 7500 // block, np.zeros(starts.shape)
    blocks = itertools.cycle([SIGNAL[starts + block * i] for i in range(calls)])
    for _ in range(bank.window // block + 1):
        bank.push(next(blocks), steps)
    return lambda: bank.push(next(blocks), steps), calls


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


def banks():
    x, first = SIGNAL[:15_000], mfdfa(SIGNAL[:15_000])
    peer, bank = in_turn(
        (lambda: MFDFA(x, lag=first.scales, order=2, q=first.q), 2), feeding(MFDFABank(64, 15_000, 125), 125)
    )
    ours = bank / 64
    figure = f"{ours * 1e6:.1f} µs against {peer * 1e3:.0f} ms: {peer / ours:,.0f} times"
    show("Sliding MFDFA, window 15,000, hop 125, a channel of 64", figure, "1,000 times", peer / ours >= 1000)

    # The EEG preset at 500 Hz, in blocks of 100 ms.
    eeg = MFDFABank(1024, 15_000, 125, log_scales(63, 3000)), DimensionsBank(1024, 2500, 125)
    spectra, dimensions = in_turn(*(feeding(bank, 50) for bank in eeg), rounds=2) * 2.5 / 1024 * 1e6
    figure = f"{spectra:.1f} µs for MFDFA and {dimensions:.1f} µs for the dimensions"
    show("A hop of one of 1,024 EEG channels, with errors", figure, "30 µs", spectra + dimensions <= 30)


def main():
    beside_the_package(15_000, 125, 2, 600)
    beside_the_package(90_000, 1, 3, 6000)

    for window, hop, order in [(15_000, 125, 2), (9_000, 1, 3)]:
        short, long = in_turn(updating(window, hop, order), updating(10 * window, hop, order))
        what = f"Sliding MFDFA, hop {hop}, window {10 * window:,} against {window:,}"
        figure = f"{long * 1e6:.1f} µs against {short * 1e6:.1f} µs: {long / short:.2f} times"
        show(what, figure, "at most 1.3 times", long / short <= 1.3)

    banks()

    day = mfdfa(SIGNAL[:90_000], q=np.arange(-15, 16))
    show("Cascade fit, 31 q", f"{best_seconds(lambda: fit_cascade(day.q, day.h), calls=1000) * 1e6:.0f} µs")


if __name__ == "__main__":
    main()
