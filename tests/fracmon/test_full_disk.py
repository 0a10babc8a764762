"""A real `fracmon run` that is killed while its disk is full."""

import numpy as np
import pytest

from streams.store import Recording, list_stays
from streams.wire.publisher import Publisher
from tests.forking import Forked
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import until
from tests.small_disk import small_disk

CONFIG = """
[[channel]]
mfdfa = false
dimensions = {{ window = 256, hop = 50, sparse = true }}
[[rule]]
name = "high"
index = "mean"
above = 150
for = 0
[[sink]]
type = "webhook"
url = "{url}"
"""


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "data", 16) as disk:
        if disk is None:
            pytest.skip("needs a mount namespace, to have a small file system in")
        yield disk


@pytest.fixture
def receiver():
    with HttpReceiver() as receiver:
        yield receiver


@pytest.fixture
def start(tmp_path, disk, receiver):
    (config := tmp_path / "monitor.toml").write_text(CONFIG.format(url=receiver.url))
    return lambda: Forked(config, "--data", disk.folder, prepare=disk.enter)


def send(monitor, bed, level, patient=None):
    with Publisher(monitor.endpoint) as publisher:
        if patient:
            publisher.send_patient(bed, patient)
        publisher.send(bed, "X", np.random.default_rng(0).normal(level, 5, 1000), rate=1000)


def last_words(receiver):
    """By bed and patient, how the alert ended as far as the receiver knows."""
    sent = [one.json["data"] for one in receiver.received]
    newest = {alert["id"]: alert for alert in sent if alert["rule"] == "high"}
    return sorted(
        (alert["bed"], alert["patient"] or "", alert["end_reason"] or "") for alert in newest.values()
    )


def test_alerts_delivered_from_a_full_disk_end_after_a_kill_and_no_patients_are_mixed(start, disk, receiver):
    with start() as monitor:
        for bed in ("same", "changed"):
            send(monitor, bed, 100, "P1")
        until(lambda: monitor.received() == 2000)
        monitor.post("same-patient", bed="same")  # answered once all is stored
        with disk.full():
            send(monitor, "same", 200)
            send(monitor, "changed", 200, "P2")
            send(monitor, "new", 200)
            until(lambda: len(last_words(receiver)) == 3 and monitor.alerts("outbox-failed"))
            monitor.kill()
            with start() as again:  # as a service manager would, with no room yet
                until(lambda: not again.get("status")["sinks"][0]["pending"])
                assert [one["ended"] for one in again.alerts("high", "same")] == [None]
                again.kill()
    with start() as monitor:
        send(monitor, "same", 100)
        send(monitor, "changed", 120)
        until(lambda: all(reason for *_, reason in last_words(receiver)))
        until(lambda: monitor.channels("changed"))
    assert last_words(receiver) == [
        ("changed", "P2", "stay not recorded"),
        ("new", "", "stay not recorded"),
        ("same", "P1", "recovered"),
    ]
    assert (
        b"frRS" in (reserve := (disk.outside / "alerts.reserve").read_bytes())
        and len(reserve.strip(b"\0")) < 40
    )
    disk.copy_out()
    held = []
    for stay in list_stays(disk.folder):
        with Recording(stay.path) as recording:
            held.append(
                (stay.bed, stay.patient, {round(one.values.mean(), -1) for one in recording.blocks()})
            )
    assert held[:2] == [("changed", "P1", {100}), ("changed", None, {120})]


def test_an_alert_that_waits_is_delivered_by_a_monitor_that_starts_on_a_full_disk(start, disk, receiver):
    receiver.answer = 503
    with start() as monitor:
        send(monitor, "b", 200)
        until(lambda: monitor.alerts("high"))
        monitor.post("new-patient", bed="b")  # or the recording could give the alert back
    receiver.answer = 200
    with disk.full(), start():
        until(lambda: last_words(receiver) == [("b", "", "new patient")])
