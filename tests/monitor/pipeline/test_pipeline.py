import functools
import tracemalloc
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

import fracmon
from monitor.pipeline.monofractal import width_bands
from monitor.pipeline.pipeline import Pipeline
from monitor.service.config import parse_config
from streams.noise import fgn
from tests.blocks import T0, assert_same_readings, block, by_stream, pieces


def run(blocks, config=""):
    pipeline = Pipeline(parse_config(config).channel)
    readings = [reading for one in blocks for reading in pipeline.push(one)]
    assert pipeline.errors() == {}
    return readings


def pulse(seconds, rate=125.0, level=80):
    t = np.arange(int(seconds * rate)) / rate
    wander = np.interp(t, np.arange(seconds + 1), fgn(seconds + 1, 0.8, 1))
    phase = (np.cumsum(1.5 + 0.03 * wander) / rate) % 1
    return np.round(16 * (level + 2 * wander + level / 2 * np.exp(-(((phase - 0.2) / 0.09) ** 2)))) / 16


def spoiled(values):
    values = values.copy()
    n = len(values)
    values[n // 7] += 500
    values[n // 3 : n // 3 + n // 60] = np.nan
    values[n // 2 : n // 2 + n // 50] = values[n // 2]
    return values


@functools.cache
def case(kind):
    whole = {
        "eeg": lambda: block(spoiled(np.round(20 * fgn(8000, 0.8))), kind="eeg", rate=500.0),
        "icp": lambda: block(spoiled(pulse(290, 50.0, level=12)), kind="icp", rate=50.0),
        "numeric": lambda: block(spoiled(np.round(70 + 3 * fgn(2200, 0.9))), kind="numeric", rate=1.0),
        "flow": lambda: block(spoiled(fgn(8000, 0.7)), kind="flow", rate=20.0, species="rat"),
        "cuff": lambda: block(
            spoiled(120 + 9 * fgn(120, 0.7)), kind="cuff", times=T0 + 1800 * np.arange(120)
        ),
        "beats": lambda: block(
            spoiled(800 + 30 * fgn(1200, 0.9)), kind="beats", channel="RR", times=T0 + 0.8 * np.arange(1200)
        ),
    }[kind]()
    return whole, run([whole])


@pytest.mark.parametrize("kind", ["eeg", "icp", "numeric", "flow", "cuff", "beats"])
@settings(max_examples=4)
@given(sizes=st.lists(st.integers(1, 700), min_size=2, max_size=6).map(lambda sizes: [*sizes, 97]))
def test_cutting_a_stream_into_other_blocks_changes_nothing(kind, sizes):
    whole, expected = case(kind)
    assert_same_readings(run(pieces(whole, sizes)), expected)


@pytest.mark.parametrize(
    ("kind", "streams"),
    [
        ("eeg", {"X mfdfa", "X dimensions", "X.alpha wtmm", "X.beta wtmm"}),
        ("icp", {"X.sbp mfdfa", "X.dbp dimensions", "X.map multiscale", "X.ibi wtmm", "X.mean mfdfa"}),
        ("numeric", {"X mfdfa", "X dimensions", "X.day mfdfa"}),
        ("flow", {"X.endothelial wtmm", "X.neurogenic wtmm", "X.myogenic wtmm"}),
        ("cuff", {"X dimensions", "X.daytime dimensions", "X.nighttime dimensions"}),
        ("beats", {"RR mfdfa", "RR dimensions", "RR multiscale", "RR wtmm"}),
    ],
)
def test_each_preset_gives_its_series_and_no_number_without_its_standing(kind, streams):
    readings = case(kind)[1]
    assert streams <= {f"{series} {method}" for series, method in by_stream(readings)}
    for reading in readings:
        assert (reading.state == "ok") == (reading.reason is None)
        assert all(value is None or np.isfinite(value) for value in reading.indices.values())
        assert reading.state != "invalid" or set(reading.indices.values()) == {None}


@pytest.mark.parametrize("kind", ["eeg", "numeric"])
@pytest.mark.parametrize("factor", [2.0**-20, 2.0**20])
def test_the_unit_changes_no_index(kind, factor):
    whole, expected = case(kind)
    scaled = run([structs.replace(whole, values=whole.values * factor)])
    for reading in (one for one in scaled if one.indices.get("level")):  # which is in the signal's unit
        reading.indices["level"] /= factor
    assert_same_readings(scaled, expected)


def test_a_resolution_declared_too_fine_does_no_harm():
    whole = block(np.round(70 + 0.4 * fgn(2500, 0.9)), kind="numeric", rate=1.0, resolution=1.0)
    true, fine = (run([structs.replace(whole, resolution=step)])[-2:] for step in (1.0, 0.01))
    assert_same_readings(fine, true)


def test_lost_samples_read_as_missing_ones():
    whole, expected = case("eeg")
    missing = np.flatnonzero(np.isnan(whole.values))
    assert_same_readings(run([whole.cut(0, missing[0]), whole.cut(missing[-1] + 1)]), expected)


def test_without_stages_a_reading_is_the_estimators_own():
    noise = fgn(3000, 0.7)
    config = "[[channel]]\nhampel = false\nquality = false\n"
    config += "mfdfa = {window = 2000, hop = 500, scales = [16, 32, 64, 128]}"
    last = by_stream(run([block(noise)], config))["X", "mfdfa"][-1]
    direct = fracmon.SlidingMFDFA(2000, 500, [16, 32, 64, 128]).push(noise)[-1]
    assert last["indices"]["hurst"] == pytest.approx(direct.hurst, abs=1e-12)
    assert last["t"] == pytest.approx(T0 + 29.99, abs=1e-6)


def test_filter_delays_are_taken_off_every_series():
    rate, seen = 500.0, {}

    def tap(series, stage, times, values, repaired):
        seen.setdefault((series, stage), []).append((times, values))

    t = np.arange(10_000) / rate
    burst = np.cos(2 * np.pi * 10 * (t - 10)) * np.exp(-(((t - 10) / 0.3) ** 2))
    pipeline = Pipeline(
        parse_config("[[channel]]\nhampel.threshold = 1e6\nquality.leave_out = false").channel, tap=tap
    )
    for piece in pieces(block(burst, kind="eeg", rate=rate), [77]):
        pipeline.push(piece)
    for key in [("X", "cleaned"), ("X", "filtered"), ("X.alpha", "raw"), ("X.alpha", "filtered")]:
        times, values = (np.concatenate(part) for part in zip(*seen[key], strict=True))
        assert times[np.nanargmax(values)] == pytest.approx(T0 + 10, abs=1e-4), key


def test_readings_follow_a_clock_that_drifts_or_steps_and_the_indices_do_not():
    whole = block(fgn(12_000, 0.7))
    steady = list(pieces(whole, [100]))
    astray = [structs.replace(b, t=b.t + 1e-4 * b.index - 3600 * (b.index >= 6000)) for b in steady]
    expected, got = run(steady), run(astray)
    assert [r.indices for r in got] == [r.indices for r in expected]
    assert got[-1].t == pytest.approx(expected[-1].t - 3600 + 1.2, abs=0.25)


def test_a_jump_in_index_allocates_nothing_and_starts_the_window_again():
    pipeline = Pipeline()
    pipeline.push(block(fgn(4000, 0.7)))
    tracemalloc.start()
    for index in (9_000_000, 2**52):
        readings = pipeline.push(block(fgn(400, 0.7), index, t=T0))
        assert {reading.state for reading in readings} == {"warming"}
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_a_flat_or_absurd_signal_is_invalid_with_a_reason():
    for values, reason in [(np.full(4000, 3.0), "flat"), (np.full(4000, 1e300), "no signal")]:
        last = run([block(values)])[-1]
        assert last.state == "invalid"
        assert reason in last.reason


def test_zeros_and_flushes_in_a_monitors_pressure_values_are_gaps():
    values = np.round(70 + 3 * fgn(2500, 0.9))
    marred, holed = values.copy(), values.copy()
    marred[700:760], marred[2000:2060] = 0, 300
    holed[700:760] = holed[2000:2060] = np.nan
    fields = {"channel": "ABP_DIA", "kind": "numeric", "rate": 1.0, "unit": "mmHg"}
    got, expected = run([block(marred, **fields)]), run([block(holed, **fields)])
    assert [reading.indices for reading in got] == [reading.indices for reading in expected]
    assert "values out of range" in {reading.reason for reading in got}


def test_a_lost_pulse_is_named_and_never_reads_as_ok():
    pressure = pulse(400)
    pressure[125 * 330 :] = 0
    readings = by_stream(run([block(pressure, kind="abp", rate=125.0, unit="mmHg")]))["X.dbp", "dimensions"]
    assert any(reading["state"] == "ok" for reading in readings if reading["t"] < T0 + 325)
    late = [reading for reading in readings if reading["t"] > T0 + 345]
    assert late
    assert all(reading["state"] != "ok" and "zero" in reading["reason"] for reading in late)


def test_a_channel_whose_settings_fail_at_its_rate_leaves_the_others_alone():
    pipeline = Pipeline(parse_config("[[channel]]\nlowpass = {pass_hz = 40, stop_hz = 48}").channel)
    assert pipeline.push(block(fgn(3000, 0.7), channel="slow", rate=20.0)) == []
    assert pipeline.push(block(fgn(3000, 0.7), channel="fast", rate=250.0))
    assert list(pipeline.errors()) == [("b", "slow")]
    assert pipeline.errors()["b", "slow"].startswith("lowpass")


def test_the_day_and_night_series_hold_their_own_hours():
    times = datetime(2026, 3, 2).timestamp() + 1800 * np.arange(48)
    values = np.round(120 + 9 * fgn(48, 0.7))
    streams = by_stream(run([block(values, kind="cuff", times=times)]))
    for series, hours in [("X", slice(0, 48)), ("X.daytime", slice(20, 44)), ("X.nighttime", slice(0, 12))]:
        indices = streams[series, "dimensions"][-1]["indices"]
        assert indices["count"] == len(values[hours])
        assert indices["mean"] == pytest.approx(values[hours].mean())
        assert indices["katz_corrected"] == fracmon.corrected_katz(values[hours])


def test_the_monofractal_band_holds_the_widths_of_other_monofractal_signals():
    pipeline = Pipeline()
    readings = pipeline.push(block(fgn(60_000, 0.8, seed=999), kind="numeric", rate=1.0))
    widths = np.array([r.indices["width"] for r in readings if r.series == "X" and "width" in r.indices])
    low, high = width_bands(pipeline.find("b", "X").plan)["width"]
    assert 0.75 < np.mean((low <= widths) & (widths <= high)) < 0.98
