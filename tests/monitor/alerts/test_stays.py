"""One patient's baselines, limits and alerts never judge the next, and outlive the loss of the outbox."""

import pickle
import shutil
import sqlite3
from contextlib import closing, contextmanager

import msgspec
import numpy as np
import pytest

from monitor.alerts.config import Rule, WebhookSink
from monitor.alerts.delivery import outbox_file
from monitor.alerts.delivery.outbox_file import FILE_NAME
from monitor.alerts.offline import AlertPreview
from streams.api.alerts import LimitRequest
from streams.api.status import BedStatus
from streams.messages import Block
from streams.store import Recording, RecordingWriter
from tests.monitor.alerts.delivery.test_outbox import SAMPLE, stored
from tests.monitor.alerts.making import HIGH, T0, channel, reading, status, toggle
from tests.running import until

SHIFT = Rule(name="shift", index="hurst", shift=0.2, hold=0.0)
LIMIT = LimitRequest(bed="b", series="X", index="hurst", below=0.2)


@contextmanager
def recording_of(folder, alerts=(), configuration="", **changes):
    with RecordingWriter(folder / "b.fracmon", "b", configuration) as out:
        for kind, change in changes.items():
            out.add_change(0.0, kind, msgspec.json.encode(change).decode())
        for alert in alerts:
            out.add_alert(alert)
    with Recording(folder / "b.fracmon") as recording:
        yield recording


def alerting(centre):
    centre.enter_stay("b", "one", "P1")
    centre.set_baseline("b", "X", {"hurst": 0.9})
    centre.set_limit(LIMIT)
    centre.observe(reading(0, 1.5), "signal")
    return centre


def test_a_change_of_stay_is_on_the_disk_once_it_is_answered(open_centre, tmp_path):
    centre = alerting(open_centre([SHIFT], folder=tmp_path / "live"))
    centre.enter_stay("b", "two", "P2")
    assert centre.wait_stored() is None
    crashed = open_centre([SHIFT], folder=shutil.copytree(tmp_path / "live", tmp_path / "crashed"))
    assert (crashed.active(), crashed.baselines("b", "X"), crashed.limits("b", "X")) == ([], {}, [])
    assert (crashed.stays()["b"].stay, crashed.stays()["b"].patient) == ("two", "P2")


def test_a_change_that_cannot_be_stored_says_so(open_centre, tmp_path):
    (tmp_path / "data").write_text("a file where the folder should be")
    centre = open_centre(folder=tmp_path / "data")
    centre.enter_stay("b", "one", None)
    assert "exists" in centre.wait_stored()


@pytest.mark.parametrize("stay", ["one", "two"])
def test_the_outbox_is_used_only_for_the_stay_of_the_recording(open_centre, tmp_path, stay):
    alerting(open_centre([SHIFT], folder=tmp_path)).close()
    centre = open_centre([SHIFT], folder=tmp_path)
    with recording_of(tmp_path) as recording:
        centre.resume_stay("b", stay, "named later", recording)
    centre.observe(reading(1, 0.9), "signal")
    (ended,) = centre.seen
    expected = ("named later", "recovered", 2) if stay == "one" else ("P1", "new patient", 1)
    assert (ended.stay, ended.patient, ended.end_reason, len(centre.limits("b", "X"))) == ("one", *expected)
    assert bool(centre.baselines("b", "X")) == (stay == "one")


@pytest.mark.parametrize(("first", "phases"), [(2, ["ended"]), (0, ["ended", "started"] * 2 + ["ended"])])
def test_readings_made_again_after_a_crash_raise_nothing_twice(open_centre, tmp_path, first, phases):
    """Those up to 1 s are recorded. Readings from before that are a clock set back, and are judged."""
    before = open_centre(folder=tmp_path)
    before.enter_stay("b", "one", None)
    toggle(before, 5)
    before.close()
    with RecordingWriter(tmp_path / "b.fracmon", "b") as out:
        out.add_block(Block(bed="b", channel="X", kind="signal", index=0, t=T0, rate=1.0, values=np.ones(9)))
        out.add_readings([reading(0, 1.5), reading(1, 0.5)])
    centre = open_centre(folder=tmp_path)
    with Recording(tmp_path / "b.fracmon") as recording:
        centre.resume_stay("b", "one", None, recording)
    toggle(centre, 6 - first, first)
    assert [alert.phase for alert in centre.seen] == phases


