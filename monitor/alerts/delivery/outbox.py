"""What each sink is still owed, in order, and what it has refused."""

import logging
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from msgspec import Struct, structs

from monitor.alerts.delivery.outbox_file import Change, OutboxFile
from monitor.alerts.delivery.sinks.base import Delivery, Sink
from streams.api.alerts import AlertDelivery, Rejected, SinkStatus
from streams.errors import InputError
from streams.messages import Alert
from streams.vocabulary import PRIORITIES

log = logging.getLogger(__name__)

MAX_PENDING = 20_000  # a sink
MAX_REJECTED = 5_000  # a sink
MAX_RECEIPTS = 10_000  # a sink


class Counts(Struct):
    delivered: int = 0
    dropped: int = 0


class Receipt(Struct, frozen=True, omit_defaults=True):
    """What last became of an alert at a sink."""

    sink: str
    id: str
    delivered_at: float | None = None
    dropped: bool = False


@dataclass
class _Queue:
    sink: Sink
    counts: Counts
    pending: OrderedDict[str, Delivery] = field(default_factory=OrderedDict)
    rejected: OrderedDict[str, Delivery] = field(default_factory=OrderedDict)
    receipts: OrderedDict[str, Receipt] = field(default_factory=OrderedDict)  # by alert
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
        for receipt in file.loaded["receipts"].values():
            if queue := self._queues.get(receipt.sink):
                queue.receipts[receipt.id] = receipt
        for name in sorted({delivery.sink for delivery in saved} - self._queues.keys()):
            log.warning("alerts wait for sink %r, which is no longer configured; they are kept", name)

    def add(self, alerts: Iterable[Alert], changes: list[Change]) -> int:
        """Queue transitions, to be committed together with `changes`; gives the file's ticket."""
        with self._lock:
            before = self._place
            for alert in alerts:
                for name, queue in self._queues.items():
                    if _takes(queue.sink, alert):
                        changes += _note_newest(queue, alert)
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

    def head(self, name: str) -> Delivery | None:
        with self._lock:
            return next(iter(self._queues[name].pending.values()), None)

    def heads(self, name: str, but: Collection[str]) -> list[Delivery]:
        """The first that waits of each alert, in order, leaving out the alerts with these ids."""
        first: dict[str, Delivery] = {}
        with self._lock:
            for delivery in self._queues[name].pending.values():
                if delivery.alert.id not in but:
                    first.setdefault(delivery.alert.id, delivery)
        return list(first.values())

    def is_stored(self) -> bool:
        """Nothing is sent until all before it is on the disk, or cannot be."""
        return self.file.is_settled(self._ticket)

    def is_disabled(self, name: str) -> bool:
        return self._queues[name].state == "disabled"

    def finish(self, delivery: Delivery, rejected: str | None = None) -> None:
        with self._lock:
            queue, alert, newest = self._queues[delivery.sink], delivery.alert, delivery.newest
            queue.pending.pop(delivery.key, None)
            later = None
            if rejected is not None or newest is not None:
                later = next((d for d in reversed(queue.pending.values()) if d.alert.id == alert.id), None)
            if rejected is not None:
                newest = (later.newest or later.alert) if later else newest
                set_aside = structs.replace(delivery, rejected=rejected, newest=newest)
                changes = self._append(queue, queue.rejected, set_aside, MAX_REJECTED)
            else:
                queue.counts.delivered += 1
                changes = [("deliveries", delivery.key, None), ("sinks", delivery.sink, queue.counts)]
                changes += _keep(queue, Receipt(delivery.sink, alert.id, time.time()))
                if newest and newest.event_id != alert.event_id and not (later or queue.sink.sends_newest):
                    changes += self._restate(queue, delivery, newest)
            # The next one waits for this, so that a crash repeats one transition at most.
            self._ticket = self.file.write(changes)

    def _restate(self, queue: _Queue, stale: Delivery, newest: Alert) -> list[Change]:
        """After an old state, the true one. Under its old event id it would be dropped as a repeat."""
        alert = structs.replace(newest, event_id=f"r{secrets.token_hex(8)}")
        # A signal with no date is dated by `made`, which must move on as its time has.
        made = min(stale.made + max(newest.t - stale.alert.t, 0.0), time.time())
        again = Delivery(sink=stale.sink, place=self._next_place(), made=made, alert=alert)
        return self._append(queue, queue.pending, again, MAX_PENDING)

    def report(
        self, name: str, state: Literal["ok", "retrying", "disabled"], error: str | None = None
    ) -> None:
        with self._lock:
            queue = self._queues[name]
            changed = (state, error) != (queue.state, queue.error)
            queue.state, queue.error = state, error
        if changed and error:
            # A receiver's own words may name the patient, so they are in the status only.
            quotes = error.startswith(("HTTP", "ACK"))
            log.warning("sink %r: %s", name, error.partition(": ")[0] if quotes else error)

    def resend(self, name: str, event_id: str | None, newest: Mapping[str, Alert]) -> int:
        with self._lock:
            self.check_name(name)
            queue = self._queues[name]
            chosen = [d for d in queue.rejected.values() if event_id in (None, d.alert.event_id)]
            del chosen[max(MAX_PENDING - len(queue.pending), 0) :]
            changes: list[Change] = []
            for old in chosen:
                del queue.rejected[old.key]
                again = structs.replace(
                    old, place=self._next_place(), rejected=None, newest=newest.get(old.alert.id, old.newest)
                )
                changes += self._append(queue, queue.pending, again, MAX_PENDING)
            if queue.state == "disabled":
                queue.state = "retrying"
            self._ticket = self.file.write(changes)
        self.wake()
        return len(chosen)

    def check_name(self, name: str) -> None:
        if name not in self._queues:
            raise InputError(f"there is no sink {name!r}; the sinks are {', '.join(self._queues) or 'none'}")

    def deliveries(self, alerts: list[Alert], replayed_too: bool) -> list[AlertDelivery]:
        found = []
        with self._lock:
            for name, queue in self._queues.items():
                waiting = {delivery.alert.id for delivery in queue.pending.values()}
                refused = {delivery.alert.id: delivery.rejected for delivery in queue.rejected.values()}
                for alert in alerts:
                    receipt = queue.receipts.get(alert.id)
                    one = AlertDelivery(id=alert.id, sink=name, state="not_sent")
                    one.delivered_at = receipt.delivered_at if receipt else None
                    if alert.id in waiting:
                        failing = queue.state != "ok"
                        one.state, one.detail = ("retrying", queue.error) if failing else ("waiting", None)
                    elif alert.id in refused:
                        one.state, one.detail = "rejected", refused[alert.id]
                    elif receipt:
                        one.state = "dropped" if receipt.dropped else "delivered"
                    elif alert.source == "replay" and not replayed_too:
                        one.detail = "replayed alerts are not sent"
                    elif not _takes(queue.sink, alert):
                        one.detail = f"below the sink's priority, {queue.sink.min_priority}"
                    else:
                        one.detail = "no record of sending it"
                    found.append(one)
        return found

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
            key, oldest = line.popitem(last=False)
            changes += [("deliveries", key, None), ("sinks", delivery.sink, queue.counts)]
            changes += _keep(queue, Receipt(delivery.sink, oldest.alert.id, dropped=True))
        return changes


def _takes(sink: Sink, alert: Alert) -> bool:
    return PRIORITIES.index(alert.priority) >= PRIORITIES.index(sink.min_priority)


def _note_newest(queue: _Queue, alert: Alert) -> list[Change]:
    """What was set aside must know how its alert went on, even once a new patient has cleared the history."""
    stale = [old for old in queue.rejected.values() if old.alert.id == alert.id]
    queue.rejected.update((old.key, structs.replace(old, newest=alert)) for old in stale)
    return [("deliveries", old.key, queue.rejected[old.key]) for old in stale]


def _keep(queue: _Queue, receipt: Receipt) -> list[Change]:
    queue.receipts[receipt.id] = receipt
    changes: list[Change] = [("receipts", f"{receipt.id} {receipt.sink}", receipt)]
    if len(queue.receipts) > MAX_RECEIPTS:
        changes.append(("receipts", f"{queue.receipts.popitem(last=False)[0]} {receipt.sink}", None))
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
