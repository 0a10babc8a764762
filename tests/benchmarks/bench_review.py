"""How soon review shows a day of four channels, ten days, and the day as an EDF; and what a seek costs.

The times are on the wall clock, in the window itself, from the user's action until the answer is drawn.
    python -m tests.benchmarks.bench_review [--files FOLDER] [--hours N] [--only day|long|edf]
Making the files takes about ten minutes and 4 GB. With --files they are kept, and only the EDF's analysis
is repeated, when the software has changed.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

from gui.app import make_application
from gui.review.page import ReviewPage
from gui.window import Window
from tests.benchmarks.measuring import show
from tests.benchmarks.review_files import files
from tests.running import COMMAND, monitor_process, until

SHARES = (0.934, 0.117, 0.523, 0.318, 0.771, 0.996)  # of the recording, at which it is looked at
SERIES = ("EEG", "ABP.dbp", "ICP.mean", "ABP_DIA")
WHOLE_DAY_SERIES = ("ABP_DIA.day", "ICP.mean.day")
LOOKING_SECONDS = 2.0  # at the trends, before the first click; meanwhile the kernels load


def seconds_until(application, window, condition):
    began = time.perf_counter()
    while not condition():
        assert time.perf_counter() - began < 200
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
    looked = time.perf_counter() + LOOKING_SECONDS
    wait(lambda: time.perf_counter() > looked)
    moments, spectra, (start, end) = [], {}, state.whole
    for share, series in [(share, series) for share in SHARES for series in SERIES + WHOLE_DAY_SERIES]:
        t, before = start + share * (end - start) + len(moments), state.curves.answer
        state.look_at(series, "hurst")
        state.go_to(t)
        moments.append(wait(lambda t=t: (shown := window.page.moment.traces.moment) and shown.t == t))
        drawn = wait(lambda before=before: state.curves.answer not in (before, None))
        assert state.curves.answer.detail.mfdfa
        spectra[series] = max(spectra.get(series, 0), moments[-1] + drawn)
    window.close()
    slowest = max(SERIES, key=spectra.get)
    for name, figure, target in (
        ("whole trends, from opening (which starts a process)", opening, 2),
        (f"waveforms and values, the slowest of {len(moments)} moments", max(moments), 0.2),
        (f"spectrum, the slowest of {len(SHARES) * len(SERIES)} ({slowest})", spectra[slowest], 1),
        *(
            (f"spectrum of {name}, the slowest of {len(SHARES)}", spectra[name], 1)
            for name in WHOLE_DAY_SERIES
        ),
    ):
        show(f"{what}: {name}", f"{figure:.2f} s", f"{target * allowance:g} s", figure <= target * allowance)


def seek(folder, path, what, allowance):
    """In a new process, whose first seek is asked for as soon as it answers."""
    ports = ["--publish", "tcp://127.0.0.1:0", "--http", "127.0.0.1:0"]
    with monitor_process(folder / "log", "replay", path, "--paused", "--hold", *ports) as replay:
        status, taken = replay.get("replay"), []
        start, length = status["start"], status["end"] - status["start"]
        far = [start + share * length for share in (*SHARES, *(1 - share for share in SHARES))]
        for t in (*far, *(far[-1] + ahead for ahead in (30, 300, 900, 1500))):
            began = time.perf_counter()
            replay.post("replay", seek=t)
            until(lambda: replay.get("replay")["seeking"] is None)
            taken.append(time.perf_counter() - began)
            (reading,) = (
                r for r in replay.get("readings", series="ABP.dbp")["readings"] if "hurst" in r["indices"]
            )
            assert -60 < reading["t"] - min(t, status["end"]) <= 0
    for name, figure in (
        ("a replay's first seek", taken[0]),
        (f"the slowest of {len(taken) - 1} more", max(taken[1:])),
    ):
        show(f"{what}: {name}", f"{figure:.2f} s", f"{2 * allowance} s", figure <= 2 * allowance)


def analyse(folder, foreign, what):
    before = os.times()
    subprocess.run([*COMMAND, "review", foreign, "--headless"], check=True, stdout=subprocess.DEVNULL)
    spent = sum(os.times()[2:4]) - sum(before[2:4])
    entry = max((folder / "cache").rglob("about.json"), key=lambda file: file.parent.stat().st_mtime).parent
    size = sum(file.stat().st_size for file in entry.iterdir())
    show(
        f"{what}: analysing it, unless the cache has it",
        f"{spent:.0f} s of processor time, {size / 1e6:,.0f} MB",
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--files", type=Path)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--only", choices=("day", "long", "edf"), action="append")
    asked = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as name:
        folder, hours = (asked.files or Path(name)).absolute(), asked.hours
        os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
        day, long, foreign = files(folder, hours)
        application = make_application()
        for key, path, what, allowance in (
            ("day", day, f"Recording of {hours} h", 1),
            ("long", long, f"Recording of {10 * hours} h", 2),
            ("edf", foreign, f"EDF of {hours} h", 1),
        ):
            if key in (asked.only or [key]):
                if path is foreign:
                    analyse(folder, path, what)
                review(application, Path(name), path, what, allowance)
                seek(Path(name), path, what, allowance)


if __name__ == "__main__":
    main()
