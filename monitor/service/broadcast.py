"""The ZeroMQ PUB socket that carries readings, alerts and the heartbeat."""

import threading
import time

import msgspec
import zmq

from streams.errors import InputError
from streams.messages import Alert, Reading
from streams.wire.codec import topic
from streams.wire.curve import Curve
from streams.wire.sockets import Socket, attach

_QUEUED_MESSAGES = 100_000  # a subscriber; beyond them a slow one loses messages and harms nobody
_MAX_SUBSCRIPTION_BYTES = 4096
_MORE = int(zmq.SNDMORE)


class Broadcast:
    def __init__(self, context: zmq.Context[Socket], endpoint: str | None, curve: Curve | None) -> None:
        self._lock = threading.Lock()  # a socket may change threads, but not be used by two at once
        self._socket: Socket | None = None
        self.endpoint = None
        if endpoint is None:
            return
        self._socket = context.socket(zmq.PUB)
        self._socket.linger = 200
        self._socket.sndhwm = _QUEUED_MESSAGES
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        try:
            if curve:
                curve.secure(self._socket, bind=True)
            self.endpoint = attach(self._socket, endpoint, bind=True)
        except InputError:
            self.close()
            raise

    def reading(self, reading: Reading, encoded: bytes) -> None:
        self._send(topic("readings", reading.bed, reading.series), encoded)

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
