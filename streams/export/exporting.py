"""Decides which files an export consists of, and puts them in place only once all are whole."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from streams.errors import InputError
from streams.export import indices, tables
from streams.export.columns import Column, RegularColumn, sort_into_columns
from streams.export.edf import writing as edf
from streams.files.base import SignalFile
from streams.messages import Mark, Reading
from streams.store.naming import SUFFIX

Plan = dict[Path, Callable[[Path], None]]  # each file, and what writes it
_NOTICEABLE_DRIFT = 1.0  # seconds


def export(file: SignalFile, out: Path, format: Literal["csv", "edf"], *, replace: bool = True) -> list[Path]:
    """Write `out`, and beside it what it cannot hold. Returns the files, `out` first.

    What the user should know of the result is added to `file.notes`.
    """
    out = Path(out)
    if format not in ("csv", "edf"):
        raise InputError(f"the format must be csv or edf, not {format!r}")

    def plan(scratch: Path) -> Plan:
        columns = sort_into_columns(file, scratch)
        marks = sorted([*file.marks, *_clock_marks(columns, file)], key=lambda mark: mark.t)
        return _csv_plan(out, columns, marks) if format == "csv" else _edf_plan(out, columns, marks, file)

    return _write(file, out, plan, replace)


def export_indices(
    file: SignalFile, readings: Iterable[Reading], out: Path, *, start: float, replace: bool = True
) -> list[Path]:
    """Write the file's readings, and its marks beside them. `elapsed` counts from `start`."""

    def write(path: Path) -> None:
        if not indices.write_indices(path, readings, file.bed, start):
            raise InputError("there are no readings to export; choose other channels, or a longer period")

    return _write(file, out, lambda _: {out: write} | _marks_plan(out, file.marks), replace)


def _write(file: SignalFile, out: Path, make_plan: Callable[[Path], Plan], replace: bool) -> list[Path]:
    _check_target(out, file, replace)
    try:
        with tempfile.TemporaryDirectory(prefix=".fracmon-export-", dir=out.parent) as name:
            scratch = Path(name)
            plan = make_plan(scratch)
            for path in plan:
                _check_target(path, file, replace)
            for path, write in plan.items():
                (scratch / path.name).touch(mode=0o600)
                write(scratch / path.name)
            for path in plan:
                (scratch / path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {out}: {error.strerror}; give --out a place in a writable folder with enough room"
        ) from None
    return list(plan)


def _check_target(path: Path, file: SignalFile, replace: bool) -> None:
    if path.exists() and file.path.exists() and path.samefile(file.path):
        raise InputError(f"{path} is the file being exported; give --out another name")
    if path.suffix.lower() == SUFFIX:
        raise InputError(f"{path} is named like a recording; give --out a name that ends in .csv or .edf")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file; give --out the name of a file to write")
    if path.exists() and not replace:
        raise InputError(f"{path} exists; name it with --out to replace it, or give another name")


def _csv_plan(out: Path, columns: Sequence[Column], marks: Sequence[Mark]) -> Plan:
    plan: Plan = {}
    for group in tables.table_groups(columns):
        path = _beside(out, group[0], ".csv", plan) if plan else out
        plan[path] = partial(tables.write_table, columns=group)
    return plan | _marks_plan(out, marks)


def _marks_plan(out: Path, marks: Sequence[Mark]) -> Plan:
    path = out.with_name(f"{out.stem}.marks.csv")
    # An earlier export's marks must not pass for this one's.
    return {path: partial(tables.write_marks, marks=marks)} if marks or path.exists() else {}


def _edf_plan(out: Path, columns: Sequence[Column], marks: Sequence[Mark], file: SignalFile) -> Plan:
    plan: Plan = {}
    regular = [column for column in columns if isinstance(column, RegularColumn)]
    for group in edf.compatible_groups(regular) or [[]]:
        path = _beside(out, group[0], ".edf", plan) if plan else out
        plan[path] = partial(edf.write_edf, columns=group, marks=marks, start=file.start, notes=file.notes)
    for series in tables.table_groups([column for column in columns if column not in regular]):
        path = _beside(out, series[0], ".csv", plan)
        plan[path] = partial(tables.write_table, columns=series)
        names = ", ".join(column.name for column in series)
        file.notes.append(f"EDF cannot hold samples at irregular times; {path.name} has {names}.")
    return plan


def _beside(out: Path, first: Column, suffix: str, taken: Plan) -> Path:
    """A further file's name, which never depends on a channel's."""
    label = f"{first.rate:.6g}Hz" if isinstance(first, RegularColumn) else "irregular"
    path, number = out.with_name(f"{out.stem}.{label}{suffix}"), 1
    while path in taken:
        number += 1
        path = out.with_name(f"{out.stem}.{label}-{number}{suffix}")
    return path


def _clock_marks(columns: Sequence[Column], file: SignalFile) -> list[Mark]:
    """Exported time never runs backwards; say where it parts from the sender's clock."""
    regular = [column for column in columns if isinstance(column, RegularColumn)]
    drift = max((abs(column.drift) for column in regular), default=0.0)
    if drift > _NOTICEABLE_DRIFT:
        file.notes.append(
            f"Times are counted from the rate; by the end they are {drift:.1f} s off the sender's clock, "
            "which the marks follow."
        )
    steps = {(round(t), round(by)): (t, by) for column in regular for t, by in column.steps_back}
    if steps:
        file.notes.append("The sender's clock stepped back; the exported times go on, and a mark says where.")
    return [Mark(bed=file.bed, t=t, text=f"Clock stepped back by {by:.3f} s") for t, by in steps.values()]
