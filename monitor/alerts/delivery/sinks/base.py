"""What every sink shares."""

import os
import socket
import ssl
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import ClassVar, Literal, NamedTuple

from msgspec import Struct

from monitor.alerts.delivery.index_feed import IndexFeed, Owned
from monitor.alerts.ledger import RECOVERED
from monitor.alerts.settings import MAX_NAME, Duration, seconds
from monitor.methods.method import find_index
from streams.errors import InputError
from streams.messages import Alert
from streams.times import is_dated
from streams.vocabulary import Priority

MAX_ANSWER_BYTES = 65_536
_EXCERPT = 200
_UCUM = {"": "1", "mmHg": "mm[Hg]", "bpm": "/min", "/min": "/min", "Hz": "Hz", "s": "s", "%": "%"}
# OpenSSL's codes for a certificate that fails.
_UNTRUSTED, _OTHER_HOST = (2, 18, 19, 20, 21), (62, 64)


class Delivery(Struct, frozen=True, kw_only=True, omit_defaults=True):
    sink: str
    place: int  # rises along the queue
    made: float  # wall clock at the transition
    alert: Alert
    rejected: str | None = None  # the receiver's reason
    newest: Alert | None = None  # once it is out of turn: the alert as it stands since

    @property
    def key(self) -> str:
        return f"{self.alert.event_id} {self.sink}"


class Outcome(NamedTuple):
    """`retry` blames the receiver; `error` may be this message's fault; `rejected` is."""

    verdict: Literal["delivered", "retry", "error", "rejected", "gone"]
    detail: str
    retry_after: float = 0.0
    unanswered: bool = False  # a `retry` after the receiver hung or hung up, as it may for one message only


class Heartbeat(NamedTuple):
    t: float  # wall clock
    healthy: bool  # no thread has failed
    active_alerts: int
    every: float = 0.0  # seconds

    @property
    def id(self) -> str:
        return f"beat-{round(self.t * 1000)}"


class Sender(ABC):
    feed: IndexFeed | None = None  # for a sink that also takes indices at an interval

    @abstractmethod
    async def send(self, delivery: Delivery) -> Outcome: ...

    @abstractmethod
    async def send_heartbeat(self, heartbeat: Heartbeat) -> Outcome: ...

    @abstractmethod
    async def close(self) -> None: ...

    async def send_indices(self, readings: list[Owned]) -> Outcome:
        return Outcome("rejected", "this kind of sink takes only alerts")


class Sink(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="type"):
    """A `[[sink]]` of the configuration. Each kind adds its own keys and checks, and `open`."""

    name: str | None = None
    min_priority: Priority = "low"
    timeout: Duration = "10 s"
    max_backoff: Duration = "10 s"
    retry_for: Duration = "5 min"
    heartbeat: Duration | None = None
    # Whether it sends `Delivery.newest` itself. Otherwise that follows a message that is out of turn.
    sends_newest: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.name is not None and not 0 < len(self.name) <= MAX_NAME:
            raise InputError(f"a sink's `name` must have 1 to {MAX_NAME} characters")
        for key in ("timeout", "max_backoff", "retry_for"):
            if not 0.01 <= seconds(getattr(self, key)) <= 3600:
                raise InputError(f"a sink's `{key}` must lie between 10 ms and 1 h")
        if self.heartbeat is not None and seconds(self.heartbeat) < 1:
            raise InputError("a sink's `heartbeat` must be 1 s or more")

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    def open(self) -> Sender:
        """Read the sink's secrets; connect to nothing."""
        raise NotImplementedError


def named_sinks(sinks: Sequence[Sink]) -> dict[str, Sink]:
    """Sinks by name. Those without one are called "webhook", "webhook-2" ... in order."""
    unnamed: Counter[str] = Counter()
    named: dict[str, Sink] = {}
    for sink in sinks:
        name = sink.name
        if name is None:
            unnamed[sink.type] += 1
            name = sink.type if unnamed[sink.type] == 1 else f"{sink.type}-{unnamed[sink.type]}"
        if name in named:
            raise InputError(f"two sinks are called {name!r}; give each its own `name`")
        named[name] = sink
    return named


def open_senders(sinks: Mapping[str, Sink]) -> dict[str, Sender]:
    senders = {}
    for name, sink in sinks.items():
        try:
            senders[name] = sink.open()
        except InputError as error:
            raise InputError(f"sink {name!r}: {error}") from None
    return senders


def marking(alert: Alert) -> str | None:
    """The word that warns that this alert is not about a patient who is there now."""
    return "TEST" if alert.test else None if alert.source == "live" else alert.source.upper()


def marked_text(alert: Alert) -> str:
    text = alert.text
    if alert.end_reason not in (None, RECOVERED, "acknowledged"):
        text = f"Ended without recovery ({alert.end_reason}): {text}"
    word = marking(alert)
    return f"[{word}] {text}" if word else text


def ucum(index: str) -> str | None:
    """The code of an index's unit; None if it is the signal's, which alerts and readings do not carry."""
    return _UCUM.get(find_index(index).unit)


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
        return _certificate_cause(error)
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason or 'no reason given'})"
    if isinstance(error, socket.gaierror):
        return "its host name is unknown"
    return os.strerror(error.errno) if error.errno else "the connection failed"


def _certificate_cause(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in _OTHER_HOST:
        return "its certificate is for another host"
    if error.verify_code in _UNTRUSTED:
        return f"its certificate is not trusted ({error.verify_message}); see `ca_file`"
    return f"its certificate must be issued again ({error.verify_message})"
