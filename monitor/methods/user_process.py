"""Runs a user's index in a process of its own, so that a slow one holds no lock and can be stopped."""

import atexit
import json
import math
import os
import queue
import signal
import struct
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import numpy as np

from monitor.methods.method import METHODS
from monitor.methods.plugins import load_plugins
from streams.messages import Floats

_REQUEST = struct.Struct("<Qd")  # samples, and the rate or NaN
_START_SECONDS = 120.0
_FIRST_CALL_SECONDS = 5.0  # added for what a function imports or compiles when it is first called
_LONGEST_REST = 4096  # windows
_LONGEST_REASON = 200


def evaluate(function: Callable[..., Any], window: Floats, rate: float | None) -> float | str:
    """The function's number, or why it gave none."""
    try:
        result = function(window, rate)
    except (Exception, SystemExit) as error:
        return f"{function.__name__} raised {type(error).__name__}: {error}"[:_LONGEST_REASON]
    if isinstance(result, str | bytes) or np.ndim(result) or not hasattr(result, "__float__"):
        return f"{function.__name__} returned a {type(result).__name__}, not a number"
    if not math.isfinite(result):
        gaps = " for a window with missing samples" if np.isnan(window).any() else ""
        return f"{function.__name__} returned {float(result)}{gaps}"
    return float(result)


class IndexProcess:
    """After a failure it rests, for twice as many windows each time, so that a broken index costs little."""

    def __init__(self, source: str, name: str) -> None:
        self._source, self._name = source, name
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._failure, self._rest, self._next_rest = "", 0, 4
        atexit.register(self.stop)

    def evaluate(self, window: Floats, rate: float | None, time_limit: float) -> float | str:
        with self._lock:
            if self._rest:
                self._rest -= 1
                return self._failure
            try:
                answer = self._ask(window, rate, time_limit)
            except queue.Empty:
                return self._fail(f"{self._name} is too slow: it took over {time_limit:g} s")
            except OSError:
                return self._fail(f"{self._name} ended its process")
            self._next_rest = max(self._next_rest - 1, 4)
            return answer

    def stop(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.kill()
            child.wait()
            with suppress(OSError):
                assert child.stdin
                child.stdin.close()

    def _ask(self, window: Floats, rate: float | None, time_limit: float) -> float | str:
        if self._child is None:
            self._start()
            time_limit += 0 if self._failure else _FIRST_CALL_SECONDS
        assert self._child and self._child.stdin
        self._child.stdin.write(_REQUEST.pack(len(window), rate or math.nan) + window.tobytes())
        self._child.stdin.flush()
        return self._answer(time_limit)

    def _start(self) -> None:
        command = [
            sys.executable,
            "-P",
            "-c",
            f"from {__name__} import serve; serve()",
            self._source,
            self._name,
        ]
        # The plug-in's module must be found as it was here, but a user's `monitor.py` must not come first.
        path = os.pathsep.join([os.path.dirname(sys.modules["monitor"].__path__[0]), *filter(None, sys.path)])
        self._child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={**os.environ, "PYTHONPATH": path}
        )
        self._answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(self._child.stdout, self._answers), daemon=True).start()
        self._answer(_START_SECONDS)

    def _answer(self, seconds: float) -> float | str:
        if not (line := self._answers.get(timeout=seconds)):
            raise BrokenPipeError
        answer: float | str = json.loads(line)
        return answer

    def _fail(self, reason: str) -> str:
        self.stop()
        self._failure, self._rest, self._next_rest = (
            reason,
            self._next_rest,
            min(2 * self._next_rest, _LONGEST_REST),
        )
        return reason


def _listen(output: IO[bytes], answers: "queue.SimpleQueue[bytes]") -> None:
    with output:
        for line in output:
            answers.put(line)
    answers.put(b"")


def serve() -> None:
    """The child's side. It ends when its parent does, even inside a function that never returns."""
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what the function prints must not pass for an answer
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.SimpleQueue[tuple[Floats, float | None]] = queue.SimpleQueue()
    threading.Thread(target=_take_requests, args=(requests,), daemon=True).start()
    source, name = sys.argv[1:]
    load_plugins([source])
    function = getattr(METHODS.get(name), "function")  # noqa: B009
    print(0, file=answers)
    while True:
        print(json.dumps(evaluate(function, *requests.get())), file=answers)


def _take_requests(requests: "queue.SimpleQueue[tuple[Floats, float | None]]") -> None:
    try:
        while True:
            count, rate = _REQUEST.unpack(sys.stdin.buffer.read(_REQUEST.size))
            requests.put(
                (np.frombuffer(sys.stdin.buffer.read(8 * count)).copy(), None if math.isnan(rate) else rate)
            )
    finally:
        os._exit(0)
