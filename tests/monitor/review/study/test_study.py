from datetime import datetime

import msgspec
import numpy as np
import pytest
from scipy import signal

from monitor.fractal.dimensions.batch import corrected_katz, higuchi
from monitor.fractal.mfdfa.batch import mfdfa
from monitor.pipeline.pipeline import Pipeline
from monitor.review.study import whole as study_module
from monitor.review.study.welch import welch
from streams.files import ReadOptions, open_file
from streams.noise import fgn
from tests.monitor.review.study.study_files import MemoryFile, studied

AS_IT_IS = {"hampel": False, "dimensions": False, "mfdfa": {"hop": 4096}}


def cascade(levels, a, b):
    x = np.ones(1)
    for _ in range(levels):
        x = np.outer(x, [a, b]).ravel()
    return x


def test_the_numbers_are_those_of_the_functions_and_of_the_live_pipeline():
    x = fgn(3000, 0.8)
    file = MemoryFile({"x": x})
    (series,) = studied(file, {"hampel": {"threshold": 100}}).series
    np.testing.assert_allclose(series.whole.mfdfa.h, mfdfa(x).h)
    assert series.whole.dimensions.higuchi == pytest.approx(higuchi(x))
    assert (series.whole.points, series.whole.mean) == (3000, pytest.approx(x.mean()))
    assert series.whole.mfdfa.shuffled.hurst == pytest.approx(0.5, abs=0.05)
    pipeline = Pipeline()
    live = {r.t: r.indices["hurst"] for b in file.blocks() for r in pipeline.push(b) if r.method == "mfdfa"}
    trend = next(trend for trend in series.trends if trend.method == "mfdfa")
    assert trend.indices["hurst"] == pytest.approx([live[t] for t in trend.t])


def test_block_sizes_change_nothing():
    x = fgn(1500, 0.7)
    x[[200, 900]] = 50, np.nan
    one, other = (studied(MemoryFile({"x": x}, size=size), compare=("0..700", "700..")) for size in (3, 4000))
    for series in (*one.series, *other.series):
        series.trends, series.overview.t = [], []
    assert msgspec.json.encode(one) == msgspec.json.encode(other)
    assert one.series[0].whole.repaired >= 1
    assert np.nanmax(one.series[0].overview.high) == 50 > np.nanmax(one.series[0].overview.cleaned_high)


