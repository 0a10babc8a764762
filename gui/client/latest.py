"""The answer to the newest of a quick run of questions, as when the user drags or zooms."""

from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from gui.client.connection import Connection
from gui.client.http import Http

T = TypeVar("T")


class Latest(Generic[T]):
    """One request is out at a time. The last answer stays until the next has come."""

    def __init__(self, connection: Connection, changed: Callable[[], object]) -> None:
        self.answer: T | None = None
        self.problem: str | None = None
        self.answered: object = None  # the question that `answer` belongs to
        self._connection, self._changed = connection, changed
        self._asked: object = None
        self.waiting = False

    def ask(self, question: object, work: Callable[[Http], Awaitable[T]]) -> None:
        """Call it again and again: `work` runs only when `question` differs from the last one sent."""
        if self.waiting or question == self._asked:
            return
        self._asked, self.waiting = question, True

        def finish(answer: T | None, problem: str | None) -> None:
            self.answer, self.problem, self.answered, self.waiting = answer, problem, question, False
            self._changed()

        self._connection.call(work, lambda answer: finish(answer, None), lambda why: finish(None, why))
