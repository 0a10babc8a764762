import csv
import io
import multiprocessing
import os
import socket
import subprocess
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from fracmon.cli import app
from monitor.pipeline.pipeline import Pipeline
from monitor.review.analysis import summary
from monitor.review.analysis.many_files import bed_labels
from monitor.review.analysis.one_file import Analysis, analyse
from monitor.review.cohort import cluster as cohort_cluster
from monitor.review.cohort.jobs import Done, Job
from monitor.review.cohort.local import run_locally
from streams.api.series import MethodInfo, SeriesInfo
from streams.errors import InputError
from streams.files import ReadOptions, open_file
from streams.joining import joined
from streams.noise import fgn
from streams.store import Recording
from streams.wire.publisher import Publisher
from tests.running import COMMAND, running_monitor
from tests.streams.store.making import T0, block, reading, record


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def table(path, values):
    """An undated file at 1 Hz."""
    path.parent.mkdir(exist_ok=True)
    path.write_text("time,x\n" + "".join(f"{900 + t},{value:.6f}\n" for t, value in enumerate(values)))
    return path


def test_closing_the_eyes_lowers_the_hurst_exponent_at_o1(data):
    medians = []
    for name in ("S001R01", "S001R02"):
        found = rows(analyze(data / f"eeg/{name}.edf", "--channel", "O1").stdout)
        assert {row["bed"] for row in found} == {name}
        hurst = [float(row["value"]) for row in found if (row["index"], row["state"]) == ("hurst", "ok")]
        medians.append(np.median(hurst))
    assert medians[0] - medians[1] > 0.15


def test_a_file_and_its_recording_give_the_readings_of_the_live_monitor(data, tmp_path):
    source = data / "eeg/S001R02.edf"
    with open_file(source, ReadOptions(channels=("O1",))) as file:
        blocks = [big.cut(i, i + 48) for big in file.blocks() for i in range(0, len(big.values), 48)]
    with running_monitor(tmp_path) as monitor, Publisher(monitor.endpoint) as publisher:
        for each in blocks:
            publisher.send_block(each)
        monitor.settle(sum(len(each.values) for each in blocks))
    (path,) = tmp_path.glob("data/*.fracmon")
    with Recording(path) as recording:
        live = {
            (r.series, index, round((r.t - file.start) * 160), r.state): value
            for r in recording.readings()
            for index, value in r.indices.items()
        }
    assert len(live) > 2000
    for found in (rows(analyze(each, "--channel", "O1").stdout) for each in (source, path)):
        keys = [
            (row["series"], row["index"], round(float(row["elapsed"]) * 160), row["state"]) for row in found
        ]
        values = [float(row["value"]) if row["value"] else None for row in found]
        assert dict(zip(keys, values, strict=True)) == pytest.approx(live, abs=1e-9)


def test_the_rows_are_the_pipeline_s_readings_to_the_last_digit(tmp_path):
    values = fgn(4000, 0.7)
    values[1500:3000] = np.nan
    blocks = [
        block(i, 0, "=1+1", 1.0, values=values[i : i + 3], kind="signal", t=T0 + i + 0.5 * (i > 700))
        for i in range(0, 4000, 3)
        if i != 300
    ]
    result = analyze(record(tmp_path, *blocks, bed='-a,"b"'))
    pipeline = Pipeline()
    readings = [each for one in blocks for each in pipeline.push(one)]
    expected = sorted((r.t - T0, name, r.state, x) for r in readings for name, x in r.indices.items())
    assert result.stdout.startswith("time,elapsed,bed,series,index,value,state,error,reason\n")
    found = sorted(rows(result.stdout), key=lambda row: (float(row["elapsed"]), row["index"]))
    assert [(float(row["elapsed"]), row["index"], row["state"]) for row in found] == [e[:3] for e in expected]
    numbers = [float(row["value"]) if row["value"] else None for row in found]
    assert numbers == pytest.approx([e[3] for e in expected], abs=1e-12) and None in numbers
    assert {(row["bed"], row["series"]) for row in found} == {('\'-a,"b"', "'=1+1")}
    assert datetime.fromisoformat(found[0]["time"]).timestamp() == T0 + expected[0][0]
    assert "=1+1 as signal" in result.stderr


@given(
    st.lists(st.tuples(st.sampled_from("AB"), st.integers(1, 1500), st.sampled_from("nnnngtr")), max_size=30)
)
def test_joining_keeps_every_sample_at_its_index_and_time(steps):
    blocks, state = [], {}
    for channel, size, change in steps:
        index, late, run = state.get(channel, (0, 0.0, "a"))
        index, late, run = (
            index + 5 * (change == "g"),
            late + 0.01 * (change == "t"),
            run + "r" * (change == "r"),
        )
        blocks.append(block(index, size, channel, run=run, t=T0 + index / 125 + late))
        state[channel] = index + size, late, run

    def samples(blocks, channel):
        parts = [b for b in blocks if b.channel == channel]
        columns = [
            (b.values, b.index + np.arange(len(b.values)), b.sample_times(), b.values * 0 + len(b.run))
            for b in parts
        ]
        return np.hstack([np.empty((4, 0)), *columns])

    for channel in "AB":
        np.testing.assert_allclose(samples(list(joined(blocks)), channel), samples(blocks, channel), 0, 1e-5)


