import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.fractal.dimensions.batch import corrected_katz, higuchi, katz
from monitor.fractal.dimensions.sliding import SlidingDimensions
from monitor.fractal.resolution import ResolutionTracker
from streams.noise import fgn


def assert_batch(result, x, window, kmax=5, start=0):
    begin = max(start, result.end - window)
    held = x[begin - start : result.end - start]
    on_grid = held[-begin % 48 :]
    blocks = [held] if window <= 96 else on_grid[: len(on_grid) // 48 * 48].reshape(-1, 48)
    corrected = [value for value in map(corrected_katz, blocks) if not np.isnan(value)]
    expected = [katz(held), np.median(corrected) if corrected else np.nan, higuchi(held, kmax)]
    np.testing.assert_allclose([result.katz, result.katz_corrected, result.higuchi], expected, rtol=1e-9)
    assert result.coverage == pytest.approx(np.isfinite(held).mean())
    runs = np.lib.stride_tricks.sliding_window_view(np.where(np.isfinite(held), held, np.nan), 8)
    assert result.flat == pytest.approx(np.sum(np.ptp(runs, axis=1) == 0) / np.isfinite(held).sum())


@given(
    window=st.integers(40, 110) | st.integers(40, 900),
    hop=st.integers(1, 1000),
    kmax=st.integers(2, 20),
    start=st.integers(0, 10**10),
    gaps=st.lists(st.integers(0, 2999), max_size=6),
    cuts=st.lists(st.integers(0, 3000), max_size=20),
)
def test_equals_the_batch_functions_for_any_settings_and_blocks(window, hop, kmax, start, gaps, cuts):
    x = np.cumsum(fgn(3000, 0.3, window))
    x[1500:1520], x[400], x[gaps], x[gaps[:1]] = x[1500], 1e12, np.nan, np.inf
    sliding = SlidingDimensions(window, hop, kmax, start=start)
    results = [result for block in np.split(x, sorted(cuts)) for result in sliding.push(block)]
    due = [end for end in range(start + min(window, 256), start + 3001) if end % hop == 0]
    assert [result.end for result in results] == due
    for result in results[:: len(results) // 25 + 1]:
        assert_batch(result, x, window, kmax, start)
    whole = SlidingDimensions(window, hop, kmax, start=start).push(x)
    assert [repr(result) for result in whole] == [repr(result) for result in results]


@pytest.mark.parametrize(("window", "kmax"), [(18, 5), (48, 5), (97, 5), (150, 60), (200, 5)])
def test_every_reading_is_right(window, kmax):
    x = np.rint(120 + 10 * fgn(800, 0.8))
    results = SlidingDimensions(window, 1, kmax).push(x)
    assert (results[0].end, results[0].state) == (window, "ok")
    for result in results:
        assert_batch(result, x, window, kmax)


def test_equals_the_batch_functions_after_ten_million_samples():
    sliding, x = SlidingDimensions(2500, 5000), 1e6 + np.cumsum(fgn(100_000, 0.5))
    for _ in range(100):
        last = sliding.push(x)[-1]
    assert_batch(last, x, 2500, start=9_900_000)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "missing"), (80.1, "flat")])
@pytest.mark.parametrize("window", [50, 500])
def test_a_lost_signal_turns_invalid_and_recovers(value, cause, window):
    x = np.concatenate([np.full(window, value), 80 + fgn(window, 0.8)])
    by_end = {result.end: result for result in SlidingDimensions(window, 5).push(x)}
    lost = by_end[window]
    assert lost.state == "invalid" and cause in lost.reason
    assert np.isnan([lost.katz, lost.katz_corrected, lost.higuchi]).all()
    assert (by_end[window * 12 // 10].state, by_end[2 * window].state) == ("degraded", "ok")


def test_a_window_warms_and_its_results_are_frozen():
    results = SlidingDimensions(1000, 100).push(fgn(1000, 0.5))
    assert [result.state for result in results] == ["warming"] * 7 + ["ok"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        results[0].katz = 1


def test_a_missing_dimension_comes_with_a_reason():
    x = fgn(48, 0.5)
    x[::7] = np.nan
    (result,) = SlidingDimensions(48, 1).push(x)
    assert np.isnan(result.katz_corrected) and np.isfinite(result.higuchi)
    assert result.state == "degraded" and "gaps" in result.reason


def test_hum_is_degraded_and_white_noise_is_not():
    hum = np.sin(2 * np.pi * np.arange(500) / 5) + 0.01 * fgn(500, 0.5)
    (result,) = SlidingDimensions(500, 500).push(hum)
    assert result.state == "degraded" and "above 2" in result.reason
    for window, share in [(18, 0.95), (48, 0.99)]:
        results = SlidingDimensions(window, window).push(fgn(1000 * window, 0.5))
        assert np.mean([result.state == "ok" for result in results]) > share


def test_steps_show_an_interpolated_stretch():
    x = fgn(500, 0.5)
    x[100:400] = np.linspace(x[100], x[400], 300)
    (result,) = SlidingDimensions(500, 500).push(x, ResolutionTracker(None).push(x))
    assert result.state == "degraded" and result.flat == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "named"), [((9, 1), "window"), ((99, 0), "hop"), ((10**12, 1), "limit")]
)
def test_what_cannot_work_is_refused_by_name(settings, named):
    with pytest.raises(ValueError, match=named):
        SlidingDimensions(*settings)
