"""`fracmon send`: rows of numbers from standard input to a monitor."""

import sys
from typing import Annotated

import typer

from fracmon import sending
from streams.errors import InputError
from streams.vocabulary import KINDS, SPECIES


def register(app: typer.Typer) -> None:
    app.command()(send)


def send(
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
    time_column: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|N", help='The column of times, from 1; one headed "time" is found unasked.'
        ),
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of the times: s (the default), ms, us, ns, min or h.")
    ] = None,
    species: Annotated[str | None, typer.Option(metavar="NAME", help=", ".join(SPECIES) + ".")] = None,
    key: sending.Key = None,
    server_key: sending.ServerKey = None,
    insecure: sending.Insecure = False,
) -> None:
    """Send rows of numbers from standard input, as they come.

    The bridge for a serial port or a script. Cells are separated by commas, semicolons, tabs or spaces,
    under an optional header; an empty cell is a missing sample.
    """
    from simulators.bridge import Bridge, Intake, SendOptions

    options = SendOptions(bed, channel or (), rate, time_column, time_unit, kind or (), unit or (), species)
    bridge = Bridge(options, _say)
    intake = Intake(0)
    try:
        with sending.open_publisher(to, key, server_key, insecure) as publisher:
            for data, arrived in intake:
                for block in bridge.feed(data, arrived):
                    publisher.send_block(block)
    except KeyboardInterrupt:
        _say("Stopped.")
    _say(f"Read {bridge.parser.rows} rows, {bridge.parser.bad_rows} of them bad.")
    if intake.failure is not None:
        raise InputError(f"standard input failed: {intake.failure.strerror}; is the device connected?")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
