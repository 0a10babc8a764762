from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest
from msgspec import convert

from monitor.alerts.config import Rule
from monitor.alerts.offline import AlertPreview
from monitor.review.study.options import StudyOptions
from monitor.review.study.shifts import find_shift
from monitor.review.study.whole import study_file
from streams.files import ReadOptions, open_file
from streams.messages import Alert
from streams.noise import fgn
from streams.store import Recorder
from tests.monitor.review.study.study_files import MemoryFile, studied

DIMENSIONS_ONLY = {"mfdfa": False}


def said(study, topic):
    return " ".join(finding.text for finding in study.findings if finding.topic == topic)


def sliding_means(x, window):
    return np.arange(len(x) - window + 1.0), np.convolve(x, np.ones(window) / window, "valid")


@pytest.mark.parametrize("window", [1, 10, 20])
def test_a_steady_trend_has_no_shift_and_a_planted_one_is_placed(window):
    noises = np.random.default_rng(window).normal(size=(100, 400))
    assert sum(find_shift(*sliding_means(x, window), window, 0) is not None for x in noises) <= 1
    planted = 8 / np.sqrt(window) * ((np.arange(400) >= 250) & (np.arange(400) < 340))
    shifts = [find_shift(*sliding_means(x + planted, window), window, 0) for x in noises[:20]]
    found = [shift for shift in shifts if shift]
    assert len(found) >= 16
    assert all(abs(shift.first + window / 2 - 250) <= window / 2 + 1 for shift in found)


def test_a_change_of_roughness_is_told_with_its_time_and_its_mark():
    x = np.concatenate([fgn(4000, 0.95), fgn(2000, 0.5, 1)])
    study = studied(MemoryFile({"x": x}, marks=[(4000, "drug", 0)]), DIMENSIONS_ONLY)
    change = next(change for change in study.changes if change.index == "higuchi")
    assert (change.t, change.until) == (pytest.approx(4000, abs=change.within), None)
    assert "near the mark “drug”" in said(study, "change") and "Higuchi dimension rose" in said(
        study, "change"
    )


def test_a_steady_signal_is_said_to_be_so_and_its_gap_is_counted():
    x = fgn(6000, 0.8)
    x[1000:2500] = np.nan
    study = studied(MemoryFile({"x": x}), DIMENSIONS_ONLY)
    assert said(study, "change").startswith("No lasting change")
    assert said(study, "usable").startswith("75% of the signal")
    assert "too little" in said(studied(MemoryFile({"x": x[:400]}), DIMENSIONS_ONLY), "change")


def test_a_signal_lost_after_the_part_that_is_studied_whole_is_not_called_usable():
    x = fgn(6000, 0.8)
    x[3000:] = np.nan
    study = studied(MemoryFile({"x": x}), DIMENSIONS_ONLY, max_points=2000)
    assert study.series[0].whole.cut_short
    assert said(study, "usable").startswith("50% of the signal")


def test_the_surge_of_a_real_icp_is_found(data):
    with open_file(data / "icp/abp_icp.csv", ReadOptions(channels=("icp",))) as file:
        study = studied(file, {"series": False})
    surge = next(change for change in study.changes if change.index == "average")
    assert 880 < surge.t < 960 and surge.before == pytest.approx(20, abs=2) and surge.during > 35


def test_a_file_gets_the_alerts_that_the_rules_would_raise():
    x = np.concatenate([fgn(1000, 0.5).cumsum(), fgn(1000, 0.5, 1)])
    rule = convert({"name": "rough", "series": "x", "index": "higuchi", "above": 1.8}, Rule)
    options = StudyOptions(surrogates=0)
    study = study_file(MemoryFile({"x": x}), [], options, alert_rules=partial(AlertPreview, [rule], False))
    assert [(alert.rule, 1000 < alert.t < 2000) for alert in study.alerts] == [("rough", True)]
    assert said(study, "alerts").startswith("The alert rules would have raised 1 signal alert. At ")


def test_a_recording_gives_its_own_alerts(tmp_path):
    recorder = Recorder(tmp_path, "")
    log = recorder.open("bed")
    (block,) = MemoryFile({"x": fgn(50, 0.5)}).blocks()
    log.add_block(block, 0, 0)
    facts = {"id": "1", "bed": "bed", "category": "technical", "rule": "r", "priority": "high", "started": 10}
    log.add_alert(Alert(event_id="a", phase="started", t=10, text="Line off", **facts))
    log.add_alert(Alert(event_id="b", phase="ended", t=30, ended=30, text="Line off", **facts))
    recorder.close()
    with open_file(log.path) as file:
        told = said(studied(file), "alerts")
    assert told == "The monitor raised 1 technical alert. At 10 s, for 20 s (high): Line off."


def test_day_night_and_clock_times_follow_the_zone_of_the_file():
    hours = np.arange(3 * 96) / 4 % 24
    x = np.where(hours < 6, 70, 100) + fgn(len(hours), 0.5)
    file = MemoryFile(
        {"NBP": x}, "cuff", rate=1 / 900, start=datetime(2026, 3, 1, 13, tzinfo=UTC).timestamp()
    )
    file.utc_offset = 11 * 3600
    study = studied(file, compare=("01:00..05:00", "2026-03-02T12:00..2026-03-02T20:00"))
    assert [round(period.mean, -1) for period in study.series[0].compared] == [70, 100]
    means = {row.part: round(row.mean) for row in study.series[0].day_and_night if row.date is None}
    assert means == {"daytime": 100, "nighttime": 70}
    assert "in the nighttime (−30%)" in said(study, "day and night")


def test_a_configured_largest_scale_is_obeyed_and_warned_of():
    file = MemoryFile({"x": 80 * np.exp(0.02 * fgn(18_000, 0.88))}, "numeric")

    def day(**scale):
        settings = {
            "mfdfa": False,
            "dimensions": False,
            "series": {"day": {"mfdfa": {"hop": "24 h", **scale}}},
        }
        study = studied(file, settings, fourier=12, surrogates=0)
        return study.series[1].whole.mfdfa, " ".join(study.limits)

    (usual, told), (paper, warned) = day(), day(largest_scale=3600)
    assert usual.scales[-1] == pytest.approx(1500, abs=10) and "set largest_scale to go further" in told
    assert paper.scales[-1] == 3600 and "h comes out too low" in warned
    assert paper.hurst < usual.hurst - 0.05


def test_the_channels_of_a_montage_are_studied_too():
    a, b = (20 * fgn(2000, 0.8, seed) for seed in range(2))
    settings = {"montage": {"pairs": [["C3", "C4"]]}, "series": False, "mfdfa": False}
    study = studied(MemoryFile({"C3": a, "C4": b}, "eeg", rate=128, unit="uV"), settings)
    assert study.series[-1].series == "C3-C4"
    assert study.series[-1].whole.sd == pytest.approx((a - b).std(), rel=0.25)
