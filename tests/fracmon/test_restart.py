"""What a real `fracmon run` makes of the folder that an earlier one left."""

import os
import sqlite3
import tarfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from monitor.pipeline.pipeline import Pipeline
from monitor.service.config import parse_config
from streams.messages import Mark
from streams.store import Recording, list_stays
from streams.wire.publisher import Publisher
from tests.blocks import T0, assert_same_readings, block, pieces
from tests.forking import SIZE_LIMIT, Forked, run_command
from tests.fracmon.admissions import FAULTS, Trial
from tests.mishaps import hold_refill
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import until

RULE = '[[rule]]\nname = "always"\nindex = "higuchi"\nabove = 0\nfor = 0\n'
NOISE = np.round(10 * np.random.default_rng(12).standard_normal(8000))


def start(folder, config=RULE, **more):
    (folder / "monitor.toml").write_text(config)
    return Forked(folder / "monitor.toml", "--data", folder / "data", **more)


def send(monitor, whole, size=1000):
    with Publisher(monitor.endpoint) as publisher:
        for piece in pieces(whole, [size]):
            publisher.send_block(piece)
    until(lambda: (bed := monitor.bed(whole.bed)) and abs(bed["t"] - whole.last_time) < 1e-3)


def samples(folder, bed="b"):
    """Those of each stay, oldest first."""
    found = []
    for stay in list_stays(folder / "data"):
        with Recording(stay.path) as recording:
            found += [[v for one in recording.blocks() for v in one.values]] * (stay.bed == bed)
    return found


def age(folder, hours):
    for path in (folder / "data").iterdir():
        os.utime(path, (time.time() - 3600 * hours,) * 2)


def test_a_folder_of_the_first_release_killed_with_an_alert_waiting_is_continued_and_delivered(tmp_path):
    """The archive is what that release left after `kill -9`, its receiver down. Never make it again."""
    with tarfile.open(Path(__file__).with_name("killed_format_1.tar.gz")) as archive:
        archive.extractall(tmp_path / "data", filter="data")
    age(tmp_path, 0)
    whole = block(NOISE, run="r")
    with HttpReceiver() as receiver:
        sink = f'[[sink]]\nname = "ward"\ntype = "webhook"\nurl = "{receiver.url}"\nsecret_env = "SECRET"'
        with start(tmp_path, RULE + sink, env={"SECRET": "whsec_" + "A" * 32}) as monitor:
            send(monitor, whole.cut(3900), 100)
            waiting = until(lambda: receiver.received)[0].json["data"]
            (series,) = monitor.get("series")["series"]
            (alert,) = monitor.alerts("always")
            assert [mark["text"] for mark in monitor.get("marks", bed="b")["marks"]] == ["suction"]
            assert (alert["stay"], monitor.channels("b")["X"]["lost"]) == (monitor.bed("b")["stay"], 0)
    assert (waiting["id"], waiting["phase"], alert["ended"]) == (alert["id"], "started", None)
    assert series["baseline"]["katz"] == 1.25
    assert 90 in [limit["above"] for limit in series["limits"]]
    assert samples(tmp_path) == [NOISE.tolist()]
    with Recording(list_stays(tmp_path / "data")[0].path) as recording:
        times = [reading.t for reading in recording.readings("X", "dimensions")]
    assert (times[0] < T0 + 5, times[-1] > T0 + 78) == (True, True)
    assert np.diff(times) == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("pressed", [True, False])
def test_after_26_hours_switched_off_the_next_patient_has_a_new_stay(tmp_path, pressed):
    with start(tmp_path) as monitor:
        send(monitor, block(NOISE[:4000]))
        first = until(lambda: monitor.alerts("always"))[0]["stay"]
    age(tmp_path, 27)
    with start(tmp_path) as monitor:
        assert monitor.get("alerts")["alerts"] == []
        if pressed:
            monitor.post("new-patient", bed="b", patient="P2")
        send(monitor, block(NOISE[4000:], 4000))
        assert monitor.bed("b")["stay"] != first
        assert monitor.bed("b")["patient"] == ("P2" if pressed else None)
    assert samples(tmp_path) == [NOISE[:4000].tolist(), NOISE[4000:].tolist()]


def test_silence_is_asked_about_and_then_ends_the_stay_and_a_restart_forgets_neither(tmp_path):
    config = '[stays]\nask_after = "1 s"\nnew_after = "4 s"'
    with start(tmp_path, config) as monitor:
        send(monitor, block([1, 2]))
        stay = until(lambda: monitor.bed("b")["question"] and monitor.bed("b"))["stay"]
        monitor.post("same-patient", bed="b")
        answered = time.time()
        monitor.kill()
    with start(tmp_path, config) as monitor:
        bed = monitor.bed("b")
        assert time.time() - answered > 4 or (bed["stay"], bed["question"]) == (stay, None)
        until(lambda: (monitor.bed("b") or {}).get("stay") != stay)
        assert time.time() - answered > 3.5


