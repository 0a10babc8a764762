import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from monitor.stages.detrending import TrailingMedian, remove_fourier, remove_running_median
from streams.errors import InputError
from tests.monitor.stages.cuts import cuts, gappy, pushed, seeds


@given(seeds, st.integers(1, 700), cuts(600))
def test_running_medians_equal_pandas(seed, window, points):
    x = gappy(seed)
    series = pd.Series(np.where(np.isfinite(x), x, np.nan))
    trailing = series - series.rolling(window, min_periods=1).median()
    centred = series - series.rolling(window, min_periods=1, center=True).median()
    assert_array_equal(pushed(TrailingMedian(window), x, points), trailing)
    assert_array_equal(remove_running_median(x, window), centred)


def test_fourier_removes_the_slow_waves_only_and_keeps_gaps():
    turn = 2 * np.pi * np.arange(5001) / 5001
    fast = np.sin(11 * turn)
    x = 80 + 5 * np.cos(turn) + np.sin(10 * turn) + fast
    assert_allclose(remove_fourier(x, 10), fast, atol=1e-10)
    x[100:110] = fast[100:110] = np.nan
    assert_allclose(remove_fourier(x, 10), fast, atol=1e-3)
    assert np.isnan(remove_fourier([np.nan, np.nan], 1)).all()


@pytest.mark.parametrize(
    "make", [lambda: TrailingMedian(0), lambda: TrailingMedian(10**10), lambda: remove_fourier([1, 2], -1)]
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(InputError):
        make()
