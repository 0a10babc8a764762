"""Seeded signals, and the readings kept of them. Run in release 0.1, this wrote former_readings.json."""

import json
import sys

import numpy as np

from monitor.pipeline.pipeline import Pipeline
from streams.messages import Block

KEPT = ("hurst", "width", "katz", "katz_corrected", "higuchi", "wtmm_width")


def signals():
    random = np.random.default_rng(11)

    def wandering(count):
        return random.standard_normal(count) + 0.2 * random.standard_normal(count).cumsum()

    seconds = np.arange(250 * 40) / 250
    yield (
        "eeg",
        250.0,
        np.clip(np.round(10 * wandering(10_000) + 9 * np.sin(100 * np.pi * seconds)), -400, 400),
    )
    yield "numeric", 1.0, np.round(90 + wandering(2400) + 45 * (abs(np.arange(2400) - 1500) < 8))
    phase = np.cumsum(np.repeat(2 + 0.05 * random.standard_normal(340), 50)) / 100 % 1
    yield "abp", 100.0, 80 + 0.02 * wandering(17_000) + 40 * np.exp(-(((phase - 0.3) / 0.12) ** 2))
    yield "flow", 10.0, wandering(5000)


def last_readings(rules=()):
    found = {}
    for kind, rate, values in signals():
        block = Block(bed="b", channel=kind, kind=kind, index=0, t=0.0, values=values, rate=rate)
        for reading in Pipeline(rules).push(block):
            indices = {name: value for name, value in reading.indices.items() if name in KEPT}
            found[f"{reading.series} {reading.method}"] = {"t": reading.t, **indices}
    return found


if __name__ == "__main__":
    json.dump(last_readings(), sys.stdout, indent=1)
