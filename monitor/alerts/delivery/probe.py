"""A marked test alert, sent straight to each sink. It bypasses the outbox, so a monitor may be running."""

import asyncio
import time
from collections.abc import Sequence

from msgspec import structs

from monitor.alerts.delivery.line import attempt
from monitor.alerts.delivery.sinks.base import Delivery, Outcome, Sender, Sink, named_sinks, open_senders
from monitor.alerts.ledger import Cause, Ledger
from monitor.alerts.settings import seconds
from streams.messages import Alert, Evidence


def probe_sinks(sinks: Sequence[Sink]) -> dict[str, list[tuple[Alert, Outcome]]]:
    """What came back from each sink for the start and, if that arrived, the end of one test alert."""
    named = named_sinks(sinks)
    senders = open_senders(named)

    async def probe_and_close(name: str) -> list[tuple[Alert, Outcome]]:
        try:
            return await probe(name, senders[name], seconds(named[name].timeout))
        finally:
            await senders[name].close()

    async def probe_all() -> list[list[tuple[Alert, Outcome]]]:
        return await asyncio.gather(*map(probe_and_close, named))

    return dict(zip(named, asyncio.run(probe_all()), strict=True))


async def probe(name: str, sender: Sender, timeout: float) -> list[tuple[Alert, Outcome]]:
    answers = []
    for place, alert in enumerate(_test_alert(time.time())):
        outcome = await attempt(
            sender.send(Delivery(sink=name, place=place, made=alert.t, alert=alert)), timeout
        )
        answers.append((alert, outcome))
        if outcome.verdict != "delivered":
            break
    return answers


def _test_alert(now: float) -> list[Alert]:
    ledger = Ledger()
    cause = Cause("signal", "test", "test", "simulated", "hurst", "TEST")
    evidence = Evidence(value=1.2, limit=1.1, direction="above", baseline=0.9, window=30.0)
    ledger.raise_(cause, now, "low", "Test alert from fracmon. No patient is concerned", evidence, "TEST")
    ledger.end(cause, now, "test finished")
    return [structs.replace(alert, test=True) for alert in ledger.take()]
