"""`fracmon analyze` on 30 min of 19 EEG channels at 256 Hz, in turn with release 0.1. Wall time."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

from streams.noise import fgn
from tests.benchmarks.bench_analyze import analyze
from tests.benchmarks.measuring import show
from tests.benchmarks.released import released_command
from tests.running import COMMAND

LABELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
RATE, ROUNDS = 256, 3


def write_eeg(path, minutes):
    signals = [
        edfio.EdfSignal(
            np.clip(25 * fgn(60 * minutes * RATE, 0.9, seed), -500, 500),
            RATE,
            label=f"EEG {label}",
            physical_dimension="uV",
            physical_range=(-500, 500),
        )
        for seed, label in enumerate(LABELS.split())
    ]
    edfio.Edf(signals).write(path)
    return path


def seconds(command, env, path, *flags):
    began = time.perf_counter()
    arguments = [*command, "analyze", path, "--out", path.with_suffix(".csv"), *flags]
    subprocess.run(arguments, env=env, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as name:
        short, path = (write_eeg(Path(name, f"{minutes}.edf"), minutes) for minutes in (1, 30))
        # Both keep their bytecode, as an installed package does.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        old, new = released_command(), (COMMAND, None)
        for version in (old, new):
            seconds(*version, short)  # compiles, on a first run
        runs = [
            (seconds(*old, path), seconds(*new, path), seconds(*new, path, "--every", "10 s"))
            for _ in range(ROUNDS)
        ]
        before, *now = map(statistics.median, zip(*runs, strict=True))
        for flags, took, target in zip(("", ' `--every "10 s"`'), now, (3, 6), strict=True):
            figure = f"{took:.1f} s against {before:.1f} s: {before / took:.1f} times"
            show(
                f"`analyze`{flags}, 30 min of 19 EEG channels",
                figure,
                f"{target} times",
                before / took >= target,
            )
        least, most = (analyze(one, b"O1,hurst")[2] for one in (path, write_eeg(Path(name, "long.edf"), 180)))
        show(
            "Its peak memory for 30 min, and for 3 h",
            f"{least:.0f} MB, {most:.0f} MB",
            "flat",
            most < 1.15 * least,
        )


if __name__ == "__main__":
    main()
