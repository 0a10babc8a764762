import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

from monitor.stages.fir.design import bandpass, lowpass, zero_phase
from monitor.stages.fir.filtering import Fir
from streams.errors import InputError
from tests.monitor.stages.cuts import cuts, gappy, pushed, seeds


def gain_db(taps, rate, low, high):
    _, response = signal.freqz(taps, worN=np.linspace(low, high, 2000), fs=rate)
    return 20 * np.log10(np.abs(response) + 1e-300)


@given(seeds, cuts(1500))
def test_each_unbroken_run_equals_scipy_and_blocks_change_no_bit(seed, points):
    x, taps = gappy(seed, 1500), lowpass(100, 10, 16)
    expected = np.full(len(x), np.nan)
    for (run,) in ndimage.find_objects(ndimage.label(np.isfinite(x))[0]):
        expected[run] = ndimage.convolve1d(x[run], taps, mode="nearest")
    fir = Fir(taps)
    whole = fir.push(x)
    assert np.isnan(whole[: fir.delay]).all()
    assert_allclose(whole[fir.delay :], expected[: -fir.delay], atol=1e-10)
    assert_array_equal(pushed(Fir(taps), x, points), whole)
    assert_allclose(zero_phase(taps, x), expected, atol=1e-10)


@given(st.floats(-1e9, 1e9))
def test_a_constant_stays_exactly_itself_and_a_band_of_it_is_zero(level):
    x = np.full(400, level)
    x[200] = np.nan
    assert_array_equal(zero_phase(lowpass(1, 0.05, 0.075), x), x)
    assert_array_equal(zero_phase(bandpass(125, 8, 13, 2), x), x * 0)


def test_the_papers_filter():
    taps = lowpass(1, 0.05, 0.075)
    assert Fir(taps).delay == 44
    assert taps.sum() == pytest.approx(1, abs=1e-14)
    assert np.ptp(gain_db(taps, 1, 0, 0.05)) <= 1
    stopped = gain_db(taps, 1, 0.075, 0.5)
    ripples = stopped[signal.find_peaks(stopped)[0]]
    assert stopped.max() <= -60
    assert np.ptp(ripples) < 0.5


@given(
    rate=st.floats(1, 2000),
    edge=st.floats(0.002, 0.45),
    room=st.floats(0.03, 1),
    ripple=st.sampled_from([0.01, 0.05, 1, 3]),
    attenuation=st.sampled_from([20, 60, 100]),
)
def test_any_lowpass_meets_its_specification(rate, edge, room, ripple, attenuation):
    pass_hz, stop_hz = edge * rate, min(edge + room * (0.5 - edge), 0.5) * rate
    taps = lowpass(rate, pass_hz, stop_hz, ripple, attenuation)
    assert np.ptp(gain_db(taps, rate, 0, pass_hz)) <= ripple * 1.001
    assert gain_db(taps, rate, stop_hz, rate / 2).max() <= 0.01 - attenuation


@pytest.mark.parametrize(
    ("rate", "low", "high", "transition"),
    [(160, 8, 13, 2), (64, 14, 30, 2), (2000, 8, 13, 2), (2, 0.05, 0.1, 0.02), (1, 0.05, 0.1, 0.05)],
)
def test_bandpass_meets_its_specification(rate, low, high, transition):
    taps = bandpass(rate, low, high, transition)
    assert np.abs(gain_db(taps, rate, low, high)).max() <= 0.52
    assert gain_db(taps, rate, 0, low - transition).max() <= -59.99
    assert gain_db(taps, rate, high + transition, rate / 2).max() <= -59.99


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lowpass(100, 40, 60), "50 Hz"),
        (lambda: lowpass(100, 20, 10), "pass edge"),
        (lambda: lowpass(np.nan, 10, 20), "pass edge"),
        (lambda: lowpass(2000, 0.05, 0.075), "taps"),
        (lambda: lowpass(100, 10, 20, ripple_db=0), "ripple"),
        (lambda: lowpass(100, 10, 20, attenuation_db=400), "attenuation"),
        (lambda: bandpass(50, 14, 30, 2), "does not fit"),
        (lambda: Fir([0.5, 0.5]), "odd"),
        (lambda: Fir([0.5, 0.3, 0.2]), "symmetric"),
    ],
)
def test_impossible_filters_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
