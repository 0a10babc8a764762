import json
import stat
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import typer
from msgspec import structs
from typer.testing import CliRunner

import fracmon
from fracmon.commands import report as command
from monitor.methods.method import METHODS
from monitor.pipeline.rules import read_rules
from monitor.review.report import write_report
from monitor.review.report.ranking import ranked_series
from monitor.review.report.scaling_figures import colour_range
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import Multiscale
from streams.errors import InputError
from streams.files import open_file
from streams.noise import fgn
from streams.store import Recorder
from streams.vocabulary import NOTICE
from tests.monitor.review.report.pages import ODD, Page
from tests.monitor.review.study.study_files import MemoryFile, studied


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    x = 0.8 + 0.03 * fgn(1500, 0.9)
    x[[300, 1000]] = 5, np.nan
    series = {"RR": x, ODD: np.full(1500, np.nan), "SBP": 100 + fgn(1500, 0.7)}
    file = MemoryFile(series, "beats", marks=[(700, ODD, 0)], unit="s", start=1.7e9)
    file.bed, file.notes = ODD, [ODD]
    options = StudyOptions(compare=("0..700", ODD), surrogates=3, figures=1)
    write_report(file, [], folder / "r.html", json_out=folder / "r.json", options=options)
    return Page(folder / "r.html"), json.loads((folder / "r.json").read_bytes(), parse_constant=pytest.fail)


def test_the_page_is_self_contained_and_its_figures_are_well_formed(report):
    page, _ = report
    assert all(link.startswith(("data:", "#")) for link in page.links)
    expected = {
        "The signal",
        "Variogram",
        "Welch spectrum",
        "Singularity spectrum",
        "WTMM spectrum",
        "Trends",
    }
    assert expected | {"Local slopes α(q, τ) in B"} <= page.images.keys()
    assert all(ElementTree.fromstring(image).tag.endswith("svg") for image in page.images.values())


def test_the_page_shows_the_numbers_of_the_json(report):
    page, study = report
    for series in (study["series"][0], study["series"][2]):
        assert f"{series['whole']['mfdfa']['hurst']:.2f}" in page.text
    for analysis in (study["series"][0]["whole"], *study["series"][0]["compared"]):
        assert analysis["mfdfa"]["source_text"] in page.text
    assert "every sample is missing" in page.text
    assert "--figures" in page.text
    assert "hampel.threshold" in page.text


def test_users_text_stays_text_and_the_page_is_labelled(report):
    page, study = report
    assert "script" not in page.tags
    assert ODD in page.text
    assert NOTICE in page.text
    assert study["source"] == "replay"


def test_any_unit_can_be_drawn(tmp_path):
    write_report(MemoryFile({"x": np.arange(5.0)}, unit=ODD), [], tmp_path / "r.html")
    drawn = ElementTree.fromstring(Page(tmp_path / "r.html").images["The signal"])
    assert ODD.replace("\x01", "") in drawn.itertext()


def test_a_recording_of_a_simulator_is_labelled_synthetic(tmp_path):
    recorder = Recorder(tmp_path, "")
    log = recorder.open("bed")
    (block,) = MemoryFile({"x": fgn(50, 0.5)}).blocks()
    log.add_block(structs.replace(block, source="simulated"), 0, 0)
    recorder.close()
    with open_file(log.path) as file:
        assert (
            write_report(file, [], tmp_path / "r.html", options=StudyOptions(figures=0)).source == "simulated"
        )
    assert "Synthetic" in Page(tmp_path / "r.html").text
    exported = MemoryFile({"x": np.ones(5)}, marks=[(0, "Simulated: scenario demo, seed 0", 0)])
    assert write_report(exported, [], None).source == "simulated"


@pytest.mark.parametrize(
    ("name", "cause"), [("x.csv", "itself"), ("y.edf", "exists"), ("no/r.html", "no folder"), (".", "folder")]
)
def test_no_recording_is_overwritten(tmp_path, name, cause):
    file = MemoryFile({"x": np.ones(5)})
    file.path = tmp_path / "x.csv"
    for path in (file.path, tmp_path / "y.edf"):
        path.write_text("1")
    with pytest.raises(InputError, match=cause):
        write_report(file, [], tmp_path / name)


def test_the_command(data, tmp_path, monkeypatch):
    def run(*flags):
        arguments = [str(data / "abpm/CLGi001.dat"), "--channel", "column4", *flags]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    app = typer.Typer()
    command.register(app)
    monkeypatch.chdir(tmp_path)
    run("--json", "r.json", "--compare", "0..3d", "3d..")
    assert [path.name for path in tmp_path.iterdir()] == ["r.json"]
    assert (
        sum(part["points"] for part in json.loads(Path("r.json").read_bytes())["series"][0]["compared"])
        == 327
    )
    run()
    assert "nighttime 00:00-06:00" in Page(tmp_path / "report.html").text
    with pytest.raises(InputError, match="no marks"):
        run("--compare", "rest", "stress")


def test_the_page_opens_with_its_findings(report):
    page, study = report
    assert {finding["topic"] for finding in study["findings"]} == {"change", "comparison", "usable"}
    assert all(0 < page.text.index(one["text"]) < page.text.index("Summary") for one in study["findings"])


def test_only_their_owner_can_read_the_files(tmp_path):
    (tmp_path / "r.html").write_text("an older page")
    (tmp_path / "r.html").chmod(0o644)
    write_report(
        MemoryFile({"x": np.arange(5.0)}),
        [],
        tmp_path / "r.html",
        json_out=tmp_path / "r.json",
        svg=tmp_path / "svg",
    )
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {(path.suffix, stat.S_IMODE(path.stat().st_mode)) for path in files} == {
        (".html", 0o600),
        (".json", 0o600),
        (".svg", 0o600),
    }


def test_a_users_index_shows_in_the_tables_and_trends(tmp_path):
    @fracmon.index(label="Summit", window=100, hop=50)
    def reported_peak(values, rate):
        """The highest of the values."""
        return values.max()

    x = np.tile(np.linspace(0, 7.25, 100), 4)
    try:
        rules = read_rules([{"reported_peak": {}, "mfdfa": False, "dimensions": False, "hampel": False}])
        study = write_report(MemoryFile({"x": x}), rules, tmp_path / "r.html")
    finally:
        METHODS.remove("reported_peak")
    page = Page(tmp_path / "r.html")
    assert study.series[0].whole.indices == {"reported_peak": 7.25}
    assert all(words in page.text for words in ("Summit", "7.25", "The highest of the values."))
    assert b"Summit" in page.images["Trends"]


def test_figures_go_to_the_series_that_changed_and_then_to_the_one_that_differs():
    series = {f"c{seed}": fgn(2000, 0.7, seed) for seed in range(6)}
    series["odd"] = fgn(2000, 0.2)
    series["surge"] = fgn(2000, 0.7, 9) + 30 * (np.arange(2000) > 1500)
    study = studied(MemoryFile(series), {"mfdfa": False})
    assert [study.series[place].series for place in ranked_series(study)[:2]] == ["surge", "odd"]


def test_an_odd_corner_does_not_take_the_colour_scale():
    q, alpha = np.arange(-10, 11) / 2, np.linspace(0.8, 1.3, 50)[:, None].repeat(21, axis=1)
    alpha[:15, :6] = 9
    surface = Multiscale(
        q=list(q), seconds=[], alpha=alpha.tolist(), alpha_sd=[], mf_index=[], mean_mf_index=0
    )
    low, high = colour_range([surface])
    assert low < 0.85 and 1.3 <= high < 1.7
