import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from monitor.alerts.config import Rule
from monitor.alerts.offline import AlertPreview
from monitor.alerts.rules.noise import noise_sd
from monitor.methods.method import all_indices, find_index
from tests.monitor.alerts.making import T0, reading

LEVEL = Rule(name="level", index="hurst", above=1.1, below=0.4, hold="3 s", hysteresis=0.1)
SHIFT = Rule(name="shift", index="hurst", shift=0.2, hold="3 s")


def run(readings, rule):
    preview = AlertPreview([rule], default_rules=False)
    return [alert for one in readings for alert in preview.observe(one, "signal")]


def series(values, **changes):
    """One reading a second; None is a degraded reading of a normal value."""
    return [
        reading(t, 0.8, state="degraded", **changes) if value is None else reading(t, value, **changes)
        for t, value in enumerate(values)
    ]


def story(alerts):
    return [(alert.phase, alert.t - T0) for alert in alerts]


def test_an_alert_starts_and_ends_after_its_hold_and_carries_its_evidence():
    started, ended = run(series([0.8] * 2 + [1.2] * 5 + [1.05] * 9 + [0.9] * 5), LEVEL)
    assert story([started, ended]) == [("started", 5), ("ended", 19)]
    assert started.id == ended.id and started.event_id != ended.event_id
    evidence = started.evidence
    assert (evidence.value, evidence.limit, evidence.direction, evidence.window) == (1.2, 1.1, "above", 30)
    assert evidence.quality["r2"] == 0.99
    assert (ended.started, ended.end_reason, ended.evidence.value) == (started.t, "recovered", 0.9)


def test_untrustworthy_readings_neither_raise_nor_clear():
    for state in ("warming", "degraded", "invalid"):
        assert not run(series([1.5] * 50, state=state), LEVEL)
    assert not run(series([1.5, 1.5, 1.5, None] * 9), LEVEL)
    assert story(run(series([0.2] * 5 + [None] * 99), LEVEL)) == [("started", 3)]
    assert story(run([*series([0.2] * 5), *(reading(t, None) for t in range(5, 99))], LEVEL)) == [
        ("started", 3)
    ]


def test_a_jump_in_time_completes_no_hold_and_a_step_back_stalls_none():
    rule = structs.replace(LEVEL, hold="10 s")
    assert not run([reading(t, 1.5) for t in (0, 1, 2, 5000, 5001)], rule)
    assert story(run([reading(t, 1.5) for t in (*range(1000, 1006), *range(20))], rule)) == [("started", 5)]


@given(
    st.lists(st.tuples(st.sampled_from([0.2, 0.45, 0.8, 1.05, 1.5, None]), st.integers(1, 6)), max_size=40)
)
def test_the_rule_equals_its_definition(stretches):
    values = [value for value, count in stretches for _ in range(count)]
    expected, side, since = [], None, 0
    for t in range(3, len(values)):
        held = values[t - 3 : t + 1]
        if None in held or t - 3 < since:
            continue
        if side is None and (min(held) > 1.1 or max(held) < 0.4):
            side, since = held[0], t + 1
            expected.append(("started", t))
        elif side is not None and (max(held) <= 1.0 if side > 1 else min(held) >= 0.5):
            side, since = None, t + 1
            expected.append(("ended", t))
    assert story(run(series(values), LEVEL)) == expected


def test_the_baseline_is_the_median_of_three_windows_of_trustworthy_readings():
    values = [None] * 50 + [0.9] * 60 + [2.0] * 20 + [0.9] * 30 + [0.6] * 5
    (alert,) = run(series(values), SHIFT)
    assert (alert.t - T0, alert.evidence.baseline) == (163, 0.9)
    assert alert.evidence.limit == pytest.approx(0.7)
    assert not run(series(values), structs.replace(SHIFT, direction="above"))


def test_without_a_written_hold_a_jump_must_outlast_the_window():
    rule = structs.replace(SHIFT, hold=None)
    assert not run(series([0.9] * 100 + [1.4] * 31 + [0.9] * 99), rule)
    assert story(run(series([0.9] * 100 + [1.4] * 99), rule)) == [("started", 135)]
    assert story(run(series([0.9] * 100 + list(0.9 + 0.015 * np.arange(40))), rule)) == [("started", 129)]
    assert story(run(series([0.9] * 100 + [1.4] * 99 + [0.9] * 31 + [1.4] * 99), rule)) == [("started", 135)]


