"""`fracmon analyze`."""

import logging
import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fracmon.file_options import reads_files
from streams.errors import InputError
from streams.files.options import ReadOptions
from streams.times import parse_duration


def register(app: typer.Typer) -> None:
    app.command()(analyze)


@reads_files
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")],
    options: ReadOptions,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
    summary: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write one row a file and series; - for standard output."),
    ] = None,
    alerts: Annotated[
        bool, typer.Option("--alerts", help="List what the rules would have raised, not the readings.")
    ] = False,
    technical: Annotated[
        bool,
        typer.Option(
            "--technical", help="With --alerts: also the technical alerts that the samples would cause."
        ),
    ] = False,
    every: Annotated[
        str | None, typer.Option(metavar="DURATION", help='No reading more often than this, such as "10 s".')
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The monitor's configuration.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Cores to use; by default all.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the files on this Dask cluster.")
    ] = None,
) -> None:
    """Run recordings through the monitor's pipeline at full speed, and write the readings as CSV."""
    from monitor.review.analysis.one_file import Analysis
    from monitor.review.analysis.run import run_analysis
    from monitor.service.config import load_config

    if technical and not alerts:
        raise InputError("--technical adds to the list of --alerts; give both")
    seconds = parse_duration(every) if every else 0.0
    settings = load_config(config)
    preview = None
    if alerts:
        from monitor.alerts.offline import AlertPreview

        preview = partial(AlertPreview, settings.rule, settings.default_rules, technical)
    pipeline_log = logging.getLogger("monitor.pipeline.pipeline")
    pipeline_log.disabled = True  # the run reports the same faults itself
    try:
        failed = run_analysis(
            files,
            Analysis(options, settings.channel, preview, every=seconds, plugins=settings.plugins),
            out,
            summary,
            jobs,
            scheduler,
        )
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python's last flush must not complain either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    finally:
        pipeline_log.disabled = False
    if failed:
        raise typer.Exit(1)
