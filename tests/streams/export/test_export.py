import csv
import os
import time
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec import structs
from typer.testing import CliRunner

from fracmon.cli import app
from streams.errors import InputError
from streams.export import export
from streams.export.cells import text_cell
from streams.export.edf import writing as edf
from streams.files import open_file, read
from streams.marks_file import edit_mark
from streams.messages import Mark
from streams.store import change_mark
from tests.streams.store.making import T0, block, irregular, reading, record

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
    edf.write_edf(folder / "out.edf", [column], [], T0, [])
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


def command(*arguments):
    result = CliRunner().invoke(app, ["export", *map(str, arguments)])
    assert result.exit_code == 0, result.exception
    return result


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def berlin(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("utc", "start", "note"),
    [
        ((2026, 10, 25, 0, 30), b"25.10.2602.30.00", "UTC+0200"),
        ((2026, 10, 25, 1, 30), b"25.10.2602.30.00", "UTC+0100"),
        ((2026, 10, 25, 2, 30), b"25.10.2603.30.00", None),
        ((2090, 1, 2, 3, 4), b"02.01.yy04.04.00", "2090"),
    ],
)
def test_an_edf_start_that_is_not_plain_is_noted_and_read_back(tmp_path, berlin, utc, start, note):
    t = datetime(*utc, tzinfo=UTC).timestamp()
    (path,), notes = exported(record(tmp_path, block(size=250, t=t)), tmp_path / "out.edf")
    assert path.read_bytes()[168:184] == start
    assert [note in each for each in notes] == ([True] if note else [])
    assert read(path).start == t


@formats
def test_a_period_has_its_samples_and_its_marks_as_edited(tmp_path, format):
    marks = [Mark(bed="b", t=T0 + t, text=text) for t, text in [(1, "before"), (12, "typo"), (15, "gone")]]
    source = record(tmp_path / "data", *(block(i, 500) for i in range(0, 5000, 500)), *marks)
    change_mark(source, marks[1], structs.replace(marks[1], text="mended"))
    change_mark(source, marks[2], None)
    command(source, "--from", "10 s", "--to", "19.992 s", "--out", out := tmp_path / f"out.{format}")
    back = read(out)
    np.testing.assert_allclose(back["ABP"].values, np.arange(1250, 2500), atol=0.02)
    assert (back.start, [(mark.t, mark.text) for mark in back.marks]) == (T0 + 10, [(T0 + 12, "mended")])


def test_a_foreign_file_is_exported_with_the_marks_kept_beside_it(tmp_path):
    source = tmp_path / "signal.csv"
    source.write_text("time,ABP\n" + "".join(f"{n / 10},{80 + n % 7}\n" for n in range(100)))
    edit_mark(source, 0.0, None, Mark(bed="b", t=2.5, text="added"))
    command(source, "--out", tmp_path / "out.csv")
    assert [row["text"] for row in table(tmp_path / "out.marks.csv")] == ["added"]


def test_indices_of_a_recording_are_those_seen_live_with_their_errors(tmp_path):
    sent = [
        reading(T0 + n / 4, series, hurst=0.7 + n / 1000) for n in range(80) for series in ("ABP.sbp", "ICP")
    ]
    sent = [structs.replace(each, errors={"hurst": 0.03125}, reason="=why") for each in sent]
    source = record(tmp_path, block(size=2500), block(size=2500, channel="ICP"), *sent)
    command(
        source, "--what", "indices", "--channel", "ABP", "--from", "5 s", "--to", "6 s", "--out", tmp_path
    )
    rows = table(tmp_path / f"{source.stem}.indices.csv")
    assert [float(row["elapsed"]) for row in rows] == [5, 5.25, 5.5, 5.75, 6]
    assert [float(row["value"]) for row in rows] == pytest.approx(
        [0.72, 0.721, 0.722, 0.723, 0.724], rel=1e-5
    )
    assert {(row["series"], row["error"], row["reason"]) for row in rows} == {("ABP.sbp", "0.03125", "'=why")}


def test_beats_and_indices_of_a_foreign_file_are_computed(tmp_path):
    t = np.arange(125 * 300) / 125
    phase = t / 0.8 % 1
    pressure = 70 + 50 * phase / 0.15 * np.exp(1 - phase / 0.15) + NOISE.repeat(8)[: len(t)] / 200 - 0.4
    source = tmp_path / "pulse.csv"
    np.savetxt(source, np.column_stack([t, pressure]), "%.3f", ",", header="time,ABP [mmHg]", comments="")
    command(source, "--what", "beats", "--from", "40 s", "--to", "80 s", "--out", tmp_path / "beats.csv")
    beats = read_back(sorted(tmp_path.glob("beats*.csv")))
    assert len(beats["ABP.sbp"].values) == pytest.approx(50, abs=1)
    np.testing.assert_allclose(beats["ABP.sbp"].values, 120, atol=2)
    assert 40 <= beats["ABP.sbp"].times.min() < beats["ABP.sbp"].times.max() <= 80

    command(source, "--what", "indices", "--from", "250 s", "--out", tmp_path / "indices.csv")
    analysed = csv.DictReader(CliRunner().invoke(app, ["analyze", str(source)]).stdout.splitlines())
    expected = [row for row in analysed if float(row["elapsed"]) >= 250]

    def values(rows):
        return {(row["elapsed"], row["series"], row["index"]): float(row["value"] or 0) for row in rows}

    assert expected and values(table(tmp_path / "indices.csv")) == pytest.approx(values(expected), abs=1e-9)
