"""Faults of senders, files and the log, against one `fracmon run` whose log pipe has been closed."""

import json
import threading
import time

import numpy as np
import pytest

from streams.store import Recording, list_stays
from streams.wire import codec
from streams.wire.publisher import Publisher
from tests.blocks import block
from tests.forking import Forked
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import until

pytestmark = pytest.mark.xdist_group("running monitor")

DAY = 86_400
CONFIG = """
[[rule]]
name = "always"
bed = "watched*"
index = "higuchi"
above = 0
for = 0
[[sink]]
type = "webhook"
url = "{url}"
secret_env = "SECRET"
"""


def noise(count, level=0):
    return level + np.random.default_rng(count).standard_normal(count)


def keep_sending(endpoint, stop):
    """In real time, ten blocks a second: a good sender, two on one channel, a slow one, and one of 2001."""
    with Publisher(endpoint) as publisher:
        publisher.wait(60)
        began, tick = time.time(), 0
        while not stop.wait(began + (tick + 1) / 10 - time.time()):
            for bed, run, size, level, origin in (
                ("good", "a", 25, 0, began),
                ("two", "a", 25, 100, began),
                ("two", "b", 25, -100, began),
                ("slow", "a", 19, 0, began),
                ("old", "a", 25, 0, 1e9),
            ):
                index = tick * size
                fields = {"bed": bed, "run": run, "rate": 250.0, "t": origin + index / 250}
                publisher.send_block(block(noise(size + tick, level)[:size], index, **fields))
            tick += 1


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder, stop = tmp_path_factory.mktemp("running"), threading.Event()
    with HttpReceiver() as receiver:
        (folder / "monitor.toml").write_text(CONFIG.format(url=receiver.url))
        secret = {"SECRET": "whsec_" + "A" * 32}
        with Forked(folder / "monitor.toml", "--data", folder / "data", env=secret) as monitor:
            monitor.close_log()
            monitor.data, monitor.receiver = folder / "data", receiver
            sending = threading.Thread(target=keep_sending, args=[monitor.endpoint, stop])
            sending.start()
            yield monitor
            stop.set()
            sending.join()


def send(monitor, bed, level=0, ending=None, count=4000, run="a"):
    """A burst that ends now, or at `ending`."""
    t = (ending or time.time()) - count / 100
    with Publisher(monitor.endpoint) as publisher:
        publisher.send_block(block(noise(count, level), bed=bed, run=run, t=t))
    until(lambda: (found := monitor.bed(bed)) and abs(found["t"] - t - count / 100) < 0.1)


def levels(monitor, bed):
    """By stay, oldest first: its patient, and the levels of its samples."""
    found = []
    for stay in list_stays(monitor.data):
        if stay.bed == bed:
            with Recording(stay.path) as recording:
                found.append((stay.patient, {round(one.values.mean(), -2) for one in recording.blocks()}))
    return found


def delivered(monitor, rule, bed):
    alerts = [one.json["data"] for one in monitor.receiver.received]
    return [alert for alert in alerts if (alert["rule"], alert["bed"]) == (rule, bed)]


def test_times_in_milliseconds_raise_an_alert_that_says_so_and_is_delivered_despite_the_closed_log(monitor):
    with Publisher(monitor.endpoint) as publisher:
        publisher.send_block(block([1], bed="ms", t=1000 * time.time()))
    alert = until(lambda: delivered(monitor, "rejected-messages", ""))[0]
    assert "milliseconds" in alert["text"]
    send(monitor, "after")
    until(lambda: levels(monitor, "after") == [(None, {0})])
    assert monitor.get("/healthz") == {"status": "ok"}


