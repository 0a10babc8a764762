"""BrainVision, EEGLAB, FIF, XDF, AcqKnowledge and Polar, against their own libraries; and the rest."""

import sys
from datetime import UTC, datetime
from types import SimpleNamespace

import bioread
import mne
import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from streams.errors import InputError
from streams.files import acqknowledge, find_recordings, read
from tests.streams.files import making
from tests.streams.files.making import noted, read_text

DIGITAL = np.random.default_rng(0).integers(-999, 999, (300, 2))


def marks_of(contents):
    return [(round(mark.t - contents.start, 4), mark.text) for mark in contents.marks]


def present(channel):
    return channel.values[~np.isnan(channel.values)]


@pytest.mark.parametrize("name", ["test_NO.vhdr", "data_resting_EO_200Hz_raw.fif"])
def test_samples_are_those_of_mne(field, name):
    path = field / "lab-formats" / name
    ours, theirs = read(path, rate=500), mne.io.read_raw(path, verbose="error")
    assert ours.names == theirs.ch_names
    assert {(c.rate, c.unit, c.kind) for c in ours} == {(theirs.info["sfreq"], "µV", "eeg")}
    assert_allclose([c.values for c in ours], theirs.get_data() * 1e6, rtol=1e-12)
    assert noted(ours, "--rate is not used")


def test_brainvision_keeps_units_local_time_pauses_and_marks(tmp_path, warsaw):
    for name, data in making.brainvision_files(DIGITAL).items():
        (tmp_path / name).write_bytes(data)
    assert find_recordings([tmp_path, tmp_path / "a.eeg"]) == [tmp_path / "a.vhdr"]
    contents = read(tmp_path / "a.eeg")
    assert [(c.name, c.unit, c.kind, c.resolution) for c in contents] == [
        ("Cz", "µV", "eeg", 0.5),
        ("ABP", "mmHg", "abp", 0.1),
    ]
    assert contents.start == datetime(2024, 3, 1, 9, tzinfo=UTC).timestamp()
    assert_allclose([present(c) for c in contents], DIGITAL.T * [[0.5], [0.1]])
    assert np.isnan(contents[0].values).sum() == 6000
    assert marks_of(contents)[-1] == (61.5, "eyes closed")
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"a\.eeg' is absent"):
        read(tmp_path / "a.vhdr")


def test_eeglab_shows_what_was_cut_out_as_a_gap(tmp_path):
    contents = read_text(tmp_path, making.matlab_bytes(making.eeglab_variables(DIGITAL.T * 1.0)), "a.set")
    assert [(c.name, c.kind, c.rate) for c in contents] == [("Cz", "eeg", 100), ("Pz", "eeg", 100)]
    assert_allclose([present(c) for c in contents], DIGITAL.T, rtol=1e-6)
    assert_array_equal(np.flatnonzero(np.isnan(contents[0].values)), range(100, 300))
    assert marks_of(contents)[-1] == (3.5, "tone")
    with pytest.raises(InputError, match="holds epochs"):
        read_text(tmp_path, making.matlab_bytes(making.eeglab_variables(DIGITAL.T * 1.0, 3)), "a.set")


def test_fif_counts_marks_from_its_first_sample(tmp_path):
    info = mne.create_info(["Cz", "heart"], 100, ["eeg", "ecg"])
    raw = mne.io.RawArray(DIGITAL.T * 1e-6, info, first_samp=500, verbose="error").set_meas_date(1.7e9)
    raw.annotations.append([6, 7], [0, 0.5], ["go", "BAD_ACQ_SKIP"])
    raw.save(tmp_path / "a_raw.fif.gz", buffer_size_sec=0.5, verbose="error")
    contents = read(tmp_path / "a_raw.fif.gz")
    assert (contents.start, marks_of(contents)) == (1.7e9 + 5, [(1, "go")])
    assert [c.kind for c in contents] == ["eeg", "signal"]
    assert_array_equal(np.flatnonzero(np.isnan(contents[0].values)), range(200, 250))


