import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from streams.errors import InputError
from streams.files import NoSignal, ReadOptions
from streams.messages import Alert, Mark
from streams.store import Recorder, Recording, writer
from streams.store.as_file import RecordedFile
from tests.streams.store.making import T0, add, block, exact, irregular, reading, record

STEP = st.fixed_dictionaries(
    {
        "channel": st.sampled_from(["ABP", "Żółć\0'"]),
        "values": st.lists(st.floats() | st.floats(width=32), min_size=1, max_size=5),
        "lost": st.sampled_from([0, 0, 0, 7]),
        "unseen": st.sampled_from([0, 0, 0, 3]),
        "clock": st.sampled_from([0.0, 0.0, 0.003, -3600.0]),
        "rate": st.sampled_from([125.0, 125.0, 124.945, None]),
        "run": st.sampled_from(["a", "a", "a", "b"]),
    }
)


@settings(max_examples=15)
@given(st.lists(STEP, min_size=1, max_size=30), st.integers(0, 30))
def test_blocks_come_back_exactly_whether_packed_or_not(tmp_path_factory, steps, restart):
    folder = tmp_path_factory.mktemp("exact")
    sent, t = {}, T0
    for number, step in enumerate(steps):
        earlier = sent.setdefault(step["channel"], [])
        last, position = earlier[-1][1:3] if earlier else (block(size=0), 0)
        index = last.index + len(last.values) + step["lost"]
        position += len(last.values) + step["lost"] + step["unseen"]
        t += 0.1 + step["clock"]
        values = np.array(step["values"])
        made = block(index, channel=step["channel"], values=values, t=t, run=step["run"])
        times = None if step["rate"] else t + np.arange(len(values)) / 100
        earlier.append(
            (number, structs.replace(made, rate=step["rate"], times=times), position, step["lost"])
        )
    ordered = sorted(entry for entries in sent.values() for entry in entries)

    def check(path):
        with Recording(path) as recording:
            for name, entries in sent.items():
                assert [exact(b) for b in recording.blocks(name)] == [exact(e[1]) for e in entries]
                assert [position for _, position in recording.tail(name, 1e9)] == [e[2] for e in entries]
            last = {b.channel: (exact(b), position) for b, position in recording.last_blocks()}
            assert last == {name: (exact(e[-1][1]), e[-1][2]) for name, e in sent.items()}
            counts = {name: sum(len(e[1].values) for e in entries) for name, entries in sent.items()}
            assert {info.name: info.samples for info in recording.channels} == counts
            assert sum(gap.lost for gap in recording.gaps()) == sum(step["lost"] for step in steps)
            assert recording.start == min(e[1].t for e in ordered)
            assert recording.end == max(e[1].last_time for e in ordered)

    with Recorder(folder, "") as recorder:
        for entry in ordered[:restart]:
            recorder.open("icu-3").add_block(*entry[1:])
    with Recorder(folder, "") as recorder:
        log = recorder.open("icu-3")
        for entry in ordered[restart:]:
            log.add_block(*entry[1:])
        assert recorder.flush()
        check(log.path)
    check(log.path)


@pytest.mark.parametrize("step", [None, 0.1, 0.0625])
def test_long_stretches_come_back_exactly(tmp_path, step):
    values = np.random.default_rng(0).normal(80, 10, 50_000)
    values = values if step is None else np.round(values / step) * step
    path = record(tmp_path, *(block(i, values=values[i : i + 500]) for i in range(0, 50_000, 500)))
    with Recording(path) as recording:
        assert np.array_equal(np.concatenate([b.values for b in recording.blocks()]), values)
    assert path.stat().st_size - 80_000 < len(values) * (8.1 if step is None else 3.2)


