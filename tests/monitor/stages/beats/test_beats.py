"""Beat detection on waveforms whose beats are known."""

import doctest
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from monitor.stages.beats import detector as beats_module
from monitor.stages.beats.detector import BeatDetector, detect_beats
from monitor.stages.fir.design import lowpass
from streams.errors import InputError
from tests.monitor.stages.beats.pulses import FIELDS, all_rows, fibrillating, pressure, share_matched, steady
from tests.monitor.stages.cuts import cuts, seeds

RATE = 125


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def assert_all_found(rows, peaks, tolerance=0.06):
    assert not any(rows.reason)
    assert share_matched(peaks[1:-1], rows.time, tolerance) == 1
    assert share_matched(rows.time, peaks, tolerance) == 1


@pytest.mark.parametrize("per_minute", [25, 30, 70, 140, 220, 250])
@pytest.mark.parametrize("dicrotic", [0, 0.3, 0.7])
@pytest.mark.parametrize("rate", [50, 125, 2000])
def test_human_rates(per_minute, dicrotic, rate):
    x, peaks = pressure(steady(per_minute, 40), rate, dicrotic=dicrotic)
    assert_all_found(all_rows(x + 0.5 * noise(len(x)), rate, unit="mmHg"), peaks)


@pytest.mark.parametrize(
    ("species", "per_minute"),
    [("rat", 200), ("rat", 600), ("mouse", 300), ("mouse", 850), ("rodent", 300), ("rodent", 750)],
)
@pytest.mark.parametrize("rate", [100, 2000])
def test_rodent_rates(species, per_minute, rate):
    x, peaks = pressure(steady(per_minute, 80), 2000)
    x = x[:: 2000 // rate]
    assert_all_found(all_rows(x + 0.5 * noise(len(x)), rate, species=species), peaks, 0.015)


def test_values_and_times_between_samples():
    period, t = 0.8137, np.arange(40 * RATE) / RATE
    beats = detect_beats(80 + 40 * np.sin(np.pi * t / period) ** 4, RATE)
    assert_allclose(beats.time / period % 1, 0.5, atol=1e-4)
    assert_allclose(beats.ibi[1:], period, atol=1e-4)
    assert_allclose(beats.sbp, 120, atol=0.05)
    assert_allclose(beats.dbp, 80, atol=0.05)
    assert_allclose(beats.map, 80 + 40 * 3 / 8, atol=0.3)
    assert np.isnan(beats.ibi[0])


@pytest.mark.parametrize(("per_minute", "least"), [(50, 0.99), (80, 0.99), (110, 0.95), (150, 0.92)])
def test_an_irregular_rhythm_gives_beats(per_minute, least):
    intervals, strengths = fibrillating(per_minute, 500)
    x, peaks = pressure(intervals, strengths=strengths, dicrotic=0.3)
    beats = detect_beats(x + 0.3 * noise(len(x)), RATE)
    assert share_matched(peaks, beats.time, 0.06) >= least
    assert share_matched(beats.time, peaks, 0.06) == 1


@pytest.mark.parametrize(
    ("intervals", "strengths"),
    [
        pytest.param([0.55, 1.05], [0.6, 1], id="bigeminy"),
        pytest.param([0.43, 0.43], [0.6, 1], id="alternans"),
        pytest.param([0.8] * 12 + [0.5, 1.1], [1] * 12 + [0.4, 1.2], id="premature"),
        pytest.param([0.8] * 12 + [1.6], [1] * 13, id="dropped"),
        pytest.param([1] * 20 + [0.35] * 40, [1] * 60, id="sudden tachycardia"),
    ],
)
def test_rhythms(intervals, strengths):
    repeats = 120 // len(intervals)
    x, peaks = pressure(intervals * repeats, strengths=strengths * repeats)
    assert_all_found(all_rows(x, RATE), peaks)


@pytest.mark.parametrize(("unit", "scale"), [("kPa", 0.1333), ("cm H2O", 1.36), ("", 1e-6), ("V", 1e6)])
@pytest.mark.parametrize(("low", "high"), [(25, 38), (95, 103), (130, 240)])
def test_low_damped_and_high_pressures_in_any_unit(unit, scale, low, high):
    x, peaks = pressure(steady(80, 40), low=low, high=high)
    assert_all_found(all_rows(x * scale, RATE, unit=unit), peaks)


@pytest.mark.parametrize("mean", [-3, 0, 40])
def test_cranial_pulses_smaller_than_the_breathing(mean):
    x, peaks = pressure(steady(70, 100), low=mean - 0.5, high=mean + 0.5)
    x += np.sin(1.6 * np.arange(len(x)) / RATE) + 0.02 * noise(len(x))
    assert_all_found(all_rows(x, RATE, kind="icp", unit="mmHg"), peaks)


FAULTS = {
    "flush": lambda x, t: 300 + 0.02 * x,
    "zeroing": lambda x, t: 0.2 * noise(len(x)),
    "missing samples": lambda x, t: x * np.nan,
    "no pulse": lambda x, t: 40 + (x[0] - 40) * np.exp(-t / 2),
    "clipping": lambda x, t: np.minimum(x, 108),
    "square wave": lambda x, t: 100 + 25 * signal.square(7 * t) + 0.5 * noise(len(x)),
    "noise": lambda x, t: 95 + 15 * noise(len(x)),
}


@pytest.mark.parametrize("reason", FAULTS)
@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("unit", ["mmHg", ""])
def test_faults_give_gap_rows_with_their_reason(reason, filtered, unit):
    x, peaks = pressure(steady(75, 130))
    x = np.round(x * 16) / 16
    part = slice(30 * RATE, 70 * RATE)
    x[part] = FAULTS[reason](x[part], np.arange(40 * RATE) / RATE)
    rows = all_rows(x, RATE, unit=unit, taps=lowpass(RATE, 20, 30, 0.05) if filtered else None)

    assert (np.diff(rows.time) > 0).all()
    inside = np.flatnonzero((rows.time > 30.2) & (rows.time < 69.8))
    reasons = [rows.reason[row] for row in inside]
    assert None not in reasons
    assert max(set(reasons), key=reasons.count) == reason
    assert len(inside) == pytest.approx(50, abs=3)
    gap = np.array([cause is not None for cause in rows.reason])
    assert np.isnan([rows.sbp[gap], rows.dbp[gap], rows.map[gap], rows.ibi[gap]]).all()
    assert np.isnan(rows.ibi[1:][gap[:-1]]).all()
    outside = peaks[(peaks < 29) | (peaks > 72)][:-1]
    assert share_matched(outside, rows.time[~gap], 0.03) == 1


def test_a_frozen_second_is_a_gap():
    x, _ = pressure(steady(75, 60))
    x[20 * RATE : 21 * RATE] = x[20 * RATE]
    assert set(all_rows(x, RATE).reason) == {None, "plateau"}


@pytest.mark.parametrize("cutoff", [1, 2, 3, 5, 10, 60])
def test_noise_of_any_bandwidth_gives_no_beats(cutoff):
    x = signal.sosfilt(signal.butter(4, cutoff, fs=RATE, output="sos"), noise(1200 * RATE))
    assert len(detect_beats(90 + 15 * x / x.std(), RATE)) == 0


def test_a_rat_taken_for_a_human_says_so():
    x, _ = pressure(steady(400, 200), 500)
    (reason,) = set(all_rows(x, 500).reason)
    assert reason.startswith("a pulse of about 380 a minute is too fast for the species")


@given(seeds, cuts(9000))
def test_blocks_change_no_bit(seed, points):
    random = np.random.default_rng(seed)
    intervals, strengths = fibrillating(random.uniform(35, 150), 200, seed)
    x = pressure(intervals, strengths=strengths, dicrotic=random.uniform(0, 0.7))[0][:9000]
    for spoil in random.choice(list(FAULTS.values()), 3):
        start = random.integers(len(x))
        part = x[start : start + random.integers(1, 900)]
        part[:] = spoil(part, np.arange(len(part)) / RATE)
    whole = all_rows(x, RATE)
    assert (np.diff(whole.time) > 0).all()
    for cut in (all_rows(x, RATE, points), all_rows(x, RATE, range(0, len(x), 50))):
        assert cut.reason == whole.reason
        for field in FIELDS:
            assert_array_equal(getattr(cut, field), getattr(whole, field))


def test_latency_and_memory_are_bounded():
    x, _ = pressure(steady(75, 300))
    x[100 * RATE : 150 * RATE] = 0
    detector, waits, memory = BeatDetector(RATE), [], []
    detect_beats(x[: 20 * RATE], RATE)
    tracemalloc.start()
    for second in range(len(x) // RATE):
        waits += (second + 1 - detector.push(x[second * RATE : (second + 1) * RATE]).time).tolist()
        memory.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert np.median(waits) < 5.5
    assert max(waits) < 10
    assert memory[-1] - memory[30] < 50_000


@pytest.mark.parametrize("x", [[], [80], [np.nan] * 2000, [np.inf, -np.inf] * 999, [1e308, -1e308] * 999])
def test_nothing_to_find(x):
    assert len(detect_beats(x, RATE)) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], 1), "numeric"),
        (([1, 2], np.nan), "Hz"),
        (([1, 2], RATE, "dog"), "species"),
        ((np.zeros((9, 2)), RATE), "one channel"),
        ((["a"], RATE), "numbers"),
        (([1j], RATE), "numbers"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        detect_beats(*arguments)


def test_the_example_runs():
    assert doctest.testmod(beats_module) == (0, 4)


def pumped(per_minute, every, height, lag=0.3, count=120):
    """Pressure with a balloon's wave in the diastole of one beat in `every`."""
    x, peaks = pressure(steady(per_minute, count), dicrotic=0)
    t = np.arange(len(x)) / RATE
    for peak in peaks[::every]:
        x += height * np.exp(-0.5 * ((t - peak - lag) / 0.05) ** 2)
    return x + 0.3 * noise(len(x)), peaks


@pytest.mark.parametrize("every", [1, 2, 3])
@pytest.mark.parametrize(("per_minute", "lag"), [(60, 0.34), (80, 0.3), (100, 0.26)])
@pytest.mark.parametrize("height", [25, 45])
def test_a_balloon_pump_gives_one_beat_a_heartbeat(every, per_minute, lag, height):
    x, peaks = pumped(per_minute, every, height, lag)
    beats = detect_beats(x, RATE)
    settled = beats.time > peaks[8]
    assert abs(settled.sum() - len(peaks[8:])) <= 2
    assert np.nanmax(np.abs(beats.ibi[settled] * per_minute / 60 - 1)) < 0.1


@given(cuts(5000), seeds)
def test_blocks_change_neither_bridged_holes_nor_a_pumps_waves(points, seed):
    x = pumped(80, 2, 45, count=54)[0][:5000]
    x[np.random.default_rng(seed).integers(0, 5000, 40)] = np.nan
    whole, cut = all_rows(x, RATE), all_rows(x, RATE, points)
    assert len(whole) > 40
    for field in FIELDS:
        assert_array_equal(getattr(cut, field), getattr(whole, field))


def test_a_hole_of_a_tenth_of_a_second_is_a_gap():
    x, _ = pressure(steady(80, 40))
    x[2000:2012] = np.nan
    assert "missing samples" in all_rows(x, RATE).reason


def test_intervals_can_be_timed_from_the_spline_maxima():
    beats = detect_beats(pressure(steady(80, 40))[0], RATE, timing="peak")
    assert_allclose(beats.ibi[1:], np.diff(beats.time), atol=1e-12)
    with pytest.raises(InputError, match="upstroke or the peak"):
        detect_beats([], RATE, timing="foot")


def test_beats_as_text_table_and_figure():
    beats = detect_beats(pressure(steady(80, 40))[0], RATE)
    assert repr(beats) == f"Beats({len(beats)} beats, 80 a minute)"
    assert_array_equal(beats.to_frame().dbp, beats.dbp)
    assert_array_equal(beats.plot(Figure().subplots()).lines[0].get_ydata(), beats.sbp)
