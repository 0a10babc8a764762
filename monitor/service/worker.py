"""A thread with a queue of tasks, bounded by their weight."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from streams.threads import Supervised

Task = Callable[[], None]

_GIVE_WAY_POLLS, _GIVE_WAY_SECONDS = 12, 0.005


class Worker:
    def __init__(self, name: str, idle_tasks: Iterator[Task] | None = None) -> None:
        """`idle_tasks` are run once each, when there is nothing else to do."""
        self._tasks: deque[tuple[Task, int, float | None]] = deque()
        self._idle_tasks = idle_tasks or iter(())
        self._changed = threading.Condition(threading.Lock())
        self._stopping = False
        self.weight = 0  # of what waits or is running
        self._thread = Supervised(name, self._run)

    def start(self) -> None:
        self._thread.start()

    def add(self, task: Task, weight: int = 1, since: float | None = None, wake: bool = True) -> None:
        """`since` is when the task arose, by the monotonic clock, if its waiting counts as lag."""
        with self._changed:
            self._tasks.append((task, weight, since))
            self.weight += weight
            if wake:
                self._changed.notify_all()

    def wake(self) -> None:
        """Start on the tasks that were added without waking."""
        with self._changed:
            if self._tasks:
                self._changed.notify_all()

    def wait_below(self, weight: int, timeout: float | None = None) -> bool:
        """Wait for room; False if the time ran out."""
        if self.weight < weight:
            return True
        with self._changed:
            self._changed.notify_all()
            return self._changed.wait_for(lambda: self.weight < weight or self._stopping, timeout)

    def give_way(self) -> None:
        """For work that can wait: let a burst of tasks finish first, though not for long.

        Two busy threads would hand over the interpreter at every kernel, which slows both by a third.
        """
        for _ in range(_GIVE_WAY_POLLS):
            if not self.weight:
                return
            time.sleep(_GIVE_WAY_SECONDS)

    def lag(self) -> float:
        with self._changed:
            since = next((since for _, _, since in self._tasks if since is not None), None)
        return 0.0 if since is None else max(time.monotonic() - since, 0.0)

    def stop(self, patience: float) -> None:
        """Work on for up to `patience` seconds, then drop the rest."""
        self.wait_below(1, patience)
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._thread.finish(0.1)

    def _run(self) -> None:
        weight = 0
        while True:
            with self._changed:
                self.weight -= weight
                self._changed.notify_all()
                task, weight = self._next()
            if task is None:
                return
            self._thread.busy_since = time.monotonic()
            try:
                task()
            except BaseException as error:
                self._thread.report(error)
            self._thread.busy_since = None

    def _next(self) -> tuple[Task | None, int]:
        while not self._stopping:
            if self._tasks:
                return self._tasks.popleft()[:2]
            if idle := next(self._idle_tasks, None):
                return idle, 0
            self._changed.wait()
        return None, 0
