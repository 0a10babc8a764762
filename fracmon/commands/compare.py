"""`fracmon compare`: groups and conditions, with statistics."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fracmon.file_options import reads_files
from streams.files.options import ReadOptions
from streams.times import parse_duration


def register(app: typer.Typer) -> None:
    app.command()(compare)


def _option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


@reads_files
def compare(
    design: Annotated[
        Path,
        typer.Argument(
            metavar="DESIGN.csv",
            help="A row for each period: file, subject, and any of group, condition, from, to, channel.",
        ),
    ],
    options: ReadOptions,
    out: Annotated[
        Path | None,
        _option("FILE", "The page. By default compare.html, unless only --tables or --svg is given."),
    ] = None,
    tables: Annotated[
        Path | None, _option("DIR", "Write values.csv, tests.csv and the other tables here.")
    ] = None,
    svg: Annotated[Path | None, _option("DIR", "Write each figure here as SVG.")] = None,
    series: Annotated[
        list[str] | None, _option("NAME", "Only this series; a name or a pattern. Repeatable.")
    ] = None,
    index: Annotated[
        list[str] | None, _option("NAME", "Only this index; a name or a pattern. Repeatable.")
    ] = None,
    split: Annotated[
        str | None, _option("DURATION", "Cut every period into pieces of this length, and average them.")
    ] = None,
    fourier: Annotated[
        int | None, _option("N", "Remove the N slowest Fourier components, as report does.")
    ] = None,
    seed: Annotated[int, _option("N", "For the permutations.")] = 0,
    max_points: Annotated[int, _option("N", "The most points of a series to take from a span.")] = 500_000,
    figures: Annotated[int, _option("N", "The most series to draw.")] = 12,
    config: Annotated[Path | None, _option("FILE", "A configuration, for its [[channel]] entries.")] = None,
    jobs: Annotated[
        int | None, _option("N", "Files at once; by default one a core.", min=1, max=1024)
    ] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run the files on this Dask cluster.")] = None,
) -> None:
    """Compare groups and conditions over many recordings, with tests and figures."""
    from monitor.review.groups.design import read_design
    from monitor.review.groups.options import CompareOptions
    from monitor.review.groups.run import run_comparison
    from monitor.review.study.options import StudyOptions
    from monitor.service.config import load_config

    settings = load_config(config)
    choices = CompareOptions(
        series=tuple(series or ()),
        indices=tuple(index or ()),
        split=None if split is None else parse_duration(split),
        plugins=tuple(settings.plugins),
        study=StudyOptions(fourier=fourier, seed=seed, max_points=max_points, figures=figures),
    )
    if out is None and tables is None and svg is None:
        out = Path("compare.html")
    comparison = run_comparison(
        read_design(design, options),
        settings.channel,
        choices,
        out=out,
        tables=tables,
        svg=svg,
        processes=jobs,
        scheduler=scheduler,
    )
    if comparison.failures:
        raise typer.Exit(1)
