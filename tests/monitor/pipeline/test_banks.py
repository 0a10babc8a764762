import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from monitor.pipeline.bank import Bank
from monitor.pipeline.faults import Artefacts, Faults
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Readings
from monitor.stages.stage import Fault, runs
from streams.grouping import in_rounds
from streams.noise import fgn
from tests.blocks import assert_same_readings, block, pieces


@functools.cache
def channels():
    """Four EEG channels with their own faults and resolutions, and the readings of each by itself."""
    signals = [np.round(20 * fgn(4500, 0.8, seed)) for seed in range(4)]
    signals[1][900] += 800
    signals[2][1500:1900] = np.nan
    signals[3][2000:] = 1e300
    wholes = [
        block(values, channel=f"C{n}", kind="eeg", rate=128.0, unit="uV", resolution=step)
        for n, (values, step) in enumerate(zip(signals, (None, 1.0, 0.5, None), strict=True))
    ]
    return wholes, [reading for whole in wholes for reading in Pipeline().push(whole)]


def readings_of(results):
    return [reading for found in results if isinstance(found, Readings) for reading in found]


def messages(size):
    return [list(blocks) for blocks in zip(*(pieces(whole, [size]) for whole in channels()[0]), strict=True)]


def test_channels_in_one_message_share_a_bank_and_read_as_they_do_alone():
    pipeline = Pipeline()
    got = readings_of(result for blocks in messages(211) for result in pipeline.push_together(blocks))
    assert len({channel.bank for channel in pipeline.channels.values()}) == 1
    assert_same_readings(got, channels()[1])


@settings(max_examples=5)
@given(st.integers(40, 700), st.integers(1, 5), st.permutations(range(4)), st.integers(1, 4))
def test_channels_that_stop_coming_together_go_on_unchanged(size, together, order, cut):
    pipeline, results = Pipeline(), []
    for number, blocks in enumerate(messages(size)):
        shuffled = [blocks[row] for row in order]
        for part in [blocks] if number < together else [shuffled[:cut], shuffled[cut:]]:
            results += pipeline.push_together(part)
    assert_same_readings(readings_of(results), channels()[1])


def test_a_channel_that_changes_its_format_leaves_its_neighbours_alone():
    pipeline, results = Pipeline(), []
    for number, blocks in enumerate(messages(300)):
        results += pipeline.push_together(
            [structs.replace(blocks[0], unit="mV" if number > 7 else "uV"), *blocks[1:]]
        )
    assert_same_readings(
        *([one for one in found if "C0" not in one.series] for found in (readings_of(results), channels()[1]))
    )


def test_a_fault_in_our_own_code_costs_only_the_channel_that_causes_it(monkeypatch):
    push = Bank.push

    def failing(bank, placed):
        if any(one.block.channel == "C1" and one.position > 1000 for one in placed):
            raise RuntimeError("broken")
        return push(bank, placed)

    monkeypatch.setattr(Bank, "push", failing)
    pipeline = Pipeline()
    late = [readings_of(pipeline.push_together(blocks)) for blocks in messages(300)][-2]
    assert list(pipeline.errors()) == [("b", "C1")]
    assert {reading.series[:2] for reading in late} == {"C0", "C2", "C3"}


def test_a_pickled_pipeline_goes_on_unchanged():
    pipeline, results = Pipeline(), []
    for blocks in messages(1000):
        results += pipeline.push_together(blocks)
        pipeline = pickle.loads(pickle.dumps(pipeline))
    assert_same_readings(readings_of(results), channels()[1])


@pytest.mark.parametrize("every", [1.0, 7.0])
def test_fewer_readings_are_some_of_the_usual_ones(every):
    whole = channels()[0][0]
    usual = {(one.series, one.method, one.t): one for one in channels()[1]}
    times = {}
    for reading in Pipeline(every=every).push(whole):
        expected = usual[reading.series, reading.method, reading.t]
        assert reading.indices == pytest.approx(expected.indices, abs=1e-9)
        times.setdefault((reading.series, reading.method), []).append(reading.t)
    assert np.diff(times["C0", "mfdfa"]) == pytest.approx(every)
    assert all(np.diff(found).min() >= every - 1e-6 for found in times.values())


def test_a_round_holds_each_channel_once_and_never_parts_simultaneous_blocks():
    blocks = [block([0], channel=name, t=t) for name, t in zip("abcbabc", [0, 0, 0, 5, 9, 9, 9], strict=True)]
    assert ["".join(one.channel for one in found) for found in in_rounds(blocks)] == ["abc", "b", "abc"]


@given(st.lists(st.booleans(), min_size=2, max_size=80), st.data())
def test_faults_are_counted_and_joined_alike_however_they_were_noted(flags, data):
    clipped, mask = Fault("clipping", "kept", 0), np.array([flags])
    start, cut = (data.draw(st.integers(0, len(flags) - 1)) for _ in range(2))
    found = []
    for edge in (0, cut):
        faults, artefacts, stretches = Faults(), Artefacts(apart=2, longest=9), []
        for first, last in ((0, edge), (edge, len(flags))):
            for _, begin, end, _ in runs(mask[:, first:last]):
                faults.note(first + begin, first + end, clipped, 0)
                stretches += artefacts.note(first + begin, first + end, clipped)
            stretches += artefacts.over(last)
        found.append([*stretches, *artefacts.over(np.inf)])
        share = np.mean(flags[start:])
        assert faults.of_window(start, len(flags))[2] == (
            f"clipping in {share:.0%} of the window" if share else None
        )
    assert found[0] == found[1]
    assert set(np.flatnonzero(flags)) <= {
        place for first, last, _ in found[0] for place in range(first, last)
    }