def test_new_patient_is_refused_on_a_full_disk_and_once_answered_outlives_a_kill(tmp_path):
    with start(tmp_path, log=tmp_path / "log") as monitor:
        send(monitor, block(NOISE[:3000]))
        first = until(lambda: monitor.alerts("always"))[0]["stay"]
        with (tmp_path / "log").open("a") as log:
            log.write("." * SIZE_LIMIT)  # so that the log has no room either
        with monitor.disk_full():
            status, _, answer = monitor.request("new-patient", {"bed": "b", "patient": "P2"})
            send(monitor, block(NOISE[3000:4000], 3000))
            until(lambda: monitor.alerts("recording-failed"))
            assert monitor.get("/healthz") == {"status": "ok"}
        assert (status, b"goes on" in answer, monitor.bed("b")["stay"]) == (507, True, first)
        until(lambda: samples(tmp_path) == [NOISE[:4000].tolist()])
        second = monitor.post("new-patient", bed="b", patient="P2")["stay"]
        monitor.kill()
    with start(tmp_path) as monitor:
        assert (monitor.bed("b")["stay"], monitor.alerts("always")) == (second, [])
        send(monitor, block(NOISE[4000:], 4000))
        (alert,) = until(lambda: monitor.alerts("always"))
    assert (alert["stay"], alert["patient"]) == (second, "P2")
    assert samples(tmp_path) == [NOISE[:4000].tolist(), NOISE[4000:].tolist()]


def test_what_a_spool_sends_again_after_a_restart_stays_with_the_previous_patient(tmp_path):
    place = ["--data", tmp_path / "data", "--bind", f"ipc://{tmp_path}/in"]
    with Publisher(place[-1], spool=True) as publisher:
        with Forked(*place) as monitor:
            publisher.send_mark(Mark(bed="b", t=T0 + 1, text="first"))
            publisher.send_block(block(NOISE[:100], run="r"))
            until(monitor.received)
            monitor.post("new-patient", bed="b")
            monitor.kill()
        with Forked(*place) as monitor:
            publisher.send_block(block(NOISE[100:200], 100, run="r"))
            until(lambda: monitor.bed("b")["t"] == pytest.approx(T0 + 1.99, abs=1e-3))
            assert monitor.get("marks", bed="b")["marks"] == []
            publisher.close()
    assert samples(tmp_path) == [NOISE[:100].tolist(), NOISE[100:200].tolist()]


def test_a_damaged_outbox_is_restored_from_the_recording(tmp_path):
    with start(tmp_path, "") as monitor:
        send(monitor, block(NOISE[:4000]))
        monitor.post("limits", bed="b", series="X", index="katz", rule="mine", above=0)
        send(monitor, block(NOISE[4000:6000], 4000))
        (alert,) = until(lambda: monitor.alerts("mine"))
    outbox = tmp_path / "data" / "alerts.outbox"
    outbox.write_bytes(b"\xff" * outbox.stat().st_size)
    with start(tmp_path, "") as monitor:
        send(monitor, block(NOISE[6000:], 6000))
        assert "mine" in [limit["rule"] for limit in monitor.get("series")["series"][0]["limits"]]
        until(lambda: monitor.alerts("outbox-failed"))
        monitor.post("limits", bed="b", series="X", index="katz", rule="mine")
        assert [(one["id"], bool(one["ended"])) for one in monitor.alerts("mine")] == [(alert["id"], True)]


def test_one_changed_byte_costs_a_row_and_the_stay_goes_on_in_a_new_file(tmp_path):
    with start(tmp_path) as monitor:
        for index in (0, 2100):
            send(monitor, block(NOISE[index : index + 2000], index))
        before = monitor.bed("b")
    path = tmp_path / "data" / before["recording"]
    with closing(sqlite3.connect(path)) as database:
        (row,) = database.execute(
            "SELECT data FROM entries WHERE kind = 'samples' AND level = 0 ORDER BY id"
        ).fetchone()
    # SQLite may have left a stale copy of the row in the file, so the byte is changed in each.
    path.write_bytes(path.read_bytes().replace(row[40:80], bytes([row[40] ^ 1]) + row[41:80]))
    with start(tmp_path) as monitor:
        send(monitor, block(NOISE[4100:], 4100))
        until(lambda: monitor.bed("b")["recording"] != before["recording"])
        until(lambda: monitor.alerts("file-vanished"))
        assert monitor.bed("b")["stay"] == before["stay"]
    assert samples(tmp_path) == [NOISE[2100:].tolist()]
    for command, out in (("info", ""), ("export", "e.csv"), ("analyze", "a.csv"), ("report", "r.html")):
        code, said = run_command(command, path, *(["--out", tmp_path / out] if out else []))
        assert code == 0 and "is damaged; left out: samples of" in " ".join(said.split()), said
        assert not out or (tmp_path / out).stat().st_mode & 0o777 == 0o600


