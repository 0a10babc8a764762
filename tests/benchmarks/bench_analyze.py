"""`fracmon analyze` on a day of arterial pressure: its time, and its memory beside a tenth of that.

The file is a fracmon recording or, with the argument `csv` or `edf`, its export.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from simulators.scenarios import build
from streams.export import export
from streams.files import open_file
from streams.store import Recorder
from tests.benchmarks.measuring import show
from tests.running import COMMAND
from tests.streams.store.making import block

RATE, DAY = 125, 86_400


def pressure():
    """An hour of the synthetic patient, in a monitor's steps; the day repeats it."""
    blocks = build("patient", duration=3600.0, block_seconds=60.0).blocks()
    values = np.concatenate([each.values for each in blocks if each.channel == "ABP"])
    assert len(values) == 3600 * RATE
    return np.round(values * 16) / 16


def record(folder, hour, seconds, size=25):
    """In blocks of 0.2 s, as a device sends them."""
    with Recorder(folder, "") as recorder:
        log = recorder.open("icu-3")
        for index in range(0, seconds * RATE, size):
            log.add_block(block(index, values=hour[index % len(hour) :][:size], resolution=1 / 16), index, 0)
            if index % (600 * RATE) == 0 and recorder.backlog > 16 << 20:
                recorder.flush()
        log.finish()
    return log.path


def analyze(path, expected=b"ABP.dbp,hurst"):
    """Wall and processor seconds of the whole command, and its peak memory."""
    out = path.with_suffix(".out")
    start = time.perf_counter()
    command = [*COMMAND, "analyze", path, "--out", out, "--summary", path.with_suffix(".summary")]
    process = psutil.Popen(
        command, stderr=subprocess.DEVNULL, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    )
    peak = 0
    while process.status() != psutil.STATUS_ZOMBIE:
        peak, times = max(peak, process.memory_info().rss), process.cpu_times()
        time.sleep(0.05)
    assert process.wait() == 0 and expected in out.read_bytes()
    return time.perf_counter() - start, times.user + times.system, peak / 1e6


def main(format="recording"):
    hour = pressure()
    with tempfile.TemporaryDirectory() as name:
        analyze(record(Path(name, "warm"), hour, 1800))  # compiles, on a first run
        paths = [record(Path(name, str(seconds)), hour, seconds) for seconds in (DAY // 10, DAY)]
        if format != "recording":
            for place, path in enumerate(paths):
                with open_file(path) as file:
                    (paths[place],) = export(file, path.with_name(f"export.{format}"), format)
        (_, _, least), (wall, processor, most) = map(analyze, paths)
    took = f"{wall:.0f} s ({processor:.0f} s of processor)"
    show(f"`analyze`, a day of 125 Hz arterial pressure ({format})", took, "60 s", wall < 60)
    memory = f"{least:.0f} MB, {most:.0f} MB"
    show(f"Its peak memory for 2.4 h, and for 24 h ({format})", memory, "within 10%", most < 1.1 * least)


if __name__ == "__main__":
    main(*sys.argv[1:])
