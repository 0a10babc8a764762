import dataclasses

import numpy as np
import pytest
from MFDFA import MFDFA

from monitor.fractal.flatness import white_variance
from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.segments import fill_basis, segment_variance
from monitor.fractal.resolution import whole_series_steps
from streams.noise import fgn
from tests.monitor.fractal.mfdfa import direct_mfdfa as direct

INDICES = ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max", "r2", "flat", "coverage")


def indices(result):
    return [getattr(result, name) for name in INDICES]


@pytest.fixture(scope="module")
def diastolic(data):
    return np.genfromtxt(data / "numerics/surgery_numerics.csv", delimiter=",", names=True)["ABP_DIA"]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("walk", [False, True])
def test_equals_the_mfdfa_package(order, walk):
    x = np.cumsum(fgn(5003, 0.5)) if walk else fgn(5003, 0.8)
    result = mfdfa(x, order=order)
    _, theirs = MFDFA(x, lag=result.scales, order=order, q=result.q)
    np.testing.assert_allclose(result.fq[:, result.q != 0], theirs, rtol=1e-9)


def test_segment_variances_reproduce_physionet(data):
    x = np.loadtxt(data / "beats/rr-intervals")
    for log_scale, log_f in np.loadtxt(data / "beats/dfa.out"):
        scale = round(10**log_scale)
        # With nothing left over, the segments from either end are those from the start.
        result = mfdfa(x[: len(x) // scale * scale], [scale, scale + 1], q=2, order=1, resolution=0)
        with_flat_segments = result.fq[0, 0] ** 2 * np.mean(np.ptp(cut(x, scale)[:, 1:], axis=1) > 0)
        assert np.log10(with_flat_segments) / 2 == pytest.approx(log_f, abs=1e-5)


def cut(x, scale):
    return x[: len(x) // scale * scale].reshape(-1, scale)


@pytest.mark.parametrize("order", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("scale", [10, 11, 63, 64, 501])
def test_segment_variance_and_its_floor_equal_their_definitions(order, scale):
    basis = np.empty(order * scale)
    fill_basis(basis, scale, order)
    noise = fgn(scale, 0.5, scale)
    for x in (noise, noise + 1e3 * np.linspace(0, 1, scale) ** (order - 1)):
        ours = segment_variance(x, np.zeros(scale), 0, scale, True, basis, order, np.empty(scale))
        assert ours == pytest.approx(direct.variances(x, [0], scale, order)[0], rel=1e-9)
    assert white_variance(scale, order) == pytest.approx(direct.white_variance(scale, order))


def test_the_spectrum_follows_from_fq():
    q = np.array([-4, -2.5, -1, 0.5, 1, 2, 5])
    result = mfdfa(fgn(3000, 0.7) ** 3, q=q)
    h, intercept = np.polyfit(np.log(result.scales), np.log(result.fq), 1)
    alpha = np.gradient(q * h - 1, q)
    expected = [h, intercept, q * h - 1, alpha, q * alpha - q * h + 1]
    np.testing.assert_allclose(
        [result.h, result.intercept, result.tau, result.alpha, result.f], expected, atol=1e-11
    )
    left, right = np.interp(0, q, alpha) - alpha.min(), alpha.max() - np.interp(0, q, alpha)
    assert (result.hurst, result.width) == pytest.approx((h[5], left + right))
    assert result.asymmetry == pytest.approx((left - right) / (left + right))
    assert result.r2 == pytest.approx(np.corrcoef(np.log(result.scales), np.log(result.fq[:, 5]))[0, 1] ** 2)


def test_the_cascade_has_its_theoretical_width():
    result = mfdfa(direct.cascade(16, 0.6576, 0.39), 2 ** np.arange(8, 14), np.arange(-15, 16), order=3)
    assert result.width == pytest.approx(0.753, abs=0.01)
    assert (result.state, result.concave, result.flat) == ("ok", True, 0)


def test_a_steep_cascade_loses_no_segment():
    assert mfdfa(direct.cascade(14, 0.8, 0.2)).flat == 0


def test_any_q_gives_the_hurst_exponent():
    x = fgn(2000, 0.7)
    usual = mfdfa(x)
    for q in ([3, -3, 1], 2, [-1], np.arange(-5, 5.05, 0.1)):
        assert mfdfa(x, q=q).hurst == pytest.approx(usual.hurst, abs=1e-12)
    np.testing.assert_allclose(mfdfa(x, q=[3, -3, 1]).h, usual.h[np.isin(usual.q, [3, -3, 1])])
    np.testing.assert_allclose(mfdfa(x, q=np.arange(-5, 5.05, 0.1)).h[::5], usual.h)
    assert np.isnan(mfdfa(x, q=2).width)


def test_unit_offset_and_type_change_no_index(diastolic):
    noise = np.rint(3 * fgn(3000, 0.8))
    noise[1000:1040] = noise[1000]
    for x in (diastolic, noise):
        expected = indices(mfdfa(x))
        for same in (x * 1e-6, x * 1e6, x + 1e6, -x, x.astype(np.int16), x.astype(np.float32), x.tolist()):
            assert indices(mfdfa(same)) == pytest.approx(expected, abs=1e-9)


def test_whole_number_monitor_values_need_no_setting(diastolic):
    result = mfdfa(diastolic)
    assert 0 < result.width < 0.6
    assert indices(result) == pytest.approx(indices(mfdfa(diastolic, resolution=1)))
    assert result.state == "ok" and result.flat > 0.1
    for scale, row in zip(result.scales, result.fq, strict=True):
        starts = np.arange(0, len(diastolic) - scale + 1, scale)
        f2 = direct.variances(diastolic, [*starts, *(starts + len(diastolic) % scale)], scale, 2)
        rough = f2[f2 > direct.white_variance(scale, 2) / 12]
        assert row[0] == pytest.approx(np.mean(rough**-2.5) ** -0.2)


def test_half_of_a_scale_flat_is_degraded():
    x = np.rint(3 * fgn(4000, 0.5))
    x[np.arange(4000) % 100 < 70] = 0
    result = mfdfa(x, resolution=1)
    assert result.state == "degraded" and "flat" in result.reason and result.flat < 0.5


def width_shift(spread, rounded, fill, seed):
    x = 80 + spread * fgn(4096, 0.5, seed)
    x = np.rint(x) if rounded else x
    spoiled, first = x.copy(), 1000 + 37 * seed
    spoiled[first : first + 41] = fill(x[first], x[first + 40])
    return abs(mfdfa(spoiled).width - mfdfa(x).width)


FILLS = {
    "held": lambda first, last: first,
    "interpolated": lambda first, last: np.linspace(first, last, 41),
    "interpolated in float32": lambda first, last: np.linspace(first, last, 41).astype(np.float32),
}


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize(("spread", "rounded"), [(1, True), (3, True), (30, True), (3, False)])
def test_forty_held_samples_hardly_move_the_width(spread, rounded, fill):
    assert np.median([width_shift(spread, rounded, FILLS[fill], seed) for seed in range(21)]) < 0.05


def test_the_raw_signals_steps_protect_a_filtered_one():
    def width(x):
        return mfdfa(np.convolve(x, np.hanning(9), "same"), steps=whole_series_steps(x, None)).width

    x = fgn(4096, 0.5)
    clean = width(x)
    x[2000:2060] = x[2000] + 1e-3 * np.arange(60)
    assert width(x) == pytest.approx(clean, abs=0.1)


def test_gaps_are_left_out_and_lower_the_coverage():
    x = fgn(4000, 0.8)
    whole = mfdfa(x)
    x[1000:1400] = np.nan
    x[3000] = np.inf
    result = mfdfa(x)
    assert result.state == "ok" and 0.85 < result.coverage < 0.9
    assert result.hurst == pytest.approx(whole.hurst, abs=0.06)
    x[::150] = np.nan
    result = mfdfa(x)
    assert result.state == "degraded" and result.scales.max() < 150 and len(result.fq) == len(result.scales)


@pytest.mark.parametrize(
    ("x", "cause"),
    [(np.full(500, 0.1), "flat"), (1e6 + np.arange(500) / 7, "flat"), (np.full(500, np.nan), "missing")],
)
@pytest.mark.parametrize("resolution", [None, 0])
def test_what_cannot_be_computed_is_nan_with_a_reason(x, cause, resolution):
    result = mfdfa(x, resolution=resolution)
    assert result.state == "invalid" and cause in result.reason
    assert np.isnan([result.hurst, result.width, result.asymmetry, *result.h]).all()


def test_estimator_noise_does_not_degrade_a_monofractal():
    states = [mfdfa(fgn(512, 0.8, seed)).state for seed in range(200)]
    assert states.count("ok") >= 198


def test_a_spectrum_that_is_not_concave_is_flagged():
    # The quiet half rules negative q, and the loud half, with its higher exponent, positive q.
    quiet, loud = np.diff(fgn(4097, 0.3)), 100 * np.cumsum(fgn(4096, 0.5))
    result = mfdfa(np.concatenate([quiet, [np.nan], loud]))
    assert result.h[-1] > result.h[0] + 1
    assert (result.concave, result.state) == (False, "degraded") and "concave" in result.reason


def test_results_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        mfdfa(fgn(500, 0.5)).hurst = 1


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"scales": [3, 16]}, "scales.*order"),
        ({"scales": [16, 501]}, "scales.*500"),
        ({"scales": [16]}, "scales"),
        ({"scales": [16, 20.5]}, "scales"),
        ({"scales": [16, np.nan]}, "scales"),
        ({"q": []}, "q "),
        ({"q": [1, np.nan]}, "q "),
        ({"order": 0}, "order"),
        ({"order": 1.5}, "order"),
        ({"order": 40}, "order"),
        ({"resolution": -1}, "resolution"),
        ({"x": np.arange(20)}, "at least 60 points"),
        ({"x": []}, "at least 60 points"),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, named):
    with pytest.raises(ValueError, match=named):
        mfdfa(**{"x": fgn(500, 0.5), **settings})
