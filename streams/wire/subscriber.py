"""The receiving end: SUB sockets that bind or connect, read as one stream of raw messages."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

import zmq

from streams.errors import InputError
from streams.limits import MAX_FRAME_BYTES
from streams.wire import receipts
from streams.wire.curve import Curve
from streams.wire.sockets import Connection, Events, Socket, attach, handshake_fault

_QUEUED_MESSAGES = 1000  # a peer
_TURN = 512  # messages from one socket before the others get theirs
_MAX_FRAMES = 4  # one more than a valid message has
_TEND_SECONDS = 0.1
_FIRST_PATIENCE, _LONGEST_PATIENCE = 8.0, 60.0  # seconds of silence before connecting again
_TOPICS = [b"marks/", b"patient/", b"samples/"]
_NOBLOCK = int(zmq.NOBLOCK)

log = logging.getLogger(__name__)


class _Upstream(Connection):
    """Also connects again after a silence: a frozen relay still answers TCP's keep-alive."""

    def __init__(self, socket: Socket, endpoint: str) -> None:
        super().__init__(socket, endpoint)
        self._silence = 0.0
        self._patience = _FIRST_PATIENCE

    def watch(self, heard: bool) -> None:
        """Silence is counted in calls, so that time in which we were not reading is none."""
        if self.tend() and self.problem is None:
            log.warning("%s sent an oversized frame; connecting again", self.endpoint)
        if heard:
            # A sender that is slow by nature earns patience, and is seldom cut off.
            self._patience = min(max(_FIRST_PATIENCE, 3 * self._silence), _LONGEST_PATIENCE)
            self._silence = 0.0
            return
        self._silence += _TEND_SECONDS
        if self._silence > self._patience and self.reconnect():
            self._silence, self._patience = 0.0, min(2 * self._patience, _LONGEST_PATIENCE)


class Subscriber:
    """Not reading is the back-pressure: our own senders then wait, and a plain PUB drops, countably."""

    def __init__(
        self,
        context: zmq.Context[Socket],
        bind: str | None,
        connect: Mapping[str, Curve | None],
        curve: Curve | None = None,
        confirms: bool = False,
    ) -> None:
        """`confirms`: tell a sender that asks when all that it sent has been taken."""
        self._confirms = confirms
        self._context = context
        self._poller = zmq.Poller()
        self._sockets: list[Socket] = []
        self._upstream: list[_Upstream] = []
        self._handshakes: Events | None = None
        self._heard: set[Socket] = set()
        self._tended_at = 0.0
        self._frame: zmq.Frame | None = None
        self.refusals: dict[str, float] = {}  # what happened -> when it last did, by the monotonic clock
        self.endpoint: str | None = None
        try:
            if bind is not None:
                # Everything sent here is meant for us, so a wrong topic is worth a complaint.
                socket = self._open([b""], curve, bind=True)
                self._handshakes = Events(socket, zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
                self.endpoint = attach(socket, bind, bind=True)
            for endpoint, keys in connect.items():
                socket = self._open(_TOPICS, keys, bind=False)
                self._upstream.append(_Upstream(socket, endpoint))
                attach(socket, endpoint, bind=False)
        except InputError:
            self.close()
            raise

    def receive(self, timeout: float) -> Iterator[list[bytes]]:
        """The frames of each message that is waiting, after up to `timeout` seconds for the first."""
        if not self._poller.sockets:  # as in review; such a poll returns at once, and the caller would spin
            time.sleep(timeout)
        for socket, _ in self._poller.poll(int(timeout * 1000)):
            self._heard.add(socket)
            for _ in range(_TURN):
                try:
                    frame = self._frame = socket.recv(_NOBLOCK, copy=False)
                except zmq.Again:
                    break
                frames = [frame.bytes]
                while frame.more:
                    frame = socket.recv(_NOBLOCK, copy=False)
                    if len(frames) < _MAX_FRAMES:
                        frames.append(frame.bytes)
                if self._confirms and frames[0].startswith(receipts.RECEIPT):
                    receipts.answer(socket, frames[0])
                else:
                    yield frames
        if time.monotonic() - self._tended_at >= _TEND_SECONDS:
            self._tend()

    def sender(self) -> str:
        """Who sent the latest message: the name of its key and its address, as far as they are known."""
        known = []
        for name in ("User-Id", "Peer-Address"):
            with suppress(zmq.ZMQError):
                known.append(str(self._frame.get(name)) if self._frame is not None else "")
        return " at ".join(filter(None, known)) or "unknown"

    def close(self) -> None:
        for events in (*self._upstream, self._handshakes):
            if events:
                events.close()
        for socket in self._sockets:
            socket.close()

    def _tend(self) -> None:
        now = self._tended_at = time.monotonic()
        for upstream in self._upstream:
            upstream.watch(upstream.socket in self._heard)
            if upstream.problem:
                self.refusals = {**self.refusals, f"{upstream.endpoint} {upstream.problem}": now}
        self._heard.clear()
        for _, code in self._handshakes.take() if self._handshakes else ():
            if fault := handshake_fault(code):
                self.refusals = {**self.refusals, f"a sender {fault}": now}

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
        for prefix in (*topics, receipts.RECEIPT) if self._confirms else topics:
            socket.subscribe(prefix)
        self._poller.register(socket, zmq.POLLIN)
        return socket
