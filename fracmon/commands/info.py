"""`fracmon info`: what a file holds."""

import json
from pathlib import Path
from typing import Annotated

import typer

from fracmon.file_options import reads_files
from streams.files.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(info)


@reads_files
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, in any supported format.")],
    options: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A configuration, to check it too.")
    ] = None,
) -> None:
    """List a file's channels, rates, lengths, gaps and marks, and what had to be guessed."""
    from streams.files import open_file
    from streams.files.summary import as_text, summarise

    if config is not None:
        from monitor.service.config import load_config

        load_config(config)
    with open_file(file, options, allow_empty=True) as opened:
        summary = summarise(opened)
    typer.echo(json.dumps(summary, indent=2) if as_json else as_text(summary))