@pytest.mark.parametrize(
    ("x", "source"),
    [
        (fgn(8192, 0.8, 200), "none"),
        (np.random.default_rng(1).standard_t(1.5, 8192), "distribution"),
        (fgn(8192, 0.5) * np.sqrt(cascade(13, 1.2, 0.8)), "correlations"),
        (cascade(13, 0.75, 0.25), "both"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_source_of_multifractality_is_found(x, source):
    assert studied(MemoryFile({"x": x}), AS_IT_IS, surrogates=19).series[0].whole.mfdfa.source == source


def test_random_phases_keep_the_exponent_of_a_series_that_drifts():
    spectrum = (
        studied(MemoryFile({"x": fgn(4000, 0.7) + np.arange(4000) / 100}), AS_IT_IS).series[0].whole.mfdfa
    )
    assert spectrum.phase_randomised.hurst == pytest.approx(spectrum.hurst, abs=0.06)


def test_the_papers_chain_removes_a_trend_and_ends_its_fit_at_the_fourier_cut_off():
    x = 80 * np.exp(0.02 * fgn(30_000, 0.88) + 0.3 * np.sin(np.arange(30_000) / 4000))
    settings = AS_IT_IS | {"series": {"day": {"mfdfa": {"hop": "24 h"}}}}
    day = studied(MemoryFile({"x": x}, "numeric"), settings).series[1].whole
    # A derived series lacks the last samples, which its parent's stages still hold.
    assert (day.mfdfa.scales[0], day.mfdfa.scales[-1]) == (150, day.points // 20)
    assert "less the 20 slowest Fourier components" in day.steps
    assert day.mfdfa.hurst == pytest.approx(0.88, abs=0.08)
    assert day.variogram.before[-1] > 20 * day.variogram.before[20]
    assert day.variogram.after[-1] < 2 * day.variogram.after[20]


def test_marked_periods_are_compared_on_the_same_scales_and_not_across_their_joins():
    x = fgn(8000, 0.5)
    x[2000:4000], x[6000:7000] = 500 + fgn(2000, 0.9, 1), 900 + fgn(1000, 0.9, 2)
    marks = [(0, "rest", 2000), (2000, "stress", 2000), (4000, "rest", 2000), (6000, "stress", 1000)]
    rest, stress = (
        studied(MemoryFile({"x": x}, marks=marks), AS_IT_IS, compare=("rest", "stress")).series[0].compared
    )
    assert (rest.points, stress.points, stress.missing) == (4000, 3000, 0)
    assert rest.mfdfa.scales == stress.mfdfa.scales
    assert (rest.mfdfa.hurst, stress.mfdfa.hurst) == pytest.approx((0.5, 0.9), abs=0.1)


def test_a_period_too_short_does_not_cost_the_other_its_spectrum():
    short, long = studied(MemoryFile({"x": fgn(2000, 0.5)}), compare=("0..50", "50..")).series[0].compared
    assert "50 points are too few" in short.not_computed["mfdfa"]
    assert long.mfdfa.state == "ok"


def test_a_series_that_cannot_be_studied_says_why_and_the_rest_go_on():
    series = {"off": np.full(600, np.nan), "flat": np.ones(600), "one": np.ones(1), "good": fgn(600, 0.6)}
    off, flat, one, good = studied(MemoryFile(series)).series
    assert off.error == "every sample is missing"
    assert set(flat.whole.not_computed.values()) == {"the signal is flat"}
    assert "too few" in one.whole.not_computed["dimensions"]
    assert good.whole.not_computed == {}
    (refused,) = studied(MemoryFile({"x": np.ones(9)}), {"lowpass": {"pass_hz": 5, "stop_hz": 9}}).series
    assert "lowpass" in refused.error


def test_a_long_pause_is_a_gap_and_counts_as_missing():
    x = fgn(6000, 0.6) + 1000 * (np.arange(6000) >= 3000)
    whole = studied(MemoryFile({"x": x}, size=2000, skip=[1]), AS_IT_IS).series[0].whole
    assert whole.missing == pytest.approx(1 / 3, abs=0.01)
    assert whole.mfdfa.hurst == pytest.approx(0.6, abs=0.1)


def test_limits_are_named_with_their_flags(monkeypatch):
    monkeypatch.setattr(study_module, "_MOST_POINTS_STUDIED", 2000)
    file = MemoryFile({name: fgn(5000, 0.6, seed) for seed, name in enumerate("abc")})
    study = studied(file, AS_IT_IS, max_points=1000)
    assert [(one.series, one.whole.points) for one in study.series] == [("a", 1000), ("b", 1000)]
    assert "left out: c." in study.limits[0]
    assert "--max-points" in study.limits[1]
    assert study.series[0].overview.t[-1] > 4990
    later = studied(file, AS_IT_IS, period="4000..", every_channel=True)
    assert [(one.whole.start, one.whole.points) for one in later.series] == [(4000, 1000)] * 3
    assert later.limits == []


def test_day_and_night_of_real_cuff_readings(data):
    rows = [line.split(",") for line in (data / "abpm/CLGi001.dat").read_text().strip().splitlines()]
    readings = [(datetime.strptime(row[1], "%Y%m%d%H%M"), float(row[3])) for row in rows]
    with open_file(data / "abpm/CLGi001.dat") as file:
        table = {(row.part, row.date): row for row in studied(file).series[0].day_and_night}
    nights = [value for t, value in readings if t.hour < 6]
    assert (table["nighttime", None].count, table["nighttime", None].mean) == (len(nights), np.mean(nights))
    day = [value for t, value in readings if t.day == 7 and 10 <= t.hour < 22]
    assert table["daytime", "2013-02-07"].katz_corrected == corrected_katz(day)


def test_zeros_at_the_end_of_a_filtered_eeg_do_not_widen_its_spectrum(data):
    with open_file(data / "eeg/S001R01.edf", ReadOptions(channels=("O1*",))) as file:
        whole, trimmed = (studied(file, {"series": False}, period=text) for text in (None, "0..60"))
    assert whole.series[0].whole.mfdfa.width == pytest.approx(trimmed.series[0].whole.mfdfa.width, abs=0.1)


def test_welch_is_scipys_and_passes_over_gaps():
    x = fgn(1024, 0.7)
    ours = welch(x, 0.5)
    hz, density = signal.welch(x, 2.0, nperseg=ours.segment)
    np.testing.assert_allclose(ours.hz[:40], hz[1:41])
    np.testing.assert_allclose(ours.density[:40], density[1:41])
    white = fgn(20_000, 0.5)
    white[::700] = np.nan
    assert np.mean(welch(white, 0.5).density) == pytest.approx(1.0, rel=0.05)
