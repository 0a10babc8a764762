"""For the methods that work through their whole window at each hop."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from monitor.fractal.resolution import HELD
from monitor.fractal.standing import Standing, standing
from monitor.methods.method import MAX_RECOMPUTED_WINDOW, Deferred, Estimates, Estimator, Method, Surroundings
from monitor.stages.memory import CHUNK, Ring
from monitor.stages.settings import Signal
from streams.messages import Floats

_WINDOWS_OF_A_WHOLE = 200


class Windows(Estimator):
    """Keeps the recent samples, and hands each window that is due to `read`."""

    def __init__(self, method: Method, channels: int, fewest: int, deferred: bool) -> None:
        """A window that is still filling is read once it holds `fewest` samples."""
        self._method, self._fewest, self._deferred = method, min(fewest, method.window), deferred
        self._values, self._steps = (Ring(method.window + CHUNK, channels) for _ in range(2))

    @abstractmethod
    def read(self, end: int, values: Floats, steps: Floats) -> Estimates: ...

    def restart(self, position: int) -> None:
        self._values.restart(position)
        self._steps.restart(position)
        self._began = position

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates | Deferred]:
        first_end = self._method.next_end(self._values.stop)
        self._values.write(values)
        self._steps.write(steps)
        for end in range(first_end, self._values.stop + 1, self._method.hop):
            if end - self._began >= self._fewest:
                start = max(end - self._method.window, self._began)
                read = partial(self.read, end, self._values.read(start, end), self._steps.read(start, end))
                yield (
                    Deferred(end, read, partial(self.failed, end, len(values))) if self._deferred else read()
                )

    def failed(self, end: int, channels: int, reason: str) -> Estimates:
        standings: dict[tuple[int, int], Standing] = {
            (row, 0): ("invalid", reason) for row in range(channels)
        }
        return Estimates(ends=[end], numbers=self._method.blank(channels), standings=standings)


class WindowMethod(Method):
    """A method that is one function of a window. The state and the quality are worked out here."""

    shortest: ClassVar[int] = 2  # the fewest samples that a window may be set to
    longest: ClassVar[int] = MAX_RECOMPUTED_WINDOW
    filling_is_enough: ClassVar[bool] = False  # its number is as good before the window is full
    slow: ClassVar[bool] = False  # it is computed on a thread of its own, beside the way in

    def __init__(self, settings: Any, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.plan_window(signal, self.shortest, self.longest)
        self.rate = signal.rate
        self.fewest = self.window  # samples from which a filling window gives warming readings

    @abstractmethod
    def measure(self, windows: Floats) -> Floats | Sequence[Sequence[float] | str]:
        """For each row its indices, or the reason why it has none. Missing samples are NaN."""

    def start(self, channels: int) -> Estimator:
        return Measuring(self, channels)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        """The median over windows that are spread evenly along the series."""
        if len(values) < self.window:
            raise ValueError(f"too few points: its window needs {self.window:,}, not {len(values):,}")
        count = min(len(values) // self.window, _WINDOWS_OF_A_WHOLE)
        starts = np.linspace(0, len(values) - self.window, count).astype(int)[:, None] + np.arange(
            self.window
        )
        found = self.estimates(0, values[starts], steps[starts])
        usable = [row for row in range(count) if found.standings.get((row, 0), ("ok",))[0] != "invalid"]
        if not usable:
            raise ValueError(found.standings[0, 0][1])
        columns = (column[np.isfinite(column)] for column in found.numbers[usable, 0].T)
        medians = (float(np.median(column)) if len(column) else math.nan for column in columns)
        return dict(zip(self.indices, medians, strict=False))

    def flat_shares(self, values: Floats, steps: Floats) -> Floats:
        constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
        return np.where(constant, 1.0, np.count_nonzero(steps == HELD, axis=1) / steps.shape[1])

    def estimates(self, end: int, values: Floats, steps: Floats) -> Estimates:
        channels, held = values.shape
        numbers, count = self.blank(channels), len(self.indices)
        coverage = numbers[:, 0, count] = 1 - np.count_nonzero(np.isnan(values), axis=1) / held
        flat = numbers[:, 0, count + 1] = self.flat_shares(values, steps)
        measured = self.measure(values)
        failures = {}
        if isinstance(measured, np.ndarray):
            numbers[:, 0, :count] = measured
        else:
            for row, result in enumerate(measured):
                if isinstance(result, str):
                    failures[row] = result
                else:
                    numbers[row, 0, :count] = result
        computed = np.count_nonzero(np.isfinite(numbers[:, 0, :count]), axis=1) > 0
        standings: dict[tuple[int, int], Standing] = {}
        for row in np.flatnonzero(~computed | (coverage < 1) | (flat > 0) | (held < self.window)).tolist():
            found = standing(
                computable=computed[row],
                filled=1 if self.filling_is_enough else held / self.window,
                coverage=coverage[row],
                flat=flat[row],
                worst_flat=flat[row],
            )
            if row in failures and (coverage[row] == 1 or found[0] != "invalid" or self.from_user):
                found = "invalid", failures[row]
            if found[0] != "ok":
                standings[row, 0] = found
        return Estimates(ends=[end], numbers=numbers, standings=standings)


class Measuring(Windows):
    _method: WindowMethod

    def __init__(self, method: WindowMethod, channels: int) -> None:
        super().__init__(method, channels, method.fewest, method.slow)

    def read(self, end: int, values: Floats, steps: Floats) -> Estimates:
        return self._method.estimates(end, values, steps)
