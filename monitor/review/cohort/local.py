"""Runs a cohort's jobs on this machine's cores.

Not a ProcessPoolExecutor: there, one worker that dies fails every job, and a busy one cannot be stopped.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import cast

from monitor.review.cohort.jobs import Done, Job, News

_PROGRESS_SECONDS = 0.25


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], processes: int) -> News:
    waiting = deque(jobs)
    workers: dict[Connection, _Worker] = {}
    try:
        while waiting or workers:
            while waiting and len(workers) < processes:
                worker = _Worker()
                workers[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait(list(workers)):
                worker = workers[cast(Connection, pipe)]
                job, news = worker.job, worker.news()
                if isinstance(news, Done):
                    if waiting and worker.alive:
                        worker.give(waiting.popleft())
                    else:
                        workers.pop(worker.pipe).stop()
                yield job, news
    finally:
        for worker in workers.values():
            worker.stop()


class _Worker:
    job: Job

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.alive = True
        self._process = context.Process(target=_work, args=(theirs,), daemon=True)
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        # The worker inherits this, so that Ctrl-C is ours alone even while it starts.
        in_main = threading.current_thread() is threading.main_thread()
        before = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
        try:
            self._process.start()
        finally:
            if before is not None:
                signal.signal(signal.SIGINT, before)
        theirs.close()

    def give(self, job: Job) -> None:
        self.job = job
        with suppress(OSError):  # `news` will tell that it has died
            self.pipe.send(job)

    def news(self) -> float | Done:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.alive = False
            return Done(error=f"{self.job.path}: the process that analysed it died, perhaps out of memory")

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable()  # what matters goes back in the result
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if time.monotonic() - told > _PROGRESS_SECONDS:
            told = time.monotonic()
            pipe.send(share)

    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            job: Job = pipe.recv()
            pipe.send(job.run_into_part(progress))
