"""Reading from a given time gives what reading from the start gives, without reading the start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streams.files import ReadOptions, open_file
from streams.files.edf import reading as edf
from streams.files.spool import Spool
from streams.files.tables import text
from tests.streams.files import making

ROWS = np.arange(60_000)
PLACES = ROWS + 500 * (ROWS > 20_000) + 10**6 * (ROWS > 45_000)
DIGITAL = (ROWS % 999).reshape(-1, 100)
MADE = {
    "gaps.csv": lambda: making.lines(
        "time (s),ABP,HR", PLACES / 100, ROWS, np.where(ROWS % 100, "", "70")
    ).encode(),
    "plain.csv": lambda: ("Rate: 100 Hz\n" + making.lines("ABP", ROWS)).encode(),
    "beats.csv": lambda: making.lines("RR", 700 + ROWS % 99).encode(),
    "plain.edf": lambda: making.edf_bytes([("Cz", DIGITAL), ("HR", DIGITAL[:, :1])]),
    "gaps.edf": lambda: making.edf_bytes(
        [("Cz", DIGITAL)], variant="EDF+D", onsets=(PLACES[::100] // 100).tolist()
    ),
    "a.mat": lambda: making.matlab_bytes({"ABP": ROWS, "fs": 100}),
    "blocks.mat": lambda: making.matlab_bytes(making.labchart_variables()),
    "a.vital": lambda: making.vital_bytes(
        [(1.7e9 + t / 100, v) for t, v in zip(PLACES[::100], DIGITAL, strict=True)]
    ),
}


@pytest.fixture(autouse=True)
def short_reads(monkeypatch):
    monkeypatch.setattr(edf, "VALUES_PER_READ", 3000)
    monkeypatch.setattr(text, "CHUNK_CHARACTERS", 30_000)


def rows_of(blocks, name):
    """Time, run, index and value of each sample."""
    parts = [
        [
            b.sample_times(),
            np.full(len(b.values), int(b.run[5:])),
            b.index + np.arange(len(b.values)),
            b.values,
        ]
        for b in blocks
        if b.channel == name
    ]
    return np.hstack([np.empty((4, 0)), *parts])


def assert_seeks(file):
    whole = list(file.blocks())
    for share in (0.0403, 0.83, 0.99, 1.1):
        since = file.start + share * (file.end - file.start) - 0.0007
        part = list(file.blocks_from(since))
        assert [block.t for block in part] == sorted(block.t for block in part)
        for info in file.channels:
            found, expected = rows_of(part, info.name), rows_of(whole, info.name)
            expected = expected[:, expected[0] >= since]
            assert_array_equal(found[1:], expected[1:])
            assert_allclose(found[0], expected[0], rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", MADE)
def test_the_same_samples_runs_and_indices(tmp_path, name):
    (tmp_path / name).write_bytes(MADE[name]())
    with open_file(tmp_path / name) as file:
        assert_seeks(file)


def test_a_record_in_segments(data):
    with open_file(data / "abp/s25047", ReadOptions(channels=("ABP",))) as file:
        assert_seeks(file)


@pytest.mark.parametrize(
    ("name", "owner", "method"), [("gaps.csv", Spool, "get"), ("gaps.edf", edf._Records, "_values")]
)
def test_the_start_is_not_read(tmp_path, monkeypatch, name, owner, method):
    (tmp_path / name).write_bytes(MADE[name]())
    original, sizes = getattr(owner, method), []
    with open_file(tmp_path / name) as file:
        monkeypatch.setattr(owner, method, lambda *args: sizes.append(len(got := original(*args))) or got)
        list(file.blocks())
        whole = sum(sizes)
        list(file.blocks_from(file.end - 1))
    assert sum(sizes) - whole < whole / 3
