import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from monitor.stages.hampel import Hampel
from streams.errors import InputError
from tests.monitor.stages.cuts import cuts, gappy, seeds


def by_definition(x, half_width, threshold, step):
    x = np.where(np.isfinite(x), x, np.nan)
    cleaned = x.copy()
    for i in np.flatnonzero(np.isfinite(x)):
        window = x[max(i - half_width, 0) : i + half_width + 1]
        window = window[np.isfinite(window)]
        median = np.median(window)
        sigma = max(1.4826 * np.median(np.abs(window - median)), step)
        if len(window) > half_width and abs(x[i] - median) > threshold * sigma:
            cleaned[i] = median
    return cleaned, np.isfinite(x) & (cleaned != x)


@given(seeds, st.integers(1, 30), st.sampled_from([1, 3, 5]), st.sampled_from([0, 1]), cuts(300))
def test_equals_the_definition_in_any_blocks(seed, half_width, threshold, step, points):
    x = gappy(seed, 300)
    stage = Hampel(half_width, threshold)
    parts = [stage.push(block, np.full(len(block), step)) for block in np.split(x, points)]
    cleaned, repaired = map(np.concatenate, zip(*parts, strict=True))
    expected, replaced = by_definition(x, half_width, threshold, step)
    assert np.isnan(cleaned[: stage.delay]).all()
    assert_array_equal(cleaned[stage.delay :], expected[: -stage.delay])
    assert_array_equal(repaired[stage.delay :], replaced[: -stage.delay])


@pytest.mark.parametrize("unit", [1, 0.1, 1e-6, 1e6])
def test_the_resolution_keeps_small_changes_of_a_steady_signal(unit):
    x = np.full(100, 80.0)
    x[[20, 40, 60]] += 1, 3, 4
    _, repaired = Hampel(5, 3).push(x * unit, np.full(100, unit))
    assert np.flatnonzero(repaired).tolist() == [65]


def test_clean_pressure_is_not_rewritten(data):
    x = np.loadtxt(data / "abp/surgery_abp.csv", delimiter=",", skiprows=1, usecols=1)
    assert not Hampel(5, 3).push(x, np.full(len(x), 0.0625))[1].any()


def test_takes_read_only_integers():
    x = np.array([1, 2, 1, 90, 2, 1, 2, 1])
    x.flags.writeable = False
    assert Hampel(2, 3).push(x)[0][5] == 2


@pytest.mark.parametrize("settings", [(0, 3), (10**9, 3), (5, 0), (5, np.nan)])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError, match="Hampel"):
        Hampel(*settings)


def test_steps_must_match_values():
    with pytest.raises(ValueError, match="2 steps"):
        Hampel(2, 3).push(np.zeros(5), np.zeros(2))
