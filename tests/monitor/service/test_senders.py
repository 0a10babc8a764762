"""Telling senders apart, and judging their rates and clocks, on a made-up clock."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.service import clock, pace
from monitor.service.clock import BedClock
from monitor.service.feed import Feed, place_message
from monitor.service.handover import Expected, Handover
from monitor.service.rivals import Rivals
from streams.wire.sequence import Sequencer
from tests.blocks import T0, block

DAY = 86_400


@pytest.fixture(autouse=True, scope="module")
def _wall_clock_at_t0():
    """The monotonic clock's zero is T0 on the wall."""
    stopped = SimpleNamespace(time=lambda: T0, monotonic=lambda: 0.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pace, "time", stopped)
        yield


def stream(run, start, seconds, value=0, size=10, delay=0.0, offset=0.0, true_rate=100.0, stamped=False):
    """(arrival, block) of a sender that states 100 Hz. `stamped`: its times are those of sending."""
    for index in range(0, int(seconds * true_rate), size):
        t = T0 + offset + start + index / (true_rate if stamped else 100)
        yield start + (index + size) / true_rate + delay, block(np.full(size, value), index, run=run, t=t)


def receive(*streams, until=None):
    """The values that one channel keeps, every fault on the way, and its feed."""
    events = sorted((event for one in streams for event in one), key=lambda event: event[0])
    ticks = [(now, None) for now in np.arange(0, until or events[-1][0] + 20, 0.25)]
    feed, rivals, kept, faults = Feed(0.0), Rivals(), [], {}

    def place(blocks, now):
        for one in blocks:
            if placed := feed.place(one, now):
                kept.extend(placed.block.values)

    for now, one in sorted(events + ticks, key=lambda event: event[0]):
        if one is not None:
            place(rivals.screen([one], {"X": feed}, now), now)
        elif feed.sequencer.last:
            for message, _ in rivals.release(lambda: {"X": feed}, now):
                place(*message)
            faults |= {fault.rule: fault for fault in (*rivals.faults(), *feed.faults(now))}
    feed.ignored = rivals.ignored["X"]
    return kept, faults, feed


@pytest.mark.parametrize("size", [10, 100, 1000])
@pytest.mark.parametrize("runs", [("a", "b"), ("", "")])
def test_of_two_senders_one_is_kept(size, runs):
    second = stream(runs[1], 23.3, 50, value=2, size=size)
    kept, faults, feed = receive(stream(runs[0], 0, 90, value=1, size=size), second)
    assert "two-senders" in faults
    assert np.count_nonzero(np.diff(kept)) <= (0 if size < 1000 else 2)  # a slow one shows by coming back
    assert len(kept) + feed.ignored == 14_000


def test_a_second_sender_with_another_clock_is_noticed_and_takes_over_when_the_first_stops():
    kept, faults, _ = receive(stream("a", 0, 30, value=1), stream("b", 10, 40, value=2, offset=-20))
    assert "two-senders" in faults
    assert kept[:3000] == [1] * 3000
    assert set(kept[3000:]) == {2}
    assert len(kept) == pytest.approx(5000, abs=20)


@settings(max_examples=25)
@given(pause=st.floats(0, 8), size=st.sampled_from([10, 50, 500]), run=st.sampled_from(["b", ""]))
def test_a_restart_is_no_second_sender_and_loses_nothing(pause, size, run):
    kept, faults, feed = receive(stream(run and "a", 0, 20, 1, size), stream(run, 20 + pause, 20, 2, size))
    assert (kept, faults, feed.sequencer.restarts) == ([1] * 2000 + [2] * 2000, {}, 1)


def test_a_run_whose_end_is_still_on_its_way_as_the_next_begins_is_kept_whole():
    tail = [(now if now < 15 else 20 + (now - 15) / 2, one) for now, one in stream("a", 0, 20, 1)]
    kept, faults, _ = receive(tail, stream("b", 20, 20, 2))
    assert (kept, faults) == ([1] * 2000 + [2] * 2000, {})