@given(st.lists(st.integers(1, 5000), max_size=12))
def test_channels_that_come_side_by_side_leave_side_by_side(sizes):
    starts = np.cumsum([0, *sizes]).tolist()
    blocks = [block(start, size, name) for start, size in zip(starts, sizes, strict=False) for name in "ABC"]
    assert "".join(one.channel for one in joined(blocks)).replace("ABC", "") == ""


def test_joining_joins():
    assert len(list(joined(block(i, 25) for i in range(0, 2000, 25)))) == 1


def test_several_cores_and_every_give_rows_of_the_same_readings_to_the_owner_alone(data, tmp_path):
    def run(*flags):
        result = analyze(data / "eeg" / "S001R01.edf", "--channel", "O*", "--out", tmp_path / "o.csv", *flags)
        assert result.exit_code == 0
        return {tuple(row.values()) for row in rows((tmp_path / "o.csv").read_text())}

    alone, sparse = run("--jobs", "1"), run("--every", "10 s")
    assert run("--jobs", "2") == alone
    exact = {row[:5]: row[5:] for row in alone}
    for row in sparse:
        value, state, error, reason = exact[row[:5]]
        assert (row[6], row[8]) == (state, reason)
        assert [float(row[5] or 0), float(row[7] or 0)] == pytest.approx(
            [float(value or 0), float(error or 0)], abs=1e-9
        )
    assert sum(row[3:5] == ("O1", "hurst") and row[7] != "" for row in sparse) == 5
    assert (tmp_path / "o.csv").stat().st_mode & 0o777 == 0o600


def test_technical_alerts_are_listed_on_request(tmp_path):
    values = np.round(80 + 3 * fgn(6000, 0.9))
    values[2000:5000] = np.nan
    path = record(tmp_path, block(0, 0, "ABPMean", 1.0, values=values, kind="numeric"))
    assert rows(analyze(path, "--alerts").stdout) == []
    found = rows(analyze(path, "--alerts", "--technical").stdout)
    assert [(row["category"], row["phase"]) for row in found] == [
        ("technical", "started"),
        ("technical", "ended"),
    ]
    assert 2000 < float(found[0]["elapsed"]) < 5000 < float(found[1]["elapsed"])


def test_a_file_too_short_says_so(tmp_path):
    result = analyze(table(tmp_path / "short.csv", fgn(40, 0.7)))
    assert (result.exit_code, {row["index"] for row in rows(result.stdout)}) == (0, {"level"})
    assert "too short" in result.stderr
    flat = record(tmp_path, block(0, 0, rate=1.0, values=np.ones(400), kind="signal"))
    assert "No fractal index for ABP" in analyze(flat).stderr


def test_results_never_replace_a_recording_and_bad_input_replaces_nothing(tmp_path):
    first, second = (table(tmp_path / name, fgn(300, 0.7)) for name in ("a.csv", "b.csv"))
    before = first.read_bytes()
    cases = {
        "to be analysed": [first, "--out", first],
        "another name": [tmp_path, "--summary", first],
        "no such file": [tmp_path / "absent.csv", "--out", first],
        "same place": [second, "--out", first, "--summary", first],
        "folder that exists": [second, "--out", tmp_path / "absent" / "x.csv"],
        "--bed": [first, second, "--bed", "x"],
    }
    for message, arguments in cases.items():
        error = analyze(*arguments).exception
        assert isinstance(error, InputError) and message in str(error)
    assert first.read_bytes() == before
    second.unlink()
    for _ in range(2):  # the first run's results are not taken for a recording
        assert analyze(tmp_path, "--out", tmp_path / "results.csv").exit_code == 0
        found = rows((tmp_path / "results.csv").read_text())
        assert {(row["bed"], row["time"]) for row in found} == {("a", "")}
        assert 250 < float(found[-1]["elapsed"]) < 300


