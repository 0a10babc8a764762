import csv
import stat
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from fracmon.cli import app
from monitor.fractal.dimensions.batch import higuchi
from monitor.fractal.mfdfa.batch import mfdfa
from monitor.methods.method import METHODS
from monitor.pipeline.settings import ChannelRule
from monitor.review.groups.findings import findings, headline
from monitor.review.groups.page import draw_charts
from monitor.review.groups.results import Cell, Measure
from monitor.review.groups.run import write_outputs
from streams.errors import InputError
from streams.noise import fgn
from tests.monitor.review.groups.cohorts import compared, held, scenario_files, write_intervals
from tests.monitor.review.report.pages import ODD, Page

AT_1_HZ = {"rate": 1, "kind": "signal"}
PEERS = {
    "wilcoxon": stats.wilcoxon,
    "mann-whitney": stats.mannwhitneyu,
    "friedman": stats.friedmanchisquare,
    "kruskal-wallis": stats.kruskal,
}


def run(folder, header, rows, *flags):
    with (folder / "design.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    arguments = ["compare", folder / "design.csv", "--tables", folder / "tables", *flags]
    jobs = [] if "--jobs" in flags else ["--jobs", "1"]
    return CliRunner().invoke(app, [*map(str, arguments), *jobs], catch_exceptions=False)


def checked_against_scipy(folder, factor):
    """The tests, once each p has been found again from the values alone."""
    values, tests = (
        pd.read_csv(folder / "tables" / name).fillna({"scale": 0, "b": ""})
        for name in ("values.csv", "tests.csv")
    )
    by_measure = dict(iter(values.groupby(["series", "index", "scale"])))
    for test in tests.to_dict("records"):
        table = by_measure[test["series"], test["index"], test["scale"]].pivot(
            index="subject", columns=factor, values="value"
        )
        table = table[[test["a"], test["b"]] if test["b"] else test["a"].split(" | ")]
        table = table.dropna() if factor == "condition" else table
        samples = [column.dropna() for _, column in table.items()]
        assert test["p"] == pytest.approx(PEERS[test["test"]](*samples).pvalue, rel=1e-12)
    return tests.set_index(["series", "index"]).sort_index()


def write(path, x, header="x"):
    np.savetxt(path, x, header=header, comments="")
    return path.name


def test_emergence_from_sevoflurane(field, tmp_path):
    rows = [
        [field / f"anaesthesia/sevoflurane_{patient}.edf", patient, *period]
        for patient in range(1, 7)
        for period in (("maintenance", "5 min", "7 min"), ("last minute", "-1 min", ""))
    ]
    result = run(tmp_path, "file,subject,condition,from,to", rows)
    dimension = checked_against_scipy(tmp_path, "condition").loc[[("EEG", "higuchi")]].iloc[0]
    assert (dimension["test"], dimension["n"], dimension["effect"], dimension["p"]) == (
        "wilcoxon",
        6,
        1,
        1 / 32,
    )
    assert "the lengths differ" in result.stderr


def test_salt_raises_the_rats_pressure(data, tmp_path):
    rows = [
        [data / f"rodent/SS_{file}.txt", f"{salt}{rat}", salt, f"column{rat}"]
        for salt, file in (("low", "LS"), ("high", "HS"))
        for rat in range(1, 10)
    ]
    run(
        tmp_path,
        "file,subject,group,channel",
        rows,
        "--rate",
        100,
        "--kind",
        "abp",
        "--species",
        "rat",
        "--series",
        "dbp",
    )
    pressure = checked_against_scipy(tmp_path, "group").loc[[("ABP.dbp", "mean")]].iloc[0]
    assert pressure["test"] == "mann-whitney" and pressure["effect"] > 0.9 and pressure["p_adjusted"] < 0.05


def test_three_conditions_with_page_tables_and_figures(tmp_path):
    rows = []
    for subject in range(7):
        parts = [fgn(900, hurst, [subject, part]) for part, hurst in enumerate((0.9, 0.4, 0.9))]
        name = write_intervals(tmp_path / f"{subject}.csv", *(part - part.mean() for part in parts))
        rows += [
            [name, f"s{subject}", part, 720 * at, "+700"]
            for at, part in enumerate(("rest", "stress", "recovery"))
        ]
    rows.append(["absent.csv", "s9", "rest", "", ""])
    flags = "--out", tmp_path / "c.html", "--svg", tmp_path / "svg"
    result = run(tmp_path, "file,subject,condition,from,to", rows, *flags)
    assert result.exit_code == 1 and "absent.csv" in result.stderr
    hurst = checked_against_scipy(tmp_path, "condition").loc[[("RR", "hurst")]]
    assert list(zip(hurst.a, hurst.b, hurst.p_adjusted < 0.05, strict=True)) == [
        ("rest | stress | recovery", "", True),
        ("rest", "stress", True),
        ("rest", "recovery", False),
        ("stress", "recovery", True),
    ]
    page = Page(tmp_path / "c.html")
    assert page.text.index("is lower in “stress” than in “rest”") < page.text.index("What was compared")
    titles = {"Indices by subject", "Local slopes α(q, τ)", "Multifractality by scale", "Welch spectra"}
    assert page.images.keys() == titles | {"Singularity spectra", "WTMM spectra"}
    figures = sorted((tmp_path / "svg").iterdir())
    assert [ElementTree.parse(path).getroot().tag[-3:] for path in figures] == ["svg"] * 6
    for path in (tmp_path / "c.html", tmp_path / "tables/values.csv", figures[0]):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_subject_counts_once_as_the_mean_of_its_spans(tmp_path):
    series = [fgn(900, 0.6, seed) for seed in range(4)]
    rows = [[write(tmp_path / f"{at}.csv", x), at, "ab"[at // 2]] for at, x in enumerate(series)]
    untouched = [ChannelRule(overrides={"hampel": False})]
    comparison = compared(tmp_path, "file,subject,group", rows, AT_1_HZ, untouched, split=300)
    expected = np.mean([higuchi(piece) for piece in series[0].reshape(3, 300)])
    assert comparison.values[Cell("a")]["0"][Measure("x", "higuchi")] == pytest.approx(expected)
    assert {test.n for test in comparison.tests} == {4}
    assert headline(comparison).startswith("No findings") and findings(comparison) == []
    assert "too few subjects" in comparison.warnings[0] and "a against b (2 and 2)" in comparison.warnings[0]


def test_a_long_period_is_fitted_on_the_scales_of_the_short_ones(tmp_path):
    long, short = fgn(3000, 0.7), fgn(600, 0.7, 1)
    rows = [[write(tmp_path / f"{at}.csv", x), at, at] for at, x in enumerate((long, short, short[:40]))]
    comparison = compared(
        tmp_path, "file,subject,group", rows, AT_1_HZ, [ChannelRule(overrides={"hampel": False})]
    )
    assert comparison.values[Cell("0")]["0"][Measure("x", "hurst")] == pytest.approx(
        mfdfa(long, mfdfa(short).scales).hurst
    )
    assert "too few" in comparison.measured[2].problems[0]
    assert any("MFDFA could not be computed in some period of 2" in text for text in comparison.warnings)


def test_unlike_recordings_are_warned_of(tmp_path):
    rows = [
        [write(tmp_path / "a.csv", 80 + fgn(600, 0.7), "one"), "a", "x", 1, "numeric"],
        [write(tmp_path / "b.csv", 80 + fgn(1200, 0.7), "two"), "b", "y", 2, "signal"],
        ["b.csv", "c", "y", 2, "signal"],
    ]
    warnings = " ".join(compared(tmp_path, "file,subject,group,rate,kind", rows).warnings)
    for words in (
        "lengths differ",
        "rates differ",
        "kinds of series differ",
        "(one, two)",
        "b, c share samples",
    ):
        assert words in warnings


def test_series_of_one_recording_can_be_the_conditions(tmp_path):
    rows = []
    for subject in range(6):
        np.savetxt(
            tmp_path / f"{subject}.csv",
            np.c_[fgn(800, 0.3, subject), fgn(800, 0.9, subject + 9)],
            header="u v",
            comments="",
        )
        rows += [[f"{subject}.csv", subject, name, name] for name in "uv"]
    comparison = compared(tmp_path, "file,subject,condition,series", rows, AT_1_HZ, indices=("hurst",))
    assert [(test.measure, test.effect, test.significant) for test in comparison.tests] == [
        (Measure("SIGNAL", "hurst"), 1, True)
    ]
    with pytest.raises(InputError, match=r"no index 'hurts'.*hurst"):
        compared(tmp_path, "file,subject", [["0.csv", 0]], AT_1_HZ, indices=("hurts",))


def test_cuffs_are_compared_by_day_and_night(tmp_path):
    files = scenario_files(tmp_path, "cuff-day", 7, 5 * 86_400, "csv")
    comparison = compared(tmp_path, "file,subject", [[file, file] for file in files], series=("NBP_MAP",))
    for index in ("mean", "sd", "katz_corrected"):
        assert [test.effect < 0 for test in held(comparison, "NBP_MAP", index, "daytime", "nighttime")] == [
            True
        ]
    assert "Day against night" in [chart.title for chart in draw_charts(comparison, 1)["NBP_MAP"]]


def test_band_widths_over_repeated_events_and_odd_names(tmp_path):
    (file,) = scenario_files(tmp_path, "hand-movement", 1, 325)
    rows = [
        [file, ODD, ODD, "hand moves - 20 s", "hand moves", "C3"],
        [file, ODD, "_b", "hand moves", "at rest", "C3"],
    ]
    comparison = compared(tmp_path, "file,subject,condition,from,to,channel", rows, series=("alpha",))
    still, moving = (
        next(iter(cell.values()))[Measure("C3.alpha", "wtmm_width")] for cell in comparison.values.values()
    )
    assert moving < 0.7 * still and len(comparison.measured) == 8
    write_outputs(comparison, 1, tmp_path / "c.html", None, None)
    page = Page(tmp_path / "c.html")
    assert {"Band widths", "Relative band widths", "Width of C3.alpha, span by span"} <= page.images.keys()
    assert "script" not in page.tags and "<script>" in page.text and "Synthetic" in page.text


def test_results_replace_neither_the_design_nor_a_strangers_table(tmp_path):
    rows = [[write(tmp_path / "x.csv", fgn(50, 0.5)), "a"]]
    with pytest.raises(InputError, match="itself"):
        run(tmp_path, "file,subject", rows, "--out", tmp_path / "design.csv")
    (tmp_path / "tables/values.csv").write_text("time,abp\n")
    with pytest.raises(InputError, match="no table of a comparison"):
        run(tmp_path, "file,subject", rows)


PLUGIN = """
import fracmon

@fracmon.index(label="Largest value", window=100, hop=100)
def compared_peak(values, rate):
    return values.max()
"""


def test_other_processes_and_a_dask_cluster_give_the_same_values_with_a_users_index(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "c.toml").write_text('plugins = ["mine.py"]\n[[channel]]\nhampel = false\ncompared_peak = {}')
    rows = [[write(tmp_path / f"{at}.csv", fgn(400, 0.5, at)), at] for at in range(2)]

    def values(*flags):
        run(tmp_path, "file,subject", rows, "--rate", 1, "--config", tmp_path / "c.toml", *flags)
        return pd.read_csv(tmp_path / "tables/values.csv")

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    try:
        here = values("--jobs", 2)
        with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
            pd.testing.assert_frame_equal(values("--scheduler", cluster.scheduler_address), here)
    finally:
        METHODS.remove("compared_peak")
    peaks = [np.median(fgn(400, 0.5, at).reshape(4, 100).max(axis=1)) for at in range(2)]
    assert list(here.value[here["index"] == "compared_peak"]) == pytest.approx(peaks)
