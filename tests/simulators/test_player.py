import threading

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from simulators.cursor import STEP_SAMPLES
from simulators.player import Player
from simulators.scenarios import build
from streams.api.review import ReplayRequest
from streams.errors import InputError
from streams.messages import Block, Mark
from streams.wire.publisher import Publisher
from streams.wire.sequence import Sequencer
from tests.simulators.doubles import T0, Collector, JumpingClock, indices, ramp, sample_times, samples, source


def player_of(played, late=0.0, **options):
    sent = Collector(JumpingClock(late))
    return Player(played, sent, name="file", clock=sent.clock, **options), sent


def plan(player, sent, time, **request):
    sent.clock.at(time, lambda: player.control(ReplayRequest(**request)))


def beats(count):
    times = T0 + np.cumsum(np.random.default_rng(0).uniform(0.5, 1.1, count))
    values = np.arange(float(count))
    return [Block(bed="b", channel="RR", kind="beats", index=0, t=times[0], values=values, times=times)]


@given(
    speed=st.sampled_from([None, 3.0, 41.7, 1e6]),
    fast_blocks=st.floats(0.02, 30),
    slow_blocks=st.floats(1, 30),
)
def test_every_sample_is_sent_once_with_its_time_and_index(speed, fast_blocks, slow_blocks):
    channels = [ramp("A", 124.945, 20, fast_blocks), ramp("B", 1 / 1.024, 20, slow_blocks), beats(20)]
    player, sent = player_of(source(*channels), speed=speed)
    player.run()
    for name, given_blocks in zip(["A", "B", "RR"], channels, strict=True):
        assert np.array_equal(samples(sent.blocks, name), samples(given_blocks, name))
        assert np.array_equal(indices(sent.blocks, name), indices(given_blocks, name))
        assert np.abs(sample_times(sent.blocks, name) - sample_times(given_blocks, name)).max() < 2e-5
    assert player.status().finished


@pytest.mark.parametrize("speed", [0.5, 1.0, 60.0])
def test_late_wakings_add_up_to_no_drift(speed):
    player, sent = player_of(source(ramp("A", 125, 60 * speed, 600)), late=0.013, speed=speed)
    player.run()
    lag = np.array(sent.block_times) - [(block.last_time - T0) / speed for block in sent.blocks]
    assert lag.min() >= 0
    assert lag.max() < 0.04
    assert 0.04 < np.median([len(block.values) for block in sent.blocks]) / 125 / speed < 0.1


def test_full_speed_joins_small_blocks_but_keeps_a_recorded_clock_step():
    stepped = ramp("A", 100, 20, 0.04)[:250] + ramp("A", 100, 20, 0.04, t=T0 + 0.003)[250:]
    player, sent = player_of(source(stepped), speed=None)
    player.run()
    assert [(block.index, block.t) for block in sent.blocks] == [(0, T0), (1000, stepped[250].t)]
    assert sent.clock.time == 0


def test_block_length_can_be_chosen():
    player, sent = player_of(source(ramp("A", 100, 20)), speed=None, block_seconds=0.5)
    player.run()
    assert {len(block.values) for block in sent.blocks} == {50}


def test_a_slow_channel_does_not_pull_a_fast_one_into_memory():
    player, sent = player_of(source(ramp("slow", 0.01, 2000), ramp("A", 500, 900, 10, t=T0 + 1)), speed=None)
    player.run()
    assert max(len(block.values) for block in sent.blocks) <= STEP_SAMPLES


def test_a_clock_that_steps_back_keeps_the_order_and_the_blocks_small():
    blocks = ramp("A", 500, 900, 10) + ramp("A", 500, 900, 10, t=T0 + 5, run="again")
    played = source(blocks)
    played.blocks = lambda: iter(blocks)
    player, sent = player_of(played, speed=None)
    player.run()
    assert np.array_equal(samples(sent.blocks, "A"), samples(blocks, "A"))
    assert max(len(block.values) for block in sent.blocks) < 2 * STEP_SAMPLES


def test_pause_holds_the_position_and_a_new_speed_counts_from_there():
    player, sent = player_of(source(ramp("A", 100, 30)))
    plan(player, sent, 10.01, paused=True)
    seen = []
    sent.clock.at(50, lambda: seen.append(player.status()))
    plan(player, sent, 100, paused=False, speed=4)
    player.run()
    assert seen[0].paused
    assert seen[0].position == pytest.approx(T0 + 10, abs=1e-3)
    assert not [time for time in sent.block_times if 10.01 < time < 100]
    assert sent.block_times[-1] == pytest.approx(105, abs=0.06)


def test_marks_go_at_their_times_even_if_unsorted_or_outside_the_signal():
    marks = [Mark(bed="b", t=T0 + t, text=str(t)) for t in (7, 9000, -5, 2)]
    player, sent = player_of(source(ramp("A", 100, 10), marks=marks))
    player.run()
    assert [mark.text for mark in sent.marks] == ["-5", "2", "7", "9000"]
    assert sent.mark_times == pytest.approx([0, 2, 7, 10], abs=0.06)


def test_start_sends_the_past_at_once_and_paces_the_rest():
    player, sent = player_of(source(ramp("A", 100, 100)), start=T0 + 90)
    assert player.status().seeking == T0 + 90
    player.run()
    assert (
        sum(len(b.values) for b, time in zip(sent.blocks, sent.block_times, strict=True) if not time) == 9001
    )
    assert sent.block_times[-1] == pytest.approx(10, abs=0.06)


