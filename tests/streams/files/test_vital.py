import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from vitaldb import VitalFile

from streams.errors import InputError
from streams.files import open_file, read, vital
from streams.files.summary import summarise
from tests.streams.files.making import noted, read_text, vital_bytes


@pytest.mark.parametrize("name", ["animal_lab", "test_intelliue_demo2"])
def test_batches_give_what_vitaldb_gives_for_the_whole_file(data, monkeypatch, name):
    monkeypatch.setattr(vital, "_BATCH_BYTES", 100_000)
    path = data / f"vital/{name}.vital"
    ours, theirs = read(path), VitalFile(str(path))
    for label, track in theirs.trks.items():
        if track.type == 1:
            digital = np.concatenate([record["val"] for record in track.recs])
            assert ours[label].rate == track.srate
            assert_array_equal(ours[label].values, digital * track.gain + track.offset)
        elif track.type == 2 and "NIBP" not in label:
            assert_array_equal(ours[label].values, [record["val"] for record in track.recs])
            assert_allclose(ours[label].times, [record["dt"] for record in track.recs], rtol=0, atol=1e-3)
        elif track.type == 5:
            assert [(mark.t, mark.text) for mark in ours.marks] == [(r["dt"], r["val"]) for r in track.recs]


def test_a_cuff_value_on_display_is_one_reading(data):
    contents = read(data / "vital/test_intelliue_demo2.vital", channels=["NIBP_SYS", "abp", "ABP_SYS"])
    assert [(c.kind, c.rate) for c in contents] == [("cuff", None), ("numeric", 1 / 1.024), ("abp", 125)]
    assert list(contents["NIBP_SYS"].values) == [120]


def test_a_lost_record_is_a_gap_and_a_late_one_is_not(tmp_path):
    records = [(1.7e9 + t, [2] * 49 + [-32768]) for t in (0, 0.53, 1.0, 2.0)]
    values = read_text(tmp_path, vital_bytes(records), "case.vital")["ART"].values
    assert list(np.flatnonzero(np.isnan(values))) == [49, 99, *range(149, 200), 249]
    assert np.nanmax(values) == 1


def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path):
    digital = np.random.default_rng(0).integers(-999, 999, (400, 100))
    whole = vital_bytes([(1.7e9 + t, values) for t, values in enumerate(digital)])
    contents = read_text(tmp_path, whole[: len(whole) // 2], "cut.vital")
    values = contents[0].values
    assert len(values) > 15_000
    assert_array_equal(values, digital.ravel()[: len(values)] / 2)
    assert noted(contents, "cut short")


def test_without_the_extra_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "vitaldb", None)
    with pytest.raises(InputError, match=r"pip install .\.\[vital\]"):
        read_text(tmp_path, vital_bytes([]), "case")


def test_the_files_own_zone_is_kept(tmp_path):
    (tmp_path / "seoul.vital").write_bytes(vital_bytes([(1.7e9, [2] * 50)], minutes_west=-540))
    with open_file(tmp_path / "seoul.vital") as file:
        assert (file.utc_offset, summarise(file)["start"]) == (9 * 3600, "2023-11-15T07:13:20.000+09:00")


def test_a_track_of_wide_integers_costs_only_itself(tmp_path):
    contents = read_text(tmp_path, vital_bytes([(1.7e9, [2] * 50)], wide_track=True), "case.vital")
    assert (contents.names, len(contents[0].values)) == (["ART"], 50)
    assert noted(contents, "TICKS is left out")
