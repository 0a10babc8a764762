import shutil
from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from streams.errors import InputError
from streams.files import NoSignal, read
from streams.files.wfdb import records as wfdb_records
from tests.streams.files.making import noted

RECORDS = ["03700181", "3975656_0015", "mixedsignals", "v405l", "s25047/s25047-2704-05-04-10-44"]
DIGITAL = np.cumsum(np.random.default_rng(0).integers(-9, 10, (1000, 2)), axis=0)


@pytest.fixture(autouse=True)
def short_reads(monkeypatch):
    monkeypatch.setattr(wfdb_records, "VALUES_PER_READ", 100_003)


def write_record(folder, first_line="rec 2 125 1000", coding="16", content=None):
    folder.mkdir(exist_ok=True)
    signals = [f"rec.dat {coding} 10/mmHg 16 0 0 0 0 {name}" for name in ("ABP", "ICP")]
    (folder / "rec.hea").write_text("\n".join([first_line, *signals]) + "\n")
    (folder / "rec.dat").write_bytes(content or DIGITAL.astype("<i2").tobytes())
    return folder / "rec.hea"


@pytest.mark.parametrize("name", RECORDS)
def test_channels_agree_with_wfdb_each_at_its_own_rate(data, name):
    theirs = wfdb.rdrecord(str(data / "abp" / name), smooth_frames=False)
    ours = read(data / "abp" / name)
    assert ours.names == theirs.sig_name
    for channel, values, per_frame in zip(ours, theirs.e_p_signal, theirs.samps_per_frame, strict=True):
        assert channel.rate == theirs.fs * per_frame
        assert_array_equal(channel.values, values)
        assert_allclose(channel.times - ours.start, np.arange(len(values)) / channel.rate, atol=1e-4)


def test_numerics_lose_their_zeros_and_cuff_readings_stand_alone(data):
    theirs = wfdb.rdrecord(str(data / "numerics/s00001-2896-10-10-00-31n")).p_signal
    ours = read(data / "numerics/3975656n.dat")
    assert (ours["HR"].kind, ours["HR"].rate) == ("numeric", 1 / 60)
    assert_array_equal(ours["HR"].values, np.where(theirs[:, 0] == 0, np.nan, theirs[:, 0]))
    minutes = np.flatnonzero(theirs[:, 7] > 0)
    assert (ours["NBPSys"].kind, ours["NBPSys"].rate, len(minutes)) == ("cuff", None, 152)
    assert_array_equal(ours["NBPSys"].values, theirs[minutes, 7])
    assert_allclose(ours["NBPSys"].times - ours.start, 60 * minutes, atol=1e-4)


def test_a_record_with_no_signal_file_gives_its_beats_and_events(data):
    record = str(data / "beats/12726")
    ours = read(record)
    assert_allclose(ours["RR_wqrs"].values, np.diff(wfdb.rdann(record, "wqrs").sample) / 250)
    events = wfdb.rdann(record, "anI")
    assert {(t / 250, text) for t, text in zip(events.sample, events.aux_note, strict=True)} <= {
        (mark.t, mark.text) for mark in ours.marks
    }
    assert noted(ours, "12726.dat")


@pytest.mark.parametrize("annotator", ["sqrs", "gqrsh", "gqrsl"])
def test_an_annotation_file_keeps_its_own_time_base(data, annotator):
    theirs = wfdb.rdann(str(data / "abp/03700181"), annotator)
    assert_allclose(read(data / f"abp/03700181.{annotator}")[0].values, np.diff(theirs.sample) / theirs.fs)


@pytest.mark.parametrize("folder", ["plain", "a [1]", "Żółć"])
def test_by_header_data_file_name_or_folder(tmp_path, folder):
    header = write_record(tmp_path / folder)
    for path in (header, header.with_suffix(".dat"), header.with_suffix(""), header.parent):
        assert_array_equal(read(path)["ICP"].values, DIGITAL[:, 1] / 10)


