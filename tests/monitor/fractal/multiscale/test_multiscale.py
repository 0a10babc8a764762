import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.multiscale.sliding import SlidingMultiscale
from monitor.fractal.multiscale.surface import Q, block_sizes, surface
from tests.monitor.fractal.multiscale.multiscale_reference import direct_fq, pink_noise


def test_pink_noise_gives_one_at_every_q_from_17_to_500_beats():
    results = [multiscale_dfa(pink_noise(8400, seed)) for seed in range(100)]
    seconds = results[0].seconds
    error = np.abs(np.mean([r.alpha for r in results], axis=0) - 1)[(seconds >= 17) & (seconds <= 500)]
    spread = np.mean([r.alpha_sd for r in results], axis=0)[seconds >= 17]
    print(f"largest error {error.max():.3f}; alpha_sd {spread.min():.3f} to {spread.max():.3f}")
    assert error.max() < 0.1
    assert spread.max() < 0.2


def test_the_grid_is_the_papers():
    result = multiscale_dfa(pink_noise(8400, 0), mean_interval=60 / 70)
    assert len(result.scales) == 34
    assert result.alpha.shape == (256, 21)
    assert result.seconds[[0, -1]] == pytest.approx([8, 512])
    assert np.array_equal(np.isnan(result.alpha), np.outer(result.seconds < 10, result.q <= -3))
    np.testing.assert_allclose(result.mf_index, result.alpha.std(axis=1) / 10)


def test_nothing_is_extrapolated():
    result = multiscale_dfa(pink_noise(400, 0), mean_interval=2.0)
    assert 12 <= result.seconds[0] < 12.3
    assert result.seconds[-1] <= 2 * result.scales[-1] <= 200


def test_slopes_are_exact_on_unevenly_spaced_sizes():
    sizes = block_sizes(8400)
    log_fq = np.outer(np.log(sizes), 1 + Q / 20) + 0.05 * np.log(sizes)[:, None] ** 2
    result = surface(sizes, np.exp(log_fq), 4 / 3)
    expected = 1 + Q / 20 + 0.1 * np.log(result.seconds * 0.75)[:, None]
    np.testing.assert_allclose(result.alpha[:, Q > -3], expected[:, Q > -3], atol=1e-9)


def test_fq_equals_fitting_every_block_around_gaps():
    x = 100 + pink_noise(1200, 1)
    x[[0, 500, 501, 777, 1000]] = np.nan
    result = multiscale_dfa(x)
    np.testing.assert_allclose(result.fq, direct_fq(x, result.scales), rtol=1e-9)
    assert np.isnan(result.fq[-1]).all()


def test_flat_blocks_of_real_intervals_are_left_out(data):
    x = np.loadtxt(data / "beats/rr-intervals", max_rows=1500)
    result = multiscale_dfa(x, 0.8, steps=np.ones(len(x)))
    np.testing.assert_allclose(result.fq, direct_fq(x, result.scales, step=1.0), rtol=1e-9)
    np.testing.assert_allclose(multiscale_dfa(x / 128, 0.8).alpha, result.alpha, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 0.1, 1e12])
def test_the_unit_changes_nothing(unit):
    x = np.rint(80 + 30 * pink_noise(1500, 2) / pink_noise(1500, 2).std() / 10)
    np.testing.assert_allclose(multiscale_dfa(x * unit).alpha, multiscale_dfa(x).alpha, atol=1e-8)


@pytest.mark.parametrize("interpolated", [False, True])
def test_a_held_stretch_does_not_take_over_negative_q(interpolated):
    x = pink_noise(4096, 3)
    spoilt = x.copy()
    spoilt[2000:2060] = np.linspace(x[2000], x[2059], 60) if interpolated else x[2000]
    assert np.nanmax(np.abs(multiscale_dfa(spoilt).alpha_sd - multiscale_dfa(x).alpha_sd)) < 0.15


def test_the_sliding_surface_equals_the_batch_one_even_after_a_spike():
    x = 1000 + pink_noise(30_000, 4)
    x[9000] += 1e8
    worst = 0.0
    for result in SlidingMultiscale(8400, 700).push(x)[11::3]:
        if not result.end - 8400 <= 9000 < result.end:
            batch = multiscale_dfa(x[result.end - 8400 : result.end], 0.8)
            worst = max(worst, np.nanmax(np.abs(result.surface(0.8).alpha - batch.alpha)))
    print(f"largest difference {worst:.1e}")
    assert 0 < worst < 1e-9


@given(
    window=st.integers(64, 400),
    hop=st.integers(1, 600),
    start=st.integers(0, 10**12),
    cuts=st.lists(st.integers(0, 1300), max_size=8),
    gaps=st.lists(st.integers(0, 1299), max_size=3),
)
def test_any_cuts_and_any_start_give_the_direct_result(window, hop, start, cuts, gaps):
    x = pink_noise(1300, 5)
    x[gaps] = [np.nan, np.inf, -np.inf][: len(gaps)]
    sliding = SlidingMultiscale(window, hop, start=start)
    results = [r for a, b in itertools.pairwise([0, *sorted(cuts), 1300]) for r in sliding.push(x[a:b])]
    ends = [end for end in range(start + min(window, 256), start + 1301) if end % hop == 0]
    assert [r.end for r in results] == ends
    x[gaps] = np.nan
    for result in results[:: len(results) // 5 + 1]:
        held = x[: result.end - start][-window:]
        assert (result.state == "warming") == (len(held) < window)
        np.testing.assert_allclose(result.fq, direct_fq(held, block_sizes(len(held))), rtol=1e-7)


def test_states_say_why():
    x = pink_noise(1024, 6)
    sliding = SlidingMultiscale(512, 512)
    holed = x[:512].copy()
    holed[::100] = np.nan
    results = sliding.push(np.concatenate([x[:512], holed, np.full(512, np.nan), np.full(512, 3.0), x[512:]]))
    assert [r.state for r in results] == ["ok", "degraded", "invalid", "invalid", "ok"]
    assert "missing" in results[2].reason
    assert "flat" in results[3].reason
    assert results[3].surface(1.0).alpha.shape == (0, 21)


@pytest.mark.parametrize(
    ("x", "interval", "reason"),
    [
        (np.arange(20.0), 1.0, "too few points"),
        (np.ones(500), 1.0, "flat"),
        (np.full(500, np.nan), 1.0, "missing"),
        (pink_noise(500, 0), 800.0, "outside"),
        (pink_noise(500, 0), 0.0, "mean_interval"),
    ],
)
def test_what_cannot_be_analysed_is_refused(x, interval, reason):
    with pytest.raises(ValueError, match=reason):
        multiscale_dfa(x, interval)