def test_alerts_marks_events_and_configurations_are_kept(tmp_path):
    alert = Alert(
        id="1", event_id="1.1", phase="started", t=T0, bed="b", category="signal", rule="Δα",
        priority="low", text="'; DROP TABLE alerts; --", started=T0,
    )  # fmt: skip
    marks = [Mark(bed="b", t=T0 + 5, text="line\nbreak", duration=2.0), Mark(bed="b", t=T0, text="earlier")]
    with Recorder(tmp_path, "first = 1") as recorder:
        log = recorder.open("b")
        add(log, *marks)
        log.add_alert(alert)
    with Recorder(tmp_path, "second = 2") as recorder:
        recorder.open("b").add_change(T0, "baseline", "set", by="ann")
    with Recording(log.path) as recording:
        assert recording.alerts() == [alert]
        assert recording.marks() == marks[::-1]
        assert recording.changes() == [(T0, "baseline", "set", "ann")]
        assert [c.text for c in recording.configurations()] == ["first = 1", "second = 2"]


def test_a_range_gives_just_its_samples(tmp_path):
    cuff = irregular([T0, T0 + 150, T0 + 190, T0 + 300], [1, 2, 3, 4])
    path = record(tmp_path, cuff, *(block(i, 1000) for i in range(0, 60_000, 1000)))
    with Recording(path) as recording:
        values = np.concatenate([b.values for b in recording.blocks("ABP", T0 + 130, T0 + 190)])
        assert np.array_equal(values, np.arange(130 * 125, 190 * 125 + 1))
        assert [list(b.values) for b in recording.blocks("NBP", T0 + 130, T0 + 190)] == [[2, 3]]
        assert not list(recording.blocks("NBP", T0 + 10, T0 + 20))
        assert not list(recording.blocks("absent"))


def test_channels_stay_in_step_when_the_clock_steps_back(tmp_path):
    sent = [
        block(i * 25, channel=name, t=T0 + i * 0.2 - 3600 * (i >= 50))
        for i in range(100)
        for name in ("A", "B")
    ]
    with Recording(record(tmp_path, *sent)) as recording:
        assert [(b.channel, b.index) for b in recording.blocks()] == [(b.channel, b.index) for b in sent]


@pytest.mark.parametrize("step", [0, 3600, -3600])
@pytest.mark.parametrize("seconds", [0, 3, 200, 400])
def test_the_tail_counts_samples_whatever_the_clock_does(tmp_path, step, seconds):
    sent = [block(i * 125, 125, t=T0 + i + step * (i >= 400)) for i in range(500)]
    record(tmp_path, *sent[:490])
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        add(log, *sent[490:])
        recorder.flush()
        with Recording(log.path) as recording:
            positions = [position for _, position in recording.tail("ABP", seconds)]
    assert seconds <= len(positions) <= seconds + 1
    assert positions == [b.index for b in sent[-len(positions) :]]


def test_the_tail_of_an_irregular_series_goes_by_time(tmp_path):
    sent = [irregular([T0 + 600 * i], [i], index=i) for i in range(100)]
    record(tmp_path, *sent[:95])
    with Recording(record(tmp_path, *sent[95:])) as recording:
        assert [position for _, position in recording.tail("NBP", 6000)] == list(range(89, 100))


def test_readings_by_series_method_and_time(tmp_path):
    streams = [("ABP", "mfdfa"), ("ABP", "wtmm"), ("ICP", "mfdfa")]
    sent = [reading(T0 + i, *streams[i % 3], hurst=i / 7) for i in range(1000)]
    with Recording(record(tmp_path, *sent)) as recording:
        assert recording.reading_streams() == streams
        assert list(recording.readings()) == sent
        assert list(recording.readings("ICP", start=T0 + 302, end=T0 + 701)) == sent[302:702:3]
        assert list(recording.readings(method="wtmm")) == sent[1::3]


def test_a_reader_keeps_its_moment_while_the_writer_packs(tmp_path, monkeypatch):
    with Recorder(tmp_path, "") as recorder:
        log = recorder.open("icu-3")
        add(log, block(0), reading(T0))
        recorder.flush()
        with Recording(log.path) as recording:
            monkeypatch.setattr(writer, "PACK_SECONDS", 0.0)
            add(log, block(25), reading(T0 + 1), Mark(bed="icu-3", t=T0, text="late"))
            recorder.flush(), recorder.flush()
            assert [b.index for b in recording.blocks()] == [0]
            assert (len(list(recording.readings())), recording.marks()) == (1, [])
        with Recording(log.path) as recording:
            assert [b.index for b in recording.blocks()] == [0, 25]


