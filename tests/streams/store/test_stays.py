import os
import shutil
import sqlite3
import threading
import time

import numpy as np
import pytest
from msgspec import structs

from streams.api.series import SeriesInfo
from streams.errors import InputError
from streams.files import read
from streams.messages import Artefact, Mark
from streams.store import (
    NotStored,
    Recorder,
    Recording,
    RecordingSettings,
    change_mark,
    list_stays,
    stay_writer,
    stays,
    storing,
)
from streams.store import recorder as recorder_module
from tests.streams.store.making import T0, add, block, exact, reading, record

posix = pytest.mark.skipif(os.name != "posix", reason="relies on POSIX file semantics")
INFO = SeriesInfo(bed="icu-3", series="ABP", channel="ABP", kind="abp", unit="mmHg", rate=125.0, methods=[])
DAY = 86_400


def indices(path):
    with Recording(path) as recording:
        return [each.index for each in recording.blocks()]


def hourly(hours, start=0):
    return [block(hour * 60, 60, rate=1 / 60) for hour in range(start, start + hours)]


def test_a_stay_is_on_the_disk_when_it_has_begun_and_ends_one_that_was_never_opened(tmp_path, caplog):
    first = record(tmp_path, block(0))
    with Recorder(tmp_path, "") as recorder:
        before = recorder.stay("icu-3")
        log = recorder.begin_stay("icu-3", "MRN 4711", kept={"state": "x"}, by="ann")
        with Recording(log.path) as recording:
            assert (recording.stay, recording.patient, recording.kept()) == (
                log.stay,
                "MRN 4711",
                {"state": "x"},
            )
            assert [change.by for change in recording.changes()] == ["ann"]
        assert log.stay != before.id and recorder.open("icu-3") is log
    with Recorder(tmp_path, "") as recorder, Recording(first) as recording:
        assert [(stay.id, stay.patient) for stay in recorder.stays()] == [(log.stay, "MRN 4711")]
        assert recording.finished and recording.patient is None
        recorder.open("icu-3").finish()
        assert recorder.flush()
        assert recorder.stay("icu-3") is None and all(stay.finished for stay in list_stays(tmp_path))
    assert "4711" not in f"{caplog.text} {os.listdir(tmp_path)}"


@pytest.mark.parametrize("fault", ["fails", "hangs"])
def test_a_stay_that_cannot_be_stored_changes_nothing(tmp_path, monkeypatch, fault):
    release, append = threading.Event(), storing.append

    def faulty(*args):
        if fault == "fails":
            raise sqlite3.OperationalError("disk I/O error")
        release.wait(30)
        return append(*args)

    with Recorder(tmp_path, "") as recorder:
        old = recorder.begin_stay("icu-3", "first")
        with monkeypatch.context() as patch, pytest.raises(NotStored, match="disk"):
            patch.setattr(storing, "append", faulty)
            patch.setattr(recorder_module, "_NEW_STAY_SECONDS", 0.05)
            recorder.begin_stay("icu-3", "second")
        release.set()
        for thread in threading.enumerate():
            if thread.name == "new stay":
                thread.join()
        assert recorder.open("icu-3") is old
    assert {file.name for file in tmp_path.iterdir()} - {"monitor.lock"} == {old.path.name}


def test_late_samples_reach_an_earlier_stay_which_stays_finished(tmp_path):
    with Recorder(tmp_path, "") as recorder:
        old = recorder.open("icu-3")
        add(old, block(0))
        new = recorder.begin_stay("icu-3")
        old.finish()
        add(recorder.reopen("icu-3", old.stay), block(25))
        old.finish()
    with Recorder(tmp_path, "") as recorder:
        add(late := recorder.reopen("icu-3", old.stay), block(50))
        assert recorder.reopen("icu-3", "unknown") is None and recorder.open("icu-3").stay == new.stay
    assert (indices(late.path), indices(new.path)) == ([0, 25, 50], [])
    assert [bool(stay.finished) for stay in list_stays(tmp_path)] == [True, False]


@pytest.mark.parametrize("open_files", [32, 1])
def test_daily_files_open_as_one_from_any_of_them(tmp_path, monkeypatch, open_files):
    monkeypatch.setattr(stays, "OPEN_FILES", open_files)
    sent = hourly(72)
    with Recorder(tmp_path, "a = 1") as recorder:
        log = recorder.open("icu-3", patient="P")
        log.describe(T0, [INFO])
        log.keep(T0, "limits", "{}")
        recorder.flush()
        add(log, *sent[:40], *(reading(each.last_time) for each in sent[:40]))
    record(tmp_path, *sent[40:], *(reading(each.last_time) for each in sent[40:]))
    (stay,) = list_stays(tmp_path)
    assert (stay.patient, stay.start, stay.end, len(stay.paths)) == ("P", T0, sent[-1].last_time, 4)
    for path in stay.paths:
        with Recording(path) as recording:
            assert [exact(each) for each in recording.blocks()] == [exact(each) for each in sent]
            assert len(list(recording.readings())) == 72 and recording.channels[0].samples == 72 * 60
            assert [position for _, position in recording.tail("ABP", 30 * 3600 - 1)] == [
                b.index for b in sent[42:]
            ]
            earlier = [each for each, _ in recording.tail("ABP", 20 * 3600, before=T0 + 36.5 * 3600)]
            assert (earlier[0].t, earlier[-1].last_time) == (T0 + 16 * 3600, T0 + 36.5 * 3600 - 60)
            assert (recording.series_history(), recording.notes, recording.pauses()) == ([(T0, INFO)], [], [])
            assert [each.text for each in recording.configurations()] == ["a = 1", ""]
    with Recording(shutil.copy(stay.paths[-1], tmp_path / "alone.fracmon")) as alone:
        assert (alone.patient, alone.series(), alone.kept()) == ("P", [INFO], {"limits": "{}"})
        assert time.localtime(alone.start).tm_hour == 0 and "3 of this stay's files" in alone.notes[0]


