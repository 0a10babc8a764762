"""A job is some work on one file. It is the same wherever it runs, and its failure is its own."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from streams.errors import InputError

Write = Callable[[bytes], object]
Progress = Callable[[float], None]


class Work(Protocol):
    """Must be picklable, as must its result."""

    def __call__(self, path: Path, *, write: Write, progress: Progress) -> Any: ...


@dataclass(frozen=True)
class Done:
    result: Any = None
    error: str | None = None


@dataclass(frozen=True)
class Job:
    number: int
    path: Path
    work: Work
    part: Path | None = None  # where the bytes that it writes are kept, if it writes any

    def run(self, write: Write, progress: Progress = lambda _: None) -> Done:
        try:
            return Done(self.work(self.path, write=write, progress=progress))
        except InputError as error:
            return Done(error=str(error))
        except Exception as error:  # one file must not stop the rest, whatever it does to a library
            return Done(error=f"{self.path}: {type(error).__name__}: {error}")

    def run_into_part(self, progress: Progress = lambda _: None) -> Done:
        if self.part is None:
            return self.run(lambda _: None, progress)
        try:
            with self.part.open("wb") as part:
                return self.run(part.write, progress)
        except OSError as error:
            return Done(error=f"{self.path}: its rows cannot be kept in {self.part.parent}: {error}")


News = Generator[tuple[Job, float | Done], None, None]  # each job's share done as it goes, then its end
Runner = Callable[[Sequence[Job]], News]


def run_here(jobs: Sequence[Job]) -> News:
    """One after another, in this process."""
    for job in jobs:
        yield job, job.run_into_part()


def finished(
    jobs: Sequence[Job], runner: Runner, progress: Progress
) -> Generator[tuple[Job, Done], None, None]:
    """Each job as it ends. `progress` gets the share of all the work that is done."""
    shares: dict[int, float] = {}
    ended = 0
    news = runner(jobs)
    try:
        for job, item in news:
            if isinstance(item, Done):
                ended += 1
                shares.pop(job.number, None)
                yield job, item
            else:
                shares[job.number] = item
            progress((ended + sum(shares.values())) / len(jobs))
    finally:
        news.close()
