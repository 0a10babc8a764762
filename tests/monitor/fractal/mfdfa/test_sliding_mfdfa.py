import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from monitor.fractal.resolution import ResolutionTracker
from streams.noise import fgn
from tests.monitor.fractal.mfdfa.direct_mfdfa import window_spectrum

WIDE_Q = np.arange(-15.0, 16)


def assert_direct(result, x, sliding, **settings):
    full = result.end - settings.get("origin", 0) >= sliding.window
    held = result.end - settings.get("origin", 0)
    scales = sliding.scales if full else sliding.scales[5 * sliding.scales <= held]
    kept, fq, h, alpha, coverage = window_spectrum(
        x, result.end, sliding.window, scales, sliding.q, sliding.order, **settings
    )
    assert result.scales.tolist() == kept
    if full:
        assert result.coverage == pytest.approx(coverage)
    if h is None or result.state == "invalid":
        assert np.isnan(result.hurst) and (h is None or coverage < 0.1)
        return
    np.testing.assert_allclose(result.fq, fq, rtol=1e-9)
    np.testing.assert_allclose([result.h, result.alpha], [h, alpha], atol=1e-9, rtol=0)


def numbers(results):
    return np.array([[r.end, r.hurst, r.width, r.asymmetry, r.r2, r.coverage, r.flat] for r in results])


def rough_signal(seed):
    """Whole numbers with a flat start, a held stretch, a line, a spike and gaps."""
    x = np.rint(80 + 4 * fgn(3000, 0.8, seed))
    x[:100], x[700:760], x[1200:1250] = 80, x[700], np.linspace(x[1200], 70.5, 50)
    x[1500], x[1800:1830], x[2100] = 1e5, np.nan, np.inf
    return x


@given(
    window=st.integers(100, 600),
    hop=st.integers(1, 700),
    order=st.integers(1, 4),
    overlap=st.sampled_from([0, 0.3, 0.5, 0.9, 1]),
    start=st.integers(0, 10**10),
    gaps=st.lists(st.integers(0, 1999), max_size=4),
)
def test_equals_direct_computation_for_any_settings(window, hop, order, overlap, start, gaps):
    x = fgn(2000, 0.8, window)
    x[gaps] = np.nan
    sliding = SlidingMFDFA(
        window, hop, [8, 11, 16, 19, window // 2], [-3, -0.7, 0, 1, 4], order, overlap, start=start
    )
    results = sliding.push(x)
    due = [end for end in range(start + min(window, 256), start + 2001) if end % hop == 0]
    assert [result.end for result in results] == due
    for result in results[:: len(results) // 6 + 1]:
        assert_direct(result, x, sliding, overlap=overlap, origin=start)


@pytest.mark.parametrize("hop", [1, 7, 50])
def test_every_reading_is_right_as_the_queues_turn_over(hop):
    x = fgn(60 * hop + 200, 0.6)
    sliding = SlidingMFDFA(60, hop, [6, 9, 20, 60], [-2, 2])
    for result in sliding.push(x):
        assert_direct(result, x, sliding)


def test_equals_direct_computation_after_ten_million_samples():
    sliding, noise = SlidingMFDFA(15_000, 5000), fgn(100_000, 0.8)
    for block in range(100):
        x = 1e6 + block + np.roll(noise, 977 * block)
        last = sliding.push(x)[-1]
    assert last.end == 10_000_000
    assert_direct(last, x, sliding, origin=9_900_000)


@pytest.mark.parametrize("spike", [1e5, 3.4e38, 1e200])
@pytest.mark.parametrize("place", [3, 1234])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_spike_leaves_no_trace_even_at_extreme_q(spike, place, unit):
    x = unit * fgn(4000, 0.8)
    x[place] = unit * spike
    sliding = SlidingMFDFA(2000, 500, q=WIDE_Q)
    results = sliding.push(x)
    assert_direct(results[-1], x, sliding)
    assert np.isfinite(results[3].h).all()
    if spike == 1e5:
        assert_direct(results[3], x, sliding)


def test_a_given_resolution_sets_the_floor():
    x = np.rint(0.6 * fgn(3000, 0.9))
    sliding = SlidingMFDFA(1000, 500, resolution=1)
    for result in sliding.push(x):
        assert_direct(result, x, sliding, resolution=1)
    assert result.flat > 0


@given(cuts=st.lists(st.integers(0, 3000), max_size=40), seed=st.integers(0, 9))
def test_blocks_change_nothing(cuts, seed):
    x = rough_signal(seed)
    whole, pieces = SlidingMFDFA(600, 25).push(x), SlidingMFDFA(600, 25)
    results = [result for block in np.split(x, sorted(cuts)) for result in pieces.push(block)]
    np.testing.assert_allclose(numbers(results), numbers(whole), rtol=0, atol=1e-12)
    assert [(r.state, r.reason) for r in results] == [(r.state, r.reason) for r in whole]


def test_unit_and_type_change_no_index():
    x = np.rint(np.nan_to_num(rough_signal(1), posinf=0))
    expected = numbers(SlidingMFDFA(600, 25).push(x))
    for same in (x * 1e-6, x * 1e6, x.astype(np.int32), np.frombuffer(x.tobytes()), np.repeat(x, 2)[::2]):
        np.testing.assert_allclose(numbers(SlidingMFDFA(600, 25).push(same)), expected, rtol=0, atol=1e-9)


def test_a_window_refilled_from_mid_stream_equals_the_unbroken_one():
    x = rough_signal(2)
    steps = ResolutionTracker(None).push(x)
    unbroken = SlidingMFDFA(600, 25).push(x)
    refilled = SlidingMFDFA(600, 25, resolution=0, start=613).push(x[613:], steps[613:])
    full = [result for result in refilled if result.state != "warming"]
    assert full[0].end == 1225
    np.testing.assert_allclose(numbers(full), numbers(unbroken[-len(full) :]), rtol=0, atol=1e-11)


def test_provisional_readings_use_the_scales_that_they_can():
    results = SlidingMFDFA(15_000, 128).push(fgn(15_104, 0.8))
    first = results[0]
    assert (first.end, first.state, first.reason) == (256, "warming", "the window is 1% full")
    assert np.isfinite(first.width) and first.scales.max() <= 256 / 5
    assert [result.state for result in results[-2:]] == ["warming", "ok"]
    too_early = SlidingMFDFA(9000, 256, [300, 600, 900]).push(fgn(256, 0.8))[0]
    assert too_early.state == "warming" and np.isnan(too_early.hurst) and too_early.fq.shape == (0, 21)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "missing"), (80.1, "flat")])
