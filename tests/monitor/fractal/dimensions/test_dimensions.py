import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.fractal.dimensions.batch import corrected_katz, higuchi, katz
from streams.noise import fgn


def plain_katz(x):
    span = (len(x) - 1) * np.ptp(x) / np.abs(np.diff(x)).sum()
    return np.log(len(x) - 1) / np.log(span) if span > 1 + 1e-9 else np.inf


def plain_corrected_katz(x):
    half, sizes = (np.nanmax(x) - np.nanmin(x)) / 2, []
    for i in range(len(x)):
        spans = np.maximum.accumulate(x[i:]) - np.minimum.accumulate(x[i:])
        sizes += list(np.flatnonzero(spans >= half)[:1] + 1)
    size = max(8, int(np.mean(sizes) + 0.5))
    windows = np.lib.stride_tricks.sliding_window_view(x, size)
    return np.median([plain_katz(window) for window in windows if np.ptp(window) > 0])


def plain_higuchi(x, kmax):
    lags = np.arange(1, kmax + 1)
    lengths = [np.mean([np.nanmean(np.abs(np.diff(x[m::k]))) for m in range(k)]) / k**2 for k in lags]
    return -np.polyfit(np.log(lags), np.log(lengths), 1)[0]


def test_the_three_forms_of_katz():
    x = np.array([0, 0, 2, -2, 0, -1, -1, 0])
    assert katz(x) == pytest.approx(np.log(7) / np.log(7 * 4 / 10))
    assert katz(x, "first_point") == pytest.approx(5.783, abs=5e-4)
    assert katz(x, "euclidean") == pytest.approx(1.503, abs=5e-4)


@given(
    n=st.integers(30, 96),
    seed=st.integers(0, 999),
    kmax=st.integers(2, 7),
    whole=st.booleans(),
    gap=st.booleans(),
)
def test_equal_their_definitions(n, seed, kmax, whole, gap):
    x = 3 * np.cumsum(fgn(n, 0.3, seed))
    x = np.rint(x) if whole else x
    assert katz(x) == pytest.approx(plain_katz(x))
    if gap:
        x[seed % 6] = np.nan
    assert corrected_katz(x) == pytest.approx(plain_corrected_katz(x))
    assert higuchi(x, kmax) == pytest.approx(plain_higuchi(x, kmax))


def test_a_long_series_is_corrected_in_blocks():
    x = np.cumsum(fgn(500, 0.4))
    assert corrected_katz(x) == pytest.approx(
        np.median([plain_corrected_katz(b) for b in x[:480].reshape(-1, 48)])
    )


@pytest.mark.parametrize(("n", "count", "tolerance"), [(18, 1500, 0.04), (48, 800, 0.04), (2500, 20, 0.05)])
def test_corrected_katz_finds_the_dimension_of_fbm(n, count, tolerance):
    for dimension in np.arange(1.2, 1.95, 0.1):
        walks = np.cumsum(fgn(n * count, 2 - dimension, n).reshape(count, n), axis=1)
        allowed = 0.055 if n == 18 and dimension > 1.85 else tolerance  # the method's own bias there is 4.2%
        assert np.mean([corrected_katz(walk) for walk in walks]) == pytest.approx(dimension, rel=allowed)


@pytest.mark.parametrize("dimension", [katz, corrected_katz, higuchi])
class TestEach:
    def test_a_ramp_is_a_line(self, dimension):
        assert dimension(np.arange(60)) == pytest.approx(1, abs=1e-12)

    def test_unit_offset_and_type_change_nothing(self, dimension):
        for seed in range(20):
            x = np.rint(120 + 3 * fgn(48, 0.8, seed))
            for same in (x * 1e-6, x * 1e6, x + 1e6, x.astype(np.uint8), x.tolist()):
                assert dimension(same) == pytest.approx(dimension(x), abs=1e-9)

    @pytest.mark.parametrize("x", [[5.0] * 200, [np.nan] * 20, [0, 0.1] * 10, [1, np.inf] * 10])
    def test_a_dimension_that_does_not_exist_is_nan(self, dimension, x):
        assert np.isnan(dimension(x))

    def test_too_few_points_are_refused(self, dimension):
        with pytest.raises(ValueError, match="at least"):
            dimension([1, 2])


def test_bad_settings_are_refused_by_name():
    with pytest.raises(ValueError, match="form"):
        katz(np.arange(9), "other")
    with pytest.raises(ValueError, match="kmax"):
        higuchi(np.arange(99), 1)