def test_a_seek_crosses_a_year_without_signal():
    year = 365 * 86400
    player, sent = player_of(source(ramp("A", 100, 5), ramp("A", 100, 5, t=T0 + year, run="later")))
    plan(player, sent, 20, seek=T0 + year - 1)
    player.run()
    assert len(samples(sent.blocks, "A")) == 1000
    assert len({block.run for block in sent.blocks}) == 2
    assert sent.block_times[-1] == pytest.approx(26, abs=0.1)


def test_seeking_back_after_the_end_waits_for_the_monitor_clears_it_and_sends_again():
    analysed, events = [0], []

    def backlog(samples_sent):
        analysed[0] = min(analysed[0] + 500, samples_sent)
        assert samples_sent - analysed[0] <= 2 * STEP_SAMPLES
        return samples_sent - analysed[0]

    def rewind():
        events.append(("rewind", analysed[0]))
        sent.blocks.clear()

    player, sent = player_of(source(ramp("A", 500, 400, 7)), speed=None, backlog=backlog, rewind=rewind)
    sent.clock.at(50, lambda: events.append((player.status().finished, sent.blocks[0].run)))
    plan(player, sent, 60, seek=T0 + 100, paused=True)
    sent.clock.at(90, player.stop)
    player.run(hold=True)
    (finished, first_run), rewound = events
    assert finished
    assert rewound == ("rewind", 200_000)
    assert np.array_equal(samples(sent.blocks, "A"), np.arange(50_001))
    assert sent.blocks[0].run != first_run
    status = player.status()
    assert (status.position, status.seeking, status.finished) == (T0 + 100, None, False)


def test_seeking_and_finished_mean_analysed():
    busy, seen = [1], []
    player, sent = player_of(source(ramp("A", 100, 10)), start=T0 + 99, backlog=lambda _: busy[0])
    sent.clock.at(1, lambda: seen.append(player.status()))
    sent.clock.at(2, lambda: busy.insert(0, 0))
    player.run()
    assert seen[0].seeking == player.status().end
    assert not seen[0].finished
    assert sent.clock.time == 2


def test_a_loop_is_one_unbroken_stream_to_the_monitor():
    marks = [Mark(bed="b", t=T0 + 4, text="m")]
    played = source(ramp("A", 125, 10, 3), ramp("B", 1, 10), ramp("short", 10, 6), marks=marks)
    player, sent = player_of(played, speed=10, loop=True)
    sent.clock.at(3.51, player.stop)
    player.run()
    for name, rate in [("A", 125), ("B", 1)]:
        count = 35 * rate
        assert np.array_equal(indices(sent.blocks, name), np.arange(count))
        assert sample_times(sent.blocks, name) - T0 == pytest.approx(np.arange(count) / rate, abs=1e-4)
    sequencer = Sequencer()
    for block in sent.blocks:
        if block.channel == "short":
            placed = sequencer.place(block)
            assert (placed.position, placed.lost) == (round((block.t - T0) * 10), 0)
    assert [mark.t - T0 for mark in sent.marks] == pytest.approx([4, 14, 24, 34], abs=1e-4)
    assert player.status().position == pytest.approx(T0 + 5, abs=1e-3)


def test_a_loop_of_beats_goes_on_rising_and_a_seek_stays_in_its_lap():
    played = source(beats(20))
    player, sent = player_of(played, speed=10, loop=True, rewind=pytest.fail)
    plan(player, sent, 2.0, seek=played.end - 1, paused=True)
    sent.clock.at(3, player.stop)
    player.run()
    assert np.diff(sample_times(sent.blocks, "RR")).min() > 0.4
    assert np.array_equal(indices(sent.blocks, "RR"), np.arange(38))


def test_playing_a_file_twice_is_no_duplicate():
    sequencer = Sequencer()
    for _ in range(2):
        player, sent = player_of(source(ramp("A", 100, 5, run="r" * 100)), speed=None)
        player.run()
        for block in sent.blocks:
            sequencer.place(block)
            assert len(block.run) <= 100
    assert (sequencer.received, sequencer.duplicates) == (1000, 0)


def test_an_endless_scenario_has_a_finite_status():
    scenario = build("hurst-step", start=T0)
    player, sent = player_of(scenario, speed=100)
    sent.clock.at(2.51, player.stop)
    player.run()
    assert player.status().end == player.status().position == pytest.approx(T0 + 250, abs=1e-3)
    assert [mark.t - T0 for mark in sent.marks] == [120, 240]


@pytest.mark.parametrize("monitor", ["absent", "stuck"])
def test_stop_ends_a_player_that_is_waiting(monitor):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm = 1
        endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        if monitor == "stuck":
            socket.subscribe(b"")
        with Publisher(endpoint) as publisher:
            player = Player(source(ramp("A", 100, 50)), publisher, name="", speed=None, loop=True)
            thread = threading.Thread(target=player.run)
            thread.start()
            if monitor == "stuck":
                assert socket.poll(30_000)
            player.stop()
            thread.join(30)
            assert not thread.is_alive()


@pytest.mark.parametrize("options", [{"speed": 0}, {"speed": float("nan")}, {"block_seconds": 0}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError, match="must"):
        player_of(source(ramp("A", 1, 5)), **options)
