import itertools
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, find_peaks, hilbert, sosfiltfilt, welch

from simulators.faults import Faults, Jittered
from simulators.scenarios import SCENARIOS, build
from streams.errors import InputError
from streams.wire import codec
from streams.wire.sequence import Sequencer
from tests.simulators.doubles import T0, Collector, indices, ramp, sample_times, samples

ALL_FAULTS = Faults(spikes=20, flats=3, flushes=2, dropouts=4)


def blocks_of(name, seconds, seed=0, **options):
    return list(build(name, seed, duration=seconds, start=T0, **options).blocks())


@pytest.fixture(scope="module")
def patient():
    return blocks_of("patient", 240)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_is_labelled_ordered_and_fit_for_the_wire(name):
    blocks = blocks_of(name, 7200 if name == "cuff-day" else 3)
    assert {codec.decode(codec.encode_block(block))[0].source for block in blocks} == {"simulated"}
    assert all(np.isfinite(block.values).all() for block in blocks)
    assert [block.t for block in blocks] == sorted(block.t for block in blocks)
    for channel in {block.channel for block in blocks}:
        numbers = indices(blocks, channel)
        assert np.array_equal(numbers, np.arange(len(numbers)))


@pytest.mark.parametrize(
    ("name", "seconds", "faults"),
    [
        ("patient", 40, ALL_FAULTS),
        ("cuff-day", 39_000, ALL_FAULTS),
        ("hand-movement", 125, None),
        ("rat-stress", 610, None),
    ],
)
@settings(max_examples=2)
@given(pieces=st.floats(11.3, 25))
def test_block_length_changes_no_sample_and_no_fault(name, seconds, faults, pieces):
    usual = blocks_of(name, seconds, faults=faults)
    cut = blocks_of(name, seconds, faults=faults, block_seconds=seconds / pieces)
    for channel in {block.channel for block in usual}:
        assert np.array_equal(samples(cut, channel), samples(usual, channel))
        assert np.array_equal(indices(cut, channel), indices(usual, channel))


def test_seeds_and_channels_are_independent():
    first, second = (blocks_of("eeg-64", 20, seed, channels=2) for seed in (0, 1))
    signals = [np.diff(samples(blocks, name)) for blocks in (first, second) for name in ("EEG01", "EEG02")]
    assert np.abs(np.corrcoef(signals) - np.eye(4)).max() < 0.2
    assert len(blocks_of("eeg-64", 1)) == 64


def test_arterial_pressure_has_a_notch_and_breathes(patient):
    pressure = samples(patient, "ABP")
    systoles, _ = find_peaks(pressure, prominence=20)
    assert len(systoles) / 4 == pytest.approx(74, abs=4)
    assert np.median(pressure[systoles]) == pytest.approx(120, abs=6)
    assert len(find_peaks(pressure, prominence=1)[0]) / len(systoles) == pytest.approx(2, abs=0.05)
    frequency, power = welch(pressure[systoles], len(systoles) / 240, nperseg=64)
    assert 60 * frequency[5:][power[5:].argmax()] == pytest.approx(14, abs=2)


def test_intracranial_pressure_has_three_peaks_a_beat(patient):
    beats = len(find_peaks(samples(patient, "ABP"), prominence=20)[0])
    assert len(find_peaks(samples(patient, "ICP"), prominence=0.04)[0]) / beats == pytest.approx(3, abs=0.25)


def test_the_displayed_diastolic_is_whole_and_follows_the_waveform(patient):
    pressure, shown = samples(patient, "ABP"), samples(patient, "ABP_DIA")
    feet, _ = find_peaks(-pressure, prominence=20)
    assert np.array_equal(shown, np.round(shown))
    assert np.median(np.abs(shown - np.interp(np.arange(240) - 1.6, feet / 125, pressure[feet]))) < 1


def test_the_alpha_rhythm_waxes_and_wanes(patient):
    eeg = samples(patient, "EEG")
    frequency, power = welch(eeg, 250, nperseg=500)
    assert frequency[8:][power[8:].argmax()] == pytest.approx(10.2, abs=0.5)
    envelope = np.abs(hilbert(sosfiltfilt(butter(4, [8, 13], "band", fs=250, output="sos"), eeg)))
    assert np.percentile(envelope, 90) > 3 * np.percentile(envelope, 10)


def test_memory_does_not_grow_with_time():
    blocks = build("patient").blocks()
    tracemalloc.start()
    held = []
    for count in (20, 80):
        for _ in itertools.islice(blocks, count):
            pass
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 400_000


def test_the_demos_prefill_ends_now_and_its_changes_go_on():
    before = time.time()
    demo = build("demo")
    assert before - 1 <= demo.start + demo.prefill <= time.time()
    marks = [mark.t - demo.start - demo.prefill for mark in itertools.islice(demo.marks, 5000)]
    assert marks[:2] == [4, 20]
    assert marks[-1] > 7 * 86_400


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"name": "nobody"}, "choose one of demo"),
        ({"name": "demo", "seed": -1}, "seed"),
        ({"name": "demo", "duration": 0}, "duration"),
        ({"name": "demo", "channels": 3}, "only eeg-64"),
        ({"name": "eeg-64", "channels": 10**9}, "1 to 256"),
        ({"name": "demo", "bed": ""}, "name"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        build(**options)


def test_spikes_are_single_samples_at_the_rate_asked_for(patient):
    change = samples(blocks_of("patient", 240, faults=Faults(spikes=6)), "EEG") - samples(patient, "EEG")
    assert np.abs(change[change != 0]).tolist() == [500] * 24


def test_flat_lines_hold_a_value_for_seconds(patient):
    eeg = samples(blocks_of("patient", 240, faults=Faults(flats=1)), "EEG")
    runs = np.diff(np.flatnonzero(np.diff(eeg, prepend=np.inf, append=np.inf))) / 250
    assert len(runs[runs >= 2]) == 4
    assert runs.max() <= 10


def test_flushes_touch_arterial_pressure_only(patient):
    flushed = blocks_of("patient", 240, faults=Faults(flushes=1))
    assert len(find_peaks(samples(flushed, "ABP"), height=300, plateau_size=125)[0]) == 4
    assert np.array_equal(samples(flushed, "ICP"), samples(patient, "ICP"))


def test_dropouts_are_counted_to_the_sample_and_move_nothing(patient):
    blocks = blocks_of("patient", 240, faults=Faults(dropouts=2))
    sequencer, kept = Sequencer(), indices(blocks, "ABP")
    losses = [sequencer.place(block).lost for block in blocks if block.channel == "ABP"]
    assert np.count_nonzero(losses) == 8
    assert sequencer.received + sequencer.lost == 240 * 125
    assert np.array_equal(samples(blocks, "ABP"), samples(patient, "ABP")[kept])
    assert sample_times(blocks, "ABP") - T0 == pytest.approx(kept / 125, abs=1e-5)


def test_jitter_bunches_blocks_and_blurs_times_but_loses_nothing():
    sent, blocks = Collector(), ramp("A", 100, 30, 0.05)
    link = Jittered(sent, 0.4)
    for block in blocks:
        sent.clock.time = block.t
        link.send_blocks([block])
    link.flush()
    assert np.array_equal(samples(sent.blocks, "A"), np.arange(3000))
    true_times = np.array([block.t for block in blocks])
    assert 0.15 < np.abs([block.t for block in sent.blocks] - true_times).max() <= 0.2
    assert 0.25 < (sent.block_times - true_times).max() <= 0.4
