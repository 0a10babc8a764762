"""Simulated cohorts as files and designs, for the tests and the validation of `compare`."""

import numpy as np

from monitor.review.groups.comparing import compare_design
from monitor.review.groups.design import parse_design
from monitor.review.groups.options import CompareOptions
from simulators.as_file import ScenarioFile
from simulators.scenarios import build
from streams.export.exporting import export
from streams.files import ReadOptions
from streams.noise import fgn


def compared(folder, header, rows, read=None, rules=(), **options):
    table = [header.split(","), *([str(cell) for cell in row] for row in rows)]
    design = parse_design("cohort", table, folder, ReadOptions(**read or {}))
    return compare_design(design, rules, CompareOptions(**options))


def held(comparison, series, index, a=None, b=None):
    """The tests of two cells that hold after correction."""
    return [
        test
        for test in comparison.tests
        if test.significant and test.measure[:2] == (series, index) and len(test.contrast.cells) == 2
        if a is None or [cell.label for cell in test.contrast.cells] == [a, b]
    ]


def scenario_files(folder, name, subjects, duration=None, suffix="edf"):
    """The scenario with a seed for each subject; the names of the files."""
    names = [f"{name}-{seed}.{suffix}" for seed in range(subjects)]
    for seed, file in enumerate(names):
        export(ScenarioFile(build(name, seed, duration=duration, start=1.77e9)), folder / file, suffix)
    return names


def write_intervals(path, *parts):
    """Beat intervals of about 0.8 s from series of unit variance."""
    np.savetxt(path, 800 + 30 * np.concatenate(parts), "%.2f", header="RR (ms)", comments="")
    return path.name


def two_regimes(count, short, seed):
    """Exponent `short` below about 40 beats, and 0.9 above."""
    hz = np.fft.rfftfreq(count)[1:]
    tilt = np.append(0, np.maximum(40 * hz, 1) ** (0.9 - short))
    x = np.fft.irfft(np.fft.rfft(fgn(count, 0.9, seed)) * tilt, count)
    return x / x.std()
