"""`shift = "own"`, on readings of a 30 s window: the first limits come after 90 s, and the hold is 34 s."""

import numpy as np
import pytest
from msgspec import structs

from monitor.alerts.config import Rule
from monitor.alerts.offline import AlertPreview
from monitor.alerts.rules.variation import MOST_SAMPLES
from monitor.methods import method
from tests.monitor.alerts.making import T0, reading
from tests.monitor.alerts.rules.test_rules import run, series, story

OWN = Rule(name="own", index="hurst", shift="own", min_shift=0.3)


def wandering(sd, count=900):
    return (0.9 + sd * np.random.default_rng(0).standard_normal(count)).tolist()


def preview_after(values, rule=OWN):
    preview = AlertPreview([rule], False)
    for one in series(values):
        preview.observe(one, "signal")
    return preview


@pytest.mark.parametrize(("sd", "shift"), [(0.02, 0.3), (0.4, 0.6)])
def test_the_limit_is_from_the_patients_spread_or_the_floor(sd, shift):
    (limit,) = preview_after(wandering(sd)).limits("b", "X")
    assert limit.shift == pytest.approx(shift, rel=0.2)
    assert limit.reference == pytest.approx(0.9, abs=sd / 3) and limit.above == limit.reference + limit.shift


def test_the_same_change_alerts_in_a_steady_patient_and_not_in_a_restless_one():
    assert story(run(series(wandering(0.02) + [0.5] * 60), OWN)) == [("started", 934)]
    assert not run(series(wandering(0.4) + [0.5] * 60), OWN)


def test_an_event_that_lasts_one_window_raises_nothing_however_often():
    assert not run(series([0.9] * 300 + ([1.6] * 31 + [0.9] * 99) * 9), OWN)


def test_brief_returns_and_untrustworthy_readings_only_delay_an_alert():
    assert run(series([0.9] * 300 + ([0.4] * 15 + [0.9]) * 4), OWN)
    assert run(series([0.9] * 300 + ([0.4] * 9 + [None] * 5) * 5), OWN)
    assert not run(series([0.9] * 300 + ([0.4] * 20 + [None] * 200) * 3), OWN)


@pytest.mark.parametrize(("after", "reason"), [(0.9, "recovered"), (0.4, "new level")])
def test_a_change_that_stays_ends_as_a_new_level_not_as_recovery(after, reason):
    started, ended = run(series([0.9] * 300 + [0.4] * 60 + [after] * 900), OWN)
    assert ended.end_reason == reason and "(usually 0.9)" in started.text


def test_a_rise_must_last_longer_than_a_fall():
    assert not run(series([0.9] * 300 + [1.4] * 55 + [0.9] * 99), OWN)
    assert story(run(series([0.9] * 300 + [1.4] * 70), OWN)) == [("started", 360)]


@pytest.mark.parametrize(("later", "raised"), [(200, ["first"]), (1200, ["first", "own"])])
def test_a_rule_yields_for_a_while_to_the_one_that_saw_the_change_first(later, raised):
    first = Rule(name="first", index="width", shift="own", min_shift=0.3)
    preview = AlertPreview([first, structs.replace(OWN, yields_to="first")], False)
    values = [{"width": 1.0 - (t > 300), "hurst": 1.0 - (t > 300 + later)} for t in range(400 + later)]
    alerts = [a for t, both in enumerate(values) for a in preview.observe(reading(t, 0, indices=both), "eeg")]
    assert [alert.rule for alert in alerts if alert.phase == "started"] == raised


def test_a_baseline_that_a_person_set_does_not_move():
    preview = preview_after([0.9])
    preview.set_baseline("b", "X", {"hurst": 0.9}, T0)
    alerts = [alert for t in range(1, 3000) for alert in preview.observe(reading(t, 0.4), "signal")]
    assert story(alerts) == [("started", 35)]
    assert len(preview.signals.states()[0].variations["hurst"].samples) == MOST_SAMPLES


def test_a_restart_changes_neither_the_limits_nor_an_alert(open_centre, tmp_path):
    readings = series(wandering(0.2) + [-0.2] * 60 + [0.9] * 60)
    first = open_centre([OWN], folder=tmp_path)
    for one in readings[:950]:
        first.observe(one, "signal")
    first.close()
    second = open_centre([OWN], folder=tmp_path)
    for one in readings[950:]:
        second.observe(one, "signal")
    assert story(first.seen + second.seen) == story(run(readings, OWN)) != []


def test_auto_takes_an_index_with_no_noise_model_by_its_own_spread():
    rule = Rule(name="auto", index="count", shift="auto", hold="5 s")
    readings = [
        structs.replace(one, indices={"count": one.indices["hurst"]})
        for one in series([*wandering(0.1), *[1.2] * 9, *[1.4] * 9])
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(method.all_indices()["count"][0].known_indices, "count", method.Index("Count"))
        (alert,) = run(readings, rule)
    assert alert.t - T0 == 914 and alert.evidence.limit == pytest.approx(0.9 + 0.35, abs=0.06)
