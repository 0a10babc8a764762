"""Ctrl-C and SIGTERM end every command within two seconds."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from fracmon import output

_GRACE_SECONDS = 1.8
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def end_on_signals() -> None:
    """The first signal raises KeyboardInterrupt; if the command has not ended soon after, it is ended."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    # Python runs a handler only between bytecodes, and the compiler can take seconds over one.
    signal.set_wakeup_fd(writer.detach())
    threading.Thread(target=_end_after_grace, args=[reader], name="interrupts", daemon=True).start()
    for number in _SIGNALS:
        signal.signal(number, _interrupt)


def exit_now(code: int) -> NoReturn:
    """Leave without waiting for threads that cannot be stopped."""
    flushing = threading.Thread(target=_flush, daemon=True)  # a pipe that nobody reads would hold us here
    flushing.start()
    flushing.join(0.2)
    os._exit(code)


def _flush() -> None:
    output.drain()
    for stream in (sys.stderr, sys.stdout):
        with suppress(OSError, ValueError):
            stream.flush()


def _interrupt(_number: int, _frame: FrameType | None) -> None:
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)  # a second one must not break off the tidying up
    raise KeyboardInterrupt


def _end_after_grace(reader: socket.socket) -> None:
    while number := reader.recv(1):
        if number[0] in _SIGNALS:
            time.sleep(_GRACE_SECONDS)
            os._exit(128 + number[0])
