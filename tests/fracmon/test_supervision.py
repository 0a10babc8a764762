"""Threads that fail, a log that nobody reads, and a window whose monitor is killed."""

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress

import psutil
import pytest

from gui.client.parent_monitor import RESTART_VARIABLE
from streams import threads
from streams.wire.publisher import Publisher
from tests.blocks import block
from tests.forking import Forked
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import COMMAND, FREE_PORTS, Client, running_monitor, until


def fail_once(monkeypatch, owner, name):
    def failing(*_, **__):
        monkeypatch.setattr(owner, name, real)
        raise MemoryError("MRN-123")

    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize(
    ("thread", "place"),
    [
        ("intake", lambda monitor: (monitor._subscriber, "receive")),
        ("engine", lambda monitor: (monitor.engine, "_analyse")),
        ("recorder", lambda monitor: (monitor._recorder, "_commit_all")),
        ("review", lambda monitor: (monitor.ward, "review_stays")),
    ],
)
def test_a_thread_that_fails_is_reported_and_works_on(tmp_path, monkeypatch, thread, place):
    with running_monitor(tmp_path) as monitor, Publisher(monitor.endpoint) as publisher:
        fail_once(monkeypatch, *place(monitor.monitor))
        publisher.send_block(block([1]))
        alerts = until(lambda: [a for a in monitor.get("alerts")["alerts"] if a["rule"] == "thread-died"])
        assert monitor.request("/healthz")[0] == 503
        publisher.send_block(block([2, 3], 1))
        monitor.settle(2)
        monitor.monitor.flush()
        monkeypatch.setattr(threads, "_REPORT_SECONDS", 0)
        assert monitor.get("/healthz") == {"status": "ok"}
    assert (thread in alerts[0]["text"], "MRN" in json.dumps(alerts)) == (True, False)


def test_every_thread_that_the_monitor_starts_is_supervised(tmp_path):
    before = set(threading.enumerate())
    with (
        HttpReceiver(opened=False) as receiver,
        running_monitor(tmp_path, f'[[sink]]\ntype = "webhook"\nurl = "{receiver.url}"'),
    ):
        started = set(threading.enumerate()) - before
    assert len(started) >= 6
    assert [thread.name for thread in started if not isinstance(thread, threads.Supervised)] == []


def test_a_thread_that_hangs_is_reported(monkeypatch):
    monkeypatch.setattr(threads, "STUCK_SECONDS", 0.01)
    with running_monitor(None) as monitor:
        release = threading.Event()
        monitor.monitor.engine.run(release.wait)
        until(lambda: "engine" in [fault["channel"] for fault in monitor.get("status")["faults"]])
        release.set()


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