def test_a_lost_signal_turns_invalid_and_recovers(value, cause):
    noise = 80 + fgn(2000, 0.8)
    x = np.concatenate([np.full(1500, value), noise, np.full(1500, value), noise])
    sliding = SlidingMFDFA(1000, 100)
    by_end = {result.end: result for result in sliding.push(x)}
    for end in (300, 1500, 4500, 5000):
        assert by_end[end].state == "invalid" and cause in by_end[end].reason
        assert np.isnan([by_end[end].hurst, by_end[end].width]).all()
    assert by_end[4100].state == "degraded"
    for end in (2500, 6000):
        assert by_end[end].state == "ok"
        assert_direct(by_end[end], x, sliding)


def test_results_outlive_later_pushes():
    sliding = SlidingMFDFA(500, 500)
    first = sliding.push(fgn(500, 0.8))[0]
    h, fq = first.h.copy(), first.fq.copy()
    sliding.push(fgn(500, 0.3))
    assert (first.h == h).all() and (first.fq == fq).all()


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"window": 30}, "window"),
        ({"hop": 0}, "hop"),
        ({"scales": [16, 1001]}, "scales"),
        ({"overlap": 1.5}, "overlap"),
        ({"start": -1}, "start"),
        ({"window": 10**12}, "limit"),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, named):
    with pytest.raises(ValueError, match=named):
        SlidingMFDFA(**{"window": 1000, "hop": 10, **settings})


def test_a_refused_block_loses_nothing():
    x, sliding = fgn(1000, 0.8), SlidingMFDFA(1000, 1000)
    sliding.push(x[:400])
    with pytest.raises(ValueError, match="steps"):
        sliding.push(x[400:], np.zeros(3))
    assert_direct(sliding.push(x[400:])[0], x, sliding)
