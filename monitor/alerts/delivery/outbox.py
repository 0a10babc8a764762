"""What each sink is still owed, in order, and what it has refused."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from msgspec import Struct, structs

from monitor.alerts.delivery.outbox_file import Change, OutboxFile
from monitor.alerts.delivery.sinks.base import Delivery, Sink
from streams.api.alerts import Rejected, SinkStatus
from streams.errors import InputError
from streams.messages import Alert
from streams.vocabulary import PRIORITIES

log = logging.getLogger(__name__)

MAX_PENDING = 20_000  # a sink
MAX_REJECTED = 5_000  # a sink


class Counts(Struct):
    delivered: int = 0
    dropped: int = 0


@dataclass
class _Queue:
    sink: Sink
    counts: Counts
    pending: OrderedDict[str, Delivery] = field(default_factory=OrderedDict)
    rejected: OrderedDict[str, Delivery] = field(default_factory=OrderedDict)
    state: Literal["ok", "retrying", "disabled"] = "ok"
    error: str | None = None


class Outbox:
    """Safe to call from any thread. `wake` is called when there may be something new to send."""

    def __init__(self, sinks: Mapping[str, Sink], file: OutboxFile) -> None:
        self.file = file
        self.wake: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._ticket = 0
        counts = file.loaded["sinks"]
        self._queues = {name: _Queue(sink, counts.get(name, Counts())) for name, sink in sinks.items()}
        saved = sorted(file.loaded["deliveries"].values(), key=lambda delivery: delivery.place)
        self._place = saved[-1].place if saved else 0
        for delivery in saved:
            if queue := self._queues.get(delivery.sink):
                (queue.pending if delivery.rejected is None else queue.rejected)[delivery.key] = delivery
        for name in sorted({delivery.sink for delivery in saved} - self._queues.keys()):
            log.warning("alerts wait for sink %r, which is no longer configured; they are kept", name)

    def add(self, alerts: Iterable[Alert], changes: list[Change]) -> int:
        """Queue transitions, to be committed together with `changes`; gives the file's ticket."""
        with self._lock:
            before = self._place
            for alert in alerts:
                for name, queue in self._queues.items():
                    if PRIORITIES.index(alert.priority) >= PRIORITIES.index(queue.sink.min_priority):
                        delivery = Delivery(
                            sink=name, place=self._next_place(), made=time.time(), alert=alert
                        )
                        changes += self._append(queue, queue.pending, delivery, MAX_PENDING)
            ticket = self.file.write(changes)
            if self._place == before:
                return ticket
            self._ticket = ticket
        self.wake()
        return ticket

    def head(self, name: str) -> tuple[Delivery | None, int]:
        """What to send next, and the ticket that must be settled first."""
        with self._lock:
            return next(iter(self._queues[name].pending.values()), None), self._ticket

    def is_disabled(self, name: str) -> bool:
        return self._queues[name].state == "disabled"

    def finish(self, delivery: Delivery, rejected: str | None = None) -> None:
        with self._lock:
            queue = self._queues[delivery.sink]
            queue.pending.pop(delivery.key, None)
            if rejected is None:
                queue.counts.delivered += 1
                changes: list[Change] = [
                    ("deliveries", delivery.key, None),
                    ("sinks", delivery.sink, queue.counts),
                ]
            else:
                set_aside = structs.replace(delivery, rejected=rejected)
                changes = self._append(queue, queue.rejected, set_aside, MAX_REJECTED)
            # The next one waits for this, so that a crash repeats one transition at most.
            self._ticket = self.file.write(changes)

    def report(
        self, name: str, state: Literal["ok", "retrying", "disabled"], error: str | None = None
    ) -> None:
        with self._lock:
            queue = self._queues[name]
            changed = (state, error) != (queue.state, queue.error)
            queue.state, queue.error = state, error
        if changed and error:
            log.warning("sink %r: %s", name, error)

    def resend(self, name: str, event_id: str | None, newest: Mapping[str, Alert]) -> int:
        with self._lock:
            queue = self._queues.get(name)
            if queue is None:
                raise InputError(
                    f"there is no sink {name!r}; the sinks are {', '.join(self._queues) or 'none'}"
                )
            chosen = [d for d in queue.rejected.values() if event_id in (None, d.alert.event_id)]
            del chosen[max(MAX_PENDING - len(queue.pending), 0) :]
            changes: list[Change] = []
            for old in chosen:
                del queue.rejected[old.key]
                again = structs.replace(
                    old, place=self._next_place(), rejected=None, newest=newest.get(old.alert.id)
                )
                changes += self._append(queue, queue.pending, again, MAX_PENDING)
            if queue.state == "disabled":
                queue.state = "retrying"
            self._ticket = self.file.write(changes)
        self.wake()
        return len(chosen)

    def statuses(self) -> list[SinkStatus]:
        with self._lock:
            return [_status(name, queue) for name, queue in self._queues.items()]

    def rejected(self) -> list[Rejected]:
        with self._lock:
            return [
                Rejected(sink=name, event_id=d.alert.event_id, reason=d.rejected or "", alert=d.alert)
                for name, queue in self._queues.items()
                for d in queue.rejected.values()
            ]

    def _next_place(self) -> int:
        self._place += 1
        return self._place

    def _append(
        self, queue: _Queue, line: OrderedDict[str, Delivery], delivery: Delivery, most: int
    ) -> list[Change]:
        line[delivery.key] = delivery
        changes: list[Change] = [("deliveries", delivery.key, delivery)]
        if len(line) > most:
            queue.counts.dropped += 1
            changes += [
                ("deliveries", line.popitem(last=False)[0], None),
                ("sinks", delivery.sink, queue.counts),
            ]
        return changes


def _status(name: str, queue: _Queue) -> SinkStatus:
    dropped = queue.counts.dropped
    notes = [queue.error, f"the oldest {dropped} were dropped from a full outbox" if dropped else None]
    return SinkStatus(
        name=name,
        type=queue.sink.type,
        state=queue.state,
        pending=len(queue.pending),
        delivered=queue.counts.delivered,
        rejected=len(queue.rejected),
        error="; ".join(filter(None, notes)) or None,
    )
