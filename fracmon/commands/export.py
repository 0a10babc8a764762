"""`fracmon export`"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fracmon.file_options import reads_files
from streams.errors import InputError
from streams.files.options import ReadOptions

if TYPE_CHECKING:
    from monitor.pipeline.settings import ChannelRule
    from streams.files.base import SignalFile
    from streams.messages import Reading

_ROUNDING = 1e-6  # seconds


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
    what: Annotated[
        str, typer.Option("--what", metavar="signals|beats|indices", help="Beats and indices are CSV only.")
    ] = "signals",
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help='Such as "2 h" from the start, or a date and time.'),
    ] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="TIME", help="As --from.")] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", metavar="FILE", help="For beats and indices, in place of what was recorded."
        ),
    ] = None,
) -> None:
    """Write a recording's signals, beats or indices as CSV or EDF+, with its marks and gaps."""
    from streams.export import export as write
    from streams.export import export_indices
    from streams.export.excerpt import Excerpt
    from streams.files import open_file

    if what not in ("signals", "beats", "indices"):
        raise InputError(f"--what must be signals, beats or indices, not {what!r}")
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
    if what != "signals" and chosen != "csv":
        raise InputError(f"EDF cannot hold {what}; end --out in .csv")
    if str(out) == "-":
        raise InputError("an export can be several files, so not standard output; give --out a file's name")
    with open_file(file, options) as source:
        stem = Path(file.name.removesuffix(".gz")).stem + ("" if what == "signals" else f".{what}")
        target, replace = named or (out or Path()) / f"{stem}.{chosen}", named is not None
        start, end = _moment(since, source, source.start), _moment(until, source, source.end)
        signals = _beats(source, config, end) if what == "beats" else source
        period = Excerpt(signals, start, end) if since or until else signals
        if what == "indices":
            readings = _readings(source, config, start, end)
            written = export_indices(period, readings, target, start=source.start, replace=replace)
        else:
            written = write(period, target, "csv" if chosen == "csv" else "edf", replace=replace)
    for note in source.notes:
        print(note, file=sys.stderr)
    for path in written:
        print(path)


def _moment(text: str | None, file: "SignalFile", default: float) -> float:
    """It may lie just past the last sample, since a length is mostly given as a round number."""
    from streams.times import parse_moment

    slack = max((1 / info.rate for info in file.channels if info.rate), default=0.0) + 1.0
    return default if text is None else parse_moment(text, file.start, file.end + slack)


def _beats(file: "SignalFile", config: Path | None, end: float) -> "SignalFile":
    from monitor.review.derived import Beats

    return Beats(file, _rules(file, config), end)


def _readings(file: "SignalFile", config: Path | None, start: float, end: float) -> Iterator["Reading"]:
    """What was seen live, where that was recorded and no other settings are given."""
    from streams.store.as_file import RecordedFile

    start, end = start - _ROUNDING, end + _ROUNDING
    if isinstance(file, RecordedFile) and config is None and file.recording.reading_streams():
        return file.readings(start, end)
    from monitor.review.derived import readings_of

    return readings_of(file, _rules(file, config), start, end)


def _rules(file: "SignalFile", config: Path | None) -> "Sequence[ChannelRule]":
    from monitor.service.config import load_config, parse_config
    from streams.store.as_file import RecordedFile

    recorded = file.recording.configurations() if isinstance(file, RecordedFile) and not config else []
    settings = parse_config(recorded[-1].text, stored=True) if recorded else load_config(config)
    file.notes += settings.notes
    return settings.channel
