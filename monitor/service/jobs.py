"""The slow readings: a thread for each method, so that one slow method holds up no other."""

import time
from collections.abc import Callable
from functools import partial

from monitor.pipeline.compiling import is_compiling
from monitor.pipeline.readings import Job, Readings
from monitor.service.worker import Worker

MAX_WAITING = 4096  # readings of one method
_USERS_LAG_SECONDS = 10.0

Send = Callable[[Readings], None]


class Jobs:
    """Live samples never wait for a job, and nothing waits for a user's slow index. The job says so."""

    def __init__(self, blocks: Worker) -> None:
        self._blocks = blocks
        self._workers: dict[str, Worker] = {}

    @property
    def idle(self) -> bool:
        return all(worker.weight == 0 for worker in self._workers.values())

    def stop(self) -> None:
        for worker in self._workers.values():
            worker.stop(0.1)

    def add(self, job: Job, send: Send, live: bool) -> None:
        if (worker := self._workers.get(job.method.name)) is None:
            worker = Worker(job.method.name)
            self._workers = {**self._workers, job.method.name: worker}
            worker.start()
        patience = 0 if live and not is_compiling() else None
        if worker.wait_below(MAX_WAITING, patience):
            worker.add(partial(self._run, worker, job, send, live, time.monotonic()), job.channels)
        elif worker.wait_below(4 * MAX_WAITING, 0 if job.method.from_user else None):
            worker.add(partial(send, job.abandon("the monitor is behind")), job.channels)

    def _run(self, worker: Worker, job: Job, send: Send, live: bool, added: float) -> None:
        if job.method.from_user and time.monotonic() - added > _USERS_LAG_SECONDS:
            send(job.abandon(f"{job.method.name} is too slow for the samples"))
            return
        if live and worker.weight < MAX_WAITING // 2:
            self._blocks.give_way()
        send(job.run())