def test_a_bed_that_is_sent_to_three_days_later_has_a_new_stay(monitor):
    send(monitor, "watched", 100, ending=time.time() - 3 * DAY)
    monitor.post("baseline", bed="watched")
    monitor.post("limits", bed="watched", series="X", index="katz", above=9)
    first = monitor.bed("watched")["stay"]
    send(monitor, "watched", 200, run="b")
    (series,) = monitor.get("series", bed="watched")["series"]
    assert series["baseline"] == {}
    assert "katz" not in [limit["index"] for limit in series["limits"]]
    until(lambda: levels(monitor, "watched") == [(None, {100}), (None, {200})])
    story = until(lambda: len(alerts := delivered(monitor, "always", "watched")) == 3 and alerts)
    second = monitor.bed("watched")["stay"]
    assert [(a["phase"], a["stay"]) for a in story] == [
        ("started", first),
        ("ended", first),
        ("started", second),
    ]
    assert first != second


def test_after_hours_of_silence_the_user_is_asked(monitor):
    send(monitor, "asked", ending=time.time() - 3 * 3600)
    stay = monitor.bed("asked")["stay"]
    send(monitor, "asked", run="b")
    assert monitor.bed("asked")["question"] == pytest.approx(3 * 3600, abs=100)
    assert monitor.request("same-patient", {"bed": "asked", "stay": "another"})[0] == 409
    monitor.post("same-patient", bed="asked", stay=stay)
    assert (monitor.bed("asked")["question"], monitor.bed("asked")["stay"]) == (None, stay)


def test_a_cuff_may_be_silent_for_a_day(monitor):
    with Publisher(monitor.endpoint) as publisher:
        for days in (1.5, 0.5, 0):
            publisher.send("cuff", "NBP", [120], times=[time.time() - days * DAY], kind="cuff")
    until(lambda: monitor.channels("cuff").get("NBP", {}).get("received") == 3)


def test_a_sender_s_change_of_patient_begins_a_stay_and_a_repeat_does_not(monitor):
    with Publisher(monitor.endpoint) as publisher:

        def say(patient, level):
            publisher.send_patient("hl7", patient)
            publisher.send("hl7", "X", noise(10, level), rate=100)
            until(lambda: (stays := levels(monitor, "hl7")) and level in stays[-1][1])

        say("MRN-secret-1", 100)
        say("MRN-secret-1", 200)
        say("MRN-secret-2", 300)
        monitor.post("new-patient", bed="hl7")
        say("MRN-secret-2", 400)  # the ward's system has not yet heard of the change
    assert levels(monitor, "hl7") == [("MRN-secret-1", {100, 200}), ("MRN-secret-2", {300}), (None, {400})]
    names = " ".join(path.name for path in monitor.data.iterdir())
    assert "MRN" not in names + monitor.request("/metrics")[2].decode()


def test_a_mark_is_dated_now_after_a_silence_and_after_one_reading_a_year_ahead(monitor):
    send(monitor, "marked")
    with Publisher(monitor.endpoint) as publisher:
        publisher.send("marked", "NBP", [120], times=[time.time() + 365 * DAY], kind="cuff")
    (alert,) = until(lambda: monitor.alerts("wrong-clock", "marked"))
    until(lambda: monitor.channels("marked")["X"]["silent_for"] > 3)
    before, mark, after = time.time(), monitor.post("marks", bed="marked", text="suction"), time.time()
    assert before - 2 < mark["t"] < after
    assert mark["t"] > monitor.channels("marked")["X"]["t"] + 2.9
    assert ("NBP" in alert["text"], alert["started"] < after + 1) == (True, True)
    assert len(levels(monitor, "marked")) == 1


def test_of_two_runs_on_one_channel_one_is_kept(monitor):
    (alert,) = until(lambda: monitor.alerts("two-senders", "two"))
    assert "run 'a' is kept" in alert["text"]
    assert levels(monitor, "two") == [(None, {100})]


def test_a_sender_that_restarts_loses_nothing_and_is_no_second_sender(monitor):
    for part in range(3):
        with Publisher(monitor.endpoint) as publisher:
            publisher.send("again", "X", noise(100), rate=100, t=time.time() + part)
        until(lambda: monitor.channels("again").get("X", {}).get("received") == 100 * (part + 1))  # noqa: B023
    assert not [fault for fault in monitor.get("status")["faults"] if fault["bed"] == "again"]


