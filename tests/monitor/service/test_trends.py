from types import SimpleNamespace

import numpy as np
import pytest

from monitor.service.history import History
from monitor.service.trends import trends
from streams.messages import Reading


def bed_with(times, values):
    readings = [
        Reading(bed="b", series="X", method="mfdfa", t=t, state="ok", indices={"hurst": x}, quality={})
        for t, x in zip(times.tolist(), values.tolist(), strict=True)
    ]
    history = History(readings[0])
    for reading in readings:
        history.add(reading)
    return SimpleNamespace(histories={("X", "mfdfa"): history}, t=times[-1], started=times[0], log=None)


def test_a_day_of_history_is_bounded_and_keeps_its_holes_and_extremes():
    times = np.array([*range(0, 40_000, 2), *range(50_000, 90_000, 2)], float)
    values = np.where(times == 1234, 9.0, 0.7)
    bed = bed_with(times, values)
    (trend,) = trends(bed, None, [], None, [], (None, None), 300)
    assert len(trend.t) <= 300 and trend.t[0] <= trend.width and trend.t[-1] == 89_998
    (hole,) = [t for t, value in zip(trend.t, trend.indices["hurst"], strict=True) if np.isnan(value)]
    assert 40_000 <= hole < 50_000
    assert trend.high["hurst"][int(1234 // trend.width)] == pytest.approx(9, 1e-4)
    columns, newest = bed.histories["X", "mfdfa"].held(0, 1e9)
    assert len(newest) <= 1800 and sum(len(part.t) for part in columns) < 3000
    assert len(newest) + sum(part.states.sum() for part in columns) == len(times)


def test_a_steady_signal_looks_the_same_along_eight_hours():
    times = np.arange(0, 8 * 3600, 0.5)
    values = np.random.default_rng(0).normal(0.7, 0.05, len(times))
    (trend,) = trends(bed_with(times, values), None, [], None, ["hurst"], (None, None), 1000)
    columns = values.reshape(-1, round(trend.width * 2))
    for found, expected in (
        (trend.low, columns.min(1)),
        (trend.high, columns.max(1)),
        (trend.indices, columns.mean(1)),
    ):
        np.testing.assert_allclose(found["hurst"], expected, rtol=1e-4)
