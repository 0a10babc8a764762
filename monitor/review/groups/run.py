"""A run of `fracmon compare`: checks where the results go, compares, writes, and tells the findings."""

from collections.abc import Sequence
from pathlib import Path

from monitor.pipeline.settings import ChannelRule
from monitor.review.analysis.output import Messages
from monitor.review.cohort.choosing import choose_runner
from monitor.review.groups.comparing import compare_design
from monitor.review.groups.design import Design
from monitor.review.groups.findings import findings, headline
from monitor.review.groups.options import CompareOptions
from monitor.review.groups.results import Comparison
from monitor.review.groups.tables import HEADERS, tables_of
from monitor.review.outputs import check_target, make_folder, write_figures, write_private
from streams.errors import InputError

_LINES_TOLD = 10


def run_comparison(
    design: Design,
    rules: Sequence[ChannelRule],
    options: CompareOptions,
    *,
    out: Path | None,
    tables: Path | None,
    svg: Path | None,
    processes: int | None,
    scheduler: str | None,
) -> Comparison:
    check_outputs(design, out, tables, svg)
    with Messages(rows_on_terminal=False) as messages:
        one_file = len({(row.path, row.options) for row in design.rows}) == 1
        runner = choose_runner(1 if one_file else processes, scheduler, messages.say)
        comparison = compare_design(design, rules, options, runner, messages.progress)
        write_outputs(comparison, options.study.figures, out, tables, svg)
    for line in (*design.notes, *(f"Warning: {text}" for text in comparison.warnings[:_LINES_TOLD])):
        messages.say(line)
    messages.say(headline(comparison))
    for finding in findings(comparison)[:_LINES_TOLD]:
        messages.say(f"- {finding}")
    messages.say(f"Wrote {', '.join(str(path) for path in (out, tables, svg) if path)}")
    return comparison


def check_outputs(design: Design, out: Path | None, tables: Path | None, svg: Path | None) -> None:
    sources = {*(row.path for row in design.rows), *([design.path] if design.path else [])}
    for flag, folder in (("--tables", tables), ("--svg", svg)):
        if folder is not None:
            make_folder(flag, folder)
    if out is not None:
        check_target("--out", out, (".html", ".htm"), sources)
    for name, header in HEADERS.items() if tables else ():
        assert tables is not None
        target = tables / f"{name}.csv"
        check_target("--tables", target, (".csv",), sources)
        if target.is_file():
            with target.open("rb") as file:
                if file.readline(1000).strip() not in (header.encode(), b""):
                    raise InputError(
                        f"{target} exists and is no table of a comparison; give --tables another folder"
                    )


def write_outputs(
    comparison: Comparison, figures: int, out: Path | None, tables: Path | None, svg: Path | None
) -> None:
    if tables is not None:
        for name, table in tables_of(comparison).items():
            write_private(tables / f"{name}.csv", table.csv())
    if out is None and svg is None:
        return
    from monitor.review.groups.page import draw_charts, render_page
    from monitor.review.report.drawing import styled

    with styled():
        charts = draw_charts(comparison, figures)
        if out is not None:
            write_private(out, render_page(comparison, charts).encode(errors="replace"))
        if svg is not None:
            write_figures(
                svg, ((f"{series} {one.title}", one.svg()) for series in charts for one in charts[series])
            )
