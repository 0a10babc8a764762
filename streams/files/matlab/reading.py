"""MATLAB files, through scipy, and pymatreader for version 7.3. Both read a file whole."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from streams.files.labchart.matlab_export import is_labchart_export, parse_labchart_export
from streams.files.matlab.checking import REMEDY, check_elements
from streams.files.names import decode
from streams.files.options import ReadOptions
from streams.files.parsed import Parsed
from streams.files.registry import require
from streams.files.segments import check_whole, decoding
from streams.files.variables import parse_variables

_PHYSIONET_MISSING = -32768


def parse_matlab(path: Path, options: ReadOptions) -> Parsed:
    check_whole(path.stat().st_size, REMEDY)
    with decoding("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        variables = _load(path)
        if is_labchart_export(variables):
            return parse_labchart_export(variables, options)
    names = [name for name in variables if not name.startswith("__")]
    if names == ["val"] and getattr(variables["val"], "dtype", None) == np.int16:
        return _physionet_export(variables["val"], path.with_suffix(".info"), options)
    parsed = parse_variables("MATLAB", variables, options)
    if "__function_workspace__" in variables:
        parsed.notes.append("Tables, timetables and other objects cannot be read; save them as plain arrays.")
        parsed.why_empty = parsed.notes[-1]
    return parsed


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] < 2:
            check_elements(path)
            return dict(scipy.io.loadmat(file, simplify_cells=True))
    require("matlab", "pymatreader", "MATLAB 7.3 files")
    import h5py
    from pymatreader import read_mat

    sizes: list[int] = []
    with h5py.File(path) as hdf:
        hdf.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    check_whole(sum(sizes), REMEDY)
    return _in_order(read_mat(str(path)))


def _in_order(variables: dict[str, Any]) -> dict[str, Any]:
    """pymatreader's order differs from one process to the next."""
    return {name: _in_order(v) if isinstance(v := variables[name], dict) else v for name in sorted(variables)}


def _physionet_export(counts: Any, info: Path, options: ReadOptions) -> Parsed:
    """Converter counts in `val`; the .info file that PhysioNet gives with them has the rest."""
    counts = np.atleast_2d(counts)
    text = decode(info.read_bytes()) if info.is_file() and info.stat().st_size < 2**20 else ""
    number = r"(-?\d+(?:\.\d*)?(?:e[+-]?\d\d?)?)"
    rate = re.search(rf"Sampling frequency: {number} Hz", text)
    rows = re.findall(rf"^\d+\t([^\t]*)\t{number}\t{number}\t(.*)$", text, re.MULTILINE)
    values = np.where(counts == _PHYSIONET_MISSING, np.float32(np.nan), counts)
    if rate and len(rows) == len(counts):
        labels, gains, bases, units = np.array(rows).T
        scale = np.where(gains.astype(float) != 0, gains.astype(float), 1.0)
        values = (values - bases.astype(float)[:, None]) / scale[:, None]
        described = {"val": values, "fs": float(rate[1]), "labels": labels, "units": units}
        return parse_variables("MATLAB", described, options)
    parsed = parse_variables("MATLAB", {"val": values}, options)
    parsed.channels = [replace(channel, resolution=1.0) for channel in parsed.channels]
    parsed.notes.append(
        "The values are converter counts; a .hea or .info file beside it would give their unit."
    )
    return parsed
