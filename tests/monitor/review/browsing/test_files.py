"""Review of files through the API, against the pipeline run directly and against numpy."""

import csv
import io
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from fracmon.cli import app
from monitor.pipeline.pipeline import Pipeline
from monitor.review.browsing import cache
from streams.files import ReadOptions, open_file
from streams.marks_file import place_of
from tests.running import running_monitor

RATE, SPIKE, GAP = 100, 41_234, slice(20_000, 23_000)
FORMAT_1 = Path(__file__).parents[3] / "streams" / "store" / "format_1.fracmon"
OPTIONS = {"rate": RATE, "kind": "signal"}


@pytest.fixture
def values():
    """Ten minutes of white noise that turn into a random walk, with a gap and a spike of one sample."""
    noise = np.random.default_rng(3).normal(size=60_000)
    values = np.concatenate([noise[:45_000], np.cumsum(noise[45_000:]) / 5]).round(4)
    values[GAP], values[SPIKE] = np.nan, 500
    return values


@pytest.fixture
def path(tmp_path, values):
    (path := tmp_path / "night.csv").write_text("x\n" + "\n".join(map(str, values)))
    return path


def direct(path):
    pipeline = Pipeline()
    with open_file(path, ReadOptions(**OPTIONS)) as file:
        return [r for block in file.blocks() for r in pipeline.push(block) if r.method == "mfdfa"]


def numbers(column):
    return np.array(column, dtype=float)


def test_trends_moments_statistics_and_exports_are_those_of_the_pipeline(library, path, values):
    outline, readings = library.open(path, options=OPTIONS), direct(path)
    id, sound = outline["id"], [r for r in readings if r.state == "ok"]
    assert (outline["origin"], outline["end"]) == ("analysed", pytest.approx(599.99))

    found = library.get("review/trends", id=id, series="x", index=["", "hurst"], columns=40)
    samples, hurst = found["trends"]
    assert len(samples["t"]) < 60 and np.nanmax(numbers(samples["high"])) == 500
    for edge, extreme in (("low", np.nanmin), ("high", np.nanmax)):
        assert extreme(numbers(hurst[edge])) == pytest.approx(
            extreme([r.indices["hurst"] for r in sound]), 1e-4
        )
    assert np.nanmean(numbers(hurst["error"])) == pytest.approx(
        np.mean([r.errors["hurst"] for r in sound]), 0.1
    )
    (gap,) = found["gaps"]
    assert (gap["start"], gap["end"]) == pytest.approx((200, 230), abs=16)

    for t in (100.5, 412.3, 599.0):
        moment = library.get("review/moment", id=id, t=t, seconds=2, channel="x")
        (trace,), expected = moment["traces"], [r for r in readings if r.t <= t][-1]
        first = round(trace["t"] * RATE)
        assert trace["values"][:199] == values[first : first + 199].tolist() and trace["t"] <= t
        (shown,) = (r for r in moment["readings"] if r["method"] == "mfdfa")
        assert (shown["t"], shown["indices"]) == (
            pytest.approx(expected.t),
            pytest.approx(expected.indices, 1e-4),
        )
        curves = library.get("review/curves", id=id, t=t, series="x")
        mfdfa = curves["detail"]["mfdfa"]
        assert curves["exact"] and mfdfa["h"][mfdfa["q"].index(2)] == pytest.approx(expected.indices["hurst"])

    span = {"from": 100.004, "to": 419.996}
    inside = [r for r in readings if 100 < r.t < 420]
    summaries = {
        s["index"]: s for s in library.get("review/statistics", id=id, series="x", **span)["summaries"]
    }
    usable = [r.indices["hurst"] for r in inside if r.state == "ok"]
    assert summaries["hurst"]["quartiles"] == pytest.approx(np.percentile(usable, [25, 50, 75]), 1e-4)
    assert summaries["hurst"]["usable"] == len(usable) / len(inside) < 1
    part = values[10_001:42_000]
    assert (summaries[""]["count"], summaries[""]["high"]) == (np.isfinite(part).sum(), 500)
    assert summaries[""]["mean"] == pytest.approx(np.nanmean(part), abs=1e-5)

    table = csv.DictReader(
        io.StringIO(library.request("review/export", id=id, what="indices", **span)[2].decode())
    )
    rows = [row for row in table if row["index"] == "hurst"]
    assert [float(row["elapsed"]) for row in rows] == pytest.approx([r.t for r in inside])
    assert [float(row["value"]) for row in rows if row["state"] == "ok"] == pytest.approx(usable, 1e-4)

    library.post("review/baseline", id=id, start=100.004, end=419.996)
    levels = [each for each in library.get("review", id=id)["levels"] if each["index"] == "hurst"]
    assert [each["baseline"] for each in levels] == pytest.approx([np.median(usable)] * len(levels), 1e-4)
    assert library.get("review/curves", id=id, t=590, series="x")["detail"]["baseline_mfdfa"]


