import csv
import os

import edfio
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from typer.testing import CliRunner

from fracmon.cli import app
from streams.errors import InputError
from streams.export import export
from streams.export.cells import text_cell
from streams.export.edf import writing as edf
from streams.files import open_file, read
from streams.messages import Mark
from tests.streams.store.making import T0, block, irregular, record

formats = pytest.mark.parametrize("format", ["csv", "edf"])
NOISE = np.random.default_rng(0).normal(80, 10, 5000)


def exported(source, out):
    with open_file(source) as file:
        return export(file, out, out.suffix[1:]), file.notes


def read_back(paths):
    return {c.name: c for path in paths if not path.name.endswith(".marks.csv") for c in read(path)}


def assert_same(before, after, exact):
    """The same values at the same times, to half a sample; missing ones may be NaN or a step in time."""
    a, b = np.isfinite(before.values), np.isfinite(after.values)
    tolerance = 0 if exact else 0.5001 * after.resolution
    np.testing.assert_allclose(after.values[b], before.values[a], rtol=0, atol=tolerance)
    slack = 0.5 / before.rate if before.rate else 1e-5
    np.testing.assert_allclose(after.times[b], before.times[a], rtol=0, atol=slack)
    assert (after.unit, after.rate) == (before.unit, before.rate and pytest.approx(before.rate, rel=1e-7))


@formats
@pytest.mark.parametrize("name", ["edf-format/test_uneven_samp.edf", "edf-format/edfPlusD.edf"])
def test_real_files_come_back(data, tmp_path, name, format):
    paths, _ = exported(data / name, tmp_path / f"out.{format}")
    back, source = read_back(paths), read(data / name)
    assert list(back) == source.names
    for channel in source:
        assert_same(channel, back[channel.name], exact=format == "csv")
    assert {mark.text for mark in source.marks} <= {mark.text for mark in read(paths[0]).marks}


@formats
def test_a_recording_comes_back_with_its_gaps_marks_and_awkward_names(tmp_path, format):
    holed = np.where(np.arange(500) % 100 == 7, np.nan, NOISE[:500])
    names = ["../x", "=1+1", "<b>", "Żółć", 'a,"b";c', "a long name that is much the same 1"]
    names.append(names[-1].replace("1", "2"))
    blocks = [block(0, values=holed, t=T0 + 0.25), block(750, values=NOISE[:500], t=T0 + 6.25)]
    blocks += [block(0, values=NOISE[:999], t=T0 + 7200.25, run="restarted")]
    blocks += [block(0, channel=name, rate=124.945, values=NOISE[:90] * 1e-6, t=T0 + 0.25) for name in names]
    blocks += [irregular([T0 + 3, T0 + 100.5, T0 + 1000, T0 + 1003], [120, 118, 131, 90])]
    marks = [
        Mark(bed="b", t=T0 + 1.5, text="=Δα, 1", duration=2.5),
        Mark(bed="b", t=T0 + 3600, text="in a gap"),
    ]
    source = record(tmp_path / "data", *blocks, *marks)
    paths, _ = exported(source, tmp_path / f"out.{format}")
    back = read_back(paths)
    for channel in read(source):
        assert_same(channel, back[channel.name], exact=format == "csv" or channel.rate is None)
    found = [(m.t, m.text, m.duration) for m in read(paths[0]).marks if not m.text.startswith("No data")]
    assert found == [(m.t, m.text, m.duration) for m in marks]
    assert sorted(tmp_path.iterdir()) == sorted([tmp_path / "data", *paths])
    assert all(path.stat().st_size < 300_000 for path in paths)  # two hours of nothing take no room
    assert os.name != "posix" or not any(path.stat().st_mode & 0o077 for path in paths)


def test_edfio_reads_our_edf(tmp_path):
    steps = np.round(NOISE * 16) / 16
    source = record(
        tmp_path,
        block(0, values=steps[:1250], resolution=0.0625),
        block(1500, values=steps[1500:2500], resolution=0.0625),
        block(0, channel="EEG", rate=250.0, values=NOISE, unit="µV"),
        *(Mark(bed="b", t=T0 + 19.5, text=f"mark\x14{number}") for number in range(300)),
    )
    (path,), _ = exported(source, tmp_path / "out.edf")
    theirs = edfio.read_edf(path)
    pressure, eeg = theirs.signals
    assert (pressure.sampling_frequency, eeg.sampling_frequency, eeg.physical_dimension) == (125, 250, "uV")
    assert theirs.startdatetime.timestamp() == T0 and theirs.is_continuous
    np.testing.assert_allclose(
        pressure.data[:1250], steps[:1250], rtol=0, atol=1e-9
    )  # its own steps are kept
    np.testing.assert_allclose(eeg.data, NOISE, rtol=0, atol=np.ptp(NOISE) / 130_000)
    assert theirs.annotations[0] == (10.0, 2.0, "No data: ABP")
    assert {a.text for a in theirs.annotations[1:]} == {f"mark {number}" for number in range(300)}


