"""The receiving end: SUB sockets that bind or connect, read as one stream of raw messages."""

import logging
import time
from collections.abc import Iterator, Mapping

import zmq
from zmq.utils.monitor import recv_monitor_message

from streams.errors import InputError
from streams.limits import MAX_FRAME_BYTES
from streams.wire.curve import Curve
from streams.wire.sockets import Socket, attach

_QUEUED_MESSAGES = 1000  # a peer
_TURN = 512  # messages from one socket before the others get theirs
_MAX_FRAMES = 4  # one more than a valid message has
_RETRY_GRACE_SECONDS = 0.5
_NOBLOCK = int(zmq.NOBLOCK)

log = logging.getLogger(__name__)


class _Connection:
    """A SUB that connected gives up for good after an oversized frame; this notices and connects again."""

    def __init__(self, socket: Socket, endpoint: str) -> None:
        self.socket = socket
        self.endpoint = endpoint
        self.events = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        self._dropped_at: float | None = None

    def tend(self) -> None:
        while self.events.poll(0):
            dropped = recv_monitor_message(self.events)["event"] == zmq.EVENT_DISCONNECTED
            self._dropped_at = time.monotonic() if dropped else None
        if self._dropped_at is None or time.monotonic() - self._dropped_at < _RETRY_GRACE_SECONDS:
            return
        if not self.socket.poll(0):  # disconnecting would discard what is still queued
            log.warning("%s sent an oversized frame or refused our key; connecting again", self.endpoint)
            self._dropped_at = None
            self.socket.disconnect(self.endpoint)
            self.socket.connect(self.endpoint)


class Subscriber:
    """Not reading is the back-pressure: our own senders then wait, and a plain PUB drops, countably."""

    def __init__(
        self,
        context: zmq.Context[Socket],
        bind: str | None,
        connect: Mapping[str, Curve | None],
        curve: Curve | None = None,
    ) -> None:
        self._context = context
        self._poller = zmq.Poller()
        self._sockets: list[Socket] = []
        self._connections: list[_Connection] = []
        self.endpoint: str | None = None
        try:
            if bind is not None:
                # Everything sent here is meant for us, so a wrong topic is worth a complaint.
                self.endpoint = attach(self._open([b""], curve, bind=True), bind, bind=True)
            for endpoint, keys in connect.items():
                socket = self._open([b"marks/", b"samples/"], keys, bind=False)
                self._connections.append(_Connection(socket, endpoint))
                attach(socket, endpoint, bind=False)
        except InputError:
            self.close()
            raise

    def receive(self, timeout: float) -> Iterator[list[bytes]]:
        """The frames of each message that is waiting, after up to `timeout` seconds for the first."""
        for socket, _ in self._poller.poll(int(timeout * 1000)):
            for _ in range(_TURN):
                try:
                    frame = socket.recv(_NOBLOCK, copy=False)
                except zmq.Again:
                    break
                frames = [frame.bytes]
                while frame.more:
                    frame = socket.recv(_NOBLOCK, copy=False)
                    if len(frames) < _MAX_FRAMES:
                        frames.append(frame.bytes)
                yield frames
        for connection in self._connections:
            connection.tend()

    def close(self) -> None:
        for connection in self._connections:
            connection.socket.disable_monitor()
            connection.events.close(linger=0)
        for socket in self._sockets:
            socket.close()

    def _open(self, topics: list[bytes], curve: Curve | None, *, bind: bool) -> Socket:
        socket = self._context.socket(zmq.SUB)
        self._sockets.append(socket)
        socket.linger = 0
        socket.rcvhwm = _QUEUED_MESSAGES
        socket.maxmsgsize = MAX_FRAME_BYTES
        # TCP's keep-alive, since ZeroMQ's heartbeats would cut a link that we are only holding back.
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle = 5
        socket.tcp_keepalive_intvl = 2
        if curve:
            curve.secure(socket, bind=bind)
        for prefix in topics:
            socket.subscribe(prefix)
        self._poller.register(socket, zmq.POLLIN)
        return socket
