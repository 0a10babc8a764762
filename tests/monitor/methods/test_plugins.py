"""Users' own indices, and new methods, stages and readers, from the configuration to the report."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fracmon
from monitor.methods.method import METHODS
from monitor.pipeline.pipeline import Pipeline
from monitor.service.config import load_config, parse_config
from streams.errors import InputError
from streams.noise import fgn
from streams.store import Recording
from tests.blocks import T0, block, pieces
from tests.monitor.service.test_ingest import send
from tests.running import running_monitor, until

INDICES = """
import os, numpy as np, fracmon

@fracmon.index(label="Mean <step>", window="5 s", hop="1 s")
def mean_step(values, rate):
    print("chatter")
    return float(np.abs(np.diff(values)).mean())

@fracmon.index()
def broken(values, rate):
    return 1 // 0

@fracmon.index()
def endless(values, rate):
    while values[0] > 1000:
        pass
    return 0

@fracmon.index()
def fatal(values, rate):
    os._exit(1)
"""
METHOD = """
import numpy as np
from monitor.methods.method import METHODS, Index
from monitor.methods.windows import WindowMethod

@METHODS.register
class Spread(WindowMethod):
    name, label = "spread", "Spread"
    known_indices = {"peak_to_peak": Index("Peak to peak")}

    def measure(self, windows):
        return np.ptp(windows, axis=1, keepdims=True)
"""
STAGE = """
from monitor.stages.settings import Positive
from monitor.stages.stage import STAGES, Stage

@STAGES.register
class Gain(Stage):
    name, order, role, Settings = "gain", 150, "filter", Positive

    def __init__(self, settings, signal):
        self.factor, self.description = settings, f"amplified {settings:g} times"

    def start(self, channels):
        return self

    def push(self, values, steps, notes):
        return self.factor * values, self.factor * steps
"""
READER = """
import numpy as np
from streams.files import Reader, register
from streams.files.parsed import Parsed, Piece, RawChannel

def parse(path, options):
    values = np.frombuffer(path.read_bytes()[4:], np.int8).astype(float)
    channel = RawChannel(label="Toy", unit="", rate=20, pieces=lambda since: iter([Piece(0.0, values)]))
    return Parsed(format="Toy", channels=[channel])