def test_records_that_can_only_be_read_from_their_start(tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb_records, "VALUES_PER_READ", 300)
    differences = np.diff(DIGITAL, axis=0, prepend=0).astype("i1").tobytes()
    for header in (
        write_record(tmp_path / "a", "rec 2 125"),
        write_record(tmp_path / "b", coding="8", content=differences),
    ):
        assert_array_equal(read(header)["ICP"].values, DIGITAL[:, 1] / 10)


def test_a_short_signal_file_is_read_as_far_as_it_goes(tmp_path):
    contents = read(write_record(tmp_path, "rec 2 125 999999999999"))
    assert len(contents["ABP"].values) == 1000
    assert noted(contents, "cut short")


def test_what_is_absent_is_named(tmp_path, data):
    write_record(tmp_path).with_suffix(".dat").unlink()
    with pytest.raises(NoSignal, match=r"rec\.dat.*absent"):
        read(tmp_path / "rec")
    (tmp_path / "many.hea").write_text("many/2 2 125 20\nfirst 10\nsecond 10\n")
    with pytest.raises(InputError, match=r"first\.hea is absent"):
        read(tmp_path / "many.hea")
    with pytest.raises(InputError, match="needs its header"):
        read(shutil.copy(data / "abp/03700181.dat", tmp_path))


def test_names_and_units_beyond_ascii_are_kept(tmp_path):
    header = write_record(tmp_path)
    header.write_bytes(header.read_text().replace("mmHg", "µV").replace("ICP", "Żółć").encode())
    assert [(channel.name, channel.unit) for channel in read(header)] == [("ABP", "µV"), ("Żółć", "µV")]


def test_a_very_long_header_line_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="a line of over"):
        read(write_record(tmp_path, "rec 2 125\n" + "a" * 900_000))


def test_a_segment_ends_where_the_master_header_says(tmp_path):
    write_record(tmp_path, "rec 2 125")
    (tmp_path / "many.hea").write_text("many/2 2 125\nrec 100\nrec 100\n")
    assert_array_equal(read(tmp_path / "many.hea")["ABP"].values, np.tile(DIGITAL[:100, 0], 2) / 10)


def test_a_header_that_counts_no_signal_has_none(tmp_path):
    with pytest.raises(NoSignal):
        read(write_record(tmp_path, "rec 0 125"))


def test_an_endless_gap_between_segments_is_stepped_over(tmp_path):
    write_record(tmp_path)
    (tmp_path / "many.hea").write_text("many/3 2 125\nrec 1000\n~ 125000000000\nrec 1000\n")
    channel = read(tmp_path / "many.hea")["ABP"]
    assert (len(channel.values), channel.times[1000]) == (2000, 1e9 + 8)


@pytest.mark.parametrize(
    ("first_line", "calibration", "unit", "start"),
    [
        ("rec 1 3.6e2 2000", "1E2/mmHg", "mmHg", None),
        ("rec 1 360 0", "100/a.u.", "a.u.", None),
        ("rec 1 360/1000(0) 2000 5:05:15.5 8/5/2014", "+100.(0)/l/min*m^2", "l/min*m^2", 15.5),
        ("rec 1 360 2000 2014-05-08 05:05:15", "100(0)", "mV", 15),
    ],
)
def test_header_fields_are_split_as_the_standard_says(tmp_path, first_line, calibration, unit, start):
    header = write_record(tmp_path)
    header.write_text(f"{first_line}\nrec.dat 16 {calibration} 16 0 0 0 0 left arm\n")
    contents = read(header)
    assert [(c.name, c.unit, c.rate) for c in contents] == [("left arm", unit, 360)]
    assert_array_equal(contents[0].values, DIGITAL.ravel() / 100)
    assert contents.start == (datetime(2014, 5, 8, 5, 5).timestamp() + start if start else 0)
