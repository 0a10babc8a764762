"""The commands as users start them, in processes of their own."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from monitor.pipeline.pipeline import Pipeline
from streams.files import open_file
from streams.noise import fgn
from streams.store import Recording
from streams.wire.publisher import Publisher
from tests.blocks import T0, assert_same_readings, block, by_stream, pieces
from tests.running import (
    ANY,
    COMMAND,
    FREE_PORTS,
    messages,
    monitor_process,
    running_monitor,
    subscribed,
    until,
)

OWN_PORTS = ["--publish", ANY, "--http", "127.0.0.1:0"]
ROOT = Path(__file__).parents[2]


def fracmon(*arguments, cwd=None):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd)


def test_help_loads_no_numerical_library():
    probe = "import sys, fracmon.cli; print(sorted({'numpy', 'numba', 'zmq', 'PyQt6'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "[]\n"


def test_the_sender_in_the_docs_gets_readings_and_ctrl_c_ends_the_monitor(tmp_path):
    sender = re.search(
        r"```python\n(import json.*?)```", (ROOT / "docs" / "reference" / "wire.md").read_text(), re.S
    )[1]
    assert len(sender.strip().splitlines()) <= 10
    with (
        monitor_process(tmp_path / "log", "run", *FREE_PORTS, "--data", tmp_path / "data") as monitor,
        subscribed(monitor.publish, "readings/") as socket,
    ):
        script = sender.replace("tcp://127.0.0.1:5555", monitor.endpoint)
        with subprocess.Popen([sys.executable, "-c", script]) as sending:
            try:
                reading = next(r for r in messages(socket) if r["indices"].get("hurst") is not None)
            finally:
                sending.kill()
        second = fracmon("run", *FREE_PORTS, "--data", tmp_path / "data", "--headless")
        monitor.process.send_signal(signal.SIGINT)
        assert monitor.process.wait() == 0
    assert (reading["state"], reading["source"]) == ("warming", "live")
    assert (second.returncode, "another monitor" in second.stderr) == (2, True)
    assert "Traceback" not in (tmp_path / "log").read_text() + second.stderr


def test_the_demo_has_full_windows_and_sigterm_ends_it(tmp_path):
    with monitor_process(tmp_path / "log", "demo", *OWN_PORTS) as demo:

        def trusted():
            return {
                r["series"]
                for r in demo.get("readings")["readings"]
                if r["state"] == "ok" and r["method"] == "mfdfa"
            }

        until(lambda: trusted() >= {"EEG", "ABP.dbp", "ICP.mean", "ABP_DIA"})
        assert demo.get("status")["beds"][0]["source"] == "simulated"
        demo.process.terminate()
        assert demo.process.wait() == 0


def test_a_replay_gives_the_stored_readings_and_alerts_paced_at_full_speed_and_after_a_seek(tmp_path):
    noise = np.concatenate([fgn(2500, 0.6), 2 * fgn(2500, 0.97)])
    config = (
        '[[channel]]\nmfdfa.window = "10 s"\n'
        '[[rule]]\nname = "high"\nindex = "hurst"\nabove = 0.85\nfor = "2 s"'
    )
    with running_monitor(tmp_path, config) as monitor:
        with Publisher(monitor.endpoint) as publisher:
            for piece in pieces(block(noise), [50]):
                if piece.index != 1500:
                    publisher.send_block(piece)
        monitor.settle(4950)
    (path,) = (tmp_path / "data").glob("*.fracmon")
    original = path.read_bytes()
    with Recording(path) as recording:
        stored = list(recording.readings())
        raised = [a.t for a in recording.alerts() if a.category == "signal" and a.phase == "started"]

    with (
        monitor_process(tmp_path / "log", "replay", path, "--paused", "--hold", *OWN_PORTS) as replay,
        subscribed(replay.publish, "readings/") as socket,
    ):
        replay.post("replay", paused=False, speed=1)
        until(lambda: replay.get("replay")["position"] > T0 + 0.5)
        replay.post("replay", speed=20)
        until(lambda: replay.get("replay")["position"] > T0 + 12)
        replay.post("replay", speed="max")
        heard = [reading for _, reading in zip(stored, messages(socket), strict=False)]
        until(lambda: replay.get("replay")["finished"])
        alerts = [a for a in replay.get("alerts/history")["alerts"] if a["category"] == "signal"]

        answer = fracmon("control", replay.url, "--pause", "--seek", "20 s")
        until(lambda: replay.get("replay")["seeking"] is None)
        latest = replay.get("readings")["readings"]
    assert_same_readings(heard, stored)
    assert {message["source"] for message in heard + alerts} == {"replay"}
    assert raised
    assert sorted(alert["started"] for alert in alerts) == pytest.approx(raised, abs=1e-5)
    assert "paused at 20.0 s" in answer.stdout
    before = by_stream(reading for reading in stored if reading.t < T0 + 19.95)
    assert_same_readings(latest, [rows[-1] for rows in before.values()])
    assert path.read_bytes() == original


def test_a_real_eeg_sent_by_replay_gives_the_readings_of_analysis(data):
    path = data / "eeg" / "S001R02.edf"
    pipeline = Pipeline()
    with open_file(path) as file:
        expected = [reading for one in file.blocks() if one.channel == "O1" for reading in pipeline.push(one)]
    with running_monitor(None) as monitor, subscribed(monitor.publish, "readings/") as socket:
        assert (
            fracmon("replay", path, "--channel", "O1", "--to", monitor.endpoint, "--speed", "max").returncode
            == 0
        )
        heard = [reading for _, reading in zip(expected, messages(socket), strict=False)]
    assert_same_readings(heard, expected)


def test_init_and_keys_write_once_and_never_overwrite(tmp_path):
    for command, written in (("init", "fracmon.toml"), ("keys", "keys/monitor.key_secret")):
        assert fracmon(command, cwd=tmp_path).returncode == 0
        content = (tmp_path / written).read_bytes()
        again = fracmon(command, cwd=tmp_path)
        assert (again.returncode, "already" in again.stderr) == (2, True)
        assert (tmp_path / written).read_bytes() == content
