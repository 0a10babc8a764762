"""The caller's side of a recording: a bounded queue that the writing thread empties."""

import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import structs

from streams.api.series import SeriesInfo
from streams.messages import Alert, Artefact, Block, Mark, Reading
from streams.store.notes import EncodedNote, Head, MarkEdit, encoded
from streams.store.pending import PendingBlock, pending_blocks
from streams.wire.sequence import Placed

QUEUE_BYTES = 128 << 20
WAKE_BYTES = 4 << 20
REPEATED_NOTES = ("series", "kept")  # the newest of each key counts, and is repeated in each new file
# A sender that catches up after an outage brings seconds of signal at once, which must not wait for a commit.
_BACKLOG_SECONDS, _RECENT_SECONDS = 0.5, 60.0
_NOTE_RESERVE = 8 << 20  # alerts and marks are still kept when samples no longer are
_ITEM_BYTES = 200  # what an item takes in memory beside its content
_READING_BYTES = 1000


@dataclass
class Batch:
    """What one commit adds to one recording."""

    blocks: list[PendingBlock] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    artefacts: list[Artefact] = field(default_factory=list)
    notes: list[EncodedNote] = field(default_factory=list)
    size: int = 0
    dropped: int = 0
    finished: float | None = None  # wall clock, if it ends the stay


class QueueBudget:
    """The memory that the queues of all beds share."""

    def __init__(self, bounded: bool = True) -> None:
        self.lock = threading.Lock()
        self.wake = threading.Event()
        self.bounded = bounded
        self.waiting = 0
        self.dropped = 0

    def release(self, size: int, dropped: int = 0) -> None:
        with self.lock:
            self.waiting -= size
            self.dropped += dropped


class BedLog:
    """The open recording of one stay. Any thread may add to it; no call waits for the disk.

    `by` is who made a change.
    """

    def __init__(self, head: Head, path: Path, budget: QueueBudget) -> None:
        self.head = head
        self.bed, self.stay, self.patient = head.bed, head.stay, head.patient
        self.path = path  # of the stay's newest file
        self.finished = False
        self._budget = budget
        self._batch = Batch()
        self._newest: dict[tuple[str, str], bytes] = {}

    def add_block(self, block: Block, position: int | None = None, lost: int = 0) -> None:
        self.add_blocks([Placed(block, block.index if position is None else position, lost)])

    def add_blocks(self, blocks: Iterable[Placed]) -> None:
        items = pending_blocks(blocks)
        size = sum([len(item.values) * (1 if item.times is None else 2) for item in items])
        with self._budget.lock:
            if self._admit(len(items), size):
                self._batch.blocks += items
                if items and _is_backlog(self._batch.blocks[0], items[0]):
                    self._budget.wake.set()
        self._added()

    def add_readings(self, readings: Sequence[Reading]) -> None:
        with self._budget.lock:
            if self._admit(len(readings), _READING_BYTES * len(readings)):
                self._batch.readings += readings
        self._added()

    def add_artefacts(self, artefacts: Sequence[Artefact]) -> None:
        with self._budget.lock:
            if self._admit(len(artefacts), 0):
                self._batch.artefacts += artefacts
        self._added()

    def add_alert(self, alert: Alert, by: str | None = None) -> None:
        self._note("alert", alert.t, alert, by)

    def add_mark(self, mark: Mark, by: str | None = None) -> None:
        self._note("mark", mark.t, MarkEdit(None, mark), by)

    def change_mark(self, old: Mark, new: Mark | None, by: str | None = None) -> None:
        """Put `new` in the place of the mark with the time and text of `old`; None removes that."""
        self._note("mark", (new or old).t, MarkEdit(old, new), by)

    def add_change(self, t: float, kind: str, text: str, by: str | None = None) -> None:
        self._note("change", t, (kind, text), by)

    def describe(self, t: float, series: Iterable[SeriesInfo], by: str | None = None) -> None:
        """How these series stand from `t` on, with their limits and baselines. Unchanged ones are skipped."""
        for info in series:
            self._note("series", t, info, by, info.series)

    def keep(self, t: float, key: str, text: str, by: str | None = None) -> None:
        """A state that `Recording.kept` gives back. It is committed with what was added before it."""
        self._note("kept", t, text, by, key)

    def finish(self) -> None:
        """End the stay, after what was added so far."""
        with self._budget.lock:
            if not self.finished:
                self.head = structs.replace(self.head, finished=self.head.finished or time.time())
                self.finished, self._batch.finished = True, self.head.finished
        self._budget.wake.set()

    def take(self) -> Batch:
        """For the writing thread: all that was added since the last call."""
        with self._budget.lock:
            batch, self._batch = self._batch, Batch()
        return batch

    @property
    def is_spent(self) -> bool:
        """Whether it is finished, and nothing more waits to be taken."""
        with self._budget.lock:
            return self.finished and self._batch.finished is None

    def _added(self) -> None:
        """Where a log with no writing thread commits."""

    def _note(self, kind: str, t: float, body: object, by: str | None, key: str = "") -> None:
        try:
            note = encoded(kind, t, body, by, key)
        except (ValueError, TypeError):
            self._budget.release(0, dropped=1)
            return
        with self._budget.lock:
            if self._newest.get((kind, key)) != note.body and self._admit(1, len(note.body), _NOTE_RESERVE):
                self._batch.notes.append(note)
                if kind in REPEATED_NOTES:
                    self._newest[kind, key] = note.body
        self._added()

    def _admit(self, count: int, size: int, reserve: int = 0) -> bool:
        if self.finished:
            return False
        budget = self._budget
        size += count * _ITEM_BYTES
        if budget.bounded and budget.waiting + size > QUEUE_BYTES + reserve:
            budget.dropped += count
            self._batch.dropped += count
            return False
        if budget.waiting < WAKE_BYTES <= budget.waiting + size:
            budget.wake.set()
        budget.waiting += size
        self._batch.size += size
        return True


def _is_backlog(oldest: PendingBlock, new: PendingBlock) -> bool:
    """Not for a file or a simulation that is played at speed, which would be committed without pause."""
    is_long = new.t - oldest.t >= _BACKLOG_SECONDS and new.channel == oldest.channel
    return is_long and abs(time.time() - new.t) < _RECENT_SECONDS