def test_a_status_taken_before_the_change_raises_nothing_for_the_next_patient(open_centre):
    centre = open_centre()
    centre.enter_stay("b", "two", None)
    for stay in ("one", "two"):
        bed = BedStatus(bed="b", source="live", t=0, started=0, epoch="", revision=0, stay=stay)
        for wall in range(9):
            centre.review(status(wall, [channel(stale=True)], beds=[bed]), [])
        assert [alert.stay for alert in centre.seen] == ["two"] * (stay == "two")


@pytest.mark.parametrize("damage", [None, b"rubbish" * 99])
def test_a_lost_outbox_is_restored_from_the_recording(open_centre, http, tmp_path, damage):
    first = alerting(open_centre([SHIFT]))
    if damage:
        (tmp_path / FILE_NAME).write_bytes(damage)
    centre = open_centre([SHIFT], [WebhookSink(url=http.url)], tmp_path)
    with recording_of(tmp_path, first.seen, limit=LIMIT) as recording:
        centre.resume_stay("b", "one", "P1", recording)
    assert centre.active() == first.active()
    centre.observe(reading(1, 0.9), "signal")
    assert centre.limits("b", "X") == first.limits("b", "X")
    centre.review(status(0), [])
    until(lambda: len(http.received) == 3)
    sent = [(one.json["data"]["rule"], one.json["data"]["end_reason"]) for one in http.received]
    assert sent == [("shift", None), ("shift", "recovered"), ("outbox-failed", None)]


@pytest.mark.parametrize("loss", ["deleted", "damaged"])
def test_an_outbox_lost_while_running_is_written_again_whole(open_centre, tmp_path, monkeypatch, loss):
    monkeypatch.setattr(outbox_file, "LOOK_EVERY", 0.01)
    centre = alerting(open_centre([SHIFT], folder=tmp_path))
    assert centre.wait_stored() is None
    for file in tmp_path.iterdir():
        if loss == "deleted":
            file.unlink()
        elif not file.name.endswith("-shm"):
            file.write_bytes(b"rubbish" * 99)
    until(lambda: centre.review(status(0), []) or len(centre.active()) == 2)
    assert loss in centre.seen[-1].text and centre.wait_stored() is None
    centre.close()
    again = open_centre([SHIFT], folder=tmp_path)
    assert again.active() == centre.active() and again.baselines("b", "X") == {"hurst": 0.9}
    assert stored(tmp_path, "stays") == ["b"]


def test_a_baseline_taken_under_other_settings_is_learned_again(open_centre, tmp_path):
    first = open_centre([SHIFT], folder=tmp_path)
    for t in range(100):
        first.observe(reading(t, 0.9 if t < 99 else 1.5, fingerprint="old"), "signal")
    first.close()
    second = open_centre([SHIFT], folder=tmp_path)
    for t in range(100, 300):
        second.observe(reading(t, 0.3, fingerprint="new"), "signal")
    assert [alert.end_reason for alert in second.seen] == ["settings changed"]
    assert second.baselines("b", "X") == {"hurst": 0.3}


@pytest.mark.parametrize(
    ("kind", "before", "kept"),
    [("signal", "", True), ("signal", "[[channel]]\nhampel = false", False), ("eeg", "", False)],
)
def test_a_format_1_baseline_is_kept_only_where_the_settings_are_the_same(
    open_centre, tmp_path, kind, before, kept
):
    shutil.copy(SAMPLE, tmp_path / FILE_NAME)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection, connection:
        connection.execute("UPDATE series SET body = json_set(body, '$.kind', ?)", (kind,))
    centre = open_centre([SHIFT], folder=tmp_path, configuration="")
    with recording_of(tmp_path, configuration=before) as recording:
        centre.resume_stay("b", "one", None, recording)
    centre.observe(reading(200, 0.9, fingerprint="new"), kind)
    assert [alert.end_reason for alert in centre.seen] == ["recovered" if kept else "settings changed"]
    assert bool(centre.baselines("b", "X")) == kept


def test_a_preview_is_taken_over_in_mid_alert_and_in_silence(open_centre):
    preview = AlertPreview([HIGH], False)
    toggle(preview, 3)
    centre = open_centre()
    centre.enter_stay("b", "one", None)
    centre.adopt("b", pickle.loads(pickle.dumps(preview)), [])
    (active,) = centre.active()
    toggle(centre, 1, first=3)
    assert [(alert.id, alert.phase, alert.stay) for alert in centre.seen] == [(active.id, "ended", "one")]
