"""The standard errors, and the states that say a number cannot be trusted."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

import fracmon
from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.mfdfa.bank import MFDFABank
from monitor.fractal.wtmm.batch import band_scales
from streams.noise import fgn
from tests.benchmarks.validate_errors import SIGNALS, sliding
from tests.monitor.fractal.mfdfa.direct_mfdfa import variances

Q = np.array([-5.0, -3, -1, 1, 2, 5])


def direct_errors(x, result, window, starts_at, first, count):
    """Of h(2) and the width: fit again without each pair of `count` stretches from the `first` on."""
    trials = []
    for trial in range(count + 1):
        rows = []
        for scale in result.scales:
            starts = starts_at(scale)
            place = starts * 16 // window - first + int(scale * 8 / window + 0.5)
            logs = np.log(variances(x, starts[(place != trial) & (place != trial - 1)], scale, 2)) / 2
            rows.append((logsumexp(np.outer(Q, logs), axis=1) - np.log(len(logs))) / Q)
        h = np.polyfit(np.log(result.scales), rows, 1)[0]
        trials.append([h[4], np.ptp(np.gradient(Q * h, Q))])
    hurst, width = np.sqrt((count - 2) / 32 * (count + 1) * np.var(trials, axis=0))
    return 1.3 * hurst, np.hypot(width, min(0.47 * (result.alpha_peak - result.alpha_min), 1.5 * width))


@pytest.mark.parametrize("spike", [0, 1e40])
def test_sliding_errors_equal_a_direct_jackknife(spike):
    x = fgn(3000, 0.7)
    x[2222] += spike
    for result in fracmon.SlidingMFDFA(1600, 90, [8, 30, 120, 320], Q, resolution=0).push(x)[-9::4]:
        stop = result.end // 100

        def starts_at(scale, stop=stop):
            starts = np.arange(0, 100 * stop - scale + 1, scale // 2)
            return starts[starts >= 100 * (stop - 15)]

        expected = direct_errors(x, result, 1600, starts_at, stop - 15, 15)
        np.testing.assert_allclose([result.hurst_se, result.width_se], expected, rtol=1e-7)


def test_batch_errors_equal_a_direct_jackknife():
    x = fgn(2003, 0.7)
    result = fracmon.mfdfa(x, [8, 30, 120, 320], Q)

    def starts_at(scale):
        starts = np.arange(len(x) // scale) * scale
        return np.concatenate([starts, starts + len(x) % scale])

    expected = direct_errors(x, result, len(x), starts_at, 0, 16)
    np.testing.assert_allclose([result.hurst_se, result.width_se], expected, rtol=1e-7)


def test_errors_of_the_dimensions_equal_direct_ones():
    x = np.cumsum(fgn(1000, 0.4))
    result = fracmon.SlidingDimensions(640, 1000).push(x)[0]
    trials = []
    for left_out in range(8, 20):  # the whole blocks of 48 in the window
        kept = np.array([i for i in range(384, 960) if i // 48 != left_out])
        moves = [np.abs(x[kept + lag] - x[kept]).mean() for lag in range(1, 6)]
        higuchi = np.polyfit(np.log(np.arange(1, 6)), np.log(moves), 1)[0]
        trials.append([np.log(len(kept)) / np.log(np.ptp(x[kept]) / moves[0]), higuchi])
    expected = np.sqrt(11 * np.var(trials, axis=0) * 576 / 640)
    # Higuchi's slope is linearised, and the quartiles are taken as those of a normal distribution.
    np.testing.assert_allclose([result.katz_se, result.higuchi_se], expected, rtol=0.02)
    blocks = [fracmon.corrected_katz(block) for block in x[384:960].reshape(-1, 48)]
    deviation = np.ptp(np.quantile(blocks, [0.25, 0.75], method="normal_unbiased")) / (2 * norm.ppf(0.75))
    assert result.katz_corrected_se == pytest.approx(deviation * np.sqrt(np.pi / 2 / 12), rel=1e-3)


@pytest.mark.parametrize("signal", ["fGn, H 0.8", "walk", "heavy tails, t(3)"])
@pytest.mark.parametrize(("make", "columns"), [(MFDFABank, [0, 1]), (DimensionsBank, [1, 2])])
def test_the_median_error_is_near_the_true_scatter(signal, make, columns):
    indices, errors = sliding(make, np.array([SIGNALS[signal](1024, seed) for seed in range(300)]))
    ratios = (np.median(errors, axis=0) / indices.std(axis=0))[columns]
    assert (ratios > 0.75).all() and (ratios < 1.3).all()


def test_no_index_means_no_error():
    assert np.isnan(fracmon.mfdfa(np.ones(1000)).hurst_se)
    assert np.isnan(fracmon.SlidingDimensions(500, 500).push(np.ones(500))[0].higuchi_se)
    short = fracmon.SlidingDimensions(100, 100).push(fgn(100, 0.5))[0]
    assert short.state == "ok" and np.isnan([short.higuchi_se, short.katz_corrected_se]).all()


@pytest.mark.parametrize("place", [2500, 2580, 2693])
def test_one_event_degrades_the_readings_that_it_rules_and_no_others(place):
    x = 80 + 2 * fgn(6000, 0.9)
    plain = fracmon.SlidingMFDFA(1800, 10).push(x)
    x[place : place + 15] += 45
    spiked = fracmon.SlidingMFDFA(1800, 10).push(x)
    assert {result.state for result in plain} == {"warming", "ok"}
    wrong = [b for a, b in zip(plain, spiked, strict=True) if abs(a.width - b.width) > 0.15]
    assert len(wrong) > 150
    assert np.mean(["one short event" in (result.reason or "") for result in wrong]) > 0.97
    assert all(result.state == "ok" for result in spiked if result.end > place + 1815)


def test_a_poor_fit_is_not_ok():
    result = fracmon.mfdfa(np.sin(np.arange(4000) * 0.5) + 0.01 * fgn(4000, 0.5))
    assert (
        result.r2 < 0.7 and result.state == "degraded" and f"r² is {int(100 * result.r2)}%" in result.reason
    )


def test_a_spectrum_above_one_is_flagged():
    results = [fracmon.mfdfa(fgn(1000, 0.5, seed), np.arange(50, 251, 20)) for seed in range(40)]
    above = [result.concave for result in results if result.f.max() > 1.01]
    assert len(above) > 5 and not any(above) and sum(result.concave for result in results) > 20
    rhythm = np.convolve(fgn(800, 0.5), np.hanning(100) * np.cos(np.arange(100) / 2), "valid")
    band = fracmon.wtmm(rhythm, band_scales(125, 8, 13))
    assert band.d.max() > 1.2 and band.above_one
    assert not fracmon.wtmm(fgn(16_384, 0.5), q=[3, 4]).above_one
