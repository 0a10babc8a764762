"""The suppression ratio of an EEG: the share of the window spent near zero for a while at a time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from monitor.fractal.compiled import allocating_kernel
from monitor.fractal.standing import Standing, standing
from monitor.methods.method import (
    MAX_WINDOW,
    METHODS,
    Estimates,
    Estimator,
    Index,
    Method,
    Sliding,
    Surroundings,
)
from monitor.stages.quality.stage import microvolts_in
from monitor.stages.settings import Length, Positive, SettingError, Signal
from streams.messages import Floats

Counts = NDArray[np.int64]


@METHODS.register
class Suppression(Method):
    """A quiet stretch counts from its start, but only once it has lasted `shortest`."""

    name = "suppression"
    order = 60
    label = "Suppression"
    quality = ("coverage",)
    known_indices = {
        "suppression_ratio": Index(
            "Suppression ratio",
            "The share of the last minute spent within ±5 µV for at least half a second at a time.",
            "Suppression",
            "%",
        )
    }

    class Settings(Sliding):
        window: Length = "1 min"
        hop: Length = "5 s"
        microvolts: Positive = 5.0
        shortest: Length = "0.5 s"
        unit: str | None = None  # of the samples, where the channel does not say

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.shortest = signal.samples(settings.shortest)
        self.plan_window(signal, self.shortest, MAX_WINDOW)
        self.limit = settings.microvolts / microvolts_in(settings.unit or signal.unit or "uV")
        if math.isnan(self.limit):
            raise SettingError(
                "unit", f'{settings.unit or signal.unit!r} is no voltage; give one such as "uV"'
            )

    def start(self, channels: int) -> Estimator:
        return _Live(self, channels)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        marks = np.zeros((1, len(values)), np.uint8)
        _mark(values[None], self.limit, self.shortest, 0, np.zeros(1, np.int64), marks)
        _, present, suppressed = np.bincount(marks[0], minlength=3)
        if present + suppressed == 0:
            raise ValueError("every sample is missing")
        return {"suppression_ratio": 100 * float(suppressed / (present + suppressed))}


class _Live(Estimator):
    per_channel = ("_marks", "_runs")

    def __init__(self, method: Suppression, channels: int) -> None:
        self._method = method
        self._marks = np.zeros(
            (channels, method.window), np.uint8
        )  # a ring: 0 missing, 1 active, 2 suppressed
        self._runs = np.zeros(channels, np.int64)

    def restart(self, position: int) -> None:
        self._marks[:], self._runs[:] = 0, 0
        self._began = self._stop = position

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        method, first, last = self._method, self._stop, self._stop + values.shape[1]
        while self._stop < last:
            end = method.next_end(self._stop)
            part = np.ascontiguousarray(values[:, self._stop - first : min(end, last) - first])
            _mark(part, method.limit, method.shortest, self._stop, self._runs, self._marks)
            self._stop += part.shape[1]
            if self._stop == end:
                yield self._estimates(end)

    def _estimates(self, end: int) -> Estimates:
        held = min(end - self._began, self._method.window)
        numbers, filled = self._method.blank(len(self._runs)), held / self._method.window
        _count(self._marks, held, numbers)
        standings: dict[tuple[int, int], Standing] = {}
        for row, coverage in enumerate(numbers[:, 0, 1].tolist()):
            if coverage < 1 or filled < 1:
                found = standing(computable=True, filled=filled, coverage=coverage, flat=0, worst_flat=0)
                if found[0] != "ok":
                    standings[row, 0] = found
        return Estimates(ends=[end], numbers=numbers, standings=standings)


@allocating_kernel
def _mark(
    values: Floats, limit: float, shortest: int, position: int, runs: Counts, marks: NDArray[np.uint8]
) -> None:
    size = marks.shape[1]
    for row in range(len(values)):
        ring, run, slot = marks[row], runs[row], position % size
        for value in values[row]:
            run = (run + 1) * (abs(value) <= limit)
            ring[slot] = (value == value) + (run >= shortest)
            if run == shortest:
                for back in range(1, shortest):
                    ring[slot - back] = 2
            slot = slot + 1 if slot + 1 < size else 0
        runs[row] = run


@allocating_kernel
def _count(marks: NDArray[np.uint8], held: int, numbers: Floats) -> None:
    for row in range(len(marks)):
        present = suppressed = np.int32(0)
        for slot in range(marks.shape[1]):
            present += np.int32(marks[row, slot] > 0)
            suppressed += np.int32(marks[row, slot] > 1)
        numbers[row, 0, 0] = 100 * suppressed / present if present else np.nan
        numbers[row, 0, 1] = present / held