def test_xdf_keeps_its_nominal_rate_a_loss_and_a_mark_on_its_sample(tmp_path):
    places = np.delete(np.arange(3030), range(1000, 1030))
    stamps = 500 + places / 99.9 + np.random.default_rng(0).uniform(0, 0.002, 3000)
    data = making.xdf_bytes(stamps, np.tile(DIGITAL, (10, 1)), [(stamps[2900], "go")])
    contents = read_text(tmp_path, data, "a.xdf")
    assert [(c.name, c.unit, c.kind, c.rate) for c in contents] == [
        (n, "µV", "eeg", 100) for n in ("C3", "C4")
    ]
    assert contents.start == datetime(2024, 3, 1, 9, tzinfo=UTC).timestamp()
    theirs = pyxdf.load_xdf(tmp_path / "a.xdf")[0][0]["time_series"]
    assert_array_equal([present(c) for c in contents], theirs.T)
    assert_array_equal(np.flatnonzero(~np.isnan(contents[0].values)), places)
    assert marks_of(contents) == [(29.3, "go")]


def test_acqknowledge_samples_are_those_of_bioread(field):
    path = field / "lab-formats/r42_test.acq"
    ours, theirs = read(path), bioread.read_file(str(path))
    assert [(c.name, c.unit, c.rate) for c in ours] == [(c.name, c.units, 1000) for c in theirs.channels]
    assert_array_equal([c.values for c in ours], [c.data for c in theirs.channels])
    assert marks_of(ours) == [(0, "Segment 1"), (3.881, "Segment 2")]


def test_dated_segments_of_acqknowledge_are_placed_by_their_dates():
    markers = [
        SimpleNamespace(type_code="apnd", time_index=at, date_created_utc=datetime.fromtimestamp(t, UTC))
        for at, t in [(0, 1.7e9), (10, 1.7e9 + 70)]
    ]
    pauses = acqknowledge._pauses(markers, [])
    assert [pauses.time_of(at) - 1.7e9 for at in (9, 11)] == [9, 71]


def test_polar(tmp_path):
    intervals = 800 + DIGITAL[:, 0] // 20
    contents = read_text(tmp_path, making.polar_text(intervals), "a.hrm")
    start = datetime(2008, 2, 8, 8, 50, 31).timestamp()
    assert_array_equal(contents["RR"].values, intervals)
    assert_allclose(contents["RR"].times - start, np.cumsum(intervals) / 1000, atol=1e-5)
    assert [(mark.t, mark.text) for mark in contents.marks] == [(start + 5.6, "uphill")]
    (rate,) = read_text(tmp_path, making.polar_text(intervals // 10, interval=5), "a.hrm")
    assert (rate.name, rate.kind, rate.rate) == ("HR", "numeric", 0.2)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.vhdr", "mne", "mne"),
        ("a.set", "mne", "mne"),
        ("a.xdf", "pyxdf", "xdf"),
        ("a.acq", "bioread", "acq"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read_text(tmp_path, "x", name)


@pytest.mark.parametrize(
    ("name", "data", "named"),
    [
        ("a.adicht", bytes(99), "LabChart"),
        ("a.bin", b"\x89HDF\r\n", "HDF5"),
        ("a.eeg", bytes(99), r"\.vhdr"),
        ("a.txt", making.brainvision_files(DIGITAL)["a.vhdr"], "settings or a header"),
        ("a.vmrk", making.brainvision_files(DIGITAL)["a.vmrk"], "marker file"),
        ("a.json", b'{\n"values": [\n1,\n2,\n3\n]}', "JSON"),
    ],
)
def test_what_is_not_read_is_named_whatever_the_flags(tmp_path, name, data, named):
    for options in ({}, {"rate": 500}):
        with pytest.raises(InputError, match=named) as caught:
            read_text(tmp_path, data, name, **options)
        assert "--rate" not in str(caught.value)
