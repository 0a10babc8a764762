"""Sorts a file's blocks by channel into scratch files, from which any stretch of time can be read."""

import math
from bisect import bisect_right
from pathlib import Path

import numpy as np

from streams.files.base import SignalFile
from streams.messages import Block, Floats

_BUFFER_BYTES = 1 << 16
_SCAN_SAMPLES = 1 << 18
_CLOCK_STEP = 1.0  # seconds; a smaller difference between clock and count is jitter


class Column:
    """One channel at one rate and unit."""

    def __init__(self, name: str, first: Block, path: Path) -> None:
        self.name = name
        self.unit = first.unit
        self.resolution = first.resolution
        self.on_steps = True  # whether all values lie whole steps of the resolution apart
        self.start = first.t
        self.count = 0
        self.low, self.high = math.inf, -math.inf
        self._path = path
        self._buffer = bytearray()

    def add(self, block: Block) -> None:
        self._buffer += np.asarray(block.values, np.float64).tobytes()
        self.count += len(block.values)
        if len(self._buffer) >= _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        values = np.frombuffer(bytes(self._buffer))
        finite = values[np.isfinite(values)]
        if self.resolution and len(finite):
            with np.errstate(all="ignore"):
                steps = (finite - (self.low if self.low <= self.high else finite[0])) / self.resolution
                self.on_steps &= bool(np.abs(steps - np.rint(steps)).max() < 0.01)
        self.low = float(finite.min(initial=self.low))
        self.high = float(finite.max(initial=self.high))
        with self._path.open("ab") as scratch:
            scratch.write(self._buffer)
        self._buffer.clear()

    def stored(self, first: int, count: int) -> Floats:
        return np.fromfile(self._path, np.float64, count, offset=8 * first)


class IrregularColumn(Column):
    def __init__(self, name: str, first: Block, path: Path) -> None:
        super().__init__(name, first, path)
        self._times_path = path.with_suffix(".times")
        self._times = bytearray()

    def add(self, block: Block) -> None:
        self._times += np.asarray(block.sample_times(), np.float64).tobytes()
        super().add(block)

    def flush(self) -> None:
        super().flush()
        with self._times_path.open("ab") as scratch:
            scratch.write(self._times)
        self._times.clear()

    def stored_times(self, first: int, count: int) -> Floats:
        return np.fromfile(self._times_path, np.float64, count, offset=8 * first)


class RegularColumn(Column):
    """Samples in slots: slot n is at `start + n / rate`. No sample is moved off its neighbours or lost.

    Within a run the count of samples decides; the clock decides across runs and where it steps forward.
    """

    def __init__(self, name: str, first: Block, path: Path) -> None:
        super().__init__(name, first, path)
        assert first.rate is not None
        self.rate = first.rate
        self.end_slot = 0
        self.steps_back: list[tuple[float, float]] = []  # where, on the column's axis, and by how much
        self.drift = 0.0  # seconds by which the clock has run ahead of the count, steps apart
        self._shift = 0.0  # the sum of the steps back
        self._slots = [0]  # where each unbroken piece begins
        self._offsets = [0]  # and where it is stored
        self._last: Block | None = None

    def add(self, block: Block) -> None:
        gap = 0 if self._last is None else self._gap_before(block, self._last)
        if gap:
            self._slots.append(self.end_slot + gap)
            self._offsets.append(self.count)
        self.drift = block.t + self._shift - self.start - (self.end_slot + gap) / self.rate
        self.end_slot += gap + len(block.values)
        self._last = block
        super().add(block)

    def _gap_before(self, block: Block, last: Block) -> int:
        skipped = block.index - last.index - len(last.values)
        pause = block.t - last.t - len(last.values) / self.rate
        slack = max(_CLOCK_STEP, 1 / self.rate)
        if block.run == last.run and skipped >= 0 and abs(pause - skipped / self.rate) <= slack:
            return skipped
        if pause < -slack:
            self._shift -= pause
            self.steps_back.append((self.start + self.end_slot / self.rate, -pause))
            return 0
        return max(round((block.t + self._shift - self.start) * self.rate) - self.end_slot, 0)

    def pieces(self) -> list[tuple[int, int]]:
        """The first slot of each unbroken piece, and the slot after its last."""
        ends = [*self._offsets[1:], self.count]
        return [(slot, slot + b - a) for slot, a, b in zip(self._slots, self._offsets, ends, strict=True)]

    def gaps(self, limit: int) -> list[tuple[int, int]]:
        """The first `limit` stretches of slots without a sample, be it lost or sent as missing."""
        gaps: list[tuple[int, int]] = []
        reached = 0
        for first, stop in self.pieces():
            for start in range(first, stop, _SCAN_SAMPLES):
                present = np.isfinite(self.read(start, min(start + _SCAN_SAMPLES, stop)))
                edges = np.flatnonzero(np.diff(present, prepend=False, append=False)) + start
                for begins, ends in edges.reshape(-1, 2).tolist():
                    if begins > reached:
                        gaps.append((reached, begins))
                    reached = ends
                if len(gaps) >= limit:
                    return gaps[:limit]
        return gaps if reached == self.end_slot else [*gaps, (reached, self.end_slot)]

    def read(self, first: int, stop: int) -> Floats:
        """The slots [first, stop), which may reach outside the column; NaN where there is no sample."""
        values = np.full(stop - first, np.nan)
        for piece in range(max(bisect_right(self._slots, first) - 1, 0), bisect_right(self._slots, stop)):
            slot, offset = self._slots[piece], self._offsets[piece]
            size = (self._offsets[piece + 1] if piece + 1 < len(self._slots) else self.count) - offset
            a, b = max(first, slot), min(stop, slot + size)
            if a < b:
                values[a - first : b - first] = self.stored(offset + a - slot, b - a)
        return values


def sort_into_columns(file: SignalFile, folder: Path) -> list[Column]:
    """In the file's order of channels. A channel that changes its rate or unit goes on as "NAME 2"."""
    columns: dict[tuple[str, float | None, str], Column] = {}
    order = {info.name: place for place, info in enumerate(file.channels)}
    seen: set[str] = set()
    for block in file.blocks():
        key = block.channel, block.rate, block.unit
        if key not in columns:
            name, number = block.channel, 1
            while name in seen or (number > 1 and name in order):
                number += 1
                name = f"{block.channel} {number}"
            seen.add(name)
            make = IrregularColumn if block.rate is None else RegularColumn
            columns[key] = make(name, block, folder / f"{len(columns)}.values")
        columns[key].add(block)
    for column in columns.values():
        column.flush()
    return [columns[key] for key in sorted(columns, key=lambda key: order[key[0]])]


def joined_spans(spans: list[tuple[int, int]], longest_gap: float) -> list[tuple[int, int]]:
    """The union of half-open spans, with the gaps up to `longest_gap` closed."""
    joined: list[tuple[int, int]] = []
    for first, stop in sorted(spans):
        if joined and first - joined[-1][1] <= longest_gap:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((first, stop))
    return joined