def test_a_reader_survives_a_monitor_that_starts_meanwhile(tmp_path):
    path = record(tmp_path, *(block(i * 20_000, 20_000) for i in range(20)))
    with Recording(path) as recording:
        blocks = recording.blocks()
        next(blocks)
        record(tmp_path, *(block(i * 20_000, 20_000) for i in range(20, 40)))
        assert [b.values[0] for b in blocks] == [i * 20_000 for i in range(1, 20)]


def test_reading_changes_nothing_in_the_folder(tmp_path):
    folder = tmp_path / "odd #1 ?x=%41 Żółć".replace("?", "?" if os.name == "posix" else "")
    path = record(folder, block(), reading(T0))

    def state():
        return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}

    before = state()
    with Recording(path) as recording:
        assert len(list(recording.blocks())) == len(list(recording.readings())) == 1
        assert state() == before
    assert state() == before


READ_AS_NOBODY = """
import os, sys
from streams.store import Recording
if os.getuid() == 0:
    os.setuid(65534)
for path in sys.argv[1:]:
    print(sum(len(block.values) for block in Recording(path).blocks()))
"""


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX permissions")
def test_reads_from_a_read_only_folder_also_after_a_crash(tmp_path):
    with tempfile.TemporaryDirectory() as name:
        with Recorder(tmp_path, "") as recorder:
            log = recorder.open("icu-3")
            add(log, block())
            recorder.flush()
            for copy, endings in {"crashed": ["", "-wal", "-shm"], "copied": ["", "-wal"]}.items():
                for ending in endings:
                    shutil.copyfile(f"{log.path}{ending}", f"{name}/{copy}{ending}")
        shutil.copyfile(log.path, f"{name}/closed")
        for file in os.scandir(name):
            os.chmod(file, 0o444)
        os.chmod(name, 0o555)
        paths = [f"{name}/{copy}" for copy in ("closed", "crashed", "copied")]
        done = subprocess.run([sys.executable, "-c", READ_AS_NOBODY, *paths], capture_output=True, text=True)
    assert done.stdout.split() == ["25"] * 3, done.stderr


def test_foreign_and_later_files_are_refused_clearly(tmp_path):
    whole = record(tmp_path, block()).read_bytes()
    path = tmp_path / "case.fracmon"
    cases = [(b"", "is empty"), (b"time,ABP\n" * 99, "not a fracmon recording")]
    for content, message in [*cases, (whole[:200], "truncated or damaged"), (whole[:4096], "truncated or")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            Recording(path)
    for pragma, message in [
        ("user_version = 3", "later fracmon.*upgrade"),
        ("application_id = 7", "not a fr"),
    ]:
        path.write_bytes(whole)
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA {pragma}")
        with pytest.raises(InputError, match=message):
            Recording(path)
    with pytest.raises(InputError, match="no such file"):
        Recording(tmp_path / "absent.fracmon")


def test_as_a_file_it_takes_the_reading_options(tmp_path):
    mark = Mark(bed="icu-3", t=T0, text="x")
    path = record(tmp_path, block(0), block(500, channel="ICP", run="r"), mark)
    with RecordedFile(path, ReadOptions(channels=("ICP",), kind="signal", bed="other")) as file:
        (only,) = file.blocks()
        assert (only.bed, only.kind, only.source, only.run, only.index) == (
            "other",
            "signal",
            "replay",
            "r",
            500,
        )
        assert (file.start, file.end) == (only.t, only.last_time)
        assert [(info.name, info.kind) for info in file.channels] == [("ICP", "signal")]
        assert [(m.bed, m.source) for m in file.marks] == [("other", "replay")]
    with pytest.raises(NoSignal):
        RecordedFile(record(tmp_path, bed="empty"))
