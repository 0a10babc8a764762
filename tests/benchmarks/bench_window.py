"""The window: frames a second, memory over a day of data, a lost monitor, and a stopped window."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from PyQt6 import sip
from PyQt6.QtCore import QEvent, QEventLoop, QObject, QTimer
from pyqtgraph.util.garbage_collector import GarbageCollector

from gui.app import make_application
from gui.client.address import addresses
from gui.window import Window
from monitor.pipeline.pipeline import Pipeline
from simulators.scenarios import build
from streams.messages import Block
from streams.wire.publisher import Publisher
from tests.benchmarks.measuring import show
from tests.gui.driving import virtual_display
from tests.running import COMMAND, FREE_PORTS, messages, monitor_process, running_monitor, subscribed, until

SELF = [sys.executable, "-m", "tests.benchmarks.bench_window"]
DAY, RATE, STOP_SECONDS = 86_400, 125, 60
# Few readings and few segments, so that the monitor gets through a day within a minute.
QUICK = """
[[channel]]
name = "*"
mfdfa = { hop = "20 s", window = "30 s", overlap = 0, smallest_scale = 64 }
dimensions = { hop = "20 s" }
"""
RULE = '[[rule]]\nname = "walk"\nindex = "hurst"\nabove = 1.1\nfor = "2 s"\npriority = "high"\n'


def serve_a_day():
    """In a process of its own: a monitor, fed a day at full speed and then in real time."""
    blocks = list(build("demo", duration=1).blocks())
    waves = {
        name: np.concatenate([block.values for block in blocks if block.channel == channel])[: 240 * RATE]
        for name, channel in (("ABP", "ABP"), ("ICP", "ICP"), ("EEG 1", "EEG"), ("EEG 2", "EEG"))
    }
    random = np.random.default_rng(0)
    with running_monitor(None, QUICK) as monitor, Publisher(monitor.endpoint) as publisher:
        print(monitor.url, flush=True)
        sys.stdin.readline()
        sent = 0

        def send(first, count):
            nonlocal sent
            for name, wave in waves.items():
                values = wave[first : first + count] + random.normal(0, wave.std() / 100, count)
                start = {} if sent >= 4 * count else {"t": time.time() - DAY}
                publisher.send("bed", name, values, rate=RATE, kind="signal", **start)
                sent += count

        for _ in range(DAY // 240):
            send(0, 240 * RATE)
            until(lambda: monitor.monitor.backlog(sent) < 10**6)
        monitor.settle(sent)
        began = time.monotonic()
        for step in range(3000):
            time.sleep(max(0, began + step * 0.04 - time.monotonic()))
            send(5 * step, 5)


def watch(url, folder):
    """In a process of its own: a window that tells what it shows whenever a line comes in."""
    application, _collector = make_application(), GarbageCollector()
    window = opened(url, Path(folder), 1366, 768)
    asked = threading.Semaphore(0)
    threading.Thread(target=lambda: [asked.release() for _ in sys.stdin], daemon=True).start()
    while application:
        run_for(0.2)
        if asked.acquire(blocking=False):
            line = next(
                (lane.line for row in getattr(window.page, "rows", []) for lane in row.trend.lanes), None
            )
            times = [] if line is None else line.t[np.isfinite(line.values)].tolist()
            print(json.dumps({"times": times, "banner": window.banner.signal.text}), flush=True)


def opened(url, folder, width, height):
    window = Window(addresses([url]), COMMAND, folder / "window.json")
    window.scene.preferences.sound = False
    window.showNormal()
    window.setGeometry(0, 0, width, height)
    return window


def run_for(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(seconds * 1000), loop.quit)
    loop.exec()


def run_until(condition, timeout=900):
    until(lambda: run_for(0.02) or condition(), timeout)


@contextmanager
def helper(*arguments, **variables):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([*SELF, *arguments], env={**os.environ, **variables}, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


class PaintCounter(QObject):
    count = 0

    def eventFilter(self, _, event):
        self.count += event.type() == QEvent.Type.Paint
        return False


def day_and_frames(folder):
    with helper("--serve") as server:
        window = opened(server.stdout.readline().strip(), folder, 1920, 1080)
        window.scene.preferences.span = float(DAY)
        run_for(1)
        server.stdin.write("go\n")

        def has_played(hours):
            return (bed := window.scene.bed) and bed.status.t - bed.status.started >= hours * 3600 - 1

        began, resident = time.monotonic(), []
        for hour in range(1, 25):
            run_until(partial(has_played, hour))
            resident.append(psutil.Process().memory_info().rss / 2**20)
        growth = max(resident[18:]) - max(resident[:6])
        figure = f"{max(resident[:6]):.0f} MB in hours 1-6, {max(resident[18:]):.0f} MB in hours 19-24"
        took = f"played in {time.monotonic() - began:.0f} s"
        show(
            f"Window memory over a day of four 125 Hz channels, {took}",
            figure,
            "flat: under 10 MB more",
            growth < 10,
        )

        rows = window.page.rows
        run_until(
            lambda: all(
                lane.line and np.ptp(lane.line.t) > 0.98 * DAY for r in rows for lane in r.trend.lanes
            )
        )
        run_for(2)
        counters = [PaintCounter() for _ in rows]
        for row, counter in zip(rows, counters, strict=True):
            row.waveform.viewport().installEventFilter(counter)
        wall, processor = time.monotonic(), time.process_time()
        run_for(8)
        wall, processor = time.monotonic() - wall, time.process_time() - processor
        frames = min(counter.count for counter in counters)
        what = f"Frames a second: {len(rows)} waveforms and their 24-hour trends at 1920x1080"
        show(what, f"{frames / wall:.1f}", "20 or more", frames / wall >= 20 and len(rows) == 4)
        show("Processor time of a frame, the network included", f"{1000 * processor / frames:.1f} ms")

        if hasattr(signal, "SIGSTOP"):
            server.send_signal(signal.SIGSTOP)
            began = time.monotonic()
            run_until(lambda: "lost" in window.banner.technical.text)
            delay = time.monotonic() - began
            show("A monitor that hangs is shown as lost after", f"{delay:.2f} s", "3 s at most", delay <= 3)
        window.close()


def stopped_window(folder):
    """Stop a window for a minute, during which an alert starts; compare with the pipeline run alone."""
    random, start = np.random.default_rng(1), time.time() - 40
    values = np.concatenate([random.normal(size=45 * RATE), np.cumsum(random.normal(size=55 * RATE))])
    expected = Pipeline().push(
        Block(bed="b", channel="X", kind="signal", index=0, t=start, values=values, rate=RATE)
    )
    (folder / "rule.toml").write_text(RULE)
    arguments = "run", folder / "rule.toml", *FREE_PORTS, "--data", folder / "data"
    with (
        monitor_process(folder / "log", *arguments) as monitor,
        subscribed(monitor.publish, "readings/") as socket,
        Publisher(monitor.endpoint) as publisher,
        helper("--watch", monitor.url, str(folder), QT_QPA_PLATFORM="offscreen") as window,
    ):

        def shown():
            window.stdin.write("\n")
            return json.loads(window.stdout.readline())

        publisher.send("b", "X", values[: 40 * RATE], rate=RATE, t=start, kind="signal")
        until(lambda: shown()["times"])
        window.send_signal(signal.SIGSTOP)
        began = time.monotonic()
        for step, block in enumerate(values[40 * RATE :].reshape(5 * STOP_SECONDS, -1), 1):
            time.sleep(max(0, began + step / 5 - time.monotonic()))
            publisher.send("b", "X", block, rate=RATE, kind="signal")
        wanted = [(reading.method, round(reading.t - start, 3)) for reading in expected]
        missing = set(wanted)
        for reading in messages(socket):
            missing.discard((reading["method"], round(reading["t"] - start, 3)))
            if not missing & set(wanted[-2:]):
                break
        lost, alerts = len(values) - monitor.received(), monitor.get("alerts")["alerts"]
        window.send_signal(signal.SIGCONT)
        until(lambda: (now := shown())["times"][-1] > start + 97 and "above 1.1" in now["banner"])
        hole = np.diff(shown()["times"]).max()
    figure = f"{lost} of {len(values):,} samples and {len(missing)} of {len(wanted)} readings lost, "
    figure += f"{len(alerts)} of 1 alert raised"
    show(
        f"Window stopped for {STOP_SECONDS} s",
        figure,
        "nothing lost",
        not lost and not missing and len(alerts) == 1,
    )
    show(
        "Longest step in its trend afterwards, at a reading a second", f"{hole:.1f} s", "no hole", hole < 2.5
    )


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if shutil.which("Xvfb"):
            os.environ.update(
                DISPLAY=stack.enter_context(virtual_display("1920x1080")), QT_QPA_PLATFORM="xcb"
            )
        # Mostly asleep, so it runs beside the rest.
        stopping = hasattr(signal, "SIGSTOP") and stack.enter_context(helper("--stop", str(folder)))
        application, _collector = make_application(), GarbageCollector()
        day_and_frames(folder / "day")
        if stopping:
            print(stopping.stdout.read(), end="", flush=True)
        # Qt must leave the display before the display goes.
        sip.delete(application)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--serve"]:
            serve_a_day()
        case ["--watch", url, folder]:
            watch(url, folder)
        case ["--stop", folder]:
            stopped_window(Path(folder))
        case _:
            main()