def test_alerts_lists_what_the_rules_would_have_raised(tmp_path):
    path = table(tmp_path / "x.csv", np.concatenate([fgn(1500, 0.9), fgn(1500, 0.3), fgn(1500, 0.9, 1)]))
    config = tmp_path / "rules.toml"
    rule = '[[rule]]\nname = "{}"\nseries = "{}"\nindex = "hurst"\nbelow = 0.6\nfor = "30 s"\n'
    config.write_text("default_rules = false\n" + rule.format("low", "x") + rule.format("idle", "ICP"))
    result = analyze("--alerts", path, "--config", config, "--kind", "signal")
    started, ended = rows(result.stdout)
    assert [(row["alert"], row["phase"], row["rule"]) for row in (started, ended)] == [
        ("1", "started", "low"),
        ("1", "ended", "low"),
    ]
    assert 1500 < float(started["elapsed"]) < 3000 < float(ended["elapsed"])
    assert float(started["value"]) < float(started["limit"]) == 0.6
    assert "1 alert from" in result.stderr and "match no series here: idle" in result.stderr


def test_a_closed_pipe_ends_quietly(tmp_path):
    path = record(tmp_path, block(0, 0, rate=1.0, values=fgn(300, 0.7), kind="cuff"))
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "analyze", path], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr.splitlines()) == (0, ["Analysing ABP as cuff. --kind changes that."])


@pytest.fixture
def cohort(tmp_path):
    """Two files of one name and a bad one between them, with the rows that each gives alone."""
    paths = [table(tmp_path / f"s{n}" / "rest.csv", fgn(1300, hurst)) for n, hurst in [(1, 0.4), (3, 0.9)]]
    (tmp_path / "s2").mkdir()
    (tmp_path / "s2" / "cut.edf").write_bytes(b"0       X")
    alone = [
        row
        for p in paths
        for row in rows(analyze(p, "--kind", "signal", "--bed", f"{p.parent.name}/rest").stdout)
    ]
    return [tmp_path, "--kind", "signal"], alone


def test_a_cohort_goes_on_past_a_bad_file_and_is_summarised(cohort, tmp_path_factory):
    arguments, alone = cohort
    out = tmp_path_factory.mktemp("out") / "summary.csv"
    result = analyze(*arguments, "--summary", out, "--jobs", 2)
    assert (result.exit_code, rows(result.stdout)) == (1, alone)
    assert "FAILED" in result.stderr and "cut.edf" in result.stderr and "2 of 3 files" in result.stderr
    found = rows(out.read_text())
    assert [(row["bed"], row["series"], row["mfdfa_state"]) for row in found] == [
        ("s1/rest", "x", "ok"),
        ("s3/rest", "x", "ok"),
    ]
    for row, truth in zip(found, (0.4, 0.9), strict=True):
        hurst = [
            r["value"] for r in alone if (r["bed"], r["index"], r["state"]) == (row["bed"], "hurst", "ok")
        ]
        assert float(row["hurst"]) == pytest.approx(np.median(np.array(hurst, float)))
        assert abs(float(row["hurst"]) - truth) < 0.15 and int(row["mfdfa_used"]) == len(hurst)
    assert not multiprocessing.active_children()


class Fatal:
    """Ends the process that receives it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_one_file(tmp_path):
    good = record(tmp_path, block())
    jobs = [Job(0, good, Fatal()), Job(1, good, partial(analyse, analysis=Analysis()), tmp_path / "1")]
    first, second = (news for _, news in run_locally(jobs, 1) if isinstance(news, Done))
    assert "died" in first.error and second.error is None


def test_a_dask_cluster_gives_the_same_rows(cohort, monkeypatch):
    distributed = pytest.importorskip("distributed")
    arguments, alone = cohort
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as cluster:
        result = analyze(*arguments, "--scheduler", cluster.scheduler_address)
    assert (result.exit_code, rows(result.stdout)) == (1, alone)

    monkeypatch.setattr(cohort_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        error = analyze(*arguments, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}").exception
    assert isinstance(error, InputError) and "no Dask scheduler answers" in str(error)


def test_files_of_one_stem_are_told_apart():
    paths = ["d/a/x.edf", "d/b/x.edf", "d/b/x.csv.gz", "d/b/y.csv.gz"]
    assert bed_labels(list(map(Path, paths))) == ["a/x", "b/x.edf", "b/x.csv.gz", "y"]


def test_the_summary_of_a_long_file_is_bounded_and_still_right(monkeypatch):
    monkeypatch.setattr(summary, "MOST_KEPT", 64)
    whole = summary.Summary()
    for number in range(5000):
        whole.add(reading(T0 + number, hurst=number / 5000))
    method = MethodInfo(method="mfdfa", indices=["hurst"], window="", hop="")
    info = SeriesInfo(bed="b", series="ABP", channel="ABP", kind="abp", unit="", rate=1, methods=[method])
    (row,) = rows(summary.summary_header().decode() + "f," + whole.rows("b", 5000, [info])[0])
    assert (float(row["hurst"]), float(row["hurst_iqr"])) == pytest.approx((0.5, 0.5), abs=0.02)
    assert row["mfdfa_used"] == "5000" and len(whole._tallies["ABP", "mfdfa"].values["hurst"]) <= 64
