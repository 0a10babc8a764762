import numpy as np
import pytest

from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.surrogates import phase_randomised, shuffled
from tests.monitor.fractal.mfdfa.direct_mfdfa import cascade


@pytest.mark.parametrize("n", [1, 2, 100, 101])
def test_each_keeps_what_it_should(n):
    x = 80 + np.random.default_rng(n).exponential(size=n)
    assert sorted(shuffled(x, 1)) == sorted(x)
    np.testing.assert_allclose(abs(np.fft.rfft(phase_randomised(x, 1))), abs(np.fft.rfft(x)))


def test_random_phases_keep_the_hurst_exponent_and_narrow_the_spectrum():
    x = cascade(14, 0.65, 0.35)
    original, surrogate = mfdfa(x), mfdfa(phase_randomised(x, 0))
    assert surrogate.hurst == pytest.approx(original.hurst, abs=0.05)
    assert surrogate.width < original.width / 2


@pytest.mark.parametrize("surrogate", [shuffled, phase_randomised])
def test_gaps_stay_and_the_seed_decides(surrogate):
    x = np.arange(50.0)
    x[10:15] = np.nan
    before = x.copy()
    assert (np.isnan(surrogate(x, 1)) == np.isnan(x)).all()
    np.testing.assert_array_equal(surrogate(x, 1), surrogate(x, 1))
    assert not np.allclose(surrogate(x, 1), surrogate(x, 2), equal_nan=True)
    np.testing.assert_array_equal(x, before)
    assert np.isnan(surrogate([np.nan] * 3, 1)).all()
