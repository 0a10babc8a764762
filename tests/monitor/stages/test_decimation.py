import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from monitor.stages.decimation import PASS_FRACTION, BlockMean, Decimator
from streams.errors import InputError
from tests.monitor.stages.cuts import cuts, gappy, pushed, seeds


@pytest.mark.parametrize("factor", [2, 3, 16, 125])
@pytest.mark.parametrize("of_nyquist", [0.1, PASS_FRACTION, 1.0, 1.02, 1.3, 1.9])
def test_slow_waves_pass_at_their_positions_and_fast_ones_do_not(factor, of_nyquist):
    start, speed = 7, np.pi * of_nyquist / factor
    positions = np.arange(start, 100 * factor)
    stage = Decimator(factor, start)
    kept = stage.push(np.cos(speed * positions))
    expected = np.cos(speed * (positions[positions % factor == 0] - stage.delay)) * (of_nyquist < 1)
    assert np.isnan(kept[: stage.delay // factor]).all()
    assert_allclose(kept[30:], expected[30:], atol=1e-3)


@given(seeds, st.integers(1, 9), st.integers(0, 100), cuts(600))
def test_decimation_keeps_every_gap_in_any_blocks(seed, factor, start, points):
    x, stage = gappy(seed), Decimator(factor, start)
    whole = stage.push(x)
    assert_array_equal(pushed(Decimator(factor, start), x, points), whole)
    missing = [not np.isfinite(x[i : i + factor]).all() for i in range(-start % factor, len(x), factor)]
    lead = stage.delay // factor
    assert np.isnan(whole[lead:]).tolist() == missing[: len(whole) - lead]


@given(seeds, st.integers(1, 40), st.integers(0, 100), cuts(600))
def test_block_means_equal_numpy_in_any_blocks(seed, size, start, points):
    x = gappy(seed)
    aligned = np.concatenate([np.full(start % size, np.nan), x])
    blocks = np.ma.masked_invalid(aligned[: len(aligned) // size * size].reshape(-1, size))
    expected = np.where(5 * blocks.count(axis=1) >= 4 * size, blocks.mean(axis=1).filled(np.nan), np.nan)
    whole = BlockMean(size, start).push(x)
    assert_allclose(whole, expected, atol=1e-12)
    assert_array_equal(pushed(BlockMean(size, start), x, points), whole)


def test_a_held_value_is_still_held():
    x = np.full(1000, 0.1)
    assert set(BlockMean(7).push(x)) == set(Decimator(7).push(x)[14:]) == {0.1}


@pytest.mark.parametrize("make", [lambda: Decimator(0), lambda: Decimator(10**9), lambda: BlockMean(0)])
def test_impossible_settings_are_refused(make):
    with pytest.raises(InputError):
        make()
