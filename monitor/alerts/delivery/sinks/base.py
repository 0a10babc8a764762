"""What every sink shares."""

import os
import socket
import ssl
from abc import ABC, abstractmethod
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from monitor.alerts.delivery.outbox import Delivery
from streams.messages import Alert, Reading
from streams.times import is_dated

MAX_ANSWER_BYTES = 65_536
_EXCERPT = 200


class Outcome(NamedTuple):
    """`retry` blames the receiver and goes on for ever; `error` may be this message's fault."""

    verdict: Literal["delivered", "retry", "error", "rejected", "gone"]
    detail: str
    retry_after: float = 0.0


class Sender(ABC):
    @abstractmethod
    async def send(self, delivery: Delivery) -> Outcome: ...

    @abstractmethod
    async def close(self) -> None: ...

    async def send_indices(self, readings: list[Reading]) -> Outcome:
        return Outcome("rejected", "this kind of sink takes only alerts")


def marking(alert: Alert) -> str | None:
    """The word that warns that this alert is not about a patient who is there now."""
    return "TEST" if alert.test else None if alert.source == "live" else alert.source.upper()


def marked_text(alert: Alert) -> str:
    word = marking(alert)
    return f"[{word}] {alert.text}" if word else alert.text


def utc(t: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(t, 3))


def iso_utc(t: float) -> str:
    return utc(t).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def date_offset(t: float, now: float) -> float:
    """What to add to sample times to get dates: a signal without any is dated by the wall clock."""
    return 0.0 if is_dated(t) else now - t


def excerpt(text: str) -> str:
    """The start of a receiver's words, safe for one line of a log or a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[:_EXCERPT]).split())


def network_cause(error: OSError) -> str:
    """Why a connection failed, without the address that the error's own text would give."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted or not for this host; see `ca_file`"
    if isinstance(error, ssl.SSLError):
        return "TLS failed"
    if isinstance(error, socket.gaierror):
        return "its host name is unknown"
    return os.strerror(error.errno) if error.errno else "the connection failed"
