"""Bounded memories indexed by stream position. One thread writes; others may read without a lock."""

from bisect import bisect_left, bisect_right
from typing import Generic, TypeVar

import numpy as np

from streams.messages import Floats

Value = TypeVar("Value")


class Ring:
    """The last `size` samples, kept in place."""

    def __init__(self, size: int) -> None:
        self._samples = np.empty(size)
        self._size = size
        self._began = self.stop = 0

    @property
    def start(self) -> int:
        return max(self._began, self.stop - self._size)

    def restart(self, position: int) -> None:
        self._began = self.stop = position

    def write(self, values: Floats) -> None:
        slot = self.stop % self._size
        room = self._size - slot
        if len(values) <= room:
            self._samples[slot : slot + len(values)] = values
        else:
            self._samples[slot:] = values[:room]
            self._samples[: len(values) - room] = values[room:]
        self.stop += len(values)

    def at(self, position: int) -> float:
        return self._samples.item(position % self._size)

    def read(self, start: int, stop: int) -> Floats:
        return self._samples.take(np.arange(start, stop) % self._size)


class Delay:
    """Holds values back by a fixed number of samples, so that they stay beside a delayed stage's output."""

    def __init__(self, samples: int) -> None:
        self._held = np.zeros(samples)

    def push(self, values: Floats) -> Floats:
        line = np.concatenate((self._held, values))
        self._held = line[len(values) :]
        return line[: len(values)]


class Held:
    """Samples and their steps, gathered for one call, since a call costs more than its samples do."""

    def __init__(self) -> None:
        self._values: list[Floats] = []
        self._steps: list[Floats] = []
        self.count = 0

    def add(self, values: Floats, steps: Floats) -> None:
        self._values.append(values)
        self._steps.append(steps)
        self.count += len(values)

    def take(self) -> tuple[Floats, Floats]:
        values, steps = self._values, self._steps
        self._values, self._steps, self.count = [], [], 0
        return (values[0], steps[0]) if len(values) == 1 else (np.concatenate(values), np.concatenate(steps))


class Log(Generic[Value]):
    """Values noted at positions, mostly rising ones."""

    def __init__(self) -> None:
        self._entries: tuple[list[int], list[Value]] = ([], [])

    def __len__(self) -> int:
        return len(self._entries[0])

    def note(self, position: int, value: Value) -> None:
        positions, values = self._entries
        place = bisect_right(positions, position)
        values.insert(place, value)
        positions.insert(place, position)

    def latest(self, position: float) -> tuple[int, Value]:
        """The last entry at or before `position`, or else the first; the log must not be empty."""
        positions, values = self._entries
        found = max(bisect_right(positions, position) - 1, 0)
        return positions[found], values[found]

    def count(self, start: int, stop: int) -> int:
        positions = self._entries[0]
        return bisect_left(positions, stop) - bisect_left(positions, start)

    def forget(self, before: int) -> None:
        """Let go of entries that `latest` no longer needs from `before` on, once they are half the log."""
        positions, values = self._entries
        old = bisect_right(positions, before) - 1
        if 2 * old > len(positions):
            self._entries = (positions[old:], values[old:])


class SenderClock:
    """The time of each position: counted from the rate, and set again when the sender's clock departs."""

    _TOLERANCE_SECONDS = 0.2  # above the jitter of a sender that stamps blocks as it sends them
    _MEMORY_SECONDS = 600

    def __init__(self, rate: float, position: int, t: float) -> None:
        self._rate = rate
        self._tolerance = max(self._TOLERANCE_SECONDS, 0.5 / rate)
        self._anchors: Log[float] = Log()
        self._anchors.note(position, t)

    def observe(self, position: int, t: float) -> None:
        if abs(t - self.time_of(position)) > self._tolerance:
            self._anchors.note(position, t)
            self._anchors.forget(position - max(round(self._MEMORY_SECONDS * self._rate), 1000))

    def time_of(self, position: float) -> float:
        anchor, t = self._anchors.latest(position)
        return t + (position - anchor) / self._rate
