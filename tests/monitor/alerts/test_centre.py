import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec import structs

from monitor.alerts import journal
from monitor.alerts.centre import AlertCentre
from monitor.alerts.config import Rule
from streams.api.alerts import LimitRequest
from streams.errors import InputError
from tests.monitor.alerts.making import HIGH, T0, reading, toggle

LATCHING = structs.replace(HIGH, latching=True)
SHIFT = Rule(name="shift", index="hurst", shift="auto", hold=0.0)


def phases(centre):
    return [alert.phase for alert in centre.seen]


def feed(centre, times, value, **changes):
    for t in times:
        centre.observe(reading(t, value, **changes), "signal")


def limit(**fields):
    return LimitRequest(**{"bed": "b", "series": "X", "index": "hurst"} | fields)


def test_one_id_lasts_through_start_acknowledgement_and_end(open_centre):
    centre = open_centre()
    feed(centre, range(8), 1.5)
    (alert,) = centre.active()
    assert centre.acknowledge(alert.id).acknowledged == T0 + 7
    assert centre.acknowledge(alert.id) == centre.active("b")[0]
    feed(centre, [9], 0.5)
    assert phases(centre) == ["started", "acknowledged", "ended"]
    assert {one.id for one in centre.seen} == {alert.id}
    assert centre.history() == [centre.acknowledge(alert.id)] == centre.seen[-1:]
    assert centre.acknowledge("unknown") is None


def test_a_latching_alert_waits_to_be_acknowledged(open_centre):
    centre = open_centre([LATCHING])
    toggle(centre, 4)
    assert phases(centre) == ["started", "latched", "updated", "latched"]
    assert centre.acknowledge(centre.active()[0].id).end_reason == "acknowledged"
    toggle(centre, 1, first=4)
    centre.acknowledge(centre.active()[0].id)
    toggle(centre, 1, first=5)
    assert phases(centre)[4:] == ["ended", "started", "acknowledged", "ended"]


def test_history_and_events_can_be_asked_for_in_part(open_centre):
    centre = open_centre()
    toggle(centre, 7)
    assert [alert.started - T0 for alert in centre.history(start=T0 + 3, end=T0 + 5)] == [4, 2]
    assert [alert.started - T0 for alert in centre.history(start=T0 + 99)] == [6]
    assert (len(centre.history(limit=2)), centre.history("other")) == (2, [])
    assert centre.events_after(None, 99) == centre.seen
    assert centre.events_after(centre.seen[2].event_id, 2) == centre.seen[3:5]
    assert centre.events_after("unknown", 9) is None
    assert centre.snapshot() == (centre.seen[-1].event_id, centre.seen[-1:])


def test_the_past_is_bounded_but_keeps_what_is_active(open_centre, monkeypatch, tmp_path):
    monkeypatch.setattr(journal, "MAX_EVENTS", 4)
    monkeypatch.setattr(journal, "MAX_ALERTS", 3)
    centre = open_centre(folder=tmp_path)
    toggle(centre, 1, series="lasting")
    toggle(centre, 20)
    centre.close()
    again = open_centre(folder=tmp_path)
    assert again.events_after(None, 99) == centre.seen[-4:]
    assert [alert.series for alert in again.history()] == ["X", "X", "lasting"]


def test_main_indices_get_a_baseline_with_no_rule_on_them(open_centre):
    centre = open_centre([])
    feed(centre, range(90), None, indices={"hurst": 0.8, "alpha_min": 0.5})
    revision = centre.revision("b")
    assert centre.baselines("b", "X") == {}
    feed(centre, [90], None, indices={"hurst": 0.8, "alpha_min": 0.5})
    assert centre.baselines("b", "X") == {"hurst": 0.8}
    assert centre.revision("b") > revision


def test_setting_the_baseline_moves_the_limits_and_is_not_called_recovery(open_centre):
    centre = open_centre([SHIFT])
    centre.set_baseline("b", "X", {"hurst": 0.9})
    feed(centre, range(200), 0.5)
    assert centre.limits("b", "X")[0].below == pytest.approx(0.67, abs=0.01)
    centre.set_baseline("b", "X", {"hurst": 0.5})
    feed(centre, range(200, 210), 0.5)
    assert [alert.end_reason for alert in centre.seen] == [None, "baseline changed"]
    for values in ({"hurst": math.nan}, {"hurts": 1.0}):
        with pytest.raises(InputError):
            centre.set_baseline("b", "X", values)


