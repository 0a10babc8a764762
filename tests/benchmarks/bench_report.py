"""What `fracmon report` costs, as a whole command: processor time, peak memory and the page's size."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from streams.noise import fgn
from tests.benchmarks.measuring import DATA, show


def report(path, *flags):
    out = Path(path.name).with_suffix(".html")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fracmon", "report", path, "--out", folder / out, *flags]
        process = psutil.Popen(command, stderr=subprocess.DEVNULL)
        seconds = memory = 0
        while process.poll() is None:
            seconds, memory = sum(process.cpu_times()[:2]), max(memory, process.memory_info().rss)
            time.sleep(0.05)
        return (
            seconds,
            f"{seconds:.1f} s, {memory / 1e6:.0f} MB, page {(folder / out).stat().st_size / 1e6:.1f} MB",
        )


def main():
    with tempfile.TemporaryDirectory() as folder:
        day = Path(folder) / "day.csv"
        np.savetxt(day, 80 * np.exp(0.03 * fgn(90_000, 0.88)), "%.1f", header="ABP_DIA", comments="")
        report(day, "--rate", "1")  # compiles
        seconds, figure = report(day, "--rate", "1")
        show("Report on 90,000 samples at 1 Hz, with the day-long chain", figure, "seconds", seconds < 30)
    if DATA.is_dir():
        show("Report on 21 min of arterial pressure", report(DATA / "abp/surgery_abp.csv")[1])
        show("Report on 64 channels of EEG, 61 s", report(DATA / "eeg/S001R01.edf")[1])


if __name__ == "__main__":
    main()
