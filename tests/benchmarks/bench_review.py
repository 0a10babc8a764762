"""How soon review shows a day of four channels, and ten days; and what a replay's seek costs.

The times are on the wall clock, in the window itself, from the user's action until the answer is drawn.
    python -m tests.benchmarks.bench_review [HOURS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from msgspec import structs

from gui.app import make_application
from gui.review.page import ReviewPage
from gui.window import Window
from monitor.pipeline.pipeline import Pipeline
from simulators.scenarios import build
from streams.store import Recorder
from tests.benchmarks.measuring import show
from tests.running import COMMAND, monitor_process, until

T0, HOUR = 1_766_188_800.0, 3600
SHARES = (0.93, 0.11, 0.52, 0.31, 0.77, 0.99)  # of the recording, at which it is looked at


def one_hour():
    """The demo's ABP, ICP, EEG and monitor value in their second hour, with their readings, by the minute."""
    scenario, pipeline = (
        build("demo", bed="bed-1", start=T0 - HOUR, duration=2 * HOUR, block_seconds=60),
        Pipeline(),
    )
    minutes = [([], []) for _ in range(60)]
    for block in scenario.blocks():
        if block.t >= T0 + HOUR:
            break
        readings = pipeline.push(block)
        if block.t >= T0:
            blocks, made = minutes[int(block.t - T0) // 60]
            blocks.append(block)
            made += readings
    return minutes, pipeline.series()


def write_stay(folder, hours, minutes, series):
    """That hour over and over, through the monitor's own recorder."""
    with Recorder(folder, "") as recorder:
        log = recorder.open("bed-1")
        log.describe(T0, series)
        for shift in range(0, hours * HOUR, HOUR):
            for blocks, readings in minutes:
                for b in blocks:
                    log.add_block(structs.replace(b, t=b.t + shift, index=b.index + round(shift * b.rate)))
                log.add_readings([structs.replace(reading, t=reading.t + shift) for reading in readings])
                if recorder.backlog > 16 << 20:
                    recorder.flush(60)
        log.finish()
        assert recorder.flush(60) and recorder.status().dropped == 0
        until(lambda: not any(folder.glob("*-wal")))  # packed and closed, as after "New patient"
    return log.path


def seconds_until(application, window, condition):
    began = time.perf_counter()
    while not condition():
        assert time.perf_counter() - began < 120
        application.processEvents()
        time.sleep(0.002)
    window.repaint()
    return time.perf_counter() - began


def review(application, folder, path, what, allowance):
    window = Window([], COMMAND, folder / "window.json")
    window.showNormal()
    window.resize(1366, 768)
    window.operations.opener.open_file(path)

    def wait(condition):
        return seconds_until(application, window, condition)

    def has_trends():
        found = isinstance(window.page, ReviewPage) and window.page.review.trends.answer
        return found and len(found.columns) >= 8 and not window.page.review.trends.waiting

    opening, state = wait(has_trends), window.scene.review
    idle = time.perf_counter() + 3  # a user looks at the trends first, and meanwhile the kernels load
    wait(lambda: time.perf_counter() > idle)
    moments, spectra, (start, end) = [], {}, state.whole
    for share in SHARES:
        for series in ("EEG", "ABP.dbp", "ICP.mean", "ABP_DIA"):
            t, before = start + share * (end - start) + len(moments), state.curves.answer
            state.look_at(series, "hurst")
            state.go_to(t)
            moments.append(wait(lambda t=t: (shown := window.page.moment.traces.moment) and shown.t == t))
            drawn = wait(lambda before=before: state.curves.answer not in (before, None))
            spectra[series] = max(spectra.get(series, 0), moments[-1] + drawn)
    window.close()
    for name, figure, target in (
        ("whole trends, from opening (which starts a process)", opening, 2),
        (f"waveforms and values, the slowest of {len(moments)} moments", max(moments), 0.2),
        (
            f"spectrum, the slowest of {len(moments)} ({max(spectra, key=spectra.get)})",
            max(spectra.values()),
            1,
        ),
    ):
        show(f"{what}: {name}", f"{figure:.2f} s", f"{target * allowance:g} s", figure <= target * allowance)


def seek(folder, path, what):
    ports = ["--publish", "tcp://127.0.0.1:0", "--http", "127.0.0.1:0"]
    with monitor_process(folder / "log", "replay", path, "--paused", "--hold", *ports) as replay:
        status, taken = replay.get("replay"), []
        for share in (0.001, *SHARES, *np.linspace(0.95, 0.05, 10)):
            began = time.perf_counter()
            replay.post("replay", seek=status["start"] + share * (status["end"] - status["start"]))
            until(lambda: replay.get("replay")["seeking"] is None)
            taken.append((share, time.perf_counter() - began))
    early, late = (max(s for share, s in taken[1:] if (share > 0.5) == half) for half in (False, True))
    figure = f"{early:.2f} s in the first half, {late:.2f} s in the second"
    show(f"{what}: the slowest of {len(taken) - 1} replay seeks", figure, "2 s", max(early, late) <= 2)


def main(hours=24):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as name:
        folder, hour = Path(name), one_hour()
        os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
        day, foreign = write_stay(folder / "day", hours, *hour), folder / "day.edf"
        subprocess.run([*COMMAND, "export", day, "--out", foreign], check=True, capture_output=True)
        before = os.times()
        with subprocess.Popen(
            [*COMMAND, "review", foreign, "--headless"], stdout=subprocess.DEVNULL
        ) as analysis:
            stay = write_stay(folder / "stay", 10 * hours, *hour)
        assert analysis.returncode == 0
        spent = sum(os.times()[2:4]) - sum(before[2:4])
        size = sum(file.stat().st_size for file in (folder / "cache").rglob("*") if file.is_file())
        application = make_application()
        review(application, folder, day, f"Recording of {hours} h", 1)
        review(application, folder, stay, f"Recording of {10 * hours} h", 2)
        show(
            f"EDF of {hours} h: analysis into the cache",
            f"{spent:.0f} s of processor time, {size / 1e6:,.0f} MB",
        )
        review(application, folder, foreign, f"EDF of {hours} h, once analysed", 1)
        seek(folder, foreign, f"EDF of {hours} h, once analysed")
        # A recording holds no saved states, so its first replay makes them, as the EDF's analysis did.
        show(
            f"Recording of {hours} h: its first replay's seek to the end",
            "waits as long as that analysis",
            "2 s",
            spent <= 2,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
