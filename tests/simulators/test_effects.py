"""Each scenario's effect shows in the pipeline's readings. Run with -s to see the figures."""

import numpy as np
import pytest
from scipy.stats import wilcoxon

from monitor.alerts.offline import AlertPreview
from monitor.pipeline.pipeline import Pipeline
from simulators.scenarios import build
from tests.simulators.doubles import T0


class Analysed:
    def __init__(self, name, duration=None):
        scenario, pipeline = build(name, duration=duration, start=T0), Pipeline()
        self.zero = scenario.start + scenario.prefill
        self.marks = [mark.t - self.zero for mark in scenario.marks]
        self.readings = [(reading, b.kind) for b in scenario.blocks() for reading in pipeline.push(b)]
        assert not pipeline.errors()

    def trend(self, series, index):
        """Seconds since the prefill, and the values, of the readings that are "ok"."""
        good = [r for r, _ in self.readings if r.series == series and r.state == "ok" and index in r.indices]
        return np.array([(r.t - self.zero, r.indices[index]) for r in good]).T

    def median(self, series, index, since, until):
        times, values = self.trend(series, index)
        return shown(
            f"{series} {index}, {since:g} to {until:g} s",
            np.median(values[(since <= times) & (times <= until)]),
        )


def shown(what, figure):
    print(f"{what}: {figure:.3f}")
    return figure


def test_the_demo_starts_full_and_alerts_within_a_minute():
    demo = Analysed("demo", 60)
    for series in ["EEG", "ABP.dbp", "ABP.ibi", "ICP.mean", "ABP_DIA"]:
        assert demo.trend(series, "hurst")[0][0] < -280
    assert demo.median("EEG", "hurst", 40, 60) > demo.median("EEG", "hurst", -300, 0) + 0.5
    preview = AlertPreview([])
    alerts = [alert for reading, kind in demo.readings for alert in preview.observe(reading, kind)]
    assert (alerts[0].series, alerts[0].phase) == ("EEG", "started")
    assert demo.marks[0] < shown("first alert", min(alert.t for alert in alerts) - demo.zero) < 55


def test_the_hurst_step_is_read_back():
    step = Analysed("hurst-step", 240)
    assert step.marks == [120]
    assert step.median("NOISE", "hurst", 30, 120) == pytest.approx(0.9, abs=0.07)
    assert step.median("NOISE", "hurst", 150, 240) == pytest.approx(0.55, abs=0.07)


def test_stress_lowers_and_narrows_a_rats_spectrum():
    rat = Analysed("rat-stress")
    assert rat.marks == [600, 1200]
    for index, fall in [("wtmm_holder", 0.3), ("wtmm_width", 0.15)]:
        rest, stress, recovery = (rat.median("ABP.ibi", index, t + 200, t + 600) for t in (0, 600, 1200))
        assert min(rest, recovery) - stress > fall


def test_a_day_of_diastolic_pressure_gives_the_cascade_back():
    day = Analysed("head-injury-day")
    a, b, hurst, width = (
        day.median("ABP_DIA.day", index, 0, 1e5) for index in ("cascade_a", "cascade_b", "hurst", "width")
    )
    assert (a, b, hurst) == pytest.approx((0.6576, 0.39, 0.887), abs=0.05)
    assert width == pytest.approx(0.753, abs=0.15)


def test_moving_a_hand_narrows_the_alpha_band_most_on_the_far_side():
    eeg = Analysed("hand-movement")
    ratio = {}
    for series in ["C3.alpha", "C4.alpha", "C3.beta"]:
        times, widths = eeg.trend(series, "wtmm_width")
        # Even after the last mark in the window means at rest; a window across a mark counts for neither.
        before, after = np.searchsorted(eeg.marks, [times - 5, times])
        rest, moving = (np.median(widths[(before == after) & (after % 2 == odd)]) for odd in (0, 1))
        ratio[series] = shown(f"{series} moving", moving) / shown(f"{series} at rest", rest)
    assert ratio["C3.alpha"] < 0.6
    assert ratio["C3.alpha"] < min(ratio["C4.alpha"], ratio["C3.beta"])


def test_cuff_readings_are_rougher_by_day_than_by_night():
    cuff = Analysed("cuff-day", 14 * 86_400)
    roughness = {}
    for period, count, mean, dimension in [("daytime", 48, 90.2, 1.84), ("nighttime", 18, 73.7, 1.59)]:
        series = f"NBP_MAP.{period}"
        complete = cuff.trend(series, "count")[1] == count
        assert complete.sum() == 14
        assert cuff.trend(series, "mean")[1][complete].mean() == pytest.approx(mean, abs=0.2)
        roughness[period] = cuff.trend(series, "katz_corrected")[1][complete]
        assert shown(series, roughness[period].mean()) == pytest.approx(dimension, abs=0.15)
    day, night = roughness["daytime"], roughness["nighttime"]
    assert shown("day less night", np.mean(day - night)) > 0.1
    assert wilcoxon(day, night, alternative="greater").pvalue < 0.05


def test_hypertension_widens_the_endothelial_band_alone():
    flow = Analysed("blood-flow", 3600)
    rise = {
        band: flow.median(f"CBF.{band}", "wtmm_width", 2550, 3600)
        - flow.median(f"CBF.{band}", "wtmm_width", 0, 1800)
        for band in ["endothelial", "neurogenic", "myogenic"]
    }
    assert rise["endothelial"] > 0.2
    assert max(abs(rise["neurogenic"]), abs(rise["myogenic"])) < rise["endothelial"] / 2
