"""Making blocks, cutting them up, and comparing the readings that they give."""

import itertools
from collections import defaultdict

import msgspec
import numpy as np
import pytest

from streams.messages import Block

T0 = 1_766_200_000.0


def block(values, index=0, **fields):
    """A block whose time follows from its index."""
    fields = {"bed": "b", "channel": "X", "kind": "signal", "rate": 100.0, **fields}
    if fields.get("times") is not None:
        times = np.asarray(fields["times"], float)
        fields.update(rate=None, times=times, t=times[0])
    fields.setdefault("t", T0 + index / (fields["rate"] or 1))
    return Block(values=np.asarray(values, float), index=index, **fields)


def pieces(whole, sizes):
    start = 0
    for size in itertools.cycle(sizes):
        if start >= len(whole.values):
            return
        yield whole.cut(start, start + size)
        start += size


def by_stream(readings):
    streams = defaultdict(list)
    for reading in readings:
        plain = reading if isinstance(reading, dict) else msgspec.to_builtins(reading)
        streams[plain["series"], plain["method"]].append(plain)
    return streams


def assert_same_readings(got, expected):
    got, expected = by_stream(got), by_stream(expected)
    assert expected
    assert {key: len(rows) for key, rows in got.items()} == {key: len(rows) for key, rows in expected.items()}
    for key, rows in expected.items():
        for ours, theirs in zip(got[key], rows, strict=True):
            assert (ours["state"], ours["reason"]) == (theirs["state"], theirs["reason"]), key
            assert abs(ours["t"] - theirs["t"]) < 1e-5, key
            for part in ("indices", "quality"):
                if ours[part] != theirs[part]:
                    assert ours[part] == pytest.approx(theirs[part], abs=1e-9), key
