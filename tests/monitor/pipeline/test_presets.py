import json
from pathlib import Path

import numpy as np
import pytest

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.rules import read_rules
from streams.messages import Artefact
from tests.blocks import T0, block, pieces
from tests.monitor.pipeline.former_signals import last_readings
from tests.monitor.stages.beats.pulses import pressure, steady
from tests.monitor.stages.running import brain, tone


def artefacts(whole, size):
    pipeline = Pipeline()
    found = [one for piece in pieces(whole, [size]) for one in pipeline.push_together([piece])]
    found = [one for one in found + pipeline.finish() if isinstance(one, Artefact)]
    return sorted((one.reason, one.left_out, round(one.t - T0, 4), one.duration) for one in found)


def test_the_former_presets_give_the_former_numbers():
    released = json.loads(Path(__file__).with_name("former_readings.json").read_text())
    found = last_readings(read_rules([{"preset": "0.1"}]))
    assert len(released) > 15
    for name, expected in released.items():
        assert found[name] == pytest.approx(expected, abs=1e-9), name


@pytest.mark.parametrize("kind", ["eeg", "abp"])
def test_readings_of_the_former_presets_are_not_compared_with_the_present_ones(kind):
    plans = [Pipeline(read_rules(rules)).plan(block([], kind=kind)) for rules in ([], [{"preset": "0.1"}])]
    present, former = (
        {one for _, series in plan.walk("X") for one in series.fingerprints.values()} for plan in plans
    )
    assert former
    assert not present & former


@pytest.mark.parametrize(("species", "myogenic"), [(None, (0.05, 0.15)), ("rat", (0.25, 0.75))])
@pytest.mark.parametrize("rate", [2.0, 100.0, 5000.0])
def test_the_bands_of_blood_flow_follow_the_species(species, myogenic, rate):
    bands = Pipeline().plan(block([], kind="flow", rate=rate, species=species)).children
    band = bands["myogenic"].settings.bandpass
    assert list(bands) == ["endothelial", "neurogenic", "myogenic"]
    assert (band.low_hz, band.high_hz) == myogenic


def test_eeg_artefacts_are_marked_and_filtered_hum_lowers_nothing():
    x = brain(250, 40) + tone(50, 250, 40, 100)
    x[5000:5250] = 0
    whole = block(x, kind="eeg", rate=250.0, unit="uV")
    found = artefacts(whole, 10_000)
    assert {one[:2] for one in found} == {("flat signal", True), ("mains hum, filtered out", False)}
    assert found[0][2:] == pytest.approx((20, 1.2), abs=0.35)
    assert artefacts(whole, 37) == found
    assert [one for one in Pipeline().push(whole) if one.method == "dimensions"][-1].state == "ok"


def test_where_a_pressure_gives_no_beats_its_waveform_is_marked():
    x = pressure(steady(80, 80))[0]
    x[2500:3500] = 300 + np.random.default_rng(0).standard_normal(1000)
    whole = block(x, kind="abp", rate=125.0, unit="mmHg")
    found = artefacts(whole, len(x))
    assert [one[2:] for one in found if one[0] == "flush"] == [pytest.approx((20, 8), abs=1.5)]
    assert artefacts(whole, 37) == found


@pytest.mark.parametrize(("seconds", "states"), [(0.3, {"ok"}), (12, {"ok", "degraded"})])
def test_brief_clipping_is_left_out_and_costs_no_reading(seconds, states):
    x = brain(128, 60)
    x[40 * 128 : round((40 + seconds) * 128)] = 200
    readings = Pipeline().push(block(x, kind="eeg", rate=128.0, unit="uV"))
    spectra = [one for one in readings if one.method == "mfdfa" and one.t > T0 + 35]
    assert {one.state for one in spectra} == states
    assert spectra[-1].quality["coverage"] < 1
    assert all("clipping" in one.reason for one in spectra if one.reason)