def test_a_clock_that_is_years_off_raises_an_alert_dated_today(monitor):
    (alert,) = until(lambda: monitor.alerts("wrong-clock", "old"))
    assert "never set" in alert["text"]
    assert alert["started"] == pytest.approx(time.time(), abs=600)


def test_a_deleted_recording_and_outbox_raise_alerts_and_are_begun_again(monitor):
    send(monitor, "watched-deleted", 100)
    bed = until(
        lambda: levels(monitor, "watched-deleted") == [(None, {100})] and monitor.bed("watched-deleted")
    )
    for path in [*monitor.data.glob(f"{bed['recording']}*"), *monitor.data.glob("alerts.outbox*")]:
        path.unlink()
    send(monitor, "watched-deleted", 200, run="b", count=10)
    assert "watched-deleted" in until(lambda: monitor.alerts("file-vanished"))[0]["text"]
    until(lambda: monitor.alerts("outbox-failed") or len(monitor.alerts("file-vanished")) > 1)
    until(lambda: levels(monitor, "watched-deleted") == [(None, {200})])
    until((monitor.data / "alerts.outbox").exists)
    assert monitor.bed("watched-deleted")["stay"] == bed["stay"]


def test_masked_samples_are_missing(monitor):
    masked = np.ma.masked_equal([80, -9999, 82], -9999)
    with Publisher(monitor.endpoint) as publisher:
        publisher.send("masked", "X", masked, rate=1)
        publisher.send("masked", ["Y", "Z"], [masked, masked], rate=1)
        publisher.send("masked", ["V", "W"], np.ma.stack([masked, masked]), rate=1)

    def recorded():
        with Recording(monitor.data / monitor.bed("masked")["recording"]) as recording:
            return [one.values for one in recording.blocks()]

    until(lambda: [stay for stay in list_stays(monitor.data) if stay.bed == "masked"])
    until(lambda: len(recorded()) == 5)
    np.testing.assert_equal(recorded(), [[80, np.nan, 82]] * 5)


def test_a_spool_that_comes_after_new_patient_goes_to_the_patient_it_was_taken_from(monitor):
    with Publisher(monitor.endpoint) as publisher:
        publisher.wait(60)
        began = time.time()

        def deliver(ticks, level):
            for tick in ticks:
                time.sleep(max(began + (tick + 1) / 10 - time.time(), 0))
                t = began + tick / 10
                publisher.send_block(block(noise(10, level), 10 * tick, bed="spool", run="r", t=t))

        deliver(range(62), 100)
        time.sleep(1.5)  # cut off
        last = int(10 * (time.time() - began)) - 1
        monitor.post("new-patient", bed="spool", patient="next")
        first = int(10 * (time.time() - began)) + 1
        time.sleep(0.3)
        deliver(range(62, last), 100)
        deliver(range(first, first + 3), 200)
    until(lambda: levels(monitor, "spool") == [(None, {100}), ("next", {200})])
    old = next(stay for stay in list_stays(monitor.data) if stay.bed == "spool")
    assert old.end == pytest.approx(began + last / 10, abs=0.02)
    assert monitor.channels("spool")["X"]["lost"] == 10 * (first - last)


def test_a_false_rate_raises_an_alert_with_both_rates(monitor):
    (alert,) = until(lambda: monitor.alerts("false-rate", "slow"))
    assert "states 250 Hz, delivers 1" in alert["text"]
    assert alert["evidence"]["value"] == pytest.approx(190, rel=0.05)
    assert not [fault for fault in monitor.get("status")["faults"] if fault["bed"] == "good"]


def test_a_patient_message_s_id_is_not_quoted_when_it_is_refused():
    frames = [b"patient/b/", json.dumps({"v": 1, "bed": "b", "patient": "MRN" * 50}).encode()]
    with pytest.raises(ValueError, match="patient") as refusal:
        codec.decode(frames)
    assert "MRN" not in str(refusal.value)
