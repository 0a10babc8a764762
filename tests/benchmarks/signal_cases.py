"""The real recordings that the stages are checked on, and the way from samples to a table of readings."""

import numpy as np
import pandas as pd
from scipy.io import loadmat

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.rules import read_rules
from streams.messages import Block

OPERATIONS = ("case1", "case5", "case18")
EEG_RATE = 128
# These take most of the time, and no figure here rests on them.
_LEAN = [
    {"if_kind": "eeg", "series": {"alpha": False, "beta": False}},
    {"if_kind": "numeric", "series": {"day": False}},
]


def operation(field, name):
    """The EEG in µV, and BIS at each of its samples."""
    file = loadmat(field / f"anaesthesia/{name}.mat")
    eeg, bis = file["EEG"].ravel().astype(float), file["bis"].ravel().astype(float)
    return eeg, np.where(bis > 0, bis, np.nan)[np.arange(len(eeg)) * len(bis) // len(eeg)]


def icu_values(path):
    """Each column by its name without the unit, with the unit and the values."""
    table = pd.read_csv(path).iloc[:, 1:]
    return {name.split()[0]: (name.split()[1].strip("()"), table[name].to_numpy(float)) for name in table}


def readings_of(values, rate, kind, unit="", channel="X", every=0.0, **settings):
    """For each series and method, a table of the full-window readings by their seconds from the start."""
    pipeline = Pipeline(read_rules([*_LEAN, settings]), every=every)
    block = Block(bed="b", channel=channel, kind=kind, index=0, t=0.0, values=values, rate=rate, unit=unit)
    rows = {}
    for one in pipeline.push(block):
        row = {
            "t": one.t,
            "window": one.window,
            "state": one.state,
            "reason": one.reason or "",
            **one.indices,
            **one.quality,
        }
        if one.ready_in is None:
            rows.setdefault((one.series.removeprefix(channel), one.method), []).append(row)
    assert not pipeline.errors(), pipeline.errors()
    tables = {
        f"{series}{'.' * bool(series)}{method}".lstrip("."): pd.DataFrame(found)
        for (series, method), found in rows.items()
    }
    return {
        name: table.set_index("t").assign(ok=table.state.to_numpy() == "ok") for name, table in tables.items()
    }


def eeg_readings(values, rate=EEG_RATE, unit="uV", **settings):
    return readings_of(np.array(values, float), rate, "eeg", unit, every=1.0, **settings)


def clipped_share(eeg, table):
    """Of each reading's window, the samples at either limit of the whole recording."""
    before = np.concatenate([[0], np.cumsum(np.abs(eeg) == np.abs(eeg).max())])
    ends = np.round(table.index.to_numpy() * EEG_RATE).astype(int) + 1
    points = round(table.window.iloc[0] * EEG_RATE)
    return (before[ends] - before[ends - points]) / points


def with_hum(eeg, hz, rate=EEG_RATE, rms=10.0):
    return eeg + rms * np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(len(eeg)) / rate + 0.3)
