"""Removal of hum and drift, and resampling: against SciPy, and against tones whose values are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from monitor.stages.drift import Drift
from monitor.stages.mains import Mains
from monitor.stages.resampling import Resampler, design_resampling
from streams.errors import InputError
from tests.monitor.stages.cuts import cuts, gappy, seeds
from tests.monitor.stages.running import brain, planned, through, tone

RATES = [100, 120, 125, 128, 173.61, 250, 500, 2048]


def amplitude(x):
    return np.sqrt(2) * x[len(x) // 4 : -len(x) // 4].std()


def resampled(x, rate, *band):
    return design_resampling(rate, 128, *band).whole(x, np.zeros(len(x)))[0]


@pytest.mark.parametrize("rate", RATES)
def test_hum_goes_and_the_eeg_stays(rate):
    stage = planned(Mains, rate)
    harmonics = [hz for hz in (100, 120, 150, 180, 250, 300) if hz < rate / 2]
    for hz in (49.9, 50, 50.1, 59.9, 60, 60.1, *harmonics):
        assert amplitude(through(stage, tone(hz, rate))[0]) < 0.003
    for hz in (1, 10, 30):
        assert_allclose(through(stage, tone(hz, rate))[0][500:-500], tone(hz, rate)[500:-500], atol=0.01)


def test_the_notches_are_a_convolution():
    stage, x = planned(Mains, 250), brain(250, 10) + 60_000
    assert_allclose(through(stage, x)[0][62:-62], np.convolve(x, stage.taps, "valid"), atol=1e-6)


def test_a_lost_sample_lets_little_hum_through():
    x = tone(60, 250, amplitude=200)
    x[2000] = np.nan
    y = through(planned(Mains, 250), x)[0]
    assert np.flatnonzero(np.isnan(y)).tolist() == [2000]
    assert np.nanmax(np.abs(y[100:-100])) < 0.15 * 200


def test_drift_removal_is_a_convolution_with_half_power_at_its_edge():
    stage, x = planned(Drift, 128), brain(128)
    mean = np.ones(stage.delay + 1) / (stage.delay + 1)
    inner = slice(stage.delay, -stage.delay)
    trend = signal.convolve(x, np.convolve(mean, mean), "valid")
    assert_allclose(through(stage, x)[0][inner], x[inner] - trend, atol=1e-9)
    assert amplitude(through(stage, tone(0.5, 128, 80))[0]) == pytest.approx(0.707, abs=0.01)


def test_an_offset_a_slope_and_a_past_spike_leave_nothing():
    x = 60_000.1 + 1.7 * np.arange(5000)
    x[500] = 1e40
    assert not through(planned(Drift, 128), x)[0][1000:-200].any()


@pytest.mark.parametrize("rate", RATES)
def test_any_rate_gives_the_same_samples(rate):
    def waves(at):
        return tone(11, at) + tone(23.3, at) + tone(39, at)

    design = design_resampling(rate, 128, 6, 45.5)
    y = resampled(waves(rate) + 1000 + tone(50, rate) + tone(0.3, rate), rate, 6, 45.5)
    expected = waves(rate * design.up / design.down)
    assert rate * design.up / design.down == pytest.approx(128, rel=1e-4)
    assert abs(len(y) - len(expected)) <= 1
    assert_allclose(y[100:2400], expected[100:2400], atol=0.02)


def test_resampling_lets_no_alias_through_and_fills_no_gap():
    assert amplitude(resampled(tone(118, 500), 500)) < 0.002
    x = np.full(1000, 7.0)
    x[501] = x[700:800] = np.nan
    y = resampled(x, 500)
    assert np.flatnonzero(np.isnan(y)).tolist() == [128, *range(179, 206 - 1)]
    assert set(y[np.isfinite(y)]) == {7.0}


def test_a_band_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="below its upper edge"):
        design_resampling(64, 128, 40, 45)


@given(seeds, cuts(600), st.sampled_from([Mains, Drift]))
def test_blocks_and_neighbours_change_no_filter(seed, points, kind):
    stage, x = planned(kind, 128), gappy(seed)
    together = through(stage, np.array([gappy(seed + 1), x]), points)[0][1]
    assert_array_equal(together, through(stage, x)[0])
    assert_array_equal(np.isnan(together), ~np.isfinite(x))


@given(seeds, cuts(600), st.sampled_from(RATES[:-1]), st.integers(0, 1000))
def test_blocks_and_neighbours_change_no_resampling(seed, points, rate, start):
    design, rows = design_resampling(rate, 128, 6), np.array([gappy(seed + 1), gappy(seed)])
    rows[np.isinf(rows)] = np.nan
    resampler = Resampler(design, 2, start)
    cut = np.hstack(
        [resampler.push(block.copy(), block.copy())[0] for block in np.split(rows, points, axis=1)]
    )
    assert_array_equal(cut[1], Resampler(design, 1, start).push(rows[1:], rows[1:])[0][0])
