"""Runs a cohort's jobs on a Dask cluster, whose workers must see the files at the same paths."""

import gzip
import io
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from monitor.review.cohort.jobs import Done, Job, News
from streams.errors import InputError

CONNECT_SECONDS = 10


def run_on_cluster(jobs: Sequence[Job], address: str, say: Callable[[str], None]) -> News:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask; install it with: pip install "fracmon[cluster]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        if not client.nthreads():
            say("The cluster has no workers yet; waiting for one.")
        running = {client.submit(_run, job, job.path.absolute(), pure=False): job for job in jobs}
        for future in as_completed(list(running), loop=client.loop):
            job = running.pop(future)
            try:
                done, rows = future.result()
            except Exception as error:  # a worker died, or lacks fracmon
                done = Done(error=f"{job.path}: the cluster could not run it: {error!r}")
            else:
                if job.part is not None:
                    with gzip.open(io.BytesIO(rows)) as unpacked, job.part.open("wb") as part:
                        shutil.copyfileobj(unpacked, part)
            future.release()
            yield job, done


def _run(job: Job, place: Path) -> tuple[Done, bytes]:
    """The rows travel back compressed, since a worker may not be able to write where we read."""
    packed = io.BytesIO()
    with gzip.open(packed, "wb", compresslevel=1) as rows:
        done = replace(job, path=place).run(rows.write)
    return done, packed.getvalue()