@given(st.floats(1e-3, 2048), st.floats(-1e9, 1e9), st.sampled_from([0, 1e-9, 1e-3, 1, 1e9]))
@example(rate=1.0, level=5e-324, spread=0)
def test_edf_holds_any_rate_and_range(tmp_path_factory, rate, level, spread):
    folder = tmp_path_factory.mktemp("edf")
    values = level + spread * NOISE[:50]
    column = edf.RegularColumn("x", made := block(rate=rate, values=values), folder / "scratch")
    column.add(made), column.flush()
    edf.write_edf(folder / "out.edf", [column], [], T0)
    (back,) = read(folder / "out.edf", kind="signal")
    assert back.rate == pytest.approx(rate, rel=1e-6)
    np.testing.assert_allclose(back.values, values, rtol=1e-14, atol=0.5001 * back.resolution)
    assert back.resolution <= max(np.ptp(values), abs(values).max() / 10, 1e-80, not values.any()) / 10_000


def test_rates_that_share_no_record_get_a_file_each(tmp_path):
    rates = [np.pi * 100, np.e * 10, 2**0.5]
    source = record(tmp_path, *(block(channel=f"C{n}", rate=float(rate)) for n, rate in enumerate(rates)))
    paths, _ = exported(source, tmp_path / "out.edf")
    assert len(paths) > 1
    assert [channel.rate for channel in read_back(paths).values()] == pytest.approx(rates, rel=1e-7)


@formats
def test_jitter_a_step_back_and_a_change_of_rate_lose_no_sample(tmp_path, format):
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, 40)
    blocks = [block(i * 125, 125, t=T0 + i + jitter[i] - 3600 * (i >= 20)) for i in range(40)]
    source = record(tmp_path, *blocks, block(0, 500, rate=250.0, run="b", t=T0 + 40))
    paths, notes = exported(source, tmp_path / f"out.{format}")
    back = read_back(paths)
    for name, count in [("ABP", 5000), ("ABP 2", 500)]:
        values = back[name].values
        np.testing.assert_allclose(values[np.isfinite(values)], np.arange(count), atol=0.05)
    assert len(back["ABP"].values) == 5000
    assert any("stepped back" in note for note in notes)
    assert any(mark.text.startswith("Clock stepped back by 3") for mark in read(paths[0]).marks)


@given(st.text(st.sampled_from("=+-@' \t\r\n\",;a1"), min_size=1))
def test_text_stays_one_cell_and_is_no_formula(text):
    ((cell, other),) = csv.reader([f"{text_cell(text)},x"])
    assert other == "x" and cell.removeprefix("'") == text
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))


def test_the_source_is_never_replaced(tmp_path):
    source = record(tmp_path, block(), block(channel="slow", rate=1.0))
    paths, _ = exported(source, tmp_path / "a.csv")
    os.link(paths[0], tmp_path / "link.csv")
    before = [path.read_bytes() for path in (source, *paths)]
    for origin, out in [(paths[0], paths[0]), (paths[0], tmp_path / "link.csv"), (paths[0], source)]:
        with open_file(origin) as file, pytest.raises(InputError, match="--out"):
            export(file, out, "csv")
    with open_file(source) as file, pytest.raises(InputError, match="cannot write"):
        export(file, tmp_path / "absent" / "a.csv", "csv")
    assert [path.read_bytes() for path in (source, *paths)] == before


def test_an_earlier_export_leaves_no_marks_behind(tmp_path):
    exported(record(tmp_path, block(), Mark(bed="a", t=T0, text="old"), bed="a"), tmp_path / "out.csv")
    exported(record(tmp_path, block(), bed="b"), tmp_path / "out.csv")
    assert read(tmp_path / "out.csv").marks == ()


def test_the_command_picks_name_and_format(tmp_path, monkeypatch):
    source = record(tmp_path / "data", block())
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return CliRunner().invoke(app, ["export", str(source), *arguments])

    assert run().stdout.split() == [f"{source.stem}.csv"]
    assert run("--format", "edf").stdout.split() == [f"{source.stem}.edf"]
    assert run("--out", "x.edf").exit_code == 0 and read("x.edf").format == "EDF+C"
    assert "exists" in str(run().exception)
    assert "does not suit" in str(run("--out", "x.csv", "--format", "edf").exception)
    assert "cannot export as 'xlsx'" in str(run("--out", "x.xlsx").exception)