@pytest.mark.parametrize("speed", [1.5, 3, 100])
def test_a_spool_that_drains_late_is_no_fault(speed):
    late = [
        (now if now < 20 else max(now, 140 + (now - 20) / speed), one)
        for now, one in stream("a", 0, 400, size=50)
    ]
    kept, faults, _ = receive(late)
    assert (len(kept), faults) == (40_000, {})


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(("true_rate", "seconds"), [(76, 18), (200, 18), (102.4, 160)])
def test_a_false_rate_is_named_with_both_rates(true_rate, seconds, stamped):
    _, faults, _ = receive(stream("a", 0, seconds, true_rate=true_rate, stamped=stamped))
    assert set(faults) == {"false-rate"}
    assert (faults["false-rate"].value, faults["false-rate"].limit) == (
        pytest.approx(true_rate, rel=0.005),
        100,
    )


@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000), jitter=st.sampled_from([0.02, 0.3, 2.0]), bunch=st.sampled_from([0.1, 1, 7])
)
def test_jitter_bunching_and_a_crystal_s_drift_are_no_fault(seed, jitter, bunch):
    events = list(stream("a", 0, 300, size=50, true_rate=100.05))
    arrivals = np.ceil(np.array([now for now, _ in events]) / bunch) * bunch
    arrivals = np.maximum.accumulate(arrivals + np.random.default_rng(seed).exponential(jitter, len(events)))
    assert receive(zip(arrivals, (one for _, one in events), strict=True))[1] == {}


@pytest.mark.parametrize(
    ("offset", "cause"),
    [(-25 * 365 * DAY, "never set"), (365 * DAY, "date"), (7200, "local time"), (-300, "needs setting")],
)
def test_a_wrong_clock_is_named_with_its_likely_cause(offset, cause):
    assert cause in receive(stream("a", 0, 8, offset=offset))[1]["wrong-clock"].detail


def test_times_that_count_from_zero_are_no_wrong_clock():
    assert receive(stream("a", 0, 30, offset=-T0))[1] == {}


def test_the_bed_s_clock_ignores_one_channel_s_leap_and_runs_on_through_silence():
    bed, wall = BedClock(), time.time()
    bed.observe(block([1], t=wall), 0.0, steady=True)
    bed.observe(block([1], channel="NBP", times=[wall + 365 * DAY]), 0.1, steady=False)
    bed.observe(block([1], channel="HR", t=wall + 7200), 0.2, steady=True)
    assert (bed.present(0.5), bed.present(90.0)) == (wall, wall + 90)
    assert clock.BedClock(T0, 0.0, runs_on=False).present(90.0) == T0


@pytest.mark.parametrize(("spooled", "given_back"), [(True, 990), (False, 0)])
def test_samples_dated_before_new_patient_are_the_old_one_s_only_if_they_catch_up(spooled, given_back):
    handover, kept = Handover({"X": Expected("a", 0, 500, T0 - 0.01, True, T0 + 9.95)}), []
    for now, one in stream("a", 0, 20):
        now = max(now, 12) if spooled else now + 12
        for blocks, _ in (*handover.release(now), *handover.screen([one], now)):
            kept.append(handover.begin(blocks[0]) + len(blocks[0].values))
    assert sum(len(placed.block.values) for placed in handover.late) == given_back
    assert [placed.position for placed in handover.late] == list(range(500, 500 + given_back, 10))
    assert sum(kept) == 2000 - given_back


_MESSAGES = st.tuples(
    st.sampled_from(["ABC", "ABC", "ABC", "AB", "C", "CBA"]), st.integers(-8, 3), st.sampled_from("aaab")
)


@settings(max_examples=100)
@given(st.lists(_MESSAGES, min_size=1, max_size=12))
def test_channels_that_share_a_feed_are_placed_and_counted_as_if_each_had_its_own(messages):
    feeds, alone, index = {}, {name: Sequencer() for name in "ABC"}, 0

    def facts(placed):
        return [(p.block.channel, p.block.values.tolist(), p.position, p.lost, p.fresh) for p in placed if p]

    for names, jump, run in messages:
        index = max(index + 5 + jump * (jump % 2), 0)
        blocks = [block(ord(name) + np.arange(5), index, channel=name, run=run) for name in names]
        placed, feeds = place_message(feeds, blocks, 0.0, held_back=False)
        assert facts(placed) == facts(alone[one.channel].place(one) for one in blocks)
    for name, feed in feeds.items():
        (status,) = (one for one in feed.statuses(0.0) if one.channel == name)
        own = alone[name]
        assert (status.received, status.lost, status.duplicates) == (own.received, own.lost, own.duplicates)
