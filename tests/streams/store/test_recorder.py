import os
import shutil
import sqlite3
import threading
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from streams.errors import InputError
from streams.messages import Mark
from streams.store import Recorder, Recording, bed_log, list_stays, writer
from streams.store import recorder as recorder_module
from tests.running import until
from tests.streams.store.making import T0, add, block, reading, record

posix = pytest.mark.skipif(os.name != "posix", reason="relies on POSIX file semantics")


def indices(path):
    with Recording(path) as recording:
        return [b.index for b in recording.blocks()]


def current(recorder):
    return [stay.path for stay in recorder.stays()]


@pytest.fixture
def disk(monkeypatch):
    """Set `.full` and SQLite itself refuses to grow the file, with the error of a full disk."""
    state = SimpleNamespace(full=False)
    transaction = writer.FileWriter._transaction

    def limited(self, *args, **kwargs):
        self._db.execute(f"PRAGMA max_page_count = {1 if state.full else 10**9}")
        return transaction(self, *args, **kwargs)

    monkeypatch.setattr(writer.FileWriter, "_transaction", limited)
    return state


def test_the_same_folder_continues_and_a_finished_recording_does_not(tmp_path):
    first = record(tmp_path, block(0))
    with Recorder(tmp_path, "") as recorder:
        assert current(recorder) == [first]
        old = recorder.open("icu-3")
        assert recorder.open("icu-3") is old
        new = recorder.open("icu-3", new=True)
        add(new, block(50))
        add(old, block(25))
        old.finish()
        add(old, block(999))
    assert (indices(first), indices(new.path)) == ([0, 25], [50])
    with Recorder(tmp_path, "") as recorder:
        assert current(recorder) == [new.path]
        recorder.open("icu-3").finish()
        assert recorder.open("icu-3").path not in (first, new.path)
    assert not list(tmp_path.glob("*-wal"))


def test_an_earlier_patient_is_never_continued(tmp_path):
    with Recorder(tmp_path, "") as recorder:
        recorder.open("icu-3")  # as if the monitor had died before it could finish this one
        recorder.open("icu-3", new=True).finish()
    with Recorder(tmp_path, "") as recorder:
        assert current(recorder) == []


def test_a_damaged_recording_is_left_alone(tmp_path, caplog):
    path = record(tmp_path, block(0))
    path.write_bytes(damaged := path.read_bytes()[:9000])
    new = record(tmp_path, block(25))
    assert new != path and indices(new) == [25]
    assert path.read_bytes() == damaged
    assert "truncated or damaged" in caplog.text


def test_a_second_monitor_is_refused_until_the_first_has_closed(tmp_path):
    with Recorder(tmp_path, ""), pytest.raises(InputError, match=r"another monitor.*--data"):
        Recorder(tmp_path, "")
    assert indices(record(tmp_path, block())) == [0]
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot record in"):
        Recorder(tmp_path / "file", "")


@posix
def test_files_are_for_their_owner_only(tmp_path):
    with Recorder(tmp_path / "new", "") as recorder:
        log = recorder.open("icu-3")
        recorder.flush()
        files = [recorder.folder, *recorder.folder.iterdir()]
        assert f"{log.path.name}-wal" in [file.name for file in files]
        assert not any(file.stat().st_mode & 0o077 for file in files)


def test_any_bed_name_gets_a_safe_file_of_its_own(tmp_path):
    beds = [
        "../x",
        "a/b",
        "a\\b",
        "a-b",
        "A-B",
        "=1+1",
        "<b>",
        "Żółć",
        "CON",
        "con",
        ".",
        "\0",
        "床" * 100,
        "x_001",
    ]
    with Recorder(tmp_path, "") as recorder:
        paths = {bed: recorder.open(bed).path for bed in beds}
    assert len({path.name.lower().rsplit("_", 1)[0] for path in paths.values()}) == len(beds)
    with Recorder(tmp_path, "") as recorder:
        for bed, path in paths.items():
            assert path.parent == tmp_path and path.stem.replace("-", "_").replace("_", "").isalnum()
            assert recorder.open(bed).path == path
            with Recording(path) as recording:
                assert recording.bed == bed


def test_commits_come_unasked(tmp_path, monkeypatch):
    committed = threading.Event()
    commit = writer.FileWriter.commit
    monkeypatch.setattr(writer.FileWriter, "commit", lambda *args: (commit(*args), committed.set())[0])
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        add(log, block())
        assert committed.wait(30)
        assert indices(log.path) == [0]


def test_a_full_disk_shows_and_nothing_is_lost_when_room_is_made(tmp_path, disk):
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        assert recorder.flush()
        disk.full = True
        for index in (0, 5000):
            add(log, block(index, 5000))
            assert not recorder.flush()
        status = recorder.status()
        assert (status.state, recorder.backlog) == ("failed", 0) and "disk is full" in status.reason
        disk.full = False
        assert recorder.flush()
        assert (recorder.status().state, recorder.status().dropped) == ("ok", 0)
        assert indices(log.path) == [0, 5000]


