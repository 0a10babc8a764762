"""The numbers that are read beside an index, each against a direct computation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from scipy import signal

from monitor.pipeline.pipeline import Pipeline
from monitor.service.config import parse_config
from streams.files import open_file
from streams.joining import join
from streams.noise import fgn
from tests.blocks import T0, assert_same_readings, block, pieces

UNTOUCHED = "[[channel]]\nhampel = false\nquality = false\nmains = false\ndrift = false\nlowpass = false\n"


def run(blocks, method, config=""):
    pipeline = Pipeline(parse_config(config).channel)
    readings = [reading for one in blocks for reading in pipeline.push(one) if reading.method == method]
    assert pipeline.errors() == {}
    return readings


def whole_channels(path):
    with open_file(path) as file:
        blocks = list(file.blocks())
    return {
        name: join([one for one in blocks if one.channel == name]) for name in {one.channel for one in blocks}
    }


def test_pressure_numbers_follow_the_peaks_and_troughs_of_a_real_waveform(data):
    (abp,) = whole_channels(data / "abp" / "surgery_abp.csv").values()
    x, rate = abp.values, abp.rate
    peaks = signal.find_peaks(x, distance=0.4 * rate, prominence=20)[0]
    readings = run([abp], "pressure")
    assert next(one.t for one in readings if one.indices["mean_pressure"]) < abp.t + 5
    assert next(one.t for one in readings if one.indices["systolic"]) < abp.t + 12
    errors = []
    for reading in (one for one in readings if one.state == "ok" and one.t > abp.t + 15):
        end = (reading.t - abp.t - 5) * rate  # the detector judges a beat about 5 s after it
        tops = peaks[(peaks > end - 8 * rate) & (peaks <= end)]
        troughs = [np.nanmin(x[a:b]) for a, b in itertools.pairwise(tops)]
        direct = (
            np.median(x[tops]),
            np.median(troughs),
            np.nanmean(x[tops[0] : tops[-1]]),
            60 * rate / np.diff(tops).mean(),
        )
        errors.append(np.abs(np.array(list(reading.indices.values())) - direct))
    assert len(errors) > 0.9 * len(readings)
    assert (np.percentile(errors, 90, axis=0) < 2).all()


def test_a_line_with_no_pulse_has_no_trusted_numbers():
    last = run([block(60 + fgn(4000, 0.7), kind="abp", rate=125.0, unit="mmHg")], "pressure")[-1]
    assert (last.state, last.indices["systolic"]) == ("degraded", None)
    assert last.indices["mean_pressure"] == pytest.approx(60, abs=1)


def test_mean_icp_cpp_and_prx_equal_those_of_ten_second_means_of_a_real_recording(data):
    abp, icp = sorted(whole_channels(data / "icp" / "abp_icp.csv").values(), key=lambda one: one.kind)
    size = round(10 * icp.rate)
    means = pd.DataFrame({one.kind: one.values for one in (abp, icp)}).groupby(lambda row: row // size).mean()
    prx = means.abp.rolling(30).corr(means.icp)

    def place(reading):
        return round((reading.t - icp.t) * icp.rate + 1) / size - 1

    levels = [one for one in run([icp], "icp", UNTOUCHED) if place(one) % 1 == 0]
    assert [one.indices["mean_icp"] for one in levels] == pytest.approx(
        list(means.icp[: len(levels)]), abs=1e-9
    )
    readings = run([icp, abp], "perfusion", UNTOUCHED)
    whole = [one for one in readings if one.state == "ok" and one.quality["coverage"] == 1]
    assert {one.state for one in readings[29:90]} == {"ok"}  # the arterial pulse is lost after that
    assert (readings[-1].state, readings[-1].indices["prx"]) == ("degraded", None)
    assert readings[-1].indices["cpp"] == pytest.approx((means.abp - means.icp)[len(readings) - 1], abs=0.01)
    assert whole
    for reading in whole:
        row = round(place(reading))
        # A second beside a rejected beat is left out of the arterial mean.
        assert reading.indices["cpp"] == pytest.approx(means.abp[row] - means.icp[row], abs=2)
        assert reading.indices["prx"] == pytest.approx(prx[row], abs=0.05)


def monitor_values():
    arterial = 90 + 5 * fgn(900, 0.9, 1)
    fields = {"kind": "numeric", "rate": 1.0, "unit": "mmHg"}
    return block(arterial, channel="ABPMean", **fields), block(
        0.2 * arterial + fgn(900, 0.9, 2), channel="ICP", **fields
    )


@settings(max_examples=6)
@given(st.integers(1, 400), st.integers(1, 400), st.randoms())
def test_prx_is_the_same_whichever_channel_comes_first_and_in_whatever_blocks(one_size, other_size, random):
    arterial, icp = monitor_values()
    queues = [list(pieces(arterial, [one_size])), list(pieces(icp, [other_size]))]
    turns = random.sample([0] * len(queues[0]) + [1] * len(queues[1]), len(queues[0]) + len(queues[1]))
    readings = run([queues[turn].pop(0) for turn in turns], "perfusion", UNTOUCHED)
    assert_same_readings(readings, run([arterial, icp], "perfusion", UNTOUCHED))
    means = [one.values.reshape(-1, 10).mean(axis=1)[-30:] for one in (arterial, icp)]
    expected = {"cpp": means[0][-1] - means[1][-1], "prx": np.corrcoef(means)[0, 1]}
    assert readings[-1].indices == pytest.approx(expected, abs=1e-9)


def test_cpp_is_withdrawn_when_the_arterial_line_falls_silent_and_is_in_mmhg():
    arterial, icp = monitor_values()
    pipeline = Pipeline(parse_config(UNTOUCHED).channel)
    pipeline.push(arterial.cut(0, 400))
    readings = pipeline.push(structs.replace(icp, values=icp.values / 0.735559, unit="cmH2O"))
    last = [one for one in readings if one.method == "perfusion"][-1]
    assert last.indices["cpp"] == pytest.approx((arterial.values - icp.values)[390:400].mean())
    (shown,) = (
        one for method, _, one in pipeline.find("b", "ICP").standing_by(True) if method == "perfusion"
    )
    assert (shown.state, shown.reason) == ("invalid", "no arterial pressure")


@settings(max_examples=5)
@given(st.integers(1, 99))
def test_a_monitors_values_show_at_once_and_whatever_the_blocks(size):
    values = 70 + fgn(600, 0.9)
    values[200:230], values[305] = np.nan, 120
    whole = block(values, channel="DIA", kind="numeric", rate=1.0)
    readings = run(pieces(whole, [size]), "level")
    assert_same_readings(readings, run([whole], "level"))
    assert (readings[-1].t, readings[-1].indices["level"]) == pytest.approx(
        (T0 + 599, values[-10:].mean()), rel=1e-12
    )


def test_a_monitors_steady_value_is_trusted():
    last = run([block(np.full(100, 86.0), channel="HR", kind="numeric", rate=1.0)], "level")[-1]
    assert (last.state, last.indices) == ("ok", {"level": 86})


@settings(max_examples=4)
@given(st.integers(1, 900), st.sampled_from([("uV", 1), ("mV", 1e-3)]))
def test_the_suppression_ratio_equals_a_direct_count(size, unit):
    rate = 100
    gains = np.repeat(np.random.default_rng(0).choice([1, 30], 300), 30)
    x = gains * np.random.default_rng(1).standard_normal(len(gains))
    x[4000:4100] = np.nan
    eeg = block(x * unit[1], kind="eeg", rate=float(rate), unit=unit[0])
    readings = run(pieces(eeg, [size, 50]), "suppression", UNTOUCHED)
    assert readings[-1].state == "ok"
    for reading in readings:
        seen = x[: round((reading.t - T0) * rate) + 1]
        lengths = [(quiet, len(list(samples))) for quiet, samples in itertools.groupby(np.abs(seen) <= 5)]
        suppressed = np.repeat([quiet and n >= rate / 2 for quiet, n in lengths], [n for _, n in lengths])
        expected = 100 * suppressed[-60 * rate :].sum() / np.isfinite(seen[-60 * rate :]).sum()
        assert reading.indices["suppression_ratio"] == pytest.approx(expected)
    assert 20 < expected < 60


def test_the_spectral_edge_and_slope_equal_those_of_scipys_spectrum_of_a_real_eeg(data):
    eeg = whole_channels(data / "eeg" / "S001R01.edf")["O1"]
    readings = run([eeg], "spectrum", UNTOUCHED)
    assert len(readings) == 11
    for reading in readings:
        end = round((reading.t - eeg.t) * 160) + 1
        hz, power = signal.welch(eeg.values[end - 1600 : end], 160, nperseg=320)
        hz, power = hz[(hz >= 1) & (hz <= 40)], power[(hz >= 1) & (hz <= 40)]
        edge = hz[np.searchsorted(np.cumsum(power), 0.95 * power.sum())]
        slope = np.polyfit(np.log(hz), np.log(power), 1)[0]
        assert reading.indices == pytest.approx({"spectral_edge": edge, "spectral_slope": slope}, abs=1e-9)


def test_the_slope_of_a_random_walk_is_minus_two_in_spite_of_a_gap():
    walk = np.cumsum(fgn(15_000, 0.5))
    walk[7000] = math.nan
    readings = run([block(walk, kind="eeg", rate=250.0)], "spectrum", UNTOUCHED)
    assert {reading.state for reading in readings} == {"ok"}
    assert np.mean([reading.indices["spectral_slope"] for reading in readings]) == pytest.approx(-2, abs=0.1)