def test_a_clock_that_keeps_leaping_makes_no_file_each_time(tmp_path, monkeypatch):
    monkeypatch.setattr(stay_writer, "_DAYS_AT_ONCE", 3)
    path = record(tmp_path, *(block(25 * n, t=T0 + n * DAY) for n in range(100)))
    assert len(indices(path)) == 100 and len(list_stays(tmp_path)[0].paths) <= 5


def test_files_of_another_stay_with_a_like_name_are_not_mixed_in(tmp_path):
    ours, theirs = record(tmp_path / "a", block(0)), record(tmp_path / "b", block(500))
    theirs.rename(ours.with_name("icu-3_001_20200101-000000.fracmon"))
    assert indices(ours) == [0] and len(list_stays(ours.parent)) == 2


@posix
@pytest.mark.parametrize("remove", [os.remove, lambda path: shutil.rmtree(path.parent)])
def test_a_deleted_recording_is_reported_and_begun_again_even_in_silence(tmp_path, remove):
    with Recorder(tmp_path / "data", "") as recorder:
        log = recorder.open("icu-3", patient="P")
        log.keep(T0, "limits", "{}")
        recorder.flush()
        gone = log.path
        remove(gone)
        assert recorder.flush() and gone.name in recorder.status().replaced
        add(log, block(25))
        with pytest.raises(InputError, match="another monitor"):
            Recorder(tmp_path / "data", "")
    with Recording(log.path) as recording:
        assert (recording.stay, recording.patient, recording.kept()) == (log.stay, "P", {"limits": "{}"})
    assert indices(log.path) == [25] and not list(gone.parent.glob(f"{gone.name}*"))


def test_what_was_seen_live_is_kept_as_it_changed(tmp_path):
    later = structs.replace(INFO, baseline={"hurst": 0.8})
    artefact = Artefact(bed="icu-3", series="ABP", t=T0 + 5, duration=10.0, reason="flush", left_out=True)
    first, second = (Mark(bed="icu-3", t=T0 + n, text="drug") for n in (1, 2))

    def check():
        with Recording(log.path) as recording:
            assert recording.series_history() == [(T0, INFO), (T0 + 20, later)]
            assert (recording.series(T0 + 19), recording.series()) == ([INFO], [later])
            assert (recording.kept(T0 + 19), recording.kept()) == ({"k": "10.0"}, {"k": "20.0"})
            assert (recording.artefacts(T0 + 14, T0 + 30), recording.artefacts(T0 + 16)) == ([artefact], [])
            assert recording.marks() == [structs.replace(second, text="other drug")]
            assert [(c.kind, c.by) for c in recording.changes()] == [
                ("mark removed", "bo"),
                ("mark edited", "ann"),
            ]
            assert recording.pauses() == [("ABP", T0 + 24 / 125, T0 + 4), ("ABP", T0 + 4 + 24 / 125, T0 + 60)]

    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        for t, info in [(T0, INFO), (T0 + 10, INFO), (T0 + 20, later)]:
            log.describe(t, [info])
            log.keep(t, "k", str(t - T0))
        log.add_artefacts([artefact])
        add(log, first, second, block(0), block(500), block(525, t=T0 + 60))
        log.change_mark(second, structs.replace(second, text="other drug"), by="ann")
        recorder.flush()
        change_mark(log.path, first, None, by="bo")
        check()
    check()


def test_read_gives_a_short_gap_as_missing_samples_and_steps_over_a_long_one(tmp_path):
    sent = [block(0), block(50), block(0, run="b", t=T0 + 1), block(0, run="c", t=T0 + 7200)]
    (channel,) = read(record(tmp_path, *sent))
    expected = [range(25), [np.nan] * 25, range(50, 75), [np.nan] * 50, range(25), range(25)]
    np.testing.assert_array_equal(channel.values, np.concatenate(expected))
    np.testing.assert_allclose(channel.times[:151] - T0, [*np.arange(150) / 125, 7200], atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "left"),
    [
        ({}, ["a", "a", "a", "b"]),
        ({"keep_for": "15 d"}, ["a", "a", "b"]),
        ({"keep_for": "1 d"}, ["a", "b"]),
        ({"keep_at_most": "70 kB"}, ["a", "a", "b"]),
        ({"keep_at_most": "1 kB"}, ["a", "b"]),
    ],
)
def test_retention_takes_the_oldest_stays_and_never_a_current_one(tmp_path, settings, left):
    with Recorder(tmp_path, "") as recorder:
        logs = [recorder.open(bed, new=True) for bed in "aaab"]
        for log in logs[:2]:
            log.finish()
    for log, days in zip(logs, (20, 10, 30, 40), strict=True):
        os.utime(log.path, (time.time() - days * DAY,) * 2)
    (other := tmp_path / "notes.txt").write_text("not a recording")
    with Recorder(tmp_path, "", RecordingSettings(**settings)) as recorder:
        for _ in range(4):
            recorder.flush()
    assert [stay.bed for stay in list_stays(tmp_path)] == left and other.exists()
    assert all(log.path.exists() for log in logs[-len(left) :])


@pytest.mark.parametrize("settings", [{"keep_for": "30"}, {"keep_for": "soon"}, {"keep_at_most": "500"}])
def test_retention_without_a_unit_is_refused(settings):
    with pytest.raises(InputError, match="write"):
        RecordingSettings(**settings)
