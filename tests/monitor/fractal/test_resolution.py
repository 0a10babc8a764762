import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.fractal.resolution import HELD, ResolutionTracker
from streams.noise import fgn


def steps_of(x, resolution=None):
    return ResolutionTracker(resolution).push(x)


@pytest.mark.parametrize("spread", [0.4, 1, 5])
@pytest.mark.parametrize(("step", "offset"), [(1, 80), (0.0625, 0), (1e-7, 0), (0.1, 1e6)])
def test_finds_the_step(spread, step, offset):
    x = offset + step * np.rint(spread * fgn(3000, 0.8))
    np.testing.assert_allclose(steps_of(x)[200:], step, rtol=1e-6)


def test_finds_a_converter_step_behind_float32_or_few_decimals():
    x = 80 + 0.3906 * np.rint(2 * fgn(2000, 0.8))
    for stored in (x.astype(np.float32), x.round(2)):
        np.testing.assert_allclose(steps_of(stored)[200:], 0.3906, rtol=0.03)


def test_measured_floats_have_no_step_and_are_never_held():
    for x in (fgn(100_000, 0.8), 1e6 + fgn(100_000, 0.5), np.cumsum(fgn(100_000, 0.9))):
        assert not steps_of(x)[64:].any()


def test_odd_values_and_a_line_do_not_ruin_the_step():
    x = np.rint(2 * fgn(3000, 0.8))
    x[[3, 1000]] += 0.001
    x[2000:2040] = np.linspace(x[2000], x[2000] + 1, 40)
    steps = steps_of(x)[200:]
    np.testing.assert_allclose(steps[steps != HELD], 1, rtol=0.002)


def test_follows_a_change_of_step():
    noise = 2 * fgn(1000, 0.8)
    steps = steps_of(np.concatenate([np.rint(noise), np.rint(noise) / 10, noise, np.rint(noise) * 5]))
    assert steps[[999, 1300, 2300, 3300]] == pytest.approx([1, 0.1, 0, 5])


@pytest.mark.parametrize("resolution", [None, 0.001])
def test_marks_a_held_stretch_and_nothing_else(resolution):
    x = 80 + fgn(1000, 0.8)
    x[500:540] = x[500]
    held = np.flatnonzero(steps_of(x, resolution) == HELD)
    assert 502 < held[0] < 510 and held.tolist() == list(range(held[0], 540))
    assert not steps_of(x, 0).any()


def test_a_signal_that_mostly_repeats_is_not_held():
    x = np.repeat(np.rint(2 * fgn(100, 0.8)), 12)
    assert np.isfinite(steps_of(x)).all()


def test_an_early_spike_marks_nothing():
    x = 1e6 + fgn(3000, 0.5)
    x[[2, 40]] = 1e12
    assert np.isfinite(steps_of(x)).all()


@given(cuts=st.lists(st.integers(0, 1000), max_size=30), spread=st.sampled_from([0.3, 3, 300]))
def test_blocks_change_nothing(cuts, spread):
    x = np.rint(spread * fgn(1000, 0.8))
    x[300:350], x[600:610] = x[300], np.nan
    tracker = ResolutionTracker(None)
    steps = np.concatenate([tracker.push(block) for block in np.split(x, sorted(cuts))])
    assert steps.tolist() == steps_of(x).tolist()
    assert tracker.step == steps[-1]
