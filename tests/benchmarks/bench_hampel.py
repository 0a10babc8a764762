"""Hampel beside the hampel-filter package, and what each stage costs on the live path."""

import numpy as np
from hampel_filter import hampel

from monitor.stages.beats.detector import detect_beats
from monitor.stages.fir.design import lowpass
from monitor.stages.fir.filtering import Fir
from monitor.stages.hampel import Hampel
from streams.noise import fgn
from tests.benchmarks.measuring import best_seconds, show
from tests.monitor.stages.beats.pulses import pressure, steady

SAMPLES = 100_000


def beside_the_package(half_width):
    values, steps = fgn(SAMPLES, 0.8), np.zeros(SAMPLES)
    values[::500] += 20
    ours = best_seconds(lambda: Hampel(half_width, 3).push(values, steps), calls=5)
    theirs = best_seconds(lambda: hampel(values, window_size=half_width, n=3), repeats=3)
    figure = f"{theirs / ours:.0f} times hampel-filter ({ours / SAMPLES * 1e9:.0f} ns a sample)"
    show(f"Hampel, window {2 * half_width + 1}", figure, "20 times", theirs >= 20 * ours)


def live_blocks():
    block, steps = fgn(50, 0.8), np.zeros(50)
    cleaner, taps = Hampel(10, 5), lowpass(500, 40, 50)
    fir = Fir(taps)
    seconds = best_seconds(lambda: cleaner.push(block, steps), calls=2000)
    show("Hampel, window 21, a block of 50", f"{seconds * 1e6:.1f} µs")
    seconds = best_seconds(lambda: fir.push(block), calls=2000)
    show(f"FIR, {len(taps)} taps, a block of 50", f"{seconds * 1e6:.1f} µs")


def a_day_of_beats():
    day = np.tile(pressure(steady(75, 4500))[0], 24)
    seconds = best_seconds(lambda: detect_beats(day, 125), repeats=2)
    show("Beat detection, a day of 125 Hz pressure", f"{seconds:.1f} s")


if __name__ == "__main__":
    beside_the_package(5)
    beside_the_package(50)
    live_blocks()
    a_day_of_beats()