def test_beat_series_go_on_after_a_restart_as_in_an_unbroken_run(tmp_path):
    config = "[[channel]]\n" + "".join(
        f"series.{name} = {{mfdfa.window = 256, dimensions.window = 64, multiscale = false, wtmm = false}}\n"
        for name in ("sbp", "dbp", "map", "ibi")
    )
    chance = np.random.default_rng(0)
    phase = np.interp(np.arange(400_000) / 125, np.cumsum(chance.normal(0.8, 0.03, 4200)), np.arange(4200))
    wave = 75 + (40 + chance.normal(0, 2, 4200)[phase.astype(int)]) * np.sin(np.pi * (phase % 1) ** 0.6) ** 2
    whole = block(
        np.round(wave + 3 * np.sin(phase / 9), 1), channel="ABP", kind="abp", rate=125.0, unit="mmHg"
    )
    for part in (whole.cut(0, 371_234), whole.cut(371_234)):
        with start(tmp_path, config) as monitor:
            send(monitor, part, 4000)
            until(lambda: not monitor.get("status")["activity"])
    with Recording(list_stays(tmp_path / "data")[0].path) as recording:
        stored = [reading for reading in recording.readings() if reading.t > T0 + 2900]
    unbroken = Pipeline(parse_config(config).channel).push(whole)
    assert_same_readings(stored, [reading for reading in unbroken if reading.t > T0 + 2900])


def test_a_live_bed_does_not_wait_for_another_s_long_past_and_that_one_s_wait_is_announced(tmp_path):
    day = block(80 + np.resize(NOISE, 26 * 3600) / 3, bed="long", channel="HR", kind="numeric", rate=1.0)
    with start(tmp_path, "[[channel]]\nmfdfa = false\nseries.day = false") as earlier:
        send(earlier, day.cut(0, 93_000), 93_000)
        send(earlier, block(NOISE[:4000]))
    # The refill is held, so that the outcome does not depend on this computer's speed.
    with start(tmp_path, prepare=partial(hold_refill, "long", tmp_path / "release")) as monitor:
        send(monitor, block(NOISE[4000:], 4000))
        assert {reading["state"] for reading in monitor.get("readings", bed="b")["readings"]} == {"ok"}
        assert "long" in monitor.get("status")["activity"]
        with Publisher(monitor.endpoint) as publisher:
            publisher.send_block(day.cut(93_000))
        assert "HR" in until(lambda: monitor.alerts("refilling", "long"))[0]["text"]
        (tmp_path / "release").touch()
        until(lambda: monitor.bed("long")["t"] == day.last_time)


def test_an_empty_bed_leaves_the_ward_after_a_long_silence(tmp_path):
    with start(tmp_path, '[stays]\nnew_after = "1 s"') as monitor:
        send(monitor, block([1, 2]))
        until(lambda: monitor.bed("b") is None)
        monitor.post("new-patient", bed="b", patient="P2")
        send(monitor, block([3], 2))
    assert samples(tmp_path) == [[1, 2], [3]]


def test_damage_to_the_logs_of_a_killed_monitor_is_announced_and_costs_no_later_commit(tmp_path):
    with HttpReceiver(opened=False) as receiver:
        config = f'{RULE}[[sink]]\ntype = "webhook"\nurl = "{receiver.url}"'
        with start(tmp_path, config) as monitor:
            send(monitor, block(NOISE[:4000]))
            (first,) = until(lambda: monitor.alerts("always"))
            stay = monitor.post("new-patient", bed="b")["stay"]
            for index in (4000, 5000, 6000):
                send(monitor, block(NOISE[index : index + 1000], index))
                monitor.post("same-patient", bed="b")  # answered once all is stored
            recording = monitor.bed("b")["recording"]
            monitor.kill()
        for name in (recording, "alerts.outbox"):
            with (tmp_path / "data" / f"{name}-wal").open("r+b") as log:
                log.seek(48)  # the first frame's checksum
                log.write(b"damage")
        receiver.open()
        with start(tmp_path, config) as monitor:
            send(monitor, block(NOISE[7000:], 7000))
            until(lambda: monitor.alerts("file-vanished") and monitor.alerts("outbox-failed"))
            assert (monitor.bed("b")["stay"], monitor.channels("b")["X"]["lost"]) == (stay, 0)
            until(lambda: not monitor.get("status")["sinks"][0]["pending"])
    sent = [one.json["data"] for one in receiver.received]
    assert [alert["phase"] for alert in sent if alert["id"] == first["id"]] == ["started", "ended"]
    assert samples(tmp_path) == [NOISE[:4000].tolist(), NOISE[4000:].tolist()]


def test_faults_around_new_patient_put_nothing_under_the_wrong_stay(tmp_path):
    found = Trial(tmp_path, seed=1).run(len(FAULTS))
    assert (found["wrong"], found["never ended"], found["bystander's stays"]) == ({}, [], 1)
    assert found["alerts"] >= 2 * len(FAULTS)
