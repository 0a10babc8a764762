"""From an open file to the report's files."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.pipeline.settings import ChannelRule
from monitor.review.outputs import check_target, make_folder, write_figures, write_private
from monitor.review.study.alerts import AlertRules
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import Study
from monitor.review.study.whole import Progress, study_file
from streams.errors import InputError
from streams.files.base import SignalFile


def write_report(
    file: SignalFile,
    rules: Sequence[ChannelRule],
    out: Path | None,
    *,
    json_out: Path | None = None,
    svg: Path | None = None,
    options: StudyOptions | None = None,
    progress: Progress = lambda _: None,
    alert_rules: Callable[[], AlertRules] | None = None,
) -> Study:
    """Study `file`, and write whichever are asked for: the page, its numbers, and a folder of its figures."""
    options = options or StudyOptions()
    check_targets(file.path, out, json_out, svg)
    study = study_file(file, rules, options, progress, alert_rules)
    write_study(study, options.figures, out, json_out, svg, progress)
    return study


def write_study(
    study: Study,
    figures: int,
    out: Path | None,
    json_out: Path | None,
    svg: Path | None,
    progress: Progress = lambda _: None,
) -> None:
    if json_out is not None:
        write_private(json_out, as_json(study) + b"\n")
    if out is None and svg is None:
        return
    from monitor.review.report.drawing import styled
    from monitor.review.report.page import drawn_series, render_page

    with styled():
        drawn: Iterable[tuple[int, Any]] = drawn_series(study, figures, progress)
        if svg is not None:
            drawn = list(drawn)
            write_figures(
                svg,
                (
                    (f"{study.series[place].series} {title}", chart.svg())
                    for place, charts in drawn
                    for title, chart in charts.by_title().items()
                ),
            )
        if out is not None:
            write_private(out, render_page(study, drawn).encode(errors="replace"))


def as_json(study: Study) -> bytes:
    return msgspec.json.encode(study, enc_hook=_plain)


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def check_targets(source: Path, out: Path | None, json_out: Path | None, svg: Path | None) -> None:
    if out is not None and json_out is not None and out.resolve() == json_out.resolve():
        raise InputError("--out and --json name the same file; give each its own")
    if svg is not None:
        make_folder("--svg", svg)
    for flag, target, suffixes in (("--out", out, (".html", ".htm")), ("--json", json_out, (".json",))):
        if target is not None:
            check_target(flag, target, suffixes, [source])
