"""The generators against theory, measured with the MFDFA package and with SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from MFDFA import MFDFA
from scipy.signal import welch

from simulators.endless import Rhythm, Scaling, Seed, scaling_noise
from simulators.generators import cascade, fbm, fgn, pink_noise

A, B = 0.6576, 0.39


def exponents(x, scales, q, order=2):
    scales, fq = MFDFA(x, lag=np.array(scales), q=np.array(q), order=order)
    return np.polyfit(np.log(scales), np.log(fq), 1)[0]


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_fbm_spreads_as_lag_to_the_hurst(hurst):
    random = np.random.default_rng(0)
    walks = np.array([fbm(64, hurst, random) for _ in range(1500)])
    lags = np.array([1, 8, 64])
    assert walks[:, lags - 1].std(axis=0) == pytest.approx(lags**hurst, rel=0.06)


def test_pink_noise_has_power_one_over_f():
    noise = pink_noise(50_000, seed=1)
    frequency, power = welch(noise, nperseg=2048)
    assert np.polyfit(np.log(frequency[2:-1]), np.log(power[2:-1]), 1)[0] == pytest.approx(-1, abs=0.03)
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1))


def test_the_cascade_by_hand():
    assert cascade(2, 3, 2).tolist() == [9, 6, 6, 4]
    shuffled = cascade(8, seed=1)
    assert not np.array_equal(shuffled, cascade(8))
    assert np.sort(shuffled) == pytest.approx(np.sort(cascade(8)))


def test_rescaling_moves_the_cascade_onto_the_papers_formula():
    q = np.array([1.0, 2.0, 4.0])
    formula = 1 / q - np.log(A**q + B**q) / (q * np.log(2))
    scales = 2 ** np.arange(8, 14)
    raw = exponents(cascade(16), scales, q, order=3)
    rescaled = exponents(cascade(16, rescaled=True), scales, q, order=3)
    assert raw == pytest.approx(formula + np.log2(A + B), abs=0.02)
    assert rescaled == pytest.approx(formula, abs=0.02)


@pytest.mark.parametrize(
    "make", [lambda s: fgn(99, 0.7, s), lambda s: fbm(99, 0.7, s), lambda s: pink_noise(99, s)]
)
def test_the_seed_decides(make):
    assert np.array_equal(make(1), make(1))
    assert not np.array_equal(make(1), make(2))


@pytest.mark.parametrize("hurst", [0.55, 1.0, 1.4])
def test_endless_noise_scales_across_its_frames(hurst):
    noise = scaling_noise(Seed((0,)), Scaling(hurst), 2048).at(10**12, 100_000)
    h = exponents(noise, [32, 64, 128, 256, 512], [-2, 2])
    assert h == pytest.approx([hurst, hurst], abs=0.04)
    assert noise.std() == pytest.approx(1, abs=0.15)


def test_intermittency_bends_h_as_in_a_multifractal_random_walk():
    noise = scaling_noise(Seed((0,)), Scaling(0.8, 0.06), 2048).at(0, 150_000)
    q = np.array([-2, 2, 3])
    h = exponents(noise, [32, 64, 128, 256], q)
    assert h == pytest.approx(0.8 + 0.06 * (1 - q / 2), abs=0.05)
    assert h[0] - h[-1] > 0.08


@given(st.integers(0, 900), st.integers(1, 900))
def test_endless_noise_depends_on_position_alone(start, count):
    def noise():
        return scaling_noise(Seed((3,)), Scaling(0.9, 0.05), 32)

    assert np.array_equal(noise().at(start, count), noise().at(0, 1800)[start : start + count])


@pytest.mark.parametrize("depth", [0.0, 0.6, 1.2])
def test_a_rhythm_keeps_its_frequency_and_power_at_any_depth(depth):
    wave = Rhythm(Seed((0,)), 10, cycles=7).at(np.arange(60_000) / 50, depth)
    frequency, power = welch(wave, 50)
    assert frequency[power.argmax()] == pytest.approx(10, abs=0.2)
    assert wave.std() == pytest.approx(1, abs=0.15)
