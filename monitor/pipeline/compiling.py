"""Saying that numba is compiling, which it does once for an installation."""

import logging
from functools import cache

from numba.core import event

log = logging.getLogger(__name__)


class _Watch(event.Listener):
    """Numba sends this event only when its cache does not have the function."""

    def __init__(self) -> None:
        self.depth = 0
        self._announced = False

    def on_start(self, _: event.Event) -> None:
        self.depth += 1
        if not self._announced:
            self._announced = True
            log.info("Compiling the estimators on first use; no sample is lost, and the next start is quick.")

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1


@cache
def announce_compiling() -> _Watch:
    watch = _Watch()
    event.register("numba:compile", watch)
    return watch


def is_compiling() -> bool:
    return announce_compiling().depth > 0
