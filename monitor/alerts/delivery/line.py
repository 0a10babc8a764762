"""The delivery to one sink: one message in flight, and what follows each kind of answer."""

import asyncio
import random
import time
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass

from monitor.alerts.delivery.outbox import Outbox
from monitor.alerts.delivery.sinks.base import Delivery, Heartbeat, Outcome, Sender, Sink
from monitor.alerts.settings import seconds

FIRST_BACKOFF = 0.25
LONGEST_RETRY_AFTER = 300.0
OVERTAKE_AFTER = 15.0  # seconds for which a refused message holds up those of other alerts
# No answer mostly means that the whole receiver is out, and then all should arrive in order.
OVERTAKE_UNANSWERED_AFTER = 60.0
_REFUSALS_A_ROUND = 5
_PASSES_IF_UNANSWERED = 3  # before it is set aside; a receiver that comes and goes may cause one by chance


async def attempt(sending: Awaitable[Outcome], timeout: float) -> Outcome:
    """One try, which neither hangs nor raises."""
    try:
        async with asyncio.timeout(timeout):
            return await sending
    except TimeoutError:
        return Outcome("retry", f"no answer within {timeout:g} s", unanswered=True)
    except Exception as error:
        # Only the type: the text of a library's error may quote a URL that holds a secret.
        return Outcome("error", f"could not send ({type(error).__name__})")


@dataclass
class _Refusals:
    """Of one message, by the monotonic clock. Leaving it unanswered counts as one."""

    first: float
    last: float
    passes: int = 0  # times that it was refused again after the receiver had taken another


class Line:
    def __init__(self, name: str, sink: Sink, sender: Sender, outbox: Outbox) -> None:
        self.sender = sender
        self.timeout = seconds(sink.timeout)
        self.work, self.hurry, self.in_flight = asyncio.Event(), asyncio.Event(), asyncio.Lock()
        self._name, self._outbox = name, outbox
        self._max_backoff, self._retry_for = seconds(sink.max_backoff), seconds(sink.retry_for)
        self._heartbeat_every = None if sink.heartbeat is None else seconds(sink.heartbeat)
        self._heartbeat: Heartbeat | None = None  # due, and not yet sent
        self._next_heartbeat = 0.0
        self._backoff = FIRST_BACKOFF
        self._refusals: dict[str, _Refusals] = {}  # by delivery
        self._last_taken = -1.0

    async def run(self) -> None:
        try:
            while True:
                self.work.clear()
                self.hurry.clear()
                outcome = None if self._outbox.is_disabled(self._name) else await self._round()
                if outcome is None:
                    await self.work.wait()
                else:
                    await self._follow(outcome)
        finally:
            await self.sender.close()

    def beat(self, heartbeat: Heartbeat) -> None:
        """The monitor is alive. Offered about once a second."""
        every, now = self._heartbeat_every, time.monotonic()
        if every is not None and now >= self._next_heartbeat:
            self._next_heartbeat = max(self._next_heartbeat + every, now + every / 2)
            self._heartbeat = heartbeat._replace(every=every)
            self.work.set()

    async def _round(self) -> Outcome | None:
        """Gives the answer that says how the sink stands; None if there was nothing to send."""
        head = self._outbox.head(self._name)
        if head is None:
            self._refusals.clear()
            return await self._send_heartbeat() or await self._send_indices()
        outcome = await self._deliver(head)
        if outcome.verdict == "error" or outcome.unanswered:
            patience = OVERTAKE_UNANSWERED_AFTER if outcome.unanswered else OVERTAKE_AFTER
            if time.monotonic() - self._refusals[head.key].first >= min(patience, self._retry_for):
                await self._overtake(head)
        if outcome.verdict != "retry" or self._is_singled_out(head):
            await self._send_heartbeat()
        return outcome

    def _is_singled_out(self, delivery: Delivery) -> bool:
        return delivery.key in self._refusals and self._refusals[delivery.key].passes > 0

    async def _overtake(self, head: Delivery) -> None:
        """Send other alerts past a refused one.

        The head is tried first in every round, so after an outage of the whole receiver all arrives in order.
        """
        refused = {head.alert.id}
        while len(refused) <= _REFUSALS_A_ROUND:
            others = self._outbox.heads(self._name, refused)
            if not others:
                return
            delivery = min(
                others, key=lambda d: self._refusals[d.key].last if d.key in self._refusals else -1
            )
            outcome = await self._deliver(delivery)
            if outcome.verdict == "error":
                refused.add(delivery.alert.id)
            elif outcome.verdict in ("retry", "gone"):
                return
            elif not self._is_singled_out(head):  # perhaps the receiver has just come back
                self.hurry.set()
                return

    async def _deliver(self, delivery: Delivery) -> Outcome:
        while not self._outbox.is_stored():
            await asyncio.sleep(0.001)
        outcome = await self._try(self.sender.send(delivery))
        if patient := delivery.alert.patient:
            outcome = outcome._replace(detail=_without(patient, outcome.detail))
        now = time.monotonic()
        if outcome.verdict == "error" or outcome.unanswered:
            refusals = self._refusals.setdefault(delivery.key, _Refusals(now, now))
            refusals.passes += self._last_taken > refusals.last
            refusals.last = now
            # While a receiver refuses everything the fault is its own, and nothing is set aside.
            enough = refusals.passes >= (_PASSES_IF_UNANSWERED if outcome.unanswered else 1)
            if enough and now - refusals.first >= self._retry_for:
                outcome = Outcome("rejected", outcome.detail)
        if outcome.verdict in ("delivered", "rejected"):
            self._refusals.pop(delivery.key, None)
            self._outbox.finish(delivery, outcome.detail if outcome.verdict == "rejected" else None)
        if outcome.verdict == "delivered":
            self._last_taken = now
        return outcome

    async def _send_heartbeat(self) -> Outcome | None:
        heartbeat, self._heartbeat = self._heartbeat, None
        if heartbeat is None:
            return None
        outcome = await self._try(self.sender.send_heartbeat(heartbeat))
        return outcome._replace(verdict="retry") if outcome.verdict == "rejected" else outcome

    async def _send_indices(self) -> Outcome | None:
        feed = self.sender.feed
        if feed is None or not (readings := feed.batch()):
            return None
        outcome = await self._try(self.sender.send_indices(readings))
        for patient in {stay.patient for _, stay in readings if stay.patient}:
            outcome = outcome._replace(detail=_without(patient, outcome.detail))
        if outcome.verdict != "retry":
            feed.done(readings)
        return outcome

    async def _try(self, sending: Awaitable[Outcome]) -> Outcome:
        async with self.in_flight:
            return await attempt(sending, self.timeout)

    async def _follow(self, outcome: Outcome) -> None:
        if outcome.verdict in ("delivered", "rejected"):
            self._backoff = FIRST_BACKOFF
            self._outbox.report(self._name, "ok", outcome.detail if outcome.verdict == "rejected" else None)
        elif outcome.verdict == "gone":
            self._outbox.report(self._name, "disabled", outcome.detail)
        else:
            self._outbox.report(self._name, "retrying", outcome.detail)
            wait = min(self._backoff, self._max_backoff)
            self._backoff = 2 * wait
            wait = max(wait * random.uniform(0.7, 1.0), min(outcome.retry_after, LONGEST_RETRY_AFTER))
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self.hurry.wait()


def _without(patient: str, detail: str) -> str:
    """A receiver's words may repeat the patient's id, and they go into alerts about the whole monitor."""
    status, colon, words = detail.partition(": ")
    return status + colon + words.replace(patient, "***")
