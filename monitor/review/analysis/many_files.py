"""Many files: each is one job, and the rows come out in the order of the files."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from itertools import takewhile
from pathlib import Path

from monitor.review.analysis.one_file import Analysis, Outcome, analyse
from monitor.review.cohort.jobs import Job, Progress, Runner, Write, finished


def analyse_cohort(
    paths: Sequence[Path],
    analysis: Analysis,
    runner: Runner,
    write: Write,
    *,
    report: Callable[[Path, Outcome], None] = lambda *_: None,
    progress: Progress = lambda _: None,
) -> list[Outcome]:
    """Write the rows of every file that could be analysed to its end; `report` hears of each as it ends."""
    with tempfile.TemporaryDirectory(prefix="fracmon-") as scratch:
        parts = [Path(scratch, f"{number}.csv") for number in range(len(paths))]
        jobs = [
            Job(number, paths[number], partial(analyse, analysis=analysis, label=label), parts[number])
            for number, label in enumerate(bed_labels(paths))
        ]
        outcomes: dict[int, Outcome] = {}
        written = 0
        with closing(finished(jobs, runner, progress)) as ends:
            for job, done in ends:
                outcomes[job.number] = done.result or Outcome(error=done.error)
                report(job.path, outcomes[job.number])
                while written in outcomes:
                    if outcomes[written].error is None:
                        with parts[written].open("rb") as part:
                            while rows := part.read(1 << 20):
                                write(rows)
                    parts[written].unlink(missing_ok=True)
                    written += 1
    return [outcomes[job.number] for job in jobs]


def bed_labels(paths: Sequence[Path]) -> list[str]:
    """Each file's stem; where stems repeat, as much of the path as tells the files apart."""
    places = [Path(os.path.abspath(path)) for path in paths]
    levels = zip(*(place.parent.parts for place in places), strict=False)
    common = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    relative = [Path(*place.parts[common:]) for place in places]
    bare = [path.with_suffix("") if path.suffix in (".gz", ".bz2", ".xz") else path for path in relative]
    labels = [path.stem for path in bare]
    for longer in ([path.with_suffix("") for path in bare], relative):
        counts = Counter(labels)
        labels = [
            path.as_posix() if counts[old] > 1 else old for old, path in zip(labels, longer, strict=True)
        ]
    return labels
