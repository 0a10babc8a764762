"""What holds for every format: the public recordings, the order of blocks, names, and folders."""

import dataclasses

import numpy as np
import pytest

from streams import limits
from streams.errors import InputError
from streams.files import MissingOption, ReadOptions, find_recordings, open_file, read
from streams.files.names import select
from streams.files.summary import summarise
from tests.streams.files.making import lines, read_text

# File, channel, kind, rate, seconds and gaps, as the recordings' own description gives them.
DESCRIBED = [
    ("abp/03700181.hea", "MCL1", "signal", 500, 600, 0),
    ("abp/mixedsignals.hea", "ABP", "abp", 124.945, 230, 1),
    ("abp/s25047", "ABP", "abp", 125, 72.4 * 60, 1),
    ("abp/v133l.mat", "ABP", "abp", 250, 330, 0),
    ("abp/surgery_abp.csv", "ABP", "abp", 125, 20.8 * 60, 1),
    ("abp/surgery_ecg.csv.gz", "ECG_II", "signal", 500, 20.8 * 60, 1),
    ("abp/surgery_r_peaks.csv", "RR", "beats", None, 20.8 * 60, 0),
    ("abp/finger_1000hz.csv.gz", "abp", "abp", 1000, 336, 0),
    ("icp/abp_icp.csv", "icp", "icp", 125, 1200, 0),
    ("numerics/surgery_numerics.csv", "ABP_DIA", "numeric", 1 / 1.024, 20.8 * 60, 0),
    ("numerics/mouse_telemetry.csv", "1024084_HR", "numeric", 1 / 120, 4 * 86_400, 5),
    ("eeg/S001R01.edf", "O1", "eeg", 160, 61, 0),
    ("eeg/short_psg.edf", "Temp rectal", "numeric", 1, 300, 0),
    ("edf-format/edfPlusD.edf", "ECG", "signal", 200, 20, 5),
    ("beats/rr-intervals", "RR", "beats", None, 22.4 * 3600, 0),
    ("beats/BRS.csv", "SBP", "beats", None, 8.6 * 60, 0),
    ("beats/surgery_beats.csv", "dia", "beats", None, 20.8 * 60, 0),
    ("abpm/CLGi001.dat", "column4", "cuff", None, 7 * 86_400, 1),
    ("vital/animal_lab.vital", "GE alt/IBP1", "abp", 100, 1800, 0),
]


@pytest.mark.parametrize(("path", "name", "kind", "rate", "seconds", "gaps"), DESCRIBED)
def test_a_public_recording_is_as_described(data, path, name, kind, rate, seconds, gaps):
    with open_file(data / path) as file:
        found = next(channel for channel in summarise(file)["channels"] if channel["name"] == name)
        blocks = list(file.blocks())
    assert (found["kind"], found["rate"], found["gap_count"]) == (kind, rate, gaps)
    assert found["seconds"] == pytest.approx(seconds, rel=0.01)

    assert [block.t for block in blocks] == sorted(block.t for block in blocks)
    assert blocks[0].t == file.start
    assert max(block.last_time for block in blocks) == pytest.approx(file.end, rel=0, abs=1e-4)
    assert {block.source for block in blocks} == {"replay"}
    for info in file.channels:
        own = [block for block in blocks if block.channel == info.name]
        lengths = [len(block.values) for block in own]
        assert [block.index for block in own] == list(np.cumsum([0, *lengths[:-1]]))
        assert sum(lengths) == info.samples
        assert 0 < min(lengths) <= max(lengths) <= 4096


def test_rats_need_a_rate(data):
    with pytest.raises(MissingOption, match="--rate"):
        open_file(data / "rodent/SS_HS.txt")
    with open_file(data / "rodent/SS_HS.txt", ReadOptions(rate=100, kind="abp", species="rat")) as file:
        assert [(c.samples, c.kind, c.species) for c in file.channels] == [(12_000, "abp", "rat")] * 9


def test_folders_give_one_entry_a_record(data):
    found = find_recordings([data, data / "abp/03700181.dat", data / "abp/03700181"])
    names = [path.name for path in found]
    assert len(names) == len(set(names)) == 39
    assert [path.name for path in found if path.parent.name == "s25047"] == ["s25047-2704-05-04-10-44.hea"]
    assert {"rr-intervals", "CLGi001.dat", "SS_HS.txt"} <= set(names)
    assert not {"README.md", "3975656n.dat", "12726.wabp", "dfa.out"} & set(names)


def test_what_is_not_there_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.edf: there is no such file"):
        open_file(tmp_path / "absent.edf")
    with pytest.raises(InputError, match="holds no recording"):
        find_recordings([tmp_path])


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["o1.."], [0]),
        (["O?"], [0, 1]),
        (["abp", "O1"], [0, 2]),
        (["fpz-cz"], [3]),
        (["p[1]"], [4]),
        ([], range(5)),
    ],
)
def test_channels_are_picked_loosely(patterns, expected):
    assert select(["O1", "O2", "Intellivue/ABP", "EEG Fpz-Cz", "P[1]"], patterns) == list(expected)


def test_names_stay_text_and_fit_the_wire(tmp_path):
    labels = ["../x", "a/b", "'=1+1", "<b>", "Żółć", "Żółć", "\x1b[31m", "n" * 300]
    contents = read_text(tmp_path, lines(",".join(labels), *[[3, 1, 2]] * 8), rate=1)
    assert contents.names[:7] == ["../x", "a/b", "=1+1", "<b>", "Żółć", "Żółć #2", "[31m"]
    assert len(contents.names[7] + ".endothelial") <= limits.MAX_NAME_LENGTH
    with open_file(tmp_path / "table.csv", ReadOptions(rate=1, bed="b" * 300)) as file:
        assert len(file.bed) == limits.MAX_NAME_LENGTH


def test_read_gives_a_frozen_result(data):
    contents = read(data / "eeg/S001R03.edf", channels="O*")
    assert [channel.name for channel in contents] == ["O1", "Oz", "O2"]
    assert contents["o1.."] is contents[0]
    assert ("O1" in contents, "Cz" in contents, len(contents.marks)) == (True, False, 30)
    with pytest.raises(KeyError, match="O1, Oz, O2"):
        contents["Cz"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        contents[0].rate = 1
    with pytest.raises(InputError, match=r"no channel 'ABP'.*Fc5, Fc3"):
        read(data / "eeg/S001R03.edf", channels="ABP")


@pytest.mark.parametrize(
    ("option", "value"),
    [("rate", 0), ("rate", float("nan")), ("kind", "ecg"), ("interval_unit", "1/0"), ("encoding", "hex"),
     ("separator", "ab"), ("decimal", ";"), ("time_unit", "week")],
)  # fmt: skip
def test_a_bad_option_names_its_flag(option, value):
    with pytest.raises(InputError, match="--" + option.replace("_", "-")):
        ReadOptions(**{option: value})
