"""Blocks, readings and recordings for the tests and benchmarks of the store."""

import msgspec
import numpy as np

from streams.messages import Block, Reading
from streams.store import Recorder

T0 = 1_766_200_200.0


def block(index=0, size=25, channel="ABP", rate=125.0, **fields):
    """Its values are its indices, so that any misplaced sample shows."""
    fields = {"bed": "icu-3", "kind": "abp", "unit": "mmHg", "run": "a", "t": T0 + index / rate} | fields
    fields.setdefault("values", np.arange(index, index + size, dtype=float))
    return Block(channel=channel, index=index, rate=rate, **fields)


def irregular(times, values, index=0, channel="NBP", **fields):
    times, values = np.array(times, float), np.array(values, float)
    fields = {"bed": "icu-3", "kind": "cuff", "unit": "mmHg"} | fields
    return Block(channel=channel, index=index, t=float(times[0]), times=times, values=values, **fields)


def reading(t, series="ABP", method="mfdfa", hurst=0.8):
    quality = {"coverage": 1.0}
    return Reading(
        bed="icu-3", series=series, method=method, t=t, state="ok", indices={"hurst": hurst}, quality=quality
    )


def add(log, *items):
    for item in items:
        if isinstance(item, Block):
            log.add_block(item, item.index, 0)
        elif isinstance(item, Reading):
            log.add_readings([item])
        else:
            log.add_mark(item)


def record(folder, *items, bed="icu-3"):
    with Recorder(folder, "") as recorder:
        log = recorder.open(bed)
        add(log, *items)
    return log.path


def exact(block):
    """Everything in a block, to the bit, in a form that compares."""
    fields = msgspec.structs.asdict(block)
    return {key: value.tobytes() if isinstance(value, np.ndarray) else value for key, value in fields.items()}
