"""The default rules behind the real pipeline. tests/benchmarks/bench_alerts.py has the long runs."""

import re
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from monitor.alerts.config import Rule
from monitor.alerts.rules.noise import noise_sd
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Readings
from monitor.pipeline.rules import read_rules
from monitor.service.config import parse_config
from simulators.scenarios import build
from streams.files import ReadOptions, open_file
from streams.noise import fgn
from tests.benchmarks.alert_cases import INDUCTIONS, SEIZURE_AT, blocks_of, readings_by_time
from tests.monitor.alerts.rules.through_pipeline import (
    BURSTS,
    LEAN,
    ONE_HERTZ,
    falling_hurst,
    numeric_blocks,
    readings_of,
    starts,
    transitions,
    with_bursts,
)


def test_stationary_noise_raises_nothing_and_scatters_as_the_model_says():
    readings = list(readings_of(numeric_blocks(80 + 5 * fgn(50_000, 0.9, seed=3)), ONE_HERTZ))
    assert not starts(readings)
    scatter = np.std([r.indices["hurst"] for r, _ in readings if r.state == "ok"])
    assert scatter == pytest.approx(noise_sd("hurst", 1024, (16, 204)), rel=0.15)


def test_a_fall_is_caught_at_the_same_time_however_the_samples_are_cut():
    values = falling_hurst(seed=0)
    whole, cut = (starts(readings_of(numeric_blocks(values, size), ONE_HERTZ)) for size in (8192, 37))
    assert [alert.t for alert in whole] == [alert.t for alert in cut]
    (alert,) = whole
    assert 4500 < alert.t <= 4500 + 3 * 1024
    assert (alert.priority, alert.evidence.direction) == ("low", "below")
    assert "not clinically validated" in alert.text


@pytest.mark.parametrize("burst", BURSTS)
def test_artefacts_alone_raise_nothing(burst):
    values = with_bursts(80 + 5 * fgn(16_000, 0.9, seed=3), BURSTS[burst])
    assert not starts(readings_of(numeric_blocks(values), ONE_HERTZ))


def test_a_rule_replaces_the_default_of_its_name():
    rule = Rule(name="default-numeric", index="hurst", shift=2.0)
    assert not starts(readings_of(numeric_blocks(falling_hurst(seed=0)), ONE_HERTZ), [rule])


def test_the_demo_raises_one_alert_within_its_first_minute():
    demo = build("demo", duration=60, start=0.0)
    (alert,) = starts(readings_of((block for block in demo.blocks() if block.kind == "eeg"), LEAN))
    assert demo.prefill < alert.t
    assert (alert.rule, alert.source) == ("default-eeg", "simulated")


def test_real_sleep_eeg_wanders_but_its_hurst_exponent_raises_nothing_by_default(data):
    with open_file(data / "eeg/short_psg.edf") as file:
        readings = list(readings_of((block for block in file.blocks() if block.kind == "eeg"), LEAN))
    assert not [alert for alert in transitions(readings) if alert.index == "hurst"]
    assert starts(readings, [Rule(name="noise-only", index="hurst", shift="auto")])


def test_an_induction_is_one_alert_within_three_minutes(field):
    blocks = blocks_of(field / "anaesthesia/case18.mat", rate=128, channels=("EEG",))
    first = [block.cut(0, round((1100 - block.t) * 128)) for block in blocks if block.t < 1100]
    (alert,) = starts(readings_of(first, LEAN))
    assert alert.rule == "default-eeg-dimension" and abs(alert.t - INDUCTIONS["case18"]) < 180


def test_a_seizure_raises_an_alert_and_the_time_before_it_none(field):
    alerts = starts(
        (one, "eeg") for one in readings_by_time(blocks_of(field / "eeg/seizure.edf", kind="eeg"))
    )
    assert alerts[0].rule == "default-eeg" and SEIZURE_AT < alerts[0].t < SEIZURE_AT + 90


def test_an_alert_on_several_channels_does_not_depend_on_the_length_of_their_blocks(field):
    with open_file(field / "eeg/seizure.edf", ReadOptions(kind="eeg")) as file:
        pieces = list(file.blocks())
    wholes = [
        structs.replace(own[0], values=np.concatenate([piece.values for piece in own]))
        for name in dict.fromkeys(piece.channel for piece in pieces)
        for own in [[piece for piece in pieces if piece.channel == name]]
    ]

    def told(size):
        pipeline, starts = Pipeline(read_rules(LEAN)), range(0, len(wholes[0].values), size)
        results = (r for at in starts for r in pipeline.push_together([w.cut(at, at + size) for w in wholes]))
        readings = ((one, "eeg") for found in results if isinstance(found, Readings) for one in found)
        return sorted((one.t, one.rule, one.phase, one.evidence.channels) for one in transitions(readings))

    assert told(4096) == told(500) != []


def test_the_manual_gives_the_former_defaults_which_answer_sooner():
    page = (Path(__file__).parents[4] / "docs/upgrading.md").read_text("utf-8")
    config = parse_config(re.search(r"```toml\n(default_rules = false.*?)```", page, re.S)[1])
    (alert,) = starts(readings_of(numeric_blocks(falling_hurst(seed=0)), ONE_HERTZ), config.rule, False)
    assert 4500 < alert.t <= 4500 + 1280
