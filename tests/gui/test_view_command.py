import os
import shutil
import signal
import subprocess
import sysconfig
from contextlib import contextmanager

import pytest

from tests.gui.driving import virtual_display
from tests.running import PATIENCE, until

INSTALLED = shutil.which("fracmon", path=sysconfig.get_path("scripts"))
RULE = '[[rule]]\nname = "walk"\nindex = "hurst"\nabove = 1.1\nfor = "2 s"\npriority = "high"\n'


@contextmanager
def view(tmp_path, *arguments, **variables):
    inherited = {
        k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    (tmp_path / "fracmon").mkdir(exist_ok=True)
    (tmp_path / "fracmon" / "window.json").write_text('{"sound": false}')
    environment = {**inherited, "XDG_CONFIG_HOME": str(tmp_path), **variables}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([INSTALLED, "view", *arguments], env=environment, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool")
def test_a_real_window_outlives_being_stopped_and_takes_real_keys(start_monitor, tmp_path):
    sender = start_monitor(RULE)
    sender.noise(40, source="simulated")
    with virtual_display() as display, view(tmp_path, sender.monitor.url, DISPLAY=display) as process:

        def xdotool(*arguments):
            assert process.poll() is None, process.stderr.read()
            command, environment = ["xdotool", *arguments], {**os.environ, "DISPLAY": display}
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.strip()

        window = until(lambda: xdotool("search", "--onlyvisible", "--name", r"bed-1 \[SIMULATED\]"))
        assert "Geometry: 1366x768" in xdotool("getwindowgeometry", window)

        process.send_signal(signal.SIGSTOP)
        sender.noise(60, walk=True, source="simulated")
        (channel,) = sender.monitor.get("status")["channels"]
        assert (channel["received"], channel["lost"]) == (10_000, 0)
        until(lambda: sender.monitor.get("alerts")["alerts"])
        process.send_signal(signal.SIGCONT)

        def acknowledged():
            xdotool("windowfocus", window, "key", "a")
            return sender.monitor.get("alerts")["alerts"][0]["acknowledged"]

        until(acknowledged)
        process.send_signal(signal.SIGINT)
        assert (process.wait(PATIENCE), "Traceback" in process.stderr.read()) == (0, False)
    assert '"geometry": ""' not in (tmp_path / "fracmon" / "window.json").read_text()


def test_as_a_child_it_ends_with_its_input(sender, tmp_path):
    with view(tmp_path, sender.monitor.url, "--child", QT_QPA_PLATFORM="offscreen") as process:
        _, errors = process.communicate(timeout=PATIENCE)
        assert (process.returncode, "Traceback" in errors) == (0, False)


def test_with_no_window_it_says_why_and_shows_the_terminal_view(sender, tmp_path):
    sender.noise(40)
    with view(tmp_path, sender.monitor.url, "--duration", "0.5", QT_QPA_PLATFORM="none-such") as process:
        output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    assert "no window, because Qt cannot start" in errors
    assert "not a medical device" in output and len(output.splitlines()) > 1


def test_bad_input_exits_2_with_the_cause(sender, tmp_path):
    with view(tmp_path, sender.monitor.url, "--token-file", str(tmp_path / "absent")) as process:
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2
    assert errors.startswith("fracmon: cannot read the token file")
