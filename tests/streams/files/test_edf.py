from datetime import datetime

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streams.errors import InputError
from streams.files import NoSignal, open_file, read
from streams.files.edf import reading as edf
from tests.streams.files.making import edf_bytes, noted, read_text

RAMP = np.arange(50).reshape(5, 10)


@pytest.mark.filterwarnings("ignore:Incomplete data record")
def test_every_recording_agrees_with_edfio(data, monkeypatch):
    monkeypatch.setattr(edf, "VALUES_PER_READ", 100_000)
    paths = [path for path in data.glob("e*/*.?df") if "Hypnogram" not in path.name]
    assert len(paths) == 11
    for path in paths:
        theirs = edfio.read_bdf(path) if path.suffix == ".bdf" else edfio.read_edf(path)
        ours = read(path)
        for channel, signal in zip(ours, theirs.signals, strict=True):
            assert channel.name.removesuffix(" #2") == signal.label.rstrip(".")
            assert (channel.rate, channel.unit) == (signal.sampling_frequency, signal.physical_dimension)
            assert_array_equal(channel.values[~np.isnan(channel.values)], signal.data)
        assert [(round(m.t - ours.start, 4), m.duration, m.text) for m in ours.marks] == [
            (a.onset, a.duration or 0, a.text) for a in theirs.annotations
        ]


def test_a_discontinuous_file_keeps_its_gaps(data):
    contents = read(data / "edf-format/edfPlusD.edf")
    is_present = ~np.isnan(contents["ECG"].values.reshape(-1, 200)).any(axis=1)
    assert list(np.flatnonzero(is_present)) == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    assert contents.start == datetime(2009, 12, 10, 12, 44, 2).timestamp()


def test_a_gap_of_a_year_is_stepped_over(tmp_path):
    onsets = [0.25, 1.25, 3e7, 3e7 + 1, 3e7 + 2]
    contents = read_text(tmp_path, edf_bytes([("Cz", RAMP)], variant="EDF+D", onsets=onsets))
    assert_allclose(contents[0].times[::10] - datetime(2020, 2, 1, 10).timestamp(), onsets)
    assert_array_equal(contents[0].values, RAMP.ravel())


def test_a_hypnogram_has_marks_but_no_signal(data):
    path = data / "edf-format/SC4001EC-Hypnogram.edf"
    with pytest.raises(NoSignal, match="no signal, only 154 marks"):
        open_file(path)
    assert len(open_file(path, allow_empty=True).marks) == 154


@pytest.mark.parametrize(
    ("content", "records", "note"),
    [
        (edf_bytes([("Cz", RAMP)], records=-1), 5, "no count of records"),
        (edf_bytes([("Cz", RAMP)], records=99_999_999), 5, "holds 5 of the 99999999"),
        (edf_bytes([("Cz", RAMP)])[:-3], 4, "incomplete last record"),
        (edf_bytes([("Cz", RAMP)], date="31.02.20"), 5, "is no date"),
        (edf_bytes([("Cz", RAMP)], gain=0), 5, "no usable calibration"),
    ],
    ids=range(5),
)
def test_a_flawed_file_is_read_with_a_note(tmp_path, content, records, note):
    contents = read_text(tmp_path, content, "flawed.rec")
    assert_array_equal(contents[0].values, RAMP[:records].ravel())
    assert noted(contents, note)


def test_a_header_in_latin_1(tmp_path):
    (channel,) = read_text(tmp_path, edf_bytes([("Stirn größer", RAMP)], unit="µV"))
    assert (channel.name, channel.unit) == ("Stirn größer", "µV")


@pytest.mark.parametrize("length", [100, 400, 520])
def test_a_file_cut_before_its_samples_is_refused(tmp_path, length):
    with pytest.raises(InputError, match="cut short"):
        read_text(tmp_path, edf_bytes([("Cz", RAMP)])[:length], "cut.edf")
