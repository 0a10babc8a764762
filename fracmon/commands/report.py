"""`fracmon report`: the study of a whole recording."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from fracmon.file_options import reads_files
from streams.errors import InputError
from streams.files.options import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(report)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@reads_files
def report(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, in any supported format.")],
    options: ReadOptions,
    out: Annotated[
        Path | None,
        _option("FILE", "The page. By default report.html, unless only --json or --svg is given."),
    ] = None,
    json_out: Annotated[Path | None, _option("FILE", "The same numbers as JSON.", "--json")] = None,
    svg: Annotated[Path | None, _option("DIR", "Write each figure here as SVG.")] = None,
    compare: Annotated[
        tuple[str, str] | None,
        _option("A B", "Set two periods side by side: 0..5min, 10:00..12:30, MARK..MARK or a mark's text."),
    ] = None,
    period: Annotated[str | None, _option("FROM..TO", "Study only this period; as for --compare.")] = None,
    fourier: Annotated[
        int | None,
        _option("N", "Remove the N slowest Fourier components. By default only the day-long chain does."),
    ] = None,
    surrogates: Annotated[int | None, _option("N", "Of each kind. By default 19, fewer if long.")] = None,
    seed: Annotated[int, _option("N", "For the surrogates.")] = 0,
    max_points: Annotated[int, _option("N", "The most points of a series to study as a whole.")] = 500_000,
    figures: Annotated[int, _option("N", "The most series to draw.")] = 15,
    config: Annotated[
        Path | None, _option("FILE", "A configuration, for its channels and alert rules.")
    ] = None,
) -> None:
    """Study a whole recording, and write one self-contained HTML page."""
    from rich.console import Console
    from rich.text import Text

    from monitor.alerts.offline import AlertPreview
    from monitor.review.report import write_report
    from monitor.review.study.options import StudyOptions
    from monitor.service.config import load_config
    from streams.files import open_file
    from streams.files.names import clean_text

    choices = StudyOptions(
        period=period,
        compare=compare,
        fourier=fourier,
        surrogates=surrogates,
        seed=seed,
        max_points=max_points,
        figures=figures,
        every_channel=bool(options.channels),
    )
    settings = load_config(config)
    if out is None and json_out is None and svg is None:
        out = Path("report.html")
    with open_file(file, options) as opened, Console(stderr=True).status("Reading") as status:
        study = write_report(
            opened,
            settings.channel,
            out,
            json_out=json_out,
            svg=svg,
            options=choices,
            alert_rules=partial(AlertPreview, settings.rule, settings.default_rules),
            progress=lambda doing: status.update(Text(doing)),
        )
    failures = [f"{series.series} was not studied: {series.error}" for series in study.series if series.error]
    for line in (*study.notes, *(finding.text for finding in study.findings), *study.limits, *failures):
        print(clean_text(line, 2000), file=sys.stderr)
    print("Wrote", " and ".join(str(path) for path in (out, json_out, svg) if path), file=sys.stderr)
    if len(failures) == len(study.series):
        raise InputError(f"no series of {file} could be studied; `fracmon info` shows what it holds")
