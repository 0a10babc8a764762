"""Technical alerts on a file's own time, through the real pipeline."""

import numpy as np
import pytest

from streams.messages import Block
from streams.noise import fgn
from tests.benchmarks.alert_cases import blocks_of, starts, transitions


def blocks(values, size, channel="HR", kind="numeric", rate=1.0):
    """Missing samples are left out, as the readers leave them."""
    cut = [(start, values[start : start + size]) for start in range(0, len(values), size)]
    return [
        Block(bed="b", channel=channel, kind=kind, unit="bpm", rate=rate, index=at, t=at / rate, values=part)
        for at, part in cut
        if np.isfinite(part).any()
    ]


def heart_rate(lost_for, shown_as):
    values = 86 + 3 * fgn(5000, 0.9, seed=1)
    values[2000 : 2000 + lost_for] = shown_as
    return values


def story(alerts):
    return [(alert.rule, alert.phase, alert.t) for alert in alerts if alert.category == "technical"]


@pytest.mark.parametrize("shown_as", [0.0, np.nan])
def test_a_short_loss_is_no_alert(shown_as):
    assert not story(transitions(blocks(heart_rate(50, shown_as), 50)))


def test_a_steady_heart_rate_is_no_alert():
    assert not story(transitions(blocks(np.full(5000, 86.0), 500)))


def test_a_gap_is_no_data_after_a_minute_and_nothing_else():
    found = story(transitions(blocks(heart_rate(900, np.nan), 100)))
    assert found == [("no-data", "started", 2064), ("no-data", "ended", 2905)]


def test_a_lasting_loss_is_one_alert_however_the_samples_are_cut():
    whole, cut = (story(transitions(blocks(heart_rate(900, 0.0), size))) for size in (5000, 37))
    assert whole == cut and [one[:2] for one in whole] == [
        ("poor-signal", "started"),
        ("poor-signal", "ended"),
    ]
    assert 2300 < whole[0][2] < 2600 and 2900 < whole[1][2] < 3300


def test_a_dead_eeg_lead_is_named_within_a_minute():
    live = 20 * fgn(128 * 150, 0.8, seed=2)
    dead = np.where(np.arange(len(live)) < 128 * 60, live, 0.0)
    found = transitions([*blocks(live, 4096, "C3", "eeg", 128.0), *blocks(dead, 4096, "C4", "eeg", 128.0)])
    (alert,) = starts(found, "technical")
    assert alert.evidence.channels == ["C4"] and 80 < alert.t < 120


def test_the_short_losses_of_a_real_icu_patient_raise_nothing(field):
    assert not story(transitions([b for b in blocks_of(field / "icu/B37.csv.gz") if b.channel == "ABPDias"]))
