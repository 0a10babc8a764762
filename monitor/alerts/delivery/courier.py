"""The thread that empties the outbox: one task a sink, one message in flight."""

import asyncio
import logging
import random
import threading
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

from monitor.alerts.delivery.outbox import Outbox
from monitor.alerts.delivery.sinks.base import Outcome, Sender, Sink
from monitor.alerts.settings import seconds
from streams.messages import Reading

log = logging.getLogger(__name__)

FIRST_BACKOFF = 0.25
LONGEST_RETRY_AFTER = 300.0
TRIES_ON_ERROR = 5  # for an answer that blames the message without refusing it for good


async def attempt(sending: Awaitable[Outcome], timeout: float) -> Outcome:
    """One try, which neither hangs nor raises."""
    try:
        async with asyncio.timeout(timeout):
            return await sending
    except TimeoutError:
        return Outcome("retry", f"no answer within {timeout:g} s")
    except Exception as error:
        # Only the type: the text of a library's error may quote a URL that holds a secret.
        return Outcome("error", f"could not send ({type(error).__name__})")


class _Line:
    """The delivery to one sink."""

    def __init__(self, name: str, sink: Sink, sender: Sender, outbox: Outbox) -> None:
        self.work = asyncio.Event()
        self.hurry = asyncio.Event()
        self.feed = sender.feed
        self._name, self._sender, self._outbox = name, sender, outbox
        self._timeout, self._max_backoff = seconds(sink.timeout), seconds(sink.max_backoff)
        self._backoff = FIRST_BACKOFF
        self._errors = 0

    async def run(self) -> None:
        try:
            while True:
                self.work.clear()
                self.hurry.clear()
                outcome = None if self._outbox.is_disabled(self._name) else await self._send_next()
                if outcome is None:
                    await self.work.wait()
                else:
                    await self._follow(outcome)
        finally:
            await self._sender.close()

    async def _send_next(self) -> Outcome | None:
        delivery, ticket = self._outbox.head(self._name)
        if delivery is None:
            return await self._send_indices()
        while not self._outbox.file.is_settled(ticket):
            await asyncio.sleep(0.001)
        outcome = await attempt(self._sender.send(delivery), self._timeout)
        self._errors += outcome.verdict == "error"
        if self._errors >= TRIES_ON_ERROR:
            outcome = Outcome("rejected", outcome.detail)
        if outcome.verdict in ("delivered", "rejected"):
            self._errors = 0
            self._outbox.finish(delivery, outcome.detail if outcome.verdict == "rejected" else None)
        return outcome

    async def _send_indices(self) -> Outcome | None:
        if self.feed is None or not (readings := self.feed.batch()):
            return None
        outcome = await attempt(self._sender.send_indices(readings), self._timeout)
        if outcome.verdict != "retry":
            self.feed.done(readings)
        return outcome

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


class Courier:
    def __init__(self, outbox: Outbox, sinks: Mapping[str, Sink], senders: Mapping[str, Sender]) -> None:
        self._lines = {name: _Line(name, sink, senders[name], outbox) for name, sink in sinks.items()}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stop = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="alert-delivery", daemon=True)
        outbox.wake = lambda: self._call(self._wake)

    def start(self) -> None:
        if self._lines and self._loop is None:
            self._loop = asyncio.SelectorEventLoop()
            self._thread.start()

    def close(self, timeout: float) -> None:
        if self._thread.is_alive():
            self._call(self._stop.set)
            self._thread.join(timeout)

    def hurry(self, name: str) -> None:
        self._call(self._lines[name].hurry.set)

    def offer(self, latest: list[Reading]) -> None:
        """The newest readings, for the sinks that take indices at an interval."""
        if any(line.feed for line in self._lines.values()):
            self._call(lambda: self._feed(latest))

    def _feed(self, latest: list[Reading]) -> None:
        for line in self._lines.values():
            if line.feed is not None:
                line.feed.offer(latest)
                line.work.set()

    def _wake(self) -> None:
        for line in self._lines.values():
            line.work.set()

    def _call(self, function: Callable[[], None]) -> None:
        if self._loop is not None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(function)

    def _run(self) -> None:
        assert self._loop is not None
        try:
            self._loop.run_until_complete(self._serve())
        finally:
            self._loop.close()

    async def _serve(self) -> None:
        tasks = [asyncio.create_task(line.run()) for line in self._lines.values()]
        await self._stop.wait()
        for task in tasks:
            task.cancel()
        for result in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(result, Exception):
                log.error("delivery to a sink had stopped: %s", type(result).__name__)
