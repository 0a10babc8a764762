import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from fracmon.cli import app
from streams.files import read
from streams.store import Recorder, Recording, wal, writer
from streams.store.schema import PAGE_BYTES
from tests.streams.store.making import T0, add, block, exact, reading, record

FORMAT_1 = Path(__file__).with_name("format_1.fracmon")
NOISE = np.round(np.random.default_rng(0).normal(0, 20, 12_000), 1)


@pytest.fixture
def recorded(tmp_path):
    """Twelve rows of samples, as each run begins one."""
    fields = {"channel": "X", "kind": "signal", "rate": 10.0}
    blocks = [
        block(0, values=part, t=T0 + 100 * n, run=str(n), **fields)
        for n, part in enumerate(NOISE.reshape(12, -1))
    ]
    with Recorder(tmp_path / "data", "") as recorder:
        log = recorder.open("icu-3", patient="P")
        add(log, *blocks, reading(T0 + 1, "X"))
    return log.path


def change_byte(path, place, bits=0xFF):
    content = bytearray(path.read_bytes())
    content[place] ^= bits
    path.write_bytes(content)


def damage_samples(path, row=5):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as db:
        table = (
            "samples"
            if db.execute("PRAGMA user_version").fetchone() == (1,)
            else "entries WHERE kind = 'samples'"
        )
        data = db.execute(f"SELECT data FROM {table} ORDER BY id").fetchall()[row][0]
    change_byte(path, path.read_bytes().index(data[40:60]) + 10)


def everything(path):
    with Recording(path) as recording:
        recording.check()
        recording.pauses(), recording.marks(), recording.alerts(), recording.last_blocks()
        blocks = {tuple(exact(each).values()) for each in recording.blocks()}
        return blocks, {repr(each) for each in recording.readings()}, recording.patient, recording.notes


def places(size, count):
    """In the header, in the pages' own headers, and anywhere. Byte 63 is the format's number."""
    rng = random.Random(0)
    headers = [page + rng.randrange(12) for page in range(PAGE_BYTES, size, PAGE_BYTES)]
    return [
        (place, rng.randrange(1, 256))
        for place in [0, 16, 31, 60, 70, 100, *headers, *rng.sample(range(64, size), count)]
    ]


def test_one_changed_byte_costs_a_page_at_most_is_noted_and_invents_nothing(recorded, tmp_path):
    blocks, readings, _, _ = everything(recorded)
    losses = 0
    for place, bits in places(recorded.stat().st_size, 100):
        change_byte(copy := Path(shutil.copy(recorded, tmp_path / "copy.fracmon")), place, bits)
        found, found_readings, patient, notes = everything(copy)
        assert found <= blocks and found_readings <= readings and len(blocks - found) <= 3, place
        assert notes or (found, found_readings, patient) == (blocks, readings, "P"), place
        losses += found != blocks
    assert losses > 20


def test_format_1_opens_whichever_byte_has_changed(tmp_path):
    blocks, *_ = everything(FORMAT_1)
    for place, bits in places(FORMAT_1.stat().st_size, 20):
        change_byte(copy := Path(shutil.copy(FORMAT_1, tmp_path / "copy.fracmon")), place, bits)
        found, _, _, notes = everything(copy)
        # Its samples are all on one page. What is pending has no checksum, so a value there can change.
        assert found and (len(found) == len(blocks) or notes), place


