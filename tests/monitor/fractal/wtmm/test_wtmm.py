import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

from monitor.fractal.resolution import ResolutionTracker
from monitor.fractal.wtmm.batch import band_scales, wtmm
from streams.noise import fgn

ALPHA_TAPS = firwin(265, [7, 14], pass_zero=False, fs=160, window=("kaiser", 5.7))
ALPHA_SCALES = band_scales(160, 8, 13)


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.8, 0.95])
def test_fgn_gives_its_hurst_exponent(hurst):
    results = [wtmm(fgn(16384, hurst, seed)) for seed in range(10)]
    assert np.mean([r.holder for r in results]) == pytest.approx(hurst, abs=0.03)
    assert np.mean([r.tau[r.q == 0] for r in results]) == pytest.approx(-1, abs=0.02)
    assert np.mean([r.width for r in results]) < 0.15
    assert min(r.r2 for r in results) > 0.98


def test_a_cascade_gives_its_tau():
    x = np.ones(1)
    for _ in range(15):
        x = np.outer(x, [0.7, 0.3]).ravel()
    result = wtmm(x)
    error = np.abs(result.tau + np.log2(0.7**result.q + 0.3**result.q))
    print(f"error {error[np.abs(result.q) <= 1.5].max():.3f} to |q| = 1.5, {error.max():.3f} to 4")
    assert error[np.abs(result.q) <= 1.5].max() < 0.1
    assert result.width == pytest.approx(1.14, abs=0.15)


def test_h_is_the_derivative_of_tau_and_holder_needs_no_zero_in_q():
    x = fgn(2000, 0.7, 1)
    result = wtmm(x, q=[1.999, 2, 2.001])
    assert result.h[1] == pytest.approx((result.tau[2] - result.tau[0]) / 0.002, abs=1e-5)
    assert result.d[1] == pytest.approx(2 * result.h[1] - result.tau[1])
    assert result.holder == pytest.approx(wtmm(x).h[8])


def test_integrating_equals_transforming_the_sum():
    x = fgn(4096, 0.7, 2)
    np.testing.assert_allclose(wtmm(x.cumsum(), integrate=False).h, wtmm(x).h, atol=0.03)


def test_a_few_scales_far_apart_are_enough():
    assert wtmm(fgn(16384, 0.6, 3), scales=[4, 16, 64]).holder == pytest.approx(0.6, abs=0.05)


@given(seed=st.integers(0, 99), power=st.floats(-100, 100), offset=st.integers(-1000, 1000))
def test_unit_and_offset_change_nothing_even_with_ties(seed, power, offset):
    x = np.rint(1.5 * fgn(600, 0.9, seed))
    np.testing.assert_allclose(wtmm((x + offset) * 10.0**power).h, wtmm(x).h, atol=1e-9)


@pytest.mark.parametrize("kind", ["gap", "held", "interpolated", "float32"])
def test_spoilt_stretches_are_left_out_and_z_is_corrected_for_them(kind):
    x = 80 + fgn(8192, 0.8, 4)
    clean = wtmm(x)
    for first in range(500, 8000, 1000):
        line = np.linspace(x[first], x[first + 99], 100)
        fill = {"gap": np.nan, "held": x[first], "interpolated": line, "float32": line.astype(np.float32)}
        x[first : first + 100] = fill[kind]
    result = wtmm(x)
    assert result.coverage - result.flat == pytest.approx(1 - 800 / 8192, abs=0.005)
    assert result.tau[8] == pytest.approx(-1, abs=0.04)
    np.testing.assert_allclose(result.h, clean.h, atol=0.1)


def test_a_band_is_wider_the_more_uneven_its_rhythm():
    def width(amplitude, steady=0.0):
        t = np.arange(16000)
        noise = np.convolve(np.random.default_rng(0).standard_normal(len(t)) * amplitude, ALPHA_TAPS, "same")
        x = noise + steady * np.sin(2 * np.pi * 10.2 * t / 160)
        return np.mean([wtmm(window, ALPHA_SCALES).width for window in x.reshape(-1, 800)[1:-1]])

    bursts = np.exp(np.sin(np.arange(16000) / 40))
    assert 1.5 * width(1.0, steady=1.5) < width(1.0) < width(bursts) / 1.3


def test_a_stretch_held_before_a_filter_is_left_out_by_its_steps():
    raw = fgn(2500, 0.8, 5)
    clean = wtmm(np.convolve(raw, ALPHA_TAPS, "same"), ALPHA_SCALES)
    raw[1000:1240] = raw[1000]
    band = np.convolve(raw, ALPHA_TAPS, "same")
    result = wtmm(band, ALPHA_SCALES, steps=ResolutionTracker(None).push(raw))
    assert result.flat == pytest.approx(240 / 2500, abs=0.01)
    assert result.width == pytest.approx(clean.width, abs=0.2)


@pytest.mark.parametrize(
    ("x", "settings", "reason"),
    [
        (np.zeros(100), {}, "too few points"),
        (np.full(500, 7.1), {}, "flat"),
        (np.linspace(0, 1, 500), {}, "flat"),
        (np.repeat(fgn(20, 0.5), 30), {}, "flat"),
        (np.full(500, np.inf), {}, "missing"),
        (np.where(np.arange(500) % 20, fgn(500, 0.5), np.nan), {}, "missing"),
        (np.arange(500.0) ** 3, {}, "too smooth"),
        (fgn(500, 0.5), {"scales": [0.1, 2, 3]}, "scales"),
        (fgn(500, 0.5), {"scales": [1e9, 2e9, 3e9]}, "too few points"),
        (fgn(500, 0.5), {"q": [np.nan]}, "q must"),
    ],
)
def test_what_cannot_be_analysed_is_refused(x, settings, reason):
    with pytest.raises(ValueError, match=reason):
        wtmm(x, **settings)
