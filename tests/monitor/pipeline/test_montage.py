"""Bipolar pairs and the common average, against the same arithmetic on whole arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.rules import read_rules
from streams.errors import InputError
from streams.wire.publisher import Publisher
from tests.blocks import T0, assert_same_readings, block, pieces
from tests.monitor.stages.running import brain, tone
from tests.running import running_monitor

RATE, COUNT = 128.0, 2560
NAMES = ["C3", "C4", "Cz", "Pz"]
OWN = np.array([brain(RATE, 20, seed=seed) for seed in range(4)])
SAMPLES = OWN + tone(7, RATE, 20, 80) + 1000 * np.arange(4)[:, None]
LEAN = {"if_kind": "eeg", "series": {"alpha": False, "beta": False}}


def electrode(name, values, **fields):
    return block(values, channel=name, kind="eeg", rate=RATE, unit="uV", **fields)


def messages(samples, size, together):
    cut = [list(pieces(electrode(name, row), [size])) for name, row in zip(NAMES, samples, strict=True)]
    at_once = [list(blocks) for blocks in zip(*cut, strict=True)]
    return at_once if together else [[one] for blocks in at_once for one in blocks]


def run(sent, **montage):
    """Each channel's raw samples by their position from T0, and the readings of the new channels."""
    seen = {}

    def tap(series, stage, times, values, _):
        if stage == "raw":
            seen.setdefault(series, np.full(COUNT, np.nan))[np.round((times - T0) * RATE).astype(int)] = (
                values
            )

    pipeline = Pipeline(read_rules([{**LEAN, "montage": montage}]), tap)
    found = [
        part for message in sent for part in pipeline.push_together(message) if hasattr(part, "__iter__")
    ]
    assert not pipeline.errors()
    return seen, [reading for part in found for reading in part if "-" in reading.series]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("size", [13, 640])
def test_pairs_and_the_average_are_the_differences(together, size):
    seen, readings = run(messages(SAMPLES, size, together), pairs=[["C3", "Cz"], ["C3", "C4"]], average=True)
    assert_allclose(seen["C3-Cz"][:2500], (SAMPLES[0] - SAMPLES[2])[:2500])
    assert_allclose(seen["C3-C4"][:2500], (SAMPLES[0] - SAMPLES[1])[:2500])
    assert_allclose(seen["Pz-avg"][:2500], (SAMPLES[3] - SAMPLES.mean(axis=0))[:2500], atol=1e-8)
    assert {one.series for one in readings if one.state == "ok"} == {
        "C3-Cz",
        "C3-C4",
        *(f"{name}-avg" for name in NAMES),
    }


@given(st.integers(20, 3000), st.booleans())
def test_blocks_change_nothing(size, together):
    montage = {"pairs": [["C3", "Cz"]], "average": NAMES}
    expected = run(messages(SAMPLES, COUNT, True), **montage)[1]
    assert_same_readings(run(messages(SAMPLES, size, together), **montage)[1], expected)


def test_an_electrode_that_begins_late_is_placed_by_its_time():
    late = electrode("Cz", SAMPLES[2, 100:], t=T0 + 100 / RATE)
    seen, _ = run([[electrode("C3", SAMPLES[0])], [late]], pairs=[["C3", "Cz"]])
    assert np.isnan(seen["C3-Cz"][:100]).all()
    assert_allclose(seen["C3-Cz"][100:2500], (SAMPLES[0] - SAMPLES[2])[100:2500])


@pytest.mark.parametrize("fault", ["stops", "clips"])
def test_a_bad_electrode_leaves_the_average_without_a_step(fault):
    samples = SAMPLES.copy()
    samples[3, 1280:] = np.clip(2000 * tone(1, RATE, 10) + 3000, 2500, 3500)
    sent = messages(samples, 32, False)
    if fault == "stops":
        sent = [[one] for (one,) in sent if one.channel != "Pz" or one.index < 1280]
    seen, _ = run(sent, average=True)
    error = (seen["C3-avg"] - (SAMPLES[0] - SAMPLES[:3].mean(axis=0)))[:2200]
    assert np.ptp(error[1400:]) < 1e-6
    assert np.abs(np.diff(error)).max() < 50  # its offset alone would make a step of 500


def test_an_absent_electrode_is_named_and_holds_up_nothing(caplog):
    seen, _ = run(messages(SAMPLES, 32, False), pairs=[["C3", "Cz"], ["C3", "O9"]])
    assert np.isfinite(seen["C3-Cz"][:2200]).all()
    assert "C3-O9" not in seen
    assert "O9" in caplog.text


def test_a_pair_of_one_channel_is_refused():
    with pytest.raises(InputError, match="two different channels"):
        read_rules([{"montage": {"pairs": [["C3", "C3"]]}}])


def test_a_live_monitor_lists_the_new_channels_and_their_readings():
    config = '[[channel]]\nif_kind = "eeg"\nmontage.pairs = [["C3", "Cz"]]'
    with running_monitor(None, config) as monitor, Publisher(monitor.endpoint) as publisher:
        for (one,) in messages(SAMPLES, 128, False):
            publisher.send_block(one)
        monitor.settle(SAMPLES.size)
        readings, channels = monitor.get("readings")["readings"], monitor.get("status")["channels"]
    assert [one["channel"] for one in channels] == [*NAMES, "C3-Cz"]
    assert ("C3-Cz", "dimensions", "ok") in [(one["series"], one["method"], one["state"]) for one in readings]
