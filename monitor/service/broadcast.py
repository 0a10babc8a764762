"""The ZeroMQ socket that carries readings, alerts and the heartbeat."""

import threading
import time
from collections.abc import Iterable

import msgspec
import zmq

from streams.errors import InputError
from streams.messages import Alert, Reading
from streams.wire.codec import topic
from streams.wire.curve import READING, Curve
from streams.wire.sockets import Socket, attach

_QUEUED_MESSAGES = 100_000  # a subscriber; beyond them a slow one loses messages and harms nobody
_MAX_SUBSCRIPTION_BYTES = 4096
_MAX_PREFIXES = 32  # beyond them it is quicker to let ZeroMQ do the matching
_MORE, _EVENTS, _POLLIN = int(zmq.SNDMORE), int(zmq.EVENTS), int(zmq.POLLIN)
_encode = msgspec.json.Encoder().encode


class Broadcast:
    def __init__(self, context: zmq.Context[Socket], endpoint: str | None, curve: Curve | None) -> None:
        self._lock = threading.Lock()  # a socket may change threads, but not be used by two at once
        self._socket: Socket | None = None
        self._subscriptions: set[bytes] = set()
        self._prefixes: tuple[bytes, ...] = ()  # of the subscriptions that may match a reading
        self.endpoint = None
        if endpoint is None:
            return
        self._socket = context.socket(zmq.XPUB)
        self._socket.linger = 200
        self._socket.sndhwm = _QUEUED_MESSAGES
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        try:
            if curve:
                curve.secure(self._socket, bind=True)
                self._socket.zap_domain = READING.encode()
            self.endpoint = attach(self._socket, endpoint, bind=True)
        except InputError:
            self.close()
            raise

    def readings(self, bed: str, readings: Iterable[Reading]) -> None:
        """Of one bed. Only those that someone has subscribed to are encoded."""
        with self._lock:
            self._read_subscriptions()
            own = topic("readings", bed)
            if self._socket is None or not any(own[: len(one)] == one[: len(own)] for one in self._prefixes):
                return
            for reading in readings:
                name = topic("readings", reading.bed, reading.series)
                if name.startswith(self._prefixes):
                    self._socket.send(name, _MORE)
                    self._socket.send(_encode(reading))

    def alert(self, alert: Alert) -> None:
        self._send(topic("alerts", alert.bed), msgspec.json.encode(alert))

    def heartbeat(self, active: list[Alert]) -> None:
        self._send(topic("heartbeat"), msgspec.json.encode({"v": 1, "time": time.time(), "alerts": active}))

    def close(self) -> None:
        with self._lock:
            if self._socket is not None:
                self._socket.close()
                self._socket = None

    def _send(self, prefix: bytes, body: bytes) -> None:
        with self._lock:
            if self._socket is not None:
                self._socket.send(prefix, _MORE)
                self._socket.send(body)
            self._read_subscriptions()

    def _read_subscriptions(self) -> None:
        changed = False
        while self._socket is not None and self._socket.get(_EVENTS) & _POLLIN:  # type: ignore[operator]
            event, changed = self._socket.recv(), True
            if event[:1] == b"\x00":
                self._subscriptions.discard(event[1:])
            elif event[:1] == b"\x01" and b"readings/".startswith(event[1:10]):
                self._subscriptions.add(event[1:])
        if changed:
            few = len(self._subscriptions) <= _MAX_PREFIXES
            self._prefixes = tuple(self._subscriptions) if few else (b"",)
