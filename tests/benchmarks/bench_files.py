"""Reading a day of 125 Hz pressure from CSV, beside pandas; and memory against the file's length."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from streams.files import open_file
from tests.benchmarks.measuring import best_seconds, show
from tests.streams.files.making import edf_bytes, pressure

# Linux's high-water mark: getrusage's is inherited from the parent, and sampling misses the parser's peaks.
PEAK = """
import sys
from streams.files import open_file
with open_file(sys.argv[1]) as file:
    for block in file.blocks():
        pass
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
"""


def write_csv(path, seconds, dated=False):
    values = pressure(125 * 60).reshape(60, 125)
    tails = [[f".{8 * i:03},{value}\n" for i, value in enumerate(second)] for second in values]
    with path.open("w") as file:
        file.write("time,ABP\n")
        for second in range(seconds):
            whole = str(np.datetime64("2024-07-01T00:00:00") + second if dated else second)
            file.write(whole + whole.join(tails[second % 60]))
    return path


def write_edf(path, seconds):
    digital = np.tile(pressure(125).astype("<i2"), (seconds, 1))
    path.write_bytes(edf_bytes([("ABP", digital)] * 4))
    return path


def seconds_to_read(path, samples):
    began = time.process_time()
    with open_file(path) as file:
        assert sum(len(block.values) for block in file.blocks()) == samples
    return time.process_time() - began


def seconds_to_seek(path, elapsed):
    """To places ten minutes apart, so that none finds the last one's samples still at hand."""
    with open_file(path) as file:
        return best_seconds(
            lambda: [next(file.blocks_from(file.start + elapsed + 600 * n)) for n in range(10)]
        )


def peak_megabytes(path):
    return float(subprocess.check_output([sys.executable, "-c", PEAK, path]))


def main(folder):
    day = write_csv(folder / "day.csv", 86_400)
    ours = seconds_to_read(day, 10_800_000)
    began = time.process_time()
    pd.read_csv(day)
    ratio = ours / (time.process_time() - began)
    show(
        "Read a day of 125 Hz CSV (10.8 million rows)",
        f"{ours:.1f} s, {ratio:.1f} times pandas",
        "20 s",
        ours < 20,
    )
    dated = seconds_to_read(write_csv(folder / "dated.csv", 21_600, dated=True), 2_700_000)
    show("Read 6 hours of it with ISO 8601 times", f"{dated:.1f} s")
    edf = write_edf(folder / "day.edf", 86_400)
    show("Read a day of four 125 Hz channels in EDF", f"{seconds_to_read(edf, 43_200_000):.1f} s")
    early, late = (seconds_to_seek(edf, hours * 3600) for hours in (1, 22))
    show(
        "First block from 22 h into that EDF, against 1 h", f"{late / early:.1f} times", "2", late < 2 * early
    )
    for name, write, long in (("CSV", write_csv, day), ("EDF", write_edf, edf)):
        low, high = peak_megabytes(write(folder / f"short.{name.lower()}", 8640)), peak_megabytes(long)
        show(f"Memory reading {name}: 2.4 h, 24 h", f"{low:.0f} MB, {high:.0f} MB", "flat", high < 1.15 * low)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
