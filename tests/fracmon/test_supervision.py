"""Threads that fail, a log that nobody reads, and a window whose monitor is killed."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from functools import partial

import numpy as np
import psutil
import pytest

from gui.client.parent_monitor import RESTART_VARIABLE
from streams.store import list_stays
from streams.wire.publisher import Publisher
from tests.blocks import block
from tests.forking import Forked
from tests.mishaps import CALLS, break_threads
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import COMMAND, FREE_PORTS, Client, until

CONFIG = """
[[channel]]
mfdfa = false
dimensions = {{ window = 256, hop = 50 }}
[[rule]]
name = "always"
index = "higuchi"
above = 0
for = 0
[[sink]]
type = "webhook"
url = "{url}"
"""


@pytest.fixture(scope="module")
def breakable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threads")
    with HttpReceiver() as receiver:
        (config := folder / "monitor.toml").write_text(CONFIG.format(url=receiver.url))
        with Forked(config, "--data", folder / "data", prepare=partial(break_threads, folder)) as monitor:
            monitor.folder, monitor.receiver = folder, receiver
            yield monitor


def send(monitor, bed):
    with Publisher(monitor.endpoint) as publisher:
        publisher.send(bed, "X", np.random.default_rng(0).standard_normal(400), rate=100)


def failed(monitor):
    return {f["channel"]: f["detail"] for f in monitor.get("status")["faults"] if f["rule"] == "thread-died"}


def check_that_all_works(monitor, bed):
    until(lambda: monitor.request("/healthz")[0] == 200)
    send(monitor, bed)
    until(lambda: bed in [one.json["data"]["bed"] for one in monitor.receiver.received])
    until(lambda: [stay for stay in list_stays(monitor.folder / "data") if stay.bed == bed and stay.end])


@pytest.mark.parametrize("thread", CALLS)
def test_a_thread_that_fails_is_reported_and_works_on(breakable, thread):
    (breakable.folder / thread).write_text("fail")
    send(breakable, f"before {thread}")
    until(lambda: "MemoryError" in failed(breakable).get(thread, ""))
    assert breakable.request("/healthz")[0] == 503
    check_that_all_works(breakable, f"after {thread}")


def test_a_thread_that_hangs_raises_an_alert(breakable):
    (order := breakable.folder / "engine").write_text("hang")
    send(breakable, "hanging")
    until(lambda: "not answered" in failed(breakable).get("engine", ""))
    until(lambda: [a for a in breakable.alerts("thread-died") if not a["ended"]])
    assert breakable.request("/healthz")[0] == 503
    order.unlink()
    check_that_all_works(breakable, "after hanging")
    sent = [one.json["data"] for one in breakable.receiver.received]
    assert "thread-died" in [alert["rule"] for alert in sent] and "MRN" not in json.dumps(sent)


def test_every_thread_that_the_monitor_starts_is_supervised(breakable):
    started = dict(line.rsplit(" ", 1) for line in (breakable.folder / "started").read_text().splitlines())
    assert started.keys() > {*CALLS, "http", "log"}
    # One only waits for the signal to stop. The other is the terminal view's, a client like any other.
    others = [name.split()[0] for name, supervised in started.items() if supervised != "True"]
    assert others == ["interrupts", "monitor"]


def test_a_log_that_nobody_reads_holds_nothing_up(tmp_path):
    with Forked("--data", tmp_path) as monitor:
        with open(f"/proc/{monitor.process.pid}/fd/2", "wb", buffering=0) as log:
            os.set_blocking(log.fileno(), False)
            while log.write(b"."):
                pass
        with Publisher(monitor.endpoint) as publisher:
            publisher.send_block(block([1], t=1e15))
            publisher.send_block(block([1, 2]))
        until(lambda: monitor.received() == 2)
        until(lambda: "rejected a message" in monitor.log())


def is_window(process):
    with suppress(psutil.Error):
        return "view" in process.cmdline()


def test_the_window_outlives_a_killed_monitor_which_comes_back_at_the_same_address(tmp_path):
    log, ours = tmp_path / "log", []
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    with log.open("wb") as output:
        arguments = [*COMMAND, "run", *FREE_PORTS, "--data", tmp_path / "data"]
        first = psutil.Popen(arguments, stdout=output, stderr=output, env=environment)
    ours.append(first)
    try:
        monitor = Client(until(lambda: re.search(r"API at (\S+)/api", log.read_text()))[1])
        (window,) = until(lambda: [child for child in first.children() if is_window(child)])
        ours.append(window)
        until(window.net_connections)
        endpoint, restart = monitor.endpoint, window.environ()[RESTART_VARIABLE]
        first.kill()
        first.wait()
        # What the window's button does, with an input that has ended as the window's has.
        button = (
            "from gui.client.parent_monitor import ParentMonitor; from time import sleep\n"
            "parent = ParentMonitor.find()\n"
            "while not parent.gone: sleep(0.01)\n"
            "parent.start_again(); print(parent.pid)"
        )
        pressed = subprocess.run(
            [sys.executable, "-c", button],
            env={**environment, RESTART_VARIABLE: restart},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        ours.append(second := psutil.Process(int(pressed.stdout)))
        until(lambda: any(one.status == psutil.CONN_ESTABLISHED for one in second.net_connections()))
        assert monitor.endpoint == endpoint
        until(lambda: any(one.status == psutil.CONN_ESTABLISHED for one in window.net_connections()))
    finally:
        for process in ours:
            with suppress(psutil.NoSuchProcess):
                process.kill()
