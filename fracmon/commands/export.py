"""`fracmon export`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fracmon.file_options import reads_files
from streams.errors import InputError
from streams.files.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(export)


@reads_files
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any supported format.")],
    options: ReadOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="Ends in .csv or .edf; by default named after FILE."
        ),
    ] = None,
    format: Annotated[
        str | None, typer.Option("--format", metavar="csv|edf", help="By default as --out ends, or csv.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", metavar="FILE", help="Only checked: an export is of raw samples."),
    ] = None,
) -> None:
    """Convert a recording to CSV or EDF+, with its marks and gaps."""
    from streams.export import export as write
    from streams.files import open_file

    if config is not None:
        from monitor.service.config import load_config

        load_config(config)
    named = None if out is None or out.is_dir() else out
    ending = named.suffix.lower().removeprefix(".") if named else ""
    chosen = (format or ending or "csv").lower().removesuffix("+")
    if chosen not in ("csv", "edf"):
        raise InputError(
            f"cannot export as {chosen!r}; end --out in .csv or .edf, or give --format csv or edf"
        )
    if ending in ("csv", "edf") and ending != chosen:
        raise InputError(f"--format {format} does not suit {out}; change one of them")
    if str(out) == "-":
        raise InputError("an export can be several files, so not standard output; give --out a file's name")
    with open_file(file, options) as source:
        target = named or (out or Path()) / f"{Path(file.name.removesuffix('.gz')).stem}.{chosen}"
        written = write(source, target, "csv" if chosen == "csv" else "edf", replace=named is not None)
    for note in source.notes:
        print(note, file=sys.stderr)
    for path in written:
        print(path)
