import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streams.wire.sequence import Sequencer
from tests.blocks import T0, block


def after_a_minute(**fields):
    sequencer = Sequencer()
    for index in range(0, 6000, 100):
        sequencer.place(block(np.zeros(100), index, **fields))
    return sequencer


@given(st.lists(st.tuples(st.integers(-80, 80), st.integers(1, 60)), min_size=1, max_size=40))
def test_every_sample_is_received_lost_or_a_duplicate_exactly_once(steps):
    sequencer, stop, sent, kept = Sequencer(), 1, 1, [0]
    sequencer.place(block([0]))
    for jump, size in steps:
        index = max(stop + jump, 0)
        if placed := sequencer.place(block(np.arange(index, index + size), index)):
            assert placed.position == placed.block.values[0]
            kept += placed.block.values.tolist()
        stop, sent = max(stop, index + size), sent + size
    assert kept == sorted(set(kept))
    assert (sequencer.received, sequencer.lost) == (len(kept), stop - len(kept))
    assert sequencer.duplicates == sent - len(kept)


def test_a_stepping_clock_is_no_gap():
    sequencer = after_a_minute()
    placed = sequencer.place(block([1], 6000, t=T0 - 3600))
    assert (placed.position, placed.lost, placed.fresh) == (6000, 0, False)


def test_a_new_run_continues_after_the_time_that_has_passed():
    sequencer = after_a_minute(run="a")
    placed = sequencer.place(block([1], 0, run="b", t=T0 + 62))
    assert (placed.position, placed.fresh, sequencer.lost, sequencer.restarts) == (6200, False, 0, 1)
    assert sequencer.place(block(np.zeros(100), 5900, run="a")) is None


def test_a_restart_without_a_run_is_not_taken_for_duplicates():
    for t in (T0 + 61, 0.0):
        sequencer = after_a_minute()
        assert sequencer.place(block([1], 0, t=t)) is not None
        assert (sequencer.restarts, sequencer.duplicates) == (1, 0)


def test_an_irregular_series_tells_a_resend_from_a_restart():
    sequencer = Sequencer()
    sequencer.place(block([1, 2, 3], times=[10, 11, 12]))
    assert sequencer.place(block([2], 1, times=[11])) is None
    assert sequencer.place(block([9], 0, times=[20])).position == 3


def test_a_huge_jump_or_a_new_rate_starts_afresh():
    jumped = after_a_minute().place(block([1], 2**52, t=T0 + 60))
    assert (jumped.position, jumped.fresh, jumped.lost) == (0, True, 2**52 - 6000)
    assert after_a_minute().place(block([1], 6000, rate=250.0)).fresh
