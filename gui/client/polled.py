"""An answer of the API that the stream does not carry, asked for again while someone looks at it."""

import time
from typing import Generic, TypeVar

from gui.client.http import Query
from gui.client.monitor import Monitor

T = TypeVar("T")

_EVERY_SECONDS = 5.0


class Polled(Generic[T]):
    def __init__(self, path: str, kind: type[T]) -> None:
        self._path, self._kind = path, kind
        self._answer: T | None = None
        self._subject: tuple[Monitor, Query] | None = None
        self._sign: object = None
        self._due: float | None = 0.0  # None while a request is out

    def get(self, monitor: Monitor, query: Query = (), sign: object = None) -> T | None:
        """The last answer. It is asked for every few seconds, and as soon as `sign` changes."""
        subject = (monitor, query)
        if subject != self._subject:
            self._subject, self._answer, self._due = subject, None, 0.0
        if self._due is not None and (sign != self._sign or time.monotonic() >= self._due):
            self._sign, self._due = sign, None

            def done(answer: T | None) -> None:
                if subject == self._subject:
                    self._answer, self._due = answer, time.monotonic() + _EVERY_SECONDS

            monitor.connection.call(
                lambda http: http.get(self._path, self._kind, query), done, lambda _: done(self._answer)
            )
        return self._answer