def test_a_baseline_passes_over_bursts_but_not_for_ever():
    rule = structs.replace(SHIFT, hold=None)
    assert not run(series(([0.9] * 12 + [1.4] * 30) * 3 + [0.9] * 200), rule)
    (alert,) = run(series([0.9, 1.4] * 150 + [2.0] * 40), rule)
    assert 0.9 <= alert.evidence.baseline <= 1.4


@pytest.mark.parametrize("index", [name for name in all_indices() if find_index(name).noise])
def test_every_index_has_an_automatic_shift(index):
    def one(t, value):
        return reading(t, None, method=all_indices()[index][0].name, indices={"sd": 1.0, index: value})

    walk_like = (1 / 0.9) ** 0.5 if index in ("hurst", "alpha_peak") else 1
    rule = Rule(name="auto", index=index, shift="auto", hold=0.0)
    (alert,) = run([one(t, 1.0 if t < 100 else 9.0) for t in range(110)], rule)
    assert alert.evidence.limit == pytest.approx(1 + 3.5 * find_index(index).noise[0] * walk_like)


def test_noise_falls_with_the_window_and_grows_as_the_scales_narrow():
    assert noise_sd("hurst", 16384, (16, 3276)) < noise_sd("hurst", 1024, (16, 204)) / 2
    assert noise_sd("hurst", 1024, (64, 204)) > 1.5 * noise_sd("hurst", 1024, (16, 204))


def test_patterns_choose_the_series_and_an_unused_rule_is_listed():
    rules = [structs.replace(LEVEL, name=name, series=name, hold=0.0) for name in ("EEG*", "a[1]", "ICP")]
    preview = AlertPreview([*rules, Rule(name="katz", index="katz", above=1.0)])
    found = [
        a.series
        for name in ("EEG 1", "a[1]", "ABP")
        for a in preview.observe(reading(0, 2, series=name), "eeg")
    ]
    assert found == ["EEG 1", "a[1]"]
    assert preview.unmatched_rules() == ["ICP", "katz"]


def grouped_channels():
    def values(number):
        return [0.8] * (5 + number) + [1.5] * 70 + [0.8] * (80 - number)

    return [series(values(number), series=f"C{number:02}") for number in range(64)]


@pytest.mark.parametrize("seed", range(3))
def test_sixty_four_channels_make_one_alert_in_whatever_order_they_arrive(seed):
    rule, channels = structs.replace(LEVEL, group=True), grouped_channels()
    rng, size = np.random.default_rng(seed), (1, 7, 20)[seed]
    mixed = [
        one for at in range(0, 155, size) for c in rng.permutation(64) for one in channels[c][at : at + size]
    ]
    warming = [structs.replace(one[0], t=T0 - 1, state="warming") for one in channels]
    alerts = run(warming + mixed, rule)
    assert story(alerts) == [("started", 8), *(("updated", 7 + 2**n) for n in range(1, 7)), ("ended", 141)]
    assert len({alert.id for alert in alerts}) == 1
    assert (alerts[0].series, len(alerts[-2].evidence.channels)) == ("C00", 64)


def test_a_channel_that_stops_neither_blocks_its_group_nor_counts_as_recovered():
    rule = structs.replace(LEVEL, group=True)
    assert story(run([reading(0, 0.8, series="dead"), *series([1.5] * 40)], rule)) == [("started", 3)]
    assert story(run([*series([1.5] * 5, series="dead"), *series([0.8] * 99)], rule)) == [("started", 3)]


def test_a_live_signal_inherits_nothing_from_a_simulation_of_the_same_name():
    simulated = series([0.9] * 100 + [1.5] * 5, source="simulated")
    started, ended = run([*simulated, *(reading(t, 1.5) for t in range(105, 300))], SHIFT)
    assert (started.source, ended.end_reason) == ("simulated", "signal replaced")
