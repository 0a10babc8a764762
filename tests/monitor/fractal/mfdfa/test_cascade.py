import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.cascade import cascade_h, fit_cascade
from monitor.fractal.surrogates import shuffled
from tests.monitor.fractal.mfdfa.direct_mfdfa import rescaled_cascade

Q = np.arange(-15.0, 16)


def model(q, a, b):
    return 1 / q - np.log(a**q + b**q) / (q * np.log(2))


def test_the_papers_weights_come_back_from_its_cascade():
    x, scales = rescaled_cascade(16, 0.6576, 0.39), 2 ** np.arange(8, 14)
    result = mfdfa(x, scales, Q, order=3)
    assert fit_cascade(result.q, result.h)[:2] == pytest.approx((0.6576, 0.39), abs=0.03)
    assert mfdfa(shuffled(x, 0), scales, Q, order=3).hurst == pytest.approx(0.5, abs=0.05)


@given(a=st.floats(0.2, 1.2), ratio=st.floats(0.02, 0.99), reach=st.sampled_from([1, 5, 15]))
def test_any_weights_come_back_from_the_model(a, ratio, reach):
    q = np.linspace(-reach, reach, 11)
    assert fit_cascade(q, cascade_h(q, a, a * ratio))[:2] == pytest.approx((a, a * ratio), rel=1e-6)


def test_weights_and_errors_equal_scipys():
    q = Q[Q != 0]
    h = model(q, 0.7, 0.4) + 0.02 * np.random.default_rng(0).standard_normal(len(q))
    weights, covariance = curve_fit(model, q, h, (0.6, 0.3))
    assert fit_cascade(q, h) == pytest.approx((*weights, *np.sqrt(np.diag(covariance))), rel=1e-5)


@pytest.mark.parametrize("slope", [0, 0.001])
def test_an_h_that_does_not_fall_gives_equal_weights(slope):
    fit = fit_cascade(Q, 0.8 + slope * Q)
    assert (fit.a, fit.b) == pytest.approx((2**-0.8, 2**-0.8))


def test_too_little_gives_nan_and_unequal_lengths_are_refused():
    assert np.isnan(fit_cascade(Q, np.full(31, np.nan))).all()
    with pytest.raises(ValueError, match="equally long"):
        fit_cascade(Q, [1, 2])
