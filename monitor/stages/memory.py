"""Bounded memories indexed by stream position. One thread writes; others may read without a lock."""

from bisect import bisect_left, bisect_right
from typing import Generic, TypeVar

import numpy as np

from streams.messages import Floats

Value = TypeVar("Value")


CHUNK = 4096  # the most samples that a series takes at once, which bounds its memories


class Ring:
    """The last `size` samples of each channel, kept in place."""

    per_channel: tuple[str, ...] = ("_samples",)

    def __init__(self, size: int, channels: int) -> None:
        self._samples = np.empty((channels, size))
        self._size = size
        self._began = self.stop = 0

    @property
    def start(self) -> int:
        return max(self._began, self.stop - self._size)

    def restart(self, position: int) -> None:
        self._began = self.stop = position

    def write(self, values: Floats) -> None:
        slot, count = self.stop % self._size, values.shape[1]
        room = self._size - slot
        if count <= room:
            self._samples[:, slot : slot + count] = values
        else:
            self._samples[:, slot:] = values[:, :room]
            self._samples[:, : count - room] = values[:, room:]
        self.stop += count

    def at(self, row: int, position: int) -> float:
        return self._samples.item(row, position % self._size)

    def read(self, start: int, stop: int, rows: slice = slice(None)) -> Floats:
        """A copy."""
        slot = start % self._size
        first = self._samples[rows, slot : slot + stop - start]
        return np.concatenate((first, self._samples[rows, : stop - start - first.shape[1]]), axis=1)


class Delay:
    """Holds values back by a fixed number of samples, so that they stay beside a delayed stage's output."""

    per_channel = ("_held",)

    def __init__(self, samples: int, channels: int) -> None:
        self._held, self._oldest = np.zeros((channels, samples)), 0

    def push(self, values: Floats) -> Floats:
        size, count, slot = self._held.shape[1], values.shape[1], self._oldest
        if count <= size - slot:  # the usual case in a live monitor, where it must not cost the whole delay
            late = self._held[:, slot : slot + count].copy()
            self._held[:, slot : slot + count], self._oldest = values, slot + count
            return late
        line = np.concatenate((self._held[:, slot:], self._held[:, :slot], values), axis=1)
        self._held, self._oldest = line[:, count:].copy(), 0
        return np.ascontiguousarray(line[:, :count])


class Held:
    """Samples and their steps, gathered for one call, since a call costs more than its samples do."""

    per_channel = ("_values", "_steps")

    def __init__(self, channels: int) -> None:
        self._values = self._steps = np.empty((channels, 0))

    @property
    def count(self) -> int:
        return self._values.shape[1]

    def add(self, values: Floats, steps: Floats) -> None:
        if self.count:
            values = np.concatenate((self._values, values), axis=1)
            steps = np.concatenate((self._steps, steps), axis=1)
        self._values, self._steps = values, steps

    def take(self) -> tuple[Floats, Floats]:
        values, steps = self._values, self._steps
        self._values = self._steps = np.empty((len(values), 0))
        return values, steps


def after(count: int, *arrays: Floats) -> list[Floats]:
    """Each array without its first `count` columns."""
    return [np.ascontiguousarray(array[:, count:]) for array in arrays]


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