def test_the_queue_is_bounded_and_keeps_marks_longest(tmp_path, disk, monkeypatch):
    monkeypatch.setattr(bed_log, "QUEUE_BYTES", 100_000)
    disk.full = True
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        add(log, *(block(i * 5000, 5000) for i in range(10)), Mark(bed="icu-3", t=T0, text="x" * 50_000))
        assert recorder.status().dropped == 8
        disk.full = False
    with Recording(log.path) as recording:
        assert [b.index for b in recording.blocks()] == [0, 5000]
        assert len(recording.marks()) == 1
        assert {change.kind for change in recording.changes()} == {"dropped"}


def test_a_slow_disk_shows_as_backlog_and_a_dead_one_as_failure(tmp_path, monkeypatch):
    release = threading.Event()
    commit = writer.FileWriter.commit
    monkeypatch.setattr(writer.FileWriter, "commit", lambda *args: release.wait(30) and commit(*args))
    with Recorder(tmp_path, "") as recorder:
        add(recorder.open("icu-3"), block(0, 1000))
        assert recorder.backlog >= 8000 and recorder.status().state != "failed"
        with monkeypatch.context() as patch:
            patch.setattr(recorder_module, "STALL_SECONDS", -1.0)
            assert (recorder.status().reason, recorder.backlog) == ("the disk does not answer", 0)
        release.set()
        assert recorder.flush() and recorder.backlog == 0


def test_warns_before_the_disk_is_full(tmp_path, monkeypatch):
    usage = SimpleNamespace(total=10**12, free=10**11)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with Recorder(tmp_path, "") as recorder:
        states = []
        for usage.free in (10**11, 19 * 10**8, 21 * 10**8, 10**10):
            recorder.flush()
            states.append(recorder.status().state)
    assert states == ["ok", "low_space", "low_space", "ok"]


def test_a_file_locked_by_another_program_stops_no_other_bed(tmp_path):
    with Recorder(tmp_path, "") as recorder:
        locked, free = recorder.open("a"), recorder.open("b")
        recorder.flush()
        with closing(sqlite3.connect(locked.path)) as other:
            other.execute("BEGIN IMMEDIATE")
            add(locked, block()), add(free, block())
            assert not recorder.flush() and "locked" in recorder.status().reason
            assert indices(free.path) == [0]
        assert recorder.flush() and indices(locked.path) == [0]


@posix
def test_a_file_moved_away_is_whole_and_a_new_one_follows(tmp_path):
    with Recorder(tmp_path / "data", "") as recorder:
        log = recorder.open("icu-3")
        add(log, block(0))
        recorder.flush()
        moved = log.path.rename(tmp_path / "moved.fracmon")
        add(log, block(25))
        recorder.flush()
        assert recorder.flush()
    assert (indices(moved), indices(log.path)) == ([0], [25])


def test_one_item_that_cannot_be_stored_costs_no_other(tmp_path):
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        add(log, block(0), block(0, channel="\ud800"), Mark(bed="icu-3", t=T0, text="\ud800"), block(25))
        assert recorder.flush() and recorder.status().dropped == 2
    assert indices(log.path) == [0, 25]


def test_threads_may_add_at_once_while_packing_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PACK_BYTES", 20_000)

    def send(name):
        for i in range(400):
            add(log, block(i * 25, channel=name), reading(T0 + i, name))
            if i % 40 == 0:
                recorder.flush()

    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        threads = [threading.Thread(target=send, args=(name,)) for name in "ABC"]
        for action in (threading.Thread.start, threading.Thread.join):
            for thread in threads:
                action(thread)
        assert recorder.flush() and recorder.backlog == 0
    with Recording(log.path) as recording:
        for name in "ABC":
            assert [b.index for b in recording.blocks(name)] == list(range(0, 10_000, 25))
            assert [r.t - T0 for r in recording.readings(name)] == list(range(400))


def test_a_bed_that_falls_silent_is_packed_and_gives_its_room_back(tmp_path, monkeypatch):
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        add(log, *(block(i, 1000) for i in range(0, 100_000, 1000)))
        recorder.flush()
        assert list_stays(tmp_path)[0].size > 800_000
        monkeypatch.setattr(writer, "QUIET_SECONDS", 0.0)
        until(lambda: recorder.flush() and list_stays(tmp_path)[0].size < 100_000)


def test_a_reader_that_dawdles_does_not_make_the_log_grow(tmp_path):
    record(tmp_path, *(block(i * 25, run=str(i)) for i in range(50)))
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        recorder.flush()
        with Recording(log.path) as recording:
            halfway = recording.blocks()
            next(halfway)
            for _ in range(24):
                add(log, block(values=np.zeros(65_536)))  # half a megabyte
                recorder.flush()
            assert os.path.getsize(f"{log.path}-wal") < 6 << 20
            assert len(list(halfway)) == 49