@pytest.mark.parametrize(
    "command", ["info", "export --out out.csv", "analyze --out out.csv", "report --out out.html"]
)
def test_each_command_goes_on_with_a_note_in_format_1(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    damage_samples(path, row=0)
    result = CliRunner().invoke(app, [*command.split(), str(path)])
    assert result.exit_code == 0 and "is damaged; left out: samples of" in " ".join(result.output.split())


def test_a_damaged_row_is_a_gap_and_the_monitor_goes_on_in_a_new_file(recorded):
    damage_samples(recorded)
    damaged = recorded.read_bytes()
    with Recorder(recorded.parent, "") as recorder:
        log = recorder.open("icu-3")
        add(log, block(0, channel="X", kind="signal", rate=10.0, t=T0 + 1200))
        assert recorder.flush() and "is damaged" in recorder.status().replaced
    assert log.path != recorded and recorded.read_bytes() == damaged and log.patient == "P"
    expected = np.concatenate([NOISE[:5000], np.full(1000, np.nan), NOISE[6000:], np.arange(25)])
    np.testing.assert_array_equal(read(log.path)["X"].values, expected)


def test_damage_is_found_while_the_file_is_written(recorded, monkeypatch):
    monkeypatch.setattr(writer, "PATROL_SECONDS", 0.0)
    with Recorder(recorded.parent, "") as recorder:
        log = recorder.open("icu-3")
        assert recorder.flush() and log.path == recorded
        with recorded.open("r+b") as file:
            file.seek(recorded.stat().st_size // 2 | PAGE_BYTES - 1)
            file.write(b"\xff")
        for _ in range(3):
            recorder.flush()
        assert log.path != recorded and "is damaged" in recorder.status().replaced


def test_a_truncated_file_gives_what_is_left(recorded):
    os.truncate(recorded, recorded.stat().st_size * 2 // 3)
    contents = read(recorded)
    values = contents["X"].values
    assert 3000 <= np.isfinite(values).sum() < len(NOISE) and "truncated or damaged" in contents.notes[0]
    np.testing.assert_array_equal(values[:3000], NOISE[:3000])


def test_what_a_crash_left_in_the_log_outlives_damage_to_the_file(tmp_path):
    record(tmp_path / "data", block(0))
    with Recorder(tmp_path / "data", "") as recorder:
        log = recorder.open("icu-3")
        add(log, block(25))
        recorder.flush()
        for ending in ("", "-wal"):
            shutil.copyfile(f"{log.path}{ending}", f"{tmp_path}/crashed.fracmon{ending}")
    change_byte(tmp_path / "crashed.fracmon", 0)
    assert list(read(tmp_path / "crashed.fracmon")[0].values) == list(range(50))


@pytest.fixture
def crashed(tmp_path):
    """A copy of a file whose twelve commits are all in its log."""
    with Recorder(tmp_path / "data", "") as recorder:
        log = recorder.open("icu-3", patient="P")
        for number, part in enumerate(NOISE[:2400].reshape(12, -1)):
            add(log, block(200 * number, values=part))
            recorder.flush()
        for ending in ("", "-wal"):
            shutil.copyfile(f"{log.path}{ending}", f"{tmp_path}/crashed.fracmon{ending}")
    return tmp_path / "crashed.fracmon"


def test_a_changed_byte_in_the_log_costs_a_page_at_most_and_is_noted(crashed):
    blocks, *_, notes = everything(crashed)
    assert (len(blocks), notes) == (12, [])
    log = wal.log_of(crashed)
    size, rng = log.stat().st_size, random.Random(0)
    # The last commit is left out: damage there cannot be told from a crash in the middle of writing it.
    frames = range(wal.HEADER_BYTES, size - 2 * wal.FRAME_BYTES, wal.FRAME_BYTES)
    headers = [start + rng.randrange(wal.FRAME_HEADER_BYTES) for start in frames]
    for place in [*range(0, 32, 3), *headers, *rng.sample(range(frames.stop), 30)]:
        change_byte(log, place, bits := rng.randrange(1, 256))
        found, *_, notes = everything(crashed)
        assert found <= blocks and len(blocks - found) <= 3 and notes, place
        change_byte(log, place, bits)


def test_a_log_that_a_crash_cut_short_is_not_damaged(crashed):
    log = wal.log_of(crashed)
    whole = log.read_bytes()
    for cut in range(0, len(whole), 1499):
        for rest in (b"", bytes(len(whole) - cut)) if cut else (b"",):
            log.write_bytes(whole[:cut] + rest)
            assert not wal.is_damaged(crashed), cut
