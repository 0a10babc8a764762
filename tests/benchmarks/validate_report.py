"""The report's findings: how often it tells of a change in a steady signal, and of one that was planted."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from monitor.review.study.changes import LEVEL
from streams.files import open_file
from streams.noise import fgn
from tests.benchmarks.measuring import show
from tests.monitor.review.study.study_files import MemoryFile, studied
from tests.running import COMMAND

LENGTHS = (5000, 10_000, 20_000)  # samples at 1 Hz, with windows of 1,024 and 256
PATIENTS = 40
SETTINGS = {"mfdfa": {"hop": 32}, "dimensions": {"hop": 32}}


def changes(x):
    return studied(MemoryFile({"x": x}), SETTINGS, surrogates=0, max_points=1000).changes


def changes_in_patient(seed):
    """A few minutes give few windows, and a patient has many series and indices for chance to work on."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "patient.edf")
        arguments = ["simulate", "patient", "--seed", str(seed), "--duration", "3 min", "--out", path]
        subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
        with open_file(path) as file:
            return studied(file, surrogates=0, max_points=1000).changes


def main(count=60):
    lengths = [LENGTHS[seed % len(LENGTHS)] for seed in range(count)]
    steady = sum(bool(changes(fgn(n, 0.9, seed))) for seed, n in enumerate(lengths))
    show(
        f"{count} steady series (H = 0.9): a change is told in",
        str(steady),
        "5% or less",
        steady <= count / 20,
    )
    told = [{change.index for change in changes_in_patient(seed)} for seed in range(PATIENTS)]
    levels, indices = sum(LEVEL in one for one in told), sum(bool(one - {LEVEL}) for one in told)
    what = f"{PATIENTS} simulated patients, 3 min with no episode: a change is told"
    show(what, f"of an average in {levels}, of anything else in {indices}")
    found = 0
    for seed, n in enumerate(lengths):
        at = round(0.6 * n)
        x = np.concatenate([fgn(at, 0.9, seed), fgn(n - at, 0.55, count + seed)])
        found += any(abs(change.t - at) <= 512 for change in changes(x))
    show(
        f"{count} falls of H from 0.9 to 0.55: told, within 512 s",
        str(found),
        "90% or more",
        found >= 0.9 * count,
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
