"""The real recordings that the default rules are checked on, and the way from them to alerts."""

import heapq

import numpy as np
import pandas as pd
from msgspec import structs

from monitor.alerts.offline import AlertPreview
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.rules import read_rules
from streams.files import ReadOptions, open_file
from streams.messages import Block

FALL_AT = 6 * 3600
ICU = [*(f"A{n:02}" for n in range(1, 11)), *(f"B{n:02}" for n in (*range(1, 15), 37))]
INDUCTIONS = {"case1": 201, "case5": 379, "case18": 293}  # when BIS first falls to 60
SEIZURE_AT = 163.4
SEVOFLURANE = [f"anaesthesia/sevoflurane_{n}.edf" for n in range(1, 7)]
AWAKE = {"eeg/SC4001E0-PSG_edfm.mat": 100, "eeg/chb01_01_edfm.mat": 256}  # and their rates
# No default rule looks at these, and they take most of the time.
_LEAN = [
    {"if_kind": "eeg", "suppression": False, "spectrum": False, "series": {"alpha": False, "beta": False}},
    {"if_kind": "numeric", "series": {"day": False}},
]


def blocks_of(path, **options):
    with open_file(path, ReadOptions(**options)) as file:
        return [structs.replace(block, t=block.t - file.start) for block in file.blocks()]


def with_fall(blocks):
    """From hour 6 the three pressures' fluctuations are whitened, which lowers h(2) by about 0.4."""
    changed = []
    for name in dict.fromkeys(block.channel for block in blocks):
        own = [block for block in blocks if block.channel == name]
        values = np.full(round(own[-1].last_time) + 1, np.nan)
        for block in own:
            values[round(block.t) : round(block.t) + len(block.values)] = block.values
        if name.startswith("ABP"):
            values[FALL_AT:] = _whitened(values[FALL_AT:])
        changed += _present_stretches(own[0], values)
    return sorted(changed, key=lambda block: block.t)


def _whitened(values):
    present = values > 0
    if present.sum() < 1800:
        return values
    filled = pd.Series(np.where(present, values, np.nan)).interpolate(limit_direction="both")
    median = filled.rolling(1800, center=True, min_periods=1).median().to_numpy()
    rest = filled.to_numpy() - median
    spread = np.ptp(np.percentile(rest, [16, 84]))
    rest = np.clip(rest, -2 * spread, 2 * spread)
    rest = np.fft.irfft(np.fft.rfft(rest) * np.sqrt(np.fft.rfftfreq(len(rest))), len(rest))
    rest *= spread / (np.ptp(np.percentile(rest, [16, 84])) or 1.0)
    return np.where(present, np.round(median + rest), values)


def _present_stretches(like: Block, values):
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False)).tolist()
    return [
        structs.replace(like, index=start, t=float(start), values=values[start:stop])
        for start, stop in zip(edges[::2], edges[1::2], strict=True)
    ]


def readings_by_time(blocks):
    """As a live monitor would see them, whatever the length of the blocks."""
    pipeline, found = Pipeline(read_rules(_LEAN)), {}
    for block in blocks:
        for reading in pipeline.push(block):
            found.setdefault((reading.series, reading.method), []).append(reading)
    assert not pipeline.errors()
    return list(heapq.merge(*found.values(), key=lambda reading: reading.t))


def transitions(blocks, readings=None, rules=(), default_rules=True):
    """Of signal and technical alerts."""
    preview, kind = AlertPreview(rules, default_rules, technical=True), blocks[0].kind
    for block in blocks:
        preview.hear(block, kind)
    found = [alert for one in readings or readings_by_time(blocks) for alert in preview.observe(one, kind)]
    return found + preview.finish()


def starts(alerts, category="signal"):
    return [alert for alert in alerts if alert.phase == "started" and alert.category == category]
