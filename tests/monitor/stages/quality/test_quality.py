"""Each check finds its artefact where it was planted, and leaves physiology alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal
from scipy.signal import resample_poly

from monitor.stages.quality.stage import Bursts, Quality
from tests.benchmarks.signal_cases import operation
from tests.monitor.stages.cuts import cuts, seeds
from tests.monitor.stages.running import brain, planned, through, tone

RATES = [100, 128, 500]


def eeg_reasons(x, rate, unit="uV", points=()):
    return through(planned(Quality, rate, unit, flat="0.1 s", electrodes=True), x, points)[1]


def assert_only(reasons, reason, start, stop, rate, slack=0.6):
    seconds = np.arange(len(reasons)) / rate
    assert np.mean(reasons[(seconds > start) & (seconds < stop)] == reason) > 0.85
    assert not any(reasons[(seconds < start - slack) | (seconds > stop + slack)])


def white(count, seed=1):
    return np.random.default_rng(seed).standard_normal(count)


@pytest.mark.parametrize("rate", [*RATES, 64, 2000])
@pytest.mark.parametrize("step", [0.01, 1, 4])
def test_plain_eeg_is_clean_however_it_is_rounded(rate, step):
    assert np.mean(eeg_reasons(step * np.round(brain(rate, 200) / step), rate) != "") < 0.002


def test_repeated_samples_and_the_tops_of_a_tone_are_not_clipping():
    assert not any(eeg_reasons(np.repeat(np.round(brain(125)), 4), 500))
    assert not any(eeg_reasons(np.round(tone(2, 500, amplitude=50)), 500))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("V", 1e-6), ("", 1e4)])
def test_clipping_at_either_limit(rate, unit, scale):
    x = brain(rate)
    x[20 * rate : 30 * rate] *= 8
    x = np.clip(x, -90, 110)
    reasons = eeg_reasons(x * scale, rate, unit)
    assert np.mean(reasons[(x == -90) | (x == 110)] == "clipping") > 0.97
    assert_only(reasons, "clipping", 20, 30, rate)


@pytest.mark.parametrize("rate", [100, 250, 1000])
@pytest.mark.parametrize("lower", [-40, None])
def test_clipping_that_was_resampled_afterwards(rate, lower):
    x = brain(128, 90, rms=8)
    x[20 * 128 : 50 * 128] *= 6
    reasons = eeg_reasons(resample_poly(np.clip(x, lower, 40), rate, 128), rate)
    at_limit = np.flatnonzero(x[30 * 128 : 50 * 128] > 40) + 30 * 128
    assert np.mean(reasons[at_limit * rate // 128] == "clipping") > 0.95
    assert not any(reasons[: 19 * rate])
    assert not any(reasons[51 * rate :])
    assert not any(eeg_reasons(resample_poly(x, rate, 128), rate) == "clipping")


@pytest.mark.parametrize("hz", [1, 3, 10])
def test_a_steady_rhythm_is_not_clipping(hz):
    assert "clipping" not in eeg_reasons(tone(hz, 250, 60, 150) + brain(250, rms=3), 250)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("seconds", [0.2, 10])
def test_a_flat_stretch_is_left_out_from_its_first_sample(rate, seconds):
    x, flat = brain(rate), slice(20 * rate, round((20 + seconds) * rate))
    x[flat] = 3.0
    y, reasons = through(planned(Quality, rate, flat="0.1 s", electrodes=True), x)
    assert np.isnan(y[flat][:rate]).all()
    assert_only(reasons, "flat signal", 20, 20 + seconds, rate)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("hum", [0, 30])
def test_a_dead_input_with_or_without_hum(rate, hum):
    x = brain(rate)
    x[20 * rate : 35 * rate] = 0.3 * white(15 * rate)
    reasons = eeg_reasons(x + tone(60, rate, 60, hum), rate)
    assert_only(np.where(reasons == "mains hum", "", reasons), "no signal", 20, 35, rate)


def test_no_level_is_too_low_in_an_unknown_unit():
    assert not any(eeg_reasons(brain(128) * 1e-9, 128, ""))
    assert set(eeg_reasons(brain(128) * 1e-9, 128, "mV")[256:]) == {"no signal"}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("unit", ["uV", ""])
def test_a_burst_of_noise(rate, unit):
    x = brain(rate)
    x[20 * rate : 22 * rate] += 200 * white(2 * rate)
    assert_only(eeg_reasons(x, rate, unit), "burst", 20, 22, rate)


def test_a_movement_and_a_lasting_change_of_gain():
    x = brain(128, 120)
    x[20 * 128 : 21 * 128] += tone(3, 128, 1, 1000)
    x[40 * 128 :] *= 30
    reasons = eeg_reasons(x, 128)
    assert_only(reasons[: 39 * 128], "burst", 20, 21, 128)
    assert not any(reasons[70 * 128 :])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("unit", ["uV", ""])
def test_burst_suppression_is_signal(rate, unit):
    bursting = np.arange(200 * rate) / rate % 25 > 23
    x = np.where(bursting, brain(rate, 200, 50), brain(rate, 200, 1.5, seed=1))
    marked = eeg_reasons(x, rate, unit) != ""
    # Without a unit nothing says that the quiet is suppression, so a burst's odd frame can pass for noise.
    assert np.mean(marked[bursting]) <= (0 if unit else 0.1)
    assert np.mean(marked) < 0.01


@pytest.mark.parametrize("rate", [128, 256, 500])
@pytest.mark.parametrize("hz", [50, 60])
def test_hum_is_told_from_an_open_input(rate, hz):
    hum, noise = tone(hz, rate, 60, 100), 2 * np.sqrt(rate) * white(60 * rate)
    assert set(eeg_reasons(brain(rate) + hum, rate)[2 * rate : -rate]) == {"mains hum"}
    assert np.mean(eeg_reasons(noise + hum, rate) == "open input") > 0.95
    assert not any(eeg_reasons(noise, rate))


def test_artefacts_can_be_marked_and_kept():
    x = np.clip(brain(128), -30, 30)
    y, reasons = through(planned(Quality, 128, leave_out=False), x)
    assert_array_equal(y, x)
    assert "clipping" in reasons


@given(seeds, cuts(3000))
def test_blocks_and_neighbours_change_no_mark(seed, points):
    random = np.random.default_rng(seed)
    x = brain(100, 30, seed=seed)
    for gain in (0, 0.01, 8, 30, np.nan):
        start = random.integers(3000)
        x[start : start + random.integers(300)] *= gain
    x = np.clip(np.round(x, 1), -300, 300)
    assert_array_equal(eeg_reasons(np.array([x[::-1], x]), 100, points=points)[1], eeg_reasons(x, 100))


@pytest.mark.parametrize("rate", [128, 200])
def test_blocks_change_no_mark_in_a_real_operation(field, rate):
    x = resample_poly(operation(field, "case5")[0][800 * 128 : 1400 * 128], rate, 128)
    whole = eeg_reasons(x, rate)
    assert np.mean(whole == "clipping") > 0.01
    for size in (7, 128):
        assert_array_equal(eeg_reasons(x, rate, points=range(size, len(x), size)), whole)


def test_the_first_peaks_of_a_real_pressure_are_not_clipping(data):
    icp = pd.read_csv(data / "icp/abp_icp.csv").icp.to_numpy()
    reasons = through(planned(Quality, 125, "mmHg", hum=False, leave_out=False), icp)[1]
    assert not any(reasons[: 900 * 125])
    assert np.mean(reasons[icp == icp.max()] == "clipping") > 0.9


def heart_rate(seed=0):
    return np.round(80 + 3 * np.sin(np.arange(900) / 40) + white(900, seed))


def bridged(x, points=(), step=1.0):
    return through(planned(Bursts, 1), x, points, step)[1] == "burst, bridged"


@pytest.mark.parametrize("spike", [np.full(15, 45), np.full(28, -30), 45 * np.hanning(17), 30 * white(20)])
def test_a_burst_in_a_monitors_value_is_bridged(spike):
    x = heart_rate()
    x[400 : 400 + len(spike)] += np.round(spike)
    gone = bridged(x)
    assert gone[400 : 400 + len(spike)][np.abs(spike) > 12].all()
    assert np.abs(through(planned(Bursts, 1), x, step=1.0)[0] - heart_rate()).max() < 12
    assert not gone[:398].any()
    assert not gone[405 + len(spike) :].any()
    assert_array_equal(bridged(x * 1e-5, step=1e-5), gone)


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(np.full(500, 45), id="a lasting step"),
        pytest.param(np.full(90, -40), id="a minute and a half"),
        pytest.param(40 * np.hanning(300), id="a plateau wave"),
        pytest.param(-25 * np.hanning(32), id="a fall over half a minute"),
        pytest.param(-30 * np.exp(-np.arange(80) / 15), id="a sudden fall that recovers slowly"),
        pytest.param(np.full(15, 10), id="a small change"),
        pytest.param(40 * np.hanning(120) * np.sin(np.arange(120) / 4) ** 2, id="crests among others"),
        pytest.param(np.full(2, 45), id="a spike for Hampel"),
    ],
)
def test_what_is_no_burst_is_kept(change):
    x = heart_rate()
    x[400 : 400 + len(change)] += np.round(change)
    assert not bridged(x).any()


def test_a_fall_that_passes_the_valid_range_is_bridged_and_its_gap_stays():
    x = heart_rate()
    x[400:415] -= np.round(90 * np.hanning(17)[1:-1])
    x[x <= 0] = np.nan
    y = through(planned(Bursts, 1), x, step=1.0)[0]
    assert_array_equal(np.isnan(y), np.isnan(x))
    assert np.nanmin(y) > 65


def test_an_irregular_rhythm_and_a_steady_one_are_kept():
    assert not bridged(np.round(110 + 15 * white(3000))).any()
    assert not bridged(86.0 + (np.arange(3000) % 200 > 190)).any()


@given(seeds, cuts(900))
def test_blocks_change_no_burst(seed, points):
    x = heart_rate(seed)
    for start, change in zip(
        np.random.default_rng(seed).integers(100, 850, 4), (45, -20, 9, np.nan), strict=True
    ):
        x[start : start + 12] += change
    stage = planned(Bursts, 1)
    for cut, whole in zip(through(stage, x, points, 1.0), through(stage, x, step=1.0), strict=True):
        assert_array_equal(cut, whole)
