"""Where jobs run."""

from collections.abc import Callable
from functools import partial

from monitor.review.cohort.cluster import run_on_cluster
from monitor.review.cohort.jobs import Runner, run_here
from monitor.review.cohort.local import available_cores, run_locally


def choose_runner(
    processes: int | None, scheduler: str | None, say: Callable[[str], None] = lambda _: None
) -> Runner:
    """A Dask cluster if one is named; or so many processes, by default one a core; or for 1, this process."""
    if scheduler is not None:
        return partial(run_on_cluster, address=scheduler, say=say)
    processes = processes or available_cores()
    return run_here if processes == 1 else partial(run_locally, processes=processes)
