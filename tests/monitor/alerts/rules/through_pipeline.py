"""Signals through the real pipeline into the rules."""

import numpy as np

from monitor.alerts.offline import AlertPreview
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.rules import read_rules
from streams.messages import Block
from streams.noise import fgn

# The numeric preset with a window of 1,024, less what no default rule looks at.
ONE_HERTZ = [{"mfdfa": {"window": 1024}, "dimensions": False, "level": False, "series": {"day": False}}]
# No default rule looks at these, and they take most of the time.
LEAN = [
    {"if_kind": "eeg", "suppression": False, "spectrum": False, "series": {"alpha": False, "beta": False}},
    {"if_kind": "beats", "dimensions": False, "multiscale": False, "wtmm": False},
]


def numeric_blocks(values, size=8192):
    for start in range(0, len(values), size):
        yield Block(
            bed="b",
            channel="X",
            kind="numeric",
            rate=1.0,
            index=start,
            t=start,
            values=values[start : start + size],
        )


def readings_of(blocks, channels=()):
    """(reading, kind) pairs."""
    pipeline = Pipeline(read_rules(channels))
    for block in blocks:
        for reading in pipeline.push(block):
            yield reading, block.kind
    assert not pipeline.errors()


def transitions(readings, rules=(), default_rules=True):
    preview = AlertPreview(rules, default_rules)
    return [alert for reading, kind in readings for alert in preview.observe(reading, kind)]


def starts(readings, rules=(), default_rules=True):
    return [alert for alert in transitions(readings, rules, default_rules) if alert.phase == "started"]


def falling_hurst(seed, before=4500, after=3072):
    rng = np.random.default_rng(seed)
    return 80 + 5 * np.concatenate([fgn(before, 0.9, rng), fgn(after, 0.55, rng)])


# Each gives what replaces the start of the samples that it is shown.
BURSTS = {
    "a spike": lambda x: x[:1] + 100,
    "a 15 s spike": lambda x: x[:15] + 100,
    "an 8 s flush": lambda x: np.full(8, 300.0),
    "a 2 min flush": lambda x: np.full(120, 300.0),
    "a minute of zeros": lambda x: np.zeros(60),
    "a 30 s drop-out": lambda x: np.full(30, np.nan),
}


def with_bursts(clean, spoil, first=5000, every=3111):
    values = clean.copy()
    for start in range(first, len(values) - 2000, every):
        burst = spoil(values[start:])
        values[start : start + len(burst)] = burst
    return values