register(Reader(name="Toy", opener=parse, recognises=lambda file: file.head[:4] == b"TOY1"))
"""


@pytest.fixture(autouse=True)
def forget_users_indices():
    yield
    for method in [one for one in METHODS if one.from_user]:
        METHODS.remove(method.name)
        if method.process:
            method.process.stop()


def configured(folder, text, **modules):
    for name, code in modules.items():
        (folder / f"{name}.py").write_text(code)
    path = folder / "ward.toml"
    path.write_text(f"plugins = {[f'{name}.py' for name in modules]}\n{text}")
    return path


def command(*arguments, cwd):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done


def test_a_method_a_stage_and_a_reader_are_one_module_each_and_reach_the_report(tmp_path):
    text = '[[channel]]\ngain = 3\nspread = {window = "5 s", hop = "5 s"}\nmean_step = {}'
    config = configured(tmp_path, text, method=METHOD, stage=STAGE, reader=READER, indices=INDICES)
    square = np.tile([-7, 7], 400)
    (tmp_path / "wave.toy").write_bytes(b"TOY1" + square.astype(np.int8).tobytes())
    config.write_text(config.read_text() + "\nhampel = false\nquality = false")

    done = command("-m", "fracmon", "analyze", "wave.toy", "--config", config, cwd=tmp_path)
    rows = pd.read_csv(io.StringIO(done.stdout))
    assert set(rows.query("index == 'peak_to_peak'").value) == {3 * 14}
    assert set(rows.query("index == 'mean_step'").value) == {14}

    command(
        "-m",
        "fracmon",
        "report",
        "wave.toy",
        "--config",
        config,
        "--out",
        "r.html",
        "--json",
        "r.json",
        cwd=tmp_path,
    )
    page, (series,) = (
        (tmp_path / "r.html").read_text(),
        json.loads((tmp_path / "r.json").read_text())["series"],
    )
    assert all(text in page for text in ("amplified 3 times", "Peak to peak", "Mean &lt;step&gt;"))
    assert series["whole"]["indices"]["peak_to_peak"] == 3 * 14


def test_an_index_that_raises_hangs_or_dies_is_invalid_with_the_cause_and_harms_no_other(tmp_path):
    text = (
        '[[channel]]\nhampel = false\nquality = false\nmean_step = {}\nbroken = {}\nfatal = {hop = "10 s"}\n'
    )
    config = load_config(configured(tmp_path, text + 'endless = {time_limit = "0.3 s"}', mine=INDICES))
    x = fgn(1500, 0.7) + 2000 * (np.arange(1500) >= 700)
    last = {reading.method: reading for reading in Pipeline(config.channel).push(block(x))}
    assert last["mean_step"].state == "ok"
    assert last["mean_step"].indices == pytest.approx({"mean_step": np.abs(np.diff(x[-500:])).mean()})
    assert {name: (last[name].state, last[name].reason) for name in ("broken", "endless", "fatal")} == {
        "broken": ("invalid", "broken raised ZeroDivisionError: integer division or modulo by zero"),
        "endless": ("invalid", "endless is too slow: it took over 0.3 s"),
        "fatal": ("invalid", "fatal ended its process"),
    }


def test_an_index_is_live_alerts_is_recorded_and_its_recording_loads_no_code(tmp_path):
    text = """
        [[channel]]
        mean_step = {}
        endless = {time_limit = "1 h"}
        [[rule]]
        name = "rough"
        index = "mean_step"
        above = 0.1
    """
    ran = tmp_path / "ran"
    path = configured(tmp_path, text, mine=f"{INDICES}\nopen({str(ran)!r}, 'w').close()")
    load_config(path)
    with running_monitor(tmp_path, path.read_text()) as monitor:
        send(monitor, pieces(block(2000 + fgn(6000, 0.7)), [100]))
        until(lambda: any(alert["rule"] == "rough" for alert in monitor.get("alerts")["alerts"]), timeout=60)
        until(
            lambda: any(
                one["method"] == "mfdfa" and one["t"] > T0 + 58 for one in monitor.get("readings")["readings"]
            )
        )
        labels = {one["method"]: one["labels"] for one in monitor.get("series")["series"][0]["methods"]}
    assert labels["mean_step"] == {"mean_step": "Mean <step>"}
    with Recording(next((tmp_path / "data").glob("*.fracmon"))) as recording:
        assert any(
            reading.method == "mean_step" and reading.state == "ok" for reading in recording.readings()
        )

    ran.unlink()
    recorded = next((tmp_path / "data").glob("*.fracmon"))
    ports = ["--http", "127.0.0.1:0", "--publish", "tcp://127.0.0.1:0"]
    done = command("-m", "fracmon", "replay", recorded, "--headless", "--speed", "max", *ports, cwd=tmp_path)
    assert "Going on without endless, mean_step" in done.stderr
    assert not ran.exists()


def test_a_configuration_that_was_not_named_by_the_user_loads_no_code(tmp_path):
    text = configured(tmp_path, "[[channel]]\nmean_step = {}", mine="raise SystemExit").read_text()
    with pytest.raises(InputError, match="mean_step"):
        parse_config(text)
    with pytest.raises(InputError, match=r"mine\.py, line 1 cannot be loaded"):
        load_config(tmp_path / "ward.toml")


@pytest.mark.parametrize("name", ["hurst", "mfdfa", "hampel", "kind"])
def test_an_index_cannot_take_one_of_our_names(name):
    def function(values, rate):
        return 0

    function.__name__ = name
    with pytest.raises(InputError, match=name):
        fracmon.index()(function)


@pytest.mark.parametrize("name", ["monitor", "gui", "streams"])
def test_a_script_may_have_the_name_of_one_of_our_packages(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("import fracmon\nprint(round(fracmon.higuchi(range(100)), 6))")
    assert command(f"{name}.py", cwd=tmp_path).stdout == "1.0\n"


def test_a_real_clash_is_named(tmp_path):
    (tmp_path / "monitor.py").touch()
    (tmp_path / "study.py").write_text("import monitor, fracmon\nfracmon.higuchi")
    done = subprocess.run([sys.executable, "study.py"], capture_output=True, text=True, cwd=tmp_path)
    assert f"clashes with {tmp_path / 'monitor.py'}" in done.stderr
