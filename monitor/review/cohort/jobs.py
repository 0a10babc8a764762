"""Many files: each is one job, wherever it runs, and the rows come out in the order of the files."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from monitor.review.analysis.one_file import Analysis, Outcome, analyse
from streams.errors import InputError


@dataclass(frozen=True)
class Job:
    number: int
    path: Path
    label: str
    analysis: Analysis
    part: Path  # where its rows wait for their turn

    def run(
        self, write: Callable[[bytes], object], progress: Callable[[float], None] = lambda _: None
    ) -> Outcome:
        try:
            return analyse(self.path, self.analysis, write, label=self.label, progress=progress)
        except InputError as error:
            return Outcome(error=str(error))
        except Exception as error:  # one file must not stop the rest, whatever it does to a library
            return Outcome(error=f"{self.path}: {type(error).__name__}: {error}")


# Runs the jobs, and gives each one's share done as it goes, then its outcome.
Runner = Callable[[Sequence[Job]], Generator[tuple[Job, float | Outcome], None, None]]


def analyse_cohort(
    paths: Sequence[Path],
    analysis: Analysis,
    runner: Runner,
    write: Callable[[bytes], object],
    *,
    report: Callable[[Path, Outcome], None] = lambda *_: None,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Outcome]:
    """Write the rows of every file that could be analysed to its end; `report` hears of each as it ends."""
    with tempfile.TemporaryDirectory(prefix="fracmon-") as scratch:
        jobs = [
            Job(number, path, label, analysis, Path(scratch, f"{number}.csv"))
            for number, (path, label) in enumerate(zip(paths, bed_labels(paths), strict=True))
        ]
        outcomes: dict[int, Outcome] = {}
        shares: dict[int, float] = {}
        written = 0
        with closing(runner(jobs)) as events:
            for job, news in events:
                if isinstance(news, Outcome):
                    outcomes[job.number] = news
                    shares.pop(job.number, None)
                    report(job.path, news)
                else:
                    shares[job.number] = news
                progress((len(outcomes) + sum(shares.values())) / len(jobs))
                while written in outcomes:
                    if outcomes[written].error is None:
                        with jobs[written].part.open("rb") as part:
                            while rows := part.read(1 << 20):
                                write(rows)
                    jobs[written].part.unlink(missing_ok=True)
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
