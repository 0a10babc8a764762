"""The thread that empties the outbox, with one task a sink."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress

from monitor.alerts.delivery.line import Line
from monitor.alerts.delivery.outbox import Outbox
from monitor.alerts.delivery.probe import probe
from monitor.alerts.delivery.sinks.base import Heartbeat, Outcome, Sender, Sink
from monitor.alerts.ledger import Occupant
from streams.messages import Alert, Reading
from streams.threads import Supervised

_PAUSE_AFTER_FAILURE = 1.0


class Courier:
    def __init__(self, outbox: Outbox, sinks: Mapping[str, Sink], senders: Mapping[str, Sender]) -> None:
        self._lines = {name: Line(name, sink, senders[name], outbox) for name, sink in sinks.items()}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stop = asyncio.Event()
        self._thread = Supervised("alert-delivery", self._run)
        outbox.wake = lambda: self._call(self._wake)

    def start(self) -> None:
        if self._lines and self._loop is None:
            self._loop = asyncio.SelectorEventLoop()
            self._thread.start()

    def close(self, timeout: float) -> None:
        self._call(self._stop.set)
        self._thread.finish(timeout)

    def hurry(self, name: str) -> None:
        self._call(self._lines[name].hurry.set)

    def offer(self, heartbeat: Heartbeat, latest: list[Reading], stays: Mapping[str, Occupant]) -> None:
        """For the sinks that take a heartbeat, or indices, at an interval."""

        def hand_out() -> None:
            for line in self._lines.values():
                line.beat(heartbeat)
                if line.sender.feed is not None:
                    line.sender.feed.offer(latest, stays)
                    line.work.set()

        self._call(hand_out)

    def test(self, name: str) -> Future[list[tuple[Alert, Outcome]]]:
        """Send a test alert over the sink's own connection, since some receivers allow only one."""
        line = self._lines[name]

        async def between_messages() -> list[tuple[Alert, Outcome]]:
            async with line.in_flight:
                answers = await probe(name, line.sender, line.timeout)
            line.hurry.set()
            return answers

        assert self._loop is not None
        return asyncio.run_coroutine_threadsafe(between_messages(), self._loop)

    def _wake(self) -> None:
        for line in self._lines.values():
            line.work.set()

    def _call(self, function: Callable[[], None]) -> None:
        if self._loop is not None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(function)

    def _run(self) -> None:
        assert self._loop is not None
        self._loop.run_until_complete(self._serve())
        self._loop.close()

    async def _serve(self) -> None:
        tasks = [asyncio.create_task(self._keep_running(line)) for line in self._lines.values()]
        await self._stop.wait()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _keep_running(self, line: Line) -> None:
        while not self._stop.is_set():
            try:
                await line.run()
            except Exception as error:
                self._thread.report(error)
                await asyncio.sleep(_PAUSE_AFTER_FAILURE)