def test_an_analysis_is_kept_for_its_file_and_settings_within_the_limit(library, tmp_path, monkeypatch):
    (path := tmp_path / "short.csv").write_text("x\n" + "\n".join(map(str, np.sin(np.arange(3000) ** 2))))
    opened = []
    monkeypatch.setattr("streams.files.open_file", lambda *given: opened.append(given) or open_file(*given))
    for rate, times in ((100, 1), (100, 1), (50, 2), (100, 2)):
        assert library.open(path, options={"rate": rate})["end"] == pytest.approx(2999 / rate)
        assert len(opened) == times
    size = max(sum(file.stat().st_size for file in entry.iterdir()) for entry in cache.root().iterdir())
    monkeypatch.setenv(cache.LIMIT_VARIABLE, str(2.5 * size / 1e9))
    path.write_text(path.read_text() + "\n0.5")
    assert library.open(path, options={"rate": 100})["end"] == pytest.approx(30)
    assert len(list(cache.root().iterdir())) == 2 and cache.root().stat().st_mode & 0o077 == 0

    monkeypatch.setenv(cache.LIMIT_VARIABLE, "0")
    id = library.open(path, options={"rate": 25})["id"]
    assert library.get("review/moment", id=id, t=60, channel="x")["traces"]
    library.service.reviewing.close()
    assert not list(cache.root().iterdir())


def test_a_missing_rate_is_asked_for_in_words(library, path):
    missing = library.post("review/open", file=str(path))["missing"]
    assert missing["option"] == "rate" and "--" not in missing["text"]
    assert library.request("review/open", {"file": str(path), "options": {"rate": "fast"}})[0] == 400


def test_marks_are_kept_beside_a_file_and_reach_every_reader(library, tmp_path, data):
    path = Path(shutil.copy(data / "edf-format" / "test_utf8_annotations.edf", tmp_path))
    before, outline = path.read_bytes(), library.open(path, options={"channels": ["squarewave"]})
    own = [{key: mark[key] for key in ("t", "text")} for mark in outline["marks"]]
    added = {"t": outline["start"] + 3, "text": "=<b>Turned"}
    library.post("review/marks", id=outline["id"], new=added)
    library.post("review/marks", id=outline["id"], old=added, new={**added, "duration": 2})
    library.post("review/marks", id=outline["id"], old=own[0])
    assert library.request("review/marks", {"id": outline["id"], "old": own[0]})[0] == 400
    expected = [*(mark["text"] for mark in own[1:]), "=<b>Turned"]
    outline = library.open(path, options={"channels": ["squarewave"]})
    assert [mark["text"] for mark in outline["marks"]] == expected
    with open_file(path) as file:
        assert [mark.text for mark in file.marks] == expected and file.marks[-1].duration == 2
    assert path.read_bytes() == before
    place_of(path).write_text("{")
    assert any("cannot be read" in note for note in library.get("review", id=outline["id"])["notes"])
    assert library.request("review/marks", {"id": outline["id"], "new": added})[0] == 400


def test_a_recording_of_format_1_shows_what_was_seen_live_and_stays_as_it_is(library, tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    outline = library.open(path)
    assert (outline["origin"], outline["bed"]) == ("live", "Żółć/1") and not os.path.exists(
        tmp_path / "cache"
    )
    assert "cuff-high" in [alert["rule"] for alert in outline["alerts"]]
    assert any(each["baseline"] is not None for each in outline["levels"])
    assert any(limit["rule"] == "cuff-high" for each in outline["levels"] for limit in each["limits"])
    labels = {info["series"]: info["methods"][0]["labels"] for info in outline["series"]}
    assert labels["NBP"]["mean"] == "Mean"
    found = library.get("review/trends", id=outline["id"], series=["ABP_DIA", "NBP"], index=["", "mean"])
    (gap,) = found["gaps"]
    assert gap["series"] == "ABP_DIA" and gap["end"] - outline["start"] == pytest.approx(110)
    assert found["trends"][0]["mean"].count(None) == 1
    curves = library.get("review/curves", id=outline["id"], t=outline["end"], series="ICP")
    assert curves["detail"]["mfdfa"]
    week = library.get("review/moment", id=outline["id"], t=outline["start"], seconds=604_800, channel="NBP")
    assert sum(len(trace["times"]) for trace in week["traces"]) == 40
    library.post("review/marks", id=outline["id"], new={"t": outline["start"], "text": "Later note"})
    again = library.open(path, again=True)
    assert (again["origin"], len(again["marks"])) == ("reanalysed", 2)
    assert path.read_bytes() == FORMAT_1.read_bytes()
    (listed,) = library.get("recordings")["recordings"]
    assert library.get("review", id=listed["id"])["bed"] == listed["bed"] == "Żółć/1"


def test_a_monitor_opens_no_file_beyond_its_data_folder(tmp_path):
    outside = Path(shutil.copy(FORMAT_1, tmp_path))
    with running_monitor(tmp_path) as monitor:
        status, _, answer = monitor.request("review/open", {"file": str(outside)})
        assert status == 403 and "fracmon review" in json.loads(answer)["error"]
        for id in (f"stay:../{outside.name}", f"stay:{outside}", "file:0", "bed:none"):
            assert monitor.request("review", id=id)[0] == 404


def test_the_command_prints_a_recording_and_a_folder_without_a_window(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path)
    runner = CliRunner()
    printed = runner.invoke(app, ["review", "--headless", str(path)]).stdout
    assert "as seen live" in printed and "Δα, noted" in printed
    assert str(path) in runner.invoke(app, ["review", "--headless", "--data", str(tmp_path)]).stdout
    assert "no such file" in str(runner.invoke(app, ["review", str(tmp_path / "absent.edf")]).exception)
