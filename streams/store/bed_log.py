"""The caller's side of a recording: a bounded queue that the writing thread empties."""

import threading
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from streams.messages import Alert, Block, Mark, Reading
from streams.store.pending import PendingBlock, PendingReading, pending_block

QUEUE_BYTES = 128 << 20
_NOTE_RESERVE = 8 << 20  # alerts and marks are still kept when samples no longer are
_ITEM_BYTES = 200  # what an item takes in memory beside its content
_WAKE_BYTES = 4 << 20


@dataclass
class Batch:
    """What one commit adds to one recording."""

    blocks: list[PendingBlock] = field(default_factory=list)
    readings: list[PendingReading] = field(default_factory=list)
    notes: list[tuple[str, tuple[object, ...]]] = field(default_factory=list)  # statement, parameters
    size: int = 0
    dropped: int = 0
    finishes: bool = False


class QueueBudget:
    """The memory that the queues of all beds share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.wake = threading.Event()
        self.waiting = 0
        self.dropped = 0

    def release(self, size: int, dropped: int = 0) -> None:
        with self.lock:
            self.waiting -= size
            self.dropped += dropped


class BedLog:
    """One bed's open recording. Any thread may add to it; no call waits for the disk."""

    def __init__(self, bed: str, path: Path, budget: QueueBudget) -> None:
        self.bed = bed
        self.path = path  # changes if the file is damaged or removed while it is written
        self.finished = False
        self._budget = budget
        self._batch = Batch()

    def add_block(self, block: Block, position: int, lost: int) -> None:
        item = pending_block(block, position, lost)
        if item.values:
            with self._budget.lock:
                if self._admit(len(item.values) + len(item.times or b""), QUEUE_BYTES):
                    self._batch.blocks.append(item)

    def add_reading(self, reading: Reading, encoded: bytes) -> None:
        """`encoded` is the reading's JSON, on one line."""
        item = PendingReading(reading.series, reading.method, float(reading.t), encoded)
        with self._budget.lock:
            if self._admit(len(encoded), QUEUE_BYTES):
                self._batch.readings.append(item)

    def add_alert(self, alert: Alert) -> None:
        self._note("alerts (t, alert) VALUES (?, ?)", alert.t, msgspec.json.encode(alert).decode())

    def add_mark(self, mark: Mark) -> None:
        into = "marks (t, duration, text, source) VALUES (?, ?, ?, ?)"
        self._note(into, mark.t, mark.duration, mark.text, mark.source)

    def add_event(self, t: float, kind: str, text: str) -> None:
        self._note("events (t, kind, text) VALUES (?, ?, ?)", t, kind, text)

    def finish(self) -> None:
        """End the recording for good, after what was added so far."""
        with self._budget.lock:
            if not self.finished:
                self.finished = self._batch.finishes = True
        self._budget.wake.set()

    def take(self) -> Batch:
        """For the writing thread: all that was added since the last call."""
        with self._budget.lock:
            batch, self._batch = self._batch, Batch()
        return batch

    def _note(self, into: str, *values: object) -> None:
        size = sum(len(value) for value in values if isinstance(value, str))
        with self._budget.lock:
            if self._admit(size, QUEUE_BYTES + _NOTE_RESERVE):
                self._batch.notes.append((f"INSERT INTO {into}", values))

    def _admit(self, size: int, limit: int) -> bool:
        if self.finished:
            return False
        budget = self._budget
        size += _ITEM_BYTES
        if budget.waiting + size > limit:
            budget.dropped += 1
            self._batch.dropped += 1
            return False
        if budget.waiting < _WAKE_BYTES <= budget.waiting + size:
            budget.wake.set()
        budget.waiting += size
        self._batch.size += size
        return True
