import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from monitor.alerts.config import Rule, WebhookSink
from monitor.alerts.delivery import outbox, outbox_file, outbox_format
from monitor.alerts.delivery.outbox_file import FILE_NAME
from monitor.alerts.ledger import Occupant
from streams.errors import InputError
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.monitor.alerts.making import reading, status, toggle
from tests.running import until

SAMPLE = Path(__file__).parent / "format-1.outbox"


def hook(receiver):
    return [WebhookSink(url=receiver.url, max_backoff="10 ms")]


def stored(folder, table):
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        return [key for (key,) in connection.execute(f"SELECT key FROM {table} ORDER BY rowid")]


def test_a_transition_is_on_disk_before_it_is_sent(open_centre, http, tmp_path):
    found = []

    def look(out):
        found.append(http.ids()[-1] in stored(tmp_path, "events"))
        out.write(b"HTTP/1.1 204 OK\r\nConnection: close\r\n\r\n")

    http.answer = look
    centre = open_centre(sinks=hook(http), folder=tmp_path)
    toggle(centre, 10)
    until(lambda: centre.sinks()[0].delivered == 10)
    assert found == [True] * 10
    if os.name == "posix":
        assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}
    centre.close()
    assert stored(tmp_path, "deliveries") == []


def test_the_sample_of_format_1_still_opens_and_is_delivered(open_centre, http, tmp_path):
    """The product made it: one transition delivered, one rejected, one waiting, an alert active."""
    shutil.copy(SAMPLE, tmp_path / FILE_NAME)
    centre = open_centre([Rule(name="shift", index="hurst", shift=0.2, hold=0.0)], hook(http), tmp_path)
    assert centre.baselines("b", "X") == {"hurst": 0.9}
    assert [limit.below for limit in centre.limits("b", "X")] == [0.1]
    assert [one.reason for one in centre.rejected()] == ["HTTP 400"]
    (active,) = centre.active()
    centre.observe(reading(200, 0.9), "signal")
    until(lambda: centre.sinks()[0].delivered == 3)
    assert [(one.json["type"], one.json["data"]["id"]) for one in http.received] == [
        ("alert.started", active.id),
        ("alert.ended", active.id),
    ]


def test_a_newer_format_is_refused_and_left_alone(open_centre, tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.execute("PRAGMA user_version = 3")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match="newer fracmon"):
        open_centre(folder=tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [lambda good: b"rubbish" * 99, lambda good: good[:9000], lambda good: good.replace(b'"t":', b'"t";')],
)
def test_a_damaged_file_is_set_aside_and_reported(open_centre, tmp_path, damage):
    (tmp_path / FILE_NAME).write_bytes(damage(SAMPLE.read_bytes()))
    centre = open_centre(folder=tmp_path)
    centre.review(status(0), [])
    assert centre.active()[0].rule == "outbox-failed"
    centre.close()
    assert list(tmp_path.glob("*.damaged-*"))
    assert stored(tmp_path, "events") == [centre.seen[0].event_id]


def test_a_failing_disk_stops_no_alert_and_catches_up(open_centre, http, tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_file, "RETRY_AFTER", 0.01)
    folder = tmp_path / "data"
    folder.write_text("a file where the folder should be")
    centre = open_centre(sinks=hook(http), folder=folder)
    toggle(centre, 5)
    centre.review(status(0), [])
    assert centre.seen[-1].rule == "outbox-failed"
    until(lambda: centre.sinks()[0].delivered == 6)
    folder.unlink()
    centre.close()
    assert stored(folder, "events") == http.ids()
    assert stored(folder, "deliveries") == []


def test_a_disk_that_works_again_is_used_for_the_very_next_alert(open_centre, tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_file, "RETRY_AFTER", 3600)
    folder = tmp_path / "data"
    folder.write_text("a file where the folder should be")
    centre = open_centre(folder=folder)
    toggle(centre, 1)
    assert centre.wait_stored()
    folder.unlink()
    toggle(centre, 1, first=1)
    assert centre.wait_stored() is None and len(stored(folder, "events")) == 2


def test_a_file_deleted_in_the_middle_of_a_write_is_made_again(open_centre, tmp_path, monkeypatch):
    commit = outbox_format.commit

    def deleting_once(*arguments):
        monkeypatch.setattr(outbox_format, "commit", commit)
        (tmp_path / FILE_NAME).unlink()
        commit(*arguments)

    centre = open_centre(folder=tmp_path)
    monkeypatch.setattr(outbox_format, "commit", deleting_once)
    toggle(centre, 1)
    assert centre.wait_stored() is None and len(stored(tmp_path, "events")) == 1


def test_the_sample_of_format_2_still_opens_and_is_delivered(open_centre, http, tmp_path):
    """The product made it: one patient's end waits, and the next has a baseline, limits and an alert."""
    shutil.copy(SAMPLE.with_name("format-2.outbox"), tmp_path / FILE_NAME)
    centre = open_centre([Rule(name="own", index="hurst", shift="own", min_shift=0.3)], hook(http), tmp_path)
    assert centre.stays()["b"] == Occupant("two", "P2") and centre.baselines("b", "X") == {"hurst": 0.9}
    assert [limit.below for limit in centre.changed_limits("b")] == [0.1]
    for t in range(400, 440):
        centre.observe(reading(t, 0.9, fingerprint="f"), "signal")
    until(lambda: centre.sinks()[0].delivered == 4)
    sent = [
        (data["patient"], data["end_reason"], data["by"])
        for one in http.received
        for data in [one.json["data"]]
    ]
    assert sent == [("P1", "new patient", "nurse"), ("P2", None, None), ("P2", "recovered", None)]


def test_a_hanging_disk_holds_up_neither_the_rules_nor_for_long_the_sinks(
    open_centre, http, tmp_path, monkeypatch
):
    released = threading.Event()
    monkeypatch.setattr(outbox_format, "commit", lambda *_: released.wait())
    monkeypatch.setattr(outbox_file, "STALLED_AFTER", 0.3)
    centre = open_centre(sinks=hook(http), folder=tmp_path)
    toggle(centre, 20)
    until(lambda: len(http.received) == 20)
    centre.review(status(0), [])
    assert "does not answer" in centre.seen[-1].text
    released.set()


def test_a_full_outbox_drops_the_oldest_and_says_so(open_centre, tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_PENDING", 5)
    with HttpReceiver(opened=False) as receiver:
        first = open_centre(sinks=hook(receiver), folder=tmp_path)
        toggle(first, 12)
        first.close()
        open_centre(folder=tmp_path).close()  # a run without the sink loses nothing
        receiver.open()
        second = open_centre(sinks=hook(receiver), folder=tmp_path)
        until(lambda: second.sinks()[0].delivered == 5)
    assert receiver.ids() == [alert.event_id for alert in first.seen[-5:]]
    assert "oldest 7 were dropped" in second.sinks()[0].error
