import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import fracmon
from fracmon.cli import app


def test_analyze_gives_the_commands_table_from_a_file_or_an_array(tmp_path):
    x = fracmon.fgn(1200, 0.7)
    stamps = pd.date_range("2026-03-01", periods=len(x), freq="s", tz="UTC")
    pd.DataFrame({"time": stamps, "=NA": x}).to_csv(tmp_path / "x.csv", index=False)
    printed = CliRunner().invoke(
        app, ["analyze", str(tmp_path / "x.csv"), "--kind", "signal", "--every", "1 min"]
    )
    expected = pd.read_csv(io.StringIO(printed.stdout))
    from_file = fracmon.analyze(tmp_path / "x.csv", kind="signal", every="1 min")
    from_array = fracmon.analyze({"=NA": x}, rate=1, kind="signal", every=60)
    assert list(from_file.columns) == list(expected.columns) and len(expected) > 50
    same = ["elapsed", "index", "value", "state", "error"]
    for frame in (from_file, from_array):
        pd.testing.assert_frame_equal(
            *(one[same].sort_values(same[:2], ignore_index=True) for one in (frame, expected))
        )
        assert set(frame["series"]) == {"=NA"}
    assert from_file["time"][0] == stamps[int(from_file["elapsed"][0])]
    assert from_array["time"].isna().all()


def test_arrays_of_several_shapes():
    rows = np.array([fracmon.fgn(300, 0.5, seed) for seed in range(2)])
    frames = [fracmon.analyze(x, rate=1, kind="signal") for x in (rows, rows.T, pd.DataFrame(rows.T))]
    assert all(
        frame["value"].equals(frames[0]["value"]) and frame["series"].nunique() == 2 for frame in frames
    )
    intervals = 800 + 30 * fracmon.fgn(600, 0.8)
    beats = fracmon.analyze(intervals, kind="beats")
    assert "wtmm_width" in set(beats["index"])
    assert beats["elapsed"].max() == pytest.approx(intervals.sum() / 1000, abs=20)
    assert fracmon.analyze([1.0, 2.0], rate=1).empty


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.ones(9), {}, "needs rate"),
        ([], {"rate": 1}, "no samples"),
        (np.ones((2, 2, 2)), {"rate": 1}, "one or two dimensions"),
        (["a"], {"rate": 1}, "real numbers"),
        (np.ones(3), {"times": [0, 2, 1]}, "rise"),
        (np.ones(3), {"rate": 1, "every": -1}, "every must be"),
        (np.ones(3), {"rate": 1, "settings": {"mfdfa": {"windows": 9}}}, "windows"),
    ],
)
def test_bad_input_is_named(source, options, cause):
    with pytest.raises(fracmon.InputError, match=cause):
        fracmon.analyze(source, **options)


def test_study_gives_the_reports_numbers_and_figures(tmp_path):
    x = fracmon.fgn(1100, 0.7)
    result = fracmon.study(x, rate=1, kind="signal", surrogates=2, settings={"hampel": False})
    indices = result.to_frame().set_index("index")["value"]
    assert indices["hurst"] == pytest.approx(fracmon.mfdfa(x).hurst)
    assert set(result.trends["index"]) >= {"hurst", "higuchi"} and len(repr(result)) < 80
    assert isinstance(result.plot("singularity"), Figure)
    result.save(json=tmp_path / "s.json")
    assert (
        json.loads((tmp_path / "s.json").read_bytes())["series"][0]["whole"]["indices"]["width"]
        == indices["width"]
    )


def test_hampel_is_the_textbook_filter():
    x = np.random.default_rng(0).standard_t(2, 400)
    windows = np.lib.stride_tricks.sliding_window_view(x, 11)
    medians = np.median(windows, axis=1)
    far = np.abs(x[5:-5] - medians) > 3 * 1.4826 * np.median(np.abs(windows - medians[:, None]), axis=1)
    assert far.sum() > 5
    np.testing.assert_array_equal(
        fracmon.hampel(x, 5, 3, resolution=0)[5:-5], np.where(far, medians, x[5:-5])
    )


def test_fir_keeps_its_band_in_place_and_removes_the_rest():
    t = np.arange(5000) / 250
    slow, alpha, hum = (np.sin(2 * np.pi * hz * t) for hz in (2, 10, 50))
    middle = slice(500, -500)
    low = fracmon.fir(slow + hum, 250, 20, ripple_db=0.05)
    band = fracmon.fir(slow + alpha + hum, 250, (8, 13), transition_hz=2, ripple_db=0.05)
    np.testing.assert_allclose(low[middle], slow[middle], atol=0.01)
    np.testing.assert_allclose(band[middle], alpha[middle], atol=0.01)
