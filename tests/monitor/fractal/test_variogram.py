import numpy as np
import pytest

from monitor.fractal.variogram import variogram
from streams.noise import fgn


def test_noise_is_level_and_fbm_grows_as_theory_says_despite_gaps():
    noise = fgn(50_000, 0.5)
    np.testing.assert_allclose(variogram(noise).g, 1, atol=0.03)
    walk = np.cumsum(fgn(50_000, 0.3))
    walk[::97], walk[500] = np.nan, np.inf
    lags, g = variogram(walk, [1, 5, 40])
    np.testing.assert_allclose(g, lags**0.6, rtol=0.06)


def test_a_constant_has_none():
    assert np.isnan(variogram(np.ones(40)).g).all()


@pytest.mark.parametrize("lags", [[0], [1.5], [39], [np.nan]])
def test_impossible_lags_are_refused(lags):
    with pytest.raises(ValueError, match="lags"):
        variogram(np.arange(40), lags)
