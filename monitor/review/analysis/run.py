"""A whole run of `analyze`: finds the files, picks where they are analysed, and tells how it went."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from monitor.review.analysis.many_files import analyse_cohort
from monitor.review.analysis.one_file import Analysis, Outcome, analyse
from monitor.review.analysis.output import STANDARD_OUTPUT, Messages, Table, without_outputs
from monitor.review.analysis.rows import ALERTS_HEADER, READINGS_HEADER
from monitor.review.analysis.summary import summary_header
from monitor.review.cohort.cluster import run_on_cluster
from monitor.review.cohort.jobs import Runner
from monitor.review.cohort.local import available_cores, run_locally
from streams.errors import InputError
from streams.export.cells import text_cell
from streams.files import find_recordings


def run_analysis(
    given: Sequence[Path],
    analysis: Analysis,
    out: Path | None = None,
    summary: Path | None = None,
    processes: int | None = None,
    scheduler: str | None = None,
) -> int:
    """Returns how many files of several failed; raises InputError if all did."""
    if out is None and summary != STANDARD_OUTPUT:
        out = STANDARD_OUTPUT
    paths = without_outputs(find_recordings(given), [path for path in (out, summary) if path is not None])
    if len(paths) > 1 and analysis.options.bed:
        raise InputError("--bed would give several files one name; leave it out, and each goes by its own")
    analysis = replace(analysis, rows=out is not None, summary=summary is not None)
    with ExitStack() as stack:
        header = ALERTS_HEADER if analysis.alerts else READINGS_HEADER
        write = stack.enter_context(Table(out, header)).write if out else lambda _: None
        summary_table = stack.enter_context(Table(summary, summary_header())) if summary else None
        messages = stack.enter_context(Messages(out == STANDARD_OUTPUT and sys.stdout.isatty()))
        if len(paths) == 1 and scheduler is None:
            analysis = replace(analysis, threads=processes or available_cores())
            outcomes = [analyse(paths[0], analysis, write, say=messages.say, progress=messages.progress)]
            messages.say(f"{paths[0]}: {_counts(outcomes, analysis)}.")
        else:
            runner: Runner = partial(run_locally, processes=processes or available_cores())
            if scheduler is not None:
                runner = partial(run_on_cluster, address=scheduler, say=messages.say)
            report = _Reporter(len(paths), analysis, messages)
            outcomes = analyse_cohort(
                paths, analysis, runner, write, report=report, progress=messages.progress
            )
            report.conclude(paths, outcomes)
            write(b"")
        if summary_table is not None:
            pairs = zip(paths, outcomes, strict=True)
            rows = [f"{text_cell(str(path))},{row}\n" for path, outcome in pairs for row in outcome.summary]
            summary_table.write("".join(rows).encode("utf-8", "replace"))
    return sum(outcome.error is not None for outcome in outcomes)


class _Reporter:
    def __init__(self, files: int, analysis: Analysis, messages: Messages) -> None:
        self._files, self._done = files, 0
        self._analysis = analysis
        self._say = messages.say

    def __call__(self, path: Path, outcome: Outcome) -> None:
        self._done += 1
        news = (
            f"FAILED {outcome.error}" if outcome.error else f"{path}: {_counts([outcome], self._analysis)}."
        )
        self._say(f"[{self._done}/{self._files}] {news}")
        for note in outcome.notes:
            self._say(f"- {note}")

    def conclude(self, paths: Sequence[Path], outcomes: Sequence[Outcome]) -> None:
        failed = [path for path, outcome in zip(paths, outcomes, strict=True) if outcome.error]
        if len(failed) == len(paths):
            raise InputError("no file could be analysed; the reasons are above")
        self._say(f"{len(paths) - len(failed)} of {len(paths)} files: {_counts(outcomes, self._analysis)}.")
        for path in failed:
            self._say(f"Not analysed: {path}")


def _counts(outcomes: Sequence[Outcome], analysis: Analysis) -> str:
    def count(number: int, noun: str) -> str:
        return f"{number:,} {noun}{'' if number == 1 else 's'}"

    readings = count(sum(outcome.readings for outcome in outcomes), "reading")
    alerts = count(sum(outcome.alerts for outcome in outcomes), "alert")
    return f"{alerts} from {readings}" if analysis.alerts else readings
