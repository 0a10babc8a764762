"""MATLAB and NumPy files."""

import pickle
import sys
from datetime import datetime

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from streams.errors import InputError
from streams.files import MissingOption, read, segments
from tests.streams.files.making import labchart_variables, matlab_bytes, noted, pressure, read_text

ABP, EEG = pressure(500), np.random.default_rng(0).normal(0, 20, 500)
BOTH = np.array([ABP, EEG])
CELLS = np.array(["ABP", "EEG"], object)
SAVED = {
    "vectors": {"ABP": ABP, "EEG": EEG[:, None], "Fs": 125},
    "rows": {"data": BOTH, "labels": CELLS, "sampling_rate": np.uint8(125)},
    "columns": {"x": BOTH.T, "channels": ["ABP", "EEG"], "dt": 0.008},
    "times": {"ABP": ABP, "EEG": EEG, "t": np.arange(500) / 125},
    "times in ms": {"ABP": ABP, "EEG": EEG, "time": np.arange(500) * 8, "fs": 125},
    "own rates": {"ABP": ABP, "fs_abp": 125, "EEG": EEG, "EEG_fs": 125, "fs": 1},
    "structures": {"ABP": {"values": ABP, "interval": 0.008}, "EEG": {"data": EEG, "srate": 125}},
    "AcqKnowledge": {"data": BOTH.T, "labels": ["ABP", "EEG"], "isi": 8, "isi_units": "ms"},
    "FieldTrip": {"rec": {"trial": BOTH, "label": CELLS, "fsample": 125, "time": np.arange(500) / 125}},
}


def assert_both(contents):
    assert [(c.name, c.kind, c.rate) for c in contents] == [("ABP", "abp", 125), ("EEG", "eeg", 125)]
    assert_array_equal([channel.values for channel in contents], BOTH)


@pytest.mark.parametrize("way", SAVED)
def test_the_names_tell_signals_rate_and_labels(tmp_path, way):
    assert_both(read_text(tmp_path, matlab_bytes(SAVED[way], do_compression=True), "a.mat"))


def test_version_7_3(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in {"ABP": ABP, "EEG": EEG, "fs": 125.0}.items():
            file.create_dataset(name, data=np.atleast_2d(value)).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_both(read(path))
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    with pytest.raises(InputError, match=r'pip install "\.\[matlab\]"'):
        read(path)


def test_one_rate_is_not_given_to_arrays_of_two_lengths(tmp_path):
    data = matlab_bytes({"EEG": EEG, "bis": ABP[:20], "fs": 125})
    contents = read_text(tmp_path, data, "a.mat")
    assert contents.names == ["EEG"]
    assert noted(contents, "no stated rate: bis")
    with pytest.raises(MissingOption, match="no rate for bis"):
        read_text(tmp_path, data, "a.mat", channels="bis")
    assert read_text(tmp_path, data, "a.mat", channels="bis", rate=0.2)[0].rate == 0.2


def test_a_real_case_asks_for_its_rate(field):
    path = field / "anaesthesia/case5.mat"
    with pytest.raises(MissingOption) as caught:
        read(path)
    assert caught.value.option == "rate"
    assert_array_equal(read(path, rate=128)["EEG"].values, scipy.io.loadmat(path)["EEG"][0])


def test_physionets_counts_take_their_calibration_from_the_info_file(tmp_path):
    (tmp_path / "am.info").write_text(
        "Sampling frequency: 100 Hz  Sampling interval: 0.01 sec\n"
        "Row\tSignal\tGain\tBase\tUnits\n1\tEEG Pz\t10\t4\tuV\n"
    )
    (channel,) = read_text(tmp_path, matlab_bytes({"val": np.int16([-32768, *range(19)])}), "am.mat")
    assert (channel.name, channel.unit, channel.rate) == ("EEG Pz", "uV", 100)
    assert_array_equal(channel.values, [np.nan, *(np.arange(19) - 4) / 10])


def test_labchart_blocks_keep_their_pause_and_comments(tmp_path):
    contents = read_text(tmp_path, matlab_bytes(labchart_variables()), "a.mat")
    abp, flow = contents
    assert [(c.name, c.unit, c.rate) for c in contents] == [("ABP", "mmHg", 100), ("Flow", "PU", 50)]
    assert contents.start == datetime(2024, 1, 1, 12).timestamp()
    present = ~np.isnan(abp.values)
    assert_array_equal(abp.values[present], (np.arange(400) + 10) / 2)
    assert_allclose([abp.times[present][200], flow.times[0]], contents.start + 600, rtol=0, atol=1e-3)
    assert [(mark.t - contents.start, mark.text) for mark in contents.marks] == [(601.5, "drug")]


def test_a_real_labchart_export(field):
    path = field / "lab-formats/Subject_2.mat"
    contents = read(path)
    assert_array_equal(np.concatenate([c.values for c in contents]), scipy.io.loadmat(path)["data"][0])
    assert (contents["Blodtryk"].unit, contents["Blodtryk"].kind) == ("mmHg", "abp")
    assert contents.marks[0].t - contents.start == pytest.approx(41.2, abs=0.05)


def test_numpy_arrays(tmp_path):
    np.save(tmp_path / "a.npy", BOTH.T)
    with pytest.raises(MissingOption, match="--rate"):
        read(tmp_path / "a.npy")
    assert_both(read(tmp_path / "a.npy", rate=125, columns="ABP,EEG"))
    np.save(tmp_path / "b.npy", np.rec.fromarrays([np.arange(500) / 125, ABP, EEG], names="time,ABP,EEG"))
    assert_both(read(tmp_path / "b.npy"))
    np.savez_compressed(tmp_path / "c.npz", data=BOTH, ch_names=["ABP", "EEG"], sfreq=125)
    assert_both(read(tmp_path / "c.npz"))
    np.save(tmp_path / "rr.npy", ABP / 100)
    assert_allclose(np.diff(read(tmp_path / "rr.npy")[0].times), ABP[1:] / 100)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Touches(tmp_path / "ran")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", meta=objects, ABP=ABP, fs=125)
    for name in ("b.npy", "b.pkl"):
        (tmp_path / name).write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "b.npy", "b.pkl"):
        with pytest.raises(InputError, match="never loaded"):
            read(tmp_path / name)
    assert noted(read(tmp_path / "a.npz"), "run code: meta")
    assert not (tmp_path / "ran").exists()


def test_what_would_unpack_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MAX_WHOLE_BYTES", 100_000)
    np.savez_compressed(tmp_path / "a.npz", x=np.zeros(50_000))
    (tmp_path / "a.mat").write_bytes(matlab_bytes({"x": np.zeros(50_000)}, do_compression=True))
    for name in ("a.npz", "a.mat"):
        with pytest.raises(InputError, match="can only be read whole"):
            read(tmp_path / name, rate=100)


def test_an_element_of_no_known_type_is_refused_before_scipy_crashes_on_it(tmp_path):
    data = matlab_bytes({"ABP": ABP, "fs": 125.0})
    tag = b"\x09\0\0\0" + (8 * len(ABP)).to_bytes(4, "little")
    with pytest.raises(InputError, match=r"damaged.*type 99"):
        read_text(tmp_path, data.replace(tag, b"\x63" + tag[1:]), "a.mat")