def test_limits_are_changed_added_and_removed_for_one_series_only(open_centre):
    centre = open_centre()
    feed(centre, [0], 1.5)
    centre.set_limit(limit(rule="high", above=1.6, below=1.55))
    centre.set_limit(limit(below=0.2, priority="high"))
    assert [(one.rule, one.above, one.below) for one in centre.limits("b", "X")] == [
        ("high", 1.6, 1.55),
        ("limit-hurst", None, 0.2),
    ]
    assert centre.changed_limits("b")[1] == limit(rule="limit-hurst", below=0.2, priority="high")
    centre.set_limit(limit(rule="high"))
    feed(centre, range(1, 20), 0.1)
    feed(centre, [20], 1.5, series="Y")
    assert [(alert.series, alert.rule) for alert in centre.active()] == [("X", "limit-hurst"), ("Y", "high")]
    centre.set_limit(limit())
    assert centre.limits("b", "X") == []
    assert [alert.end_reason for alert in centre.seen if alert.ended] == ["limit changed"] * 2


@pytest.mark.parametrize(
    "fields",
    [
        {"above": 0.1, "below": 0.2},
        {"above": 1.0, "shift": 0.1},
        {"index": "x"},
        {"rule": "high", "index": "katz"},
    ],
)
def test_a_bad_limit_changes_nothing(open_centre, fields):
    centre = open_centre()
    toggle(centre, 1)
    before = centre.limits("b", "X")
    with pytest.raises(InputError):
        centre.set_limit(limit(**fields))
    assert (centre.limits("b", "X"), phases(centre)) == (before, ["started"])


@pytest.mark.parametrize("keep_limits", [False, True])
def test_clearing_a_bed_ends_its_alerts_and_forgets_the_patient(open_centre, tmp_path, keep_limits):
    centre = open_centre(folder=tmp_path)
    centre.set_limit(limit(below=0.2))
    feed(centre, range(100), 1.5)
    feed(centre, [0], 1.5, bed="other")
    centre.enter_stay("b", "next", None, keep_limits=keep_limits)
    assert centre.seen[-1].end_reason == "new patient"
    centre.close()
    for one in (centre, open_centre(folder=tmp_path)):
        assert [alert.bed for alert in one.history()] == ["other"]
        assert (one.baselines("b", "X"), len(one.limits("b", "X"))) == ({}, keep_limits)


@pytest.mark.parametrize("group", [False, True])
def test_alerts_baselines_and_limits_survive_a_restart(open_centre, tmp_path, group):
    rules = [structs.replace(SHIFT, group=group)]
    first = open_centre(rules, folder=tmp_path)
    feed(first, range(100), 0.9)
    first.set_limit(limit(rule="shift", shift=0.3))
    feed(first, [100], 0.5)
    first.close()
    second = open_centre(rules, folder=tmp_path)
    assert second.active() == first.active() == first.seen
    feed(second, range(101, 110), 0.9, state="warming")
    feed(second, range(110, 120), 0.5)
    assert (second.seen, second.limits("b", "X")) == ([], first.limits("b", "X"))
    feed(second, [120], 0.9)
    (ended,) = second.seen
    assert (ended.id, ended.end_reason, ended.t) == (first.seen[0].id, "recovered", T0 + 120)
    assert second.events_after(first.seen[0].event_id, 9) == [ended]


def test_a_long_baseline_goes_on_from_where_it_stopped(open_centre, tmp_path):
    first = open_centre([], folder=tmp_path)
    feed(first, range(0, 2500, 10), 0.9, window=1000.0)
    first.close()
    second = open_centre([], folder=tmp_path)
    feed(second, range(2500, 3200, 10), 0.7, window=1000.0)
    assert second.baselines("b", "X") == {"hurst": 0.9}


def test_after_a_restart_a_latched_alert_stays_and_one_with_no_rule_ends(open_centre, tmp_path):
    first = open_centre([LATCHING], folder=tmp_path)
    toggle(first, 2)
    first.close()
    second = open_centre([LATCHING], folder=tmp_path)
    assert second.active()[0].latched
    second.close()
    third = open_centre([], folder=tmp_path)
    assert ([alert.end_reason for alert in third.seen], third.active()) == (["rule removed"], [])


def test_threads_are_told_of_transitions_in_their_one_order(open_centre):
    centre = open_centre()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: toggle(centre, 300, series=name), "ABCD"))
    assert [int(alert.event_id.split("-")[1]) for alert in centre.seen] == list(range(1, 1201))


def test_a_failing_listener_stops_nothing():
    centre = AlertCentre([HIGH], [], None, notify=lambda alert: 1 / 0)
    toggle(centre, 3)
    assert len(centre.events_after(None, 9)) == 3
