import logging
import threading
import time

import numpy as np
import pytest

from monitor.pipeline.pipeline import Pipeline
from monitor.service import ward
from monitor.service.feed import Feed
from streams.noise import fgn
from streams.store import Recording
from streams.wire.publisher import Publisher
from tests.blocks import T0, assert_same_readings, block, by_stream, pieces
from tests.running import ANY, messages, running_monitor, subscribed, until


def send(monitor, blocks):
    with Publisher(monitor.endpoint) as publisher:
        for one in blocks:
            publisher.send_block(one)


def offline(blocks):
    pipeline = Pipeline()
    return [reading for one in blocks for reading in pipeline.push(one)]


def recorded(tmp_path):
    """The readings in each recording, oldest first."""
    found = []
    for path in sorted((tmp_path / "data").glob("*.fracmon")):
        with Recording(path) as recording:
            found.append(list(recording.readings()))
    return found


def test_live_readings_equal_offline_ones_on_the_wire_and_in_the_recording(tmp_path):
    eeg = block(np.round(20 * fgn(5000, 0.8)), channel="EEG", kind="eeg", rate=250.0)
    slow = block(70 + fgn(600, 0.9), channel="DIA", kind="numeric", rate=1.0)
    expected = offline([eeg, slow])
    with (
        Publisher(ANY, bind=True) as listening,
        running_monitor(tmp_path, connect=[listening.endpoint]) as monitor,
        subscribed(monitor.publish, "readings/b/") as socket,
    ):
        send(monitor, pieces(eeg, [25, 3, 400]))
        for piece in pieces(slow, [7]):
            listening.send_block(piece)
        heard = [reading for _, reading in zip(expected, messages(socket), strict=False)]
    assert_same_readings(heard, expected)
    assert_same_readings(recorded(tmp_path)[0], expected)


def test_losses_duplicates_and_bad_messages_are_counted_and_disturb_nothing(caplog):
    whole = block(fgn(3000, 0.7))
    with running_monitor(None) as monitor, Publisher(monitor.endpoint) as publisher:
        publisher.send_block(whole.cut(0, 1000))
        for _ in range(50):
            publisher._send([b"samples/b/X/", b"{oops"])
        publisher._send([b"samples/b/X/", b"{}", b"", b"", b""])
        publisher.send_block(whole.cut(900, 1100))
        publisher.send_block(whole.cut(1137))
        monitor.settle(2963)
        status = monitor.get("status")
        latest = monitor.get("readings")["readings"]
    (channel,) = status["channels"]
    assert (channel["received"], channel["lost"], channel["duplicates"], status["rejected"]) == (
        2963,
        37,
        100,
        51,
    )
    logged = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert len(logged) == 2
    assert "bad JSON" in logged[0]
    expected = by_stream(offline([whole.cut(0, 1100), whole.cut(1137)]))
    assert_same_readings(latest, [rows[-1] for rows in expected.values()])


def test_channels_and_beds_beyond_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(ward, "MAX_CHANNELS", 3)
    monkeypatch.setattr(ward, "MAX_BEDS", 2)
    names = [("a", "1"), ("b", "1"), ("c", "1"), ("a", "2"), ("a", "3")]
    with running_monitor(None) as monitor:
        send(
            monitor,
            [
                *(block([1], bed=bed, channel=name) for bed, name in names),
                block([1], 1, bed="a", channel="1"),
            ],
        )
        monitor.settle(4)
        status = monitor.get("status")
    assert (len(status["channels"]), status["rejected"]) == (3, 2)
    assert "limit is 3" in status["last_rejection"]


def test_a_restart_refills_the_windows_from_the_tail_as_if_nothing_had_happened(tmp_path):
    whole = block(np.round(20 * fgn(26_000, 0.8)), kind="eeg", rate=128.0)
    with running_monitor(tmp_path) as monitor:
        send(monitor, pieces(whole.cut(0, 23_111), [128]))
        monitor.settle(23_111)
    with running_monitor(tmp_path) as monitor:
        send(monitor, pieces(whole.cut(23_000), [128]))
        monitor.settle(26_000 - 23_111)
        (channel,) = monitor.get("status")["channels"]
        (trend,) = monitor.get("history", bed="b", index="hurst", points=100)["trends"]
    assert (channel["lost"], channel["duplicates"]) == (0, 111)
    assert trend["t"][0] < T0 + 10
    assert trend["t"] == sorted(trend["t"])
    (readings,) = recorded(tmp_path)
    assert_same_readings(readings, offline([whole]))


def test_a_stop_records_what_has_arrived_even_if_it_was_not_yet_analysed(tmp_path):
    whole, busy = block(np.zeros(400_000), source="replay"), threading.Event()
    with running_monitor(tmp_path) as monitor:
        monitor.monitor.engine.run(busy.wait)
        publisher = Publisher(monitor.endpoint)
        for piece in pieces(whole, [10_000]):
            publisher.send_block(piece)
        assert until(monitor.received) < 400_000
    publisher.close(0)
    busy.set()
    with Recording(next((tmp_path / "data").glob("*.fracmon"))) as recording:
        assert recording.channels[0].samples == 400_000


def test_new_patient_closes_the_recording_and_starts_from_nothing(tmp_path):
    whole = block(fgn(5000, 0.7))
    rule = '[[rule]]\nname = "always"\nindex = "hurst"\nabove = 0\nfor = 0'
    with running_monitor(tmp_path, rule) as monitor:
        send(monitor, [whole.cut(0, 4000)])
        monitor.settle(4000)
        monitor.post("baseline", bed="b")
        assert monitor.get("series")["series"][0]["baseline"]["hurst"] == pytest.approx(0.7, abs=0.15)
        assert len(monitor.get("alerts")["alerts"]) == 1
        monitor.post("new-patient", bed="b")
        send(monitor, [whole.cut(4000)])
        monitor.settle(5000)
        assert monitor.get("alerts")["alerts"] == []
        assert monitor.get("series")["series"][0]["baseline"] == {}
    first, second = recorded(tmp_path)
    assert_same_readings(first, offline([whole.cut(0, 4000)]))
    assert_same_readings(second, offline([whole.cut(4000)]))


def test_a_silent_channel_shows_no_stale_value():
    with running_monitor(None) as monitor:
        send(monitor, pieces(block(fgn(4000, 0.7)), [100]))
        monitor.settle(4000)
        bed = monitor.monitor.ward.beds["b"]
        assert {reading.state for reading in bed.readings(time.monotonic() - 3600)} == {"ok"}
        later = bed.readings(time.monotonic() + 60)
    assert {(r.state, r.reason, *set(r.indices.values())) for r in later} == {("invalid", "no data", None)}


def test_a_sender_that_bunches_its_blocks_is_soon_no_longer_thought_silent():
    feed = Feed(0.0)
    flagged = []
    for second in range(120):
        now = second // 10 * 10.0
        flagged.append(second > 0 and feed.is_stale(now))
        feed.place(block(np.zeros(100), 100 * second), now)
    assert not any(flagged[11:])
    assert feed.is_stale(200.0)
