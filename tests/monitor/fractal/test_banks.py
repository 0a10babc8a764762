import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.fractal.dimensions.bank import DimensionsBank
from monitor.fractal.dimensions.sliding import SlidingDimensions
from monitor.fractal.mfdfa.bank import MFDFABank
from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from monitor.fractal.resolution import ResolutionBank, ResolutionTracker
from monitor.fractal.standing import explain
from streams.noise import fgn
from tests.monitor.fractal.mfdfa.test_sliding_mfdfa import rough_signal

VALUES = np.array([fgn(3000, 0.7), rough_signal(1), np.full(3000, np.nan), 1e-30 * np.cumsum(fgn(3000, 0.4))])
STEPS = ResolutionBank(len(VALUES)).push(VALUES)
BANKS = pytest.mark.parametrize("make", [MFDFABank, DimensionsBank])


def numbers(*pushes):
    """Channels by readings by everything that a reading holds."""
    tables = [np.dstack([r.indices, r.errors, r.quality, r.codes, r.ends + 0 * r.codes]) for r in pushes]
    return np.concatenate(tables, axis=1)


def part(bank, rows):
    bank = copy.deepcopy(bank)
    for name in bank.per_channel:
        setattr(bank, name, getattr(bank, name)[rows])
    return bank


@pytest.mark.parametrize(("make", "single"), [(MFDFABank, SlidingMFDFA), (DimensionsBank, SlidingDimensions)])
def test_each_channel_reads_as_it_would_alone(make, single):
    bank = make(len(VALUES), 600, 25)
    readings = bank.push(VALUES, STEPS)
    for c, values in enumerate(VALUES):
        alone = single(600, 25).push(values, ResolutionTracker().push(values))
        assert readings.ends.tolist() == [result.end for result in alone]
        assert [explain(code) for code in readings.codes[c]] == [(r.state, r.reason) for r in alone]
        for table, suffix in ((readings.indices, ""), (readings.errors, "_se")):
            expected = [[getattr(r, name + suffix) for name in bank.index_names] for r in alone]
            np.testing.assert_array_equal(table[c], expected)
        np.testing.assert_array_equal(readings.quality[c, :, :2], [[r.coverage, r.flat] for r in alone])


@BANKS
@settings(max_examples=25)
@given(cuts=st.lists(st.integers(0, 3000), max_size=20), hop=st.sampled_from([7, 50, 700]))
def test_blocks_change_nothing(make, cuts, hop):
    whole, bank = make(4, 600, hop).push(VALUES, STEPS), make(4, 600, hop)
    blocks = zip(np.split(VALUES, sorted(cuts), axis=1), np.split(STEPS, sorted(cuts), axis=1), strict=True)
    np.testing.assert_allclose(numbers(*(bank.push(*block) for block in blocks)), numbers(whole), atol=1e-11)


@BANKS
@settings(max_examples=40)
@given(window=st.integers(100, 1200), times=st.integers(2, 250), start=st.integers(0, 10**9))
def test_a_longer_hop_gives_the_same_at_the_shared_ends(make, window, times, start):
    often = make(4, window, 5, start=start).push(VALUES, STEPS)
    seldom = make(4, window, 5 * times, start=start).push(VALUES, STEPS)
    np.testing.assert_allclose(numbers(seldom), numbers(often)[:, often.ends % (5 * times) == 0], atol=1e-10)


@BANKS
def test_a_split_bank_goes_on_as_the_whole_does(make):
    bank, rows = make(4, 600, 25), [3, 1]
    bank.push(VALUES[:, :1111])
    some = part(bank, rows)
    assert some.channels == 2
    expected = numbers(bank.push(VALUES[:, 1111:]))[rows]
    np.testing.assert_array_equal(numbers(some.push(VALUES[rows, 1111:])), expected)


def test_a_split_resolution_bank_goes_on_as_the_whole_does():
    bank = ResolutionBank(4)
    bank.push(VALUES[:, :1111])
    some = part(bank, [1])
    np.testing.assert_array_equal(some.push(VALUES[[1], 1111:]), STEPS[[1], 1111:])
    assert some.steps.tolist() == [1]


def test_the_latest_curves_are_those_of_the_latest_reading():
    bank = MFDFABank(4, 600, 25)
    assert bank.latest(1) is None
    readings = bank.push(VALUES[:, :2010], curves=True)
    latest, alone = bank.latest(1), SlidingMFDFA(600, 25).push(VALUES[1, :2010])[-1]
    for name, value in vars(alone).items():
        np.testing.assert_array_equal(getattr(latest, name), value)
    np.testing.assert_array_equal(readings.h[1, -1], alone.h)
    assert readings.scales[1:3, -1].tolist() == [[alone.scales[0], alone.scales[-1]], [0, 0]]


@BANKS
def test_a_wrong_shape_is_refused(make):
    with pytest.raises(ValueError, match="values must be 4 channels"):
        make(4, 600, 25).push(VALUES[:3])
    with pytest.raises(ValueError, match="steps must be 4 channels by 3000"):
        make(4, 600, 25).push(VALUES, STEPS[:, :10])
