"""What the window asks of a monitor for the user, and the news of how that went."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PyQt6 import sip
from PyQt6.QtWidgets import QWidget

from gui.client.connection import Connection
from gui.client.http import Query
from gui.dialogs.question import Question, tell
from streams.api.common import Request
from streams.errors import InputError

T = TypeVar("T")

_NEWS_SECONDS = 8.0


class Errands:
    def __init__(self, window: QWidget, changed: Callable[[], object]) -> None:
        self._window, self._changed = window, changed
        self._news, self._news_until = "", 0.0
        self._downloads: list[tuple[Connection, str]] = []

    @property
    def news(self) -> str:
        """What the user's last action came to, or is busy with."""
        busy = (text for connection, text in self._downloads if not connection.closed)
        return self._news if time.monotonic() < self._news_until else next(busy, "")

    def say(self, news: str) -> None:
        self._news, self._news_until = news, time.monotonic() + _NEWS_SECONDS
        self._changed()

    def fail(self, what: str, why: str) -> None:
        self.say("")
        tell(self._window, "Not done", f"Could not {what}: {why}")

    def download(self, connection: Connection, path: str, query: Query, target: Path, what: str) -> None:
        self._downloads.append(busy := (connection, f"Making {target.name}…"))
        self.say(busy[1])

        def finish(report: Callable[[Any], None], outcome: object) -> None:
            self._downloads.remove(busy)
            report(outcome)

        connection.call(
            lambda http: http.download(path, query, target),
            partial(finish, lambda saved: self.say(f"Saved {saved}")),
            partial(finish, partial(self.fail, what)),
        )

    def ask(
        self,
        question: Question,
        connection: Connection | None,
        path: str,
        request: Callable[[], Request],
        kind: type[T],
        outcome: Callable[[T], str],
    ) -> None:
        """The question stays open, with what was typed, until the monitor has accepted the request."""

        def done(answer: T) -> None:
            if not sip.isdeleted(question):
                question.accept()
            self.say(outcome(answer))

        def failed(why: str) -> None:
            (self.say if sip.isdeleted(question) else question.object_to)(f"Not done: {why}")

        def send() -> None:
            if connection is None or connection.closed:
                raise InputError("That monitor has been closed")
            body = request()
            connection.call(lambda http: http.post(path, body, kind), done, failed)

        question.confirmed = send
        question.open()
