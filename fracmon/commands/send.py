"""`fracmon send`: rows of numbers from standard input to a monitor."""

import sys
from dataclasses import replace
from typing import Annotated

import typer

from fracmon import sending
from fracmon.file_options import with_file_flags
from streams.errors import InputError
from streams.files.options import ReadOptions
from streams.vocabulary import KINDS


def register(app: typer.Typer) -> None:
    app.command()(send)


@with_file_flags(without=("channels", "rate", "kind", "bed", "sheet"))
def send(
    options: ReadOptions,
    to: sending.To = sending.DEFAULT_ENDPOINT,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Rows a second; not needed with a time column.")
    ] = None,
    bed: Annotated[str, typer.Option(metavar="NAME", help="The bed that the samples belong to.")] = "bed-1",
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Names the columns in order, or picks one from a header. Repeatable."
        ),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help=f"{', '.join(KINDS)}. Once, or once for each channel; else guessed.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option("--unit", metavar="UNIT", help="Once, or once for each channel.")
    ] = None,
    key: sending.Key = None,
    server_key: sending.ServerKey = None,
    insecure: sending.Insecure = False,
) -> None:
    """Send rows of numbers from standard input, as they come.

    For a serial port or a script. Cells are separated by commas, semicolons, tabs or spaces,
    under an optional header; an empty cell is a missing sample. Rows are understood as a file's are.
    """
    from simulators.intake import Intake
    from streams.files.tables.live import LiveTable
    from streams.messages import Mark

    options = replace(options, bed=bed, channels=tuple(channel or ()), rate=rate)
    table = LiveTable(options, _say, kind or (), unit or ())
    intake = Intake(0)
    try:
        with sending.open_publisher(to, key, server_key, insecure) as publisher:
            for data, arrived in intake:
                items = list(table.feed(data, arrived))
                publisher.send_blocks((item for item in items if not isinstance(item, Mark)), compatible=True)
                for mark in (item for item in items if isinstance(item, Mark)):
                    publisher.send_mark(mark)
    except KeyboardInterrupt:
        _say("Stopped.")
    _say(f"Read {table.rows} rows, {table.bad_rows} of them bad.")
    if intake.failure is not None:
        raise InputError(f"standard input failed: {intake.failure.strerror}; is the device connected?")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
