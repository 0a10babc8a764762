import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from monitor.stages.fir import remez as kept

EDGES, GAINS, WEIGHTS = [0.0, 0.1, 0.15, 0.5], [1.0, 0.0], [1.0, 3.0]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kept.platformdirs, "user_cache_path", lambda *_, **__: tmp_path)
    return tmp_path / "filters"


def assert_is_scipys(count):
    expected = signal.remez(count, EDGES, GAINS, weight=WEIGHTS, fs=1.0)
    assert_array_equal(kept.remez(count, EDGES, GAINS, WEIGHTS), expected)


def test_a_design_is_made_once(folder, monkeypatch):
    first = kept.remez(41, EDGES, GAINS, WEIGHTS)
    monkeypatch.delattr(signal, "remez")
    assert_array_equal(kept.remez(41, EDGES, GAINS, WEIGHTS), first)


@pytest.mark.parametrize("spoil", [lambda data: data[:100], lambda data: bytes(8) + data[8:], lambda _: b""])
def test_a_damaged_file_is_passed_over(folder, spoil):
    assert_is_scipys(41)
    (path,) = folder.iterdir()
    path.write_bytes(spoil(path.read_bytes()))
    assert_is_scipys(41)


def test_designs_that_share_a_slot_are_not_confused(folder, monkeypatch):
    monkeypatch.setattr(kept, "_SLOTS", 1)
    kept.remez(41, EDGES, GAINS, [1.0, 9.0])
    for count in (41, 43, 41):
        assert_is_scipys(count)
    assert len(list(folder.iterdir())) == 1


def test_it_works_with_nowhere_to_keep_them(folder):
    folder.write_text("a file in the folder's place")
    assert_is_scipys(41)
