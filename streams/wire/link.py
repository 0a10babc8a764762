"""A sender's socket, and what it knows of the monitor at the other end."""

import logging
import secrets
import threading
import time
from collections import Counter

import zmq

from streams.errors import InputError
from streams.wire.curve import Curve
from streams.wire.receipts import RECEIPT
from streams.wire.sockets import Connection, attach

POLL_SECONDS = 0.05
_QUEUED_MESSAGES = 1000
_SAMPLES = b"samples/"
_MORE = int(zmq.SNDMORE)

log = logging.getLogger(__name__)


class _Connection(Connection):
    is_up = False

    def _note(self, event: int, value: int) -> None:
        super()._note(event, value)
        self.is_up = event == zmq.EVENT_HANDSHAKE_SUCCEEDED


class Link:
    """Used by one thread at a time.

    With `for_spool`, ZeroMQ keeps nothing for a monitor that has gone, and a new one is sent nothing
    until `listen` has counted it in `arrivals`: so the spool can go back first.
    """

    def __init__(self, endpoint: str, bind: bool, curve: Curve | None, for_spool: bool) -> None:
        self.arrivals = 0
        self.is_subscribed = False
        self.has_had_monitor = False  # one that gives receipts
        self.wants_single_channels = False  # a subscriber filters on a channel's topic
        self.problem: str | None = None
        self._for_spool = for_spool
        self._topics: Counter[bytes] = Counter()
        self._asked: bytes | None = None
        self._is_answered = False
        self._tended_at = 0.0
        self._context = zmq.Context()
        socket = self._socket = self._context.socket(zmq.XPUB)
        socket.setsockopt(zmq.XPUB_NODROP, 1)
        socket.setsockopt(zmq.XPUB_MANUAL, for_spool)
        socket.immediate = for_spool
        socket.sndhwm = _QUEUED_MESSAGES
        socket.sndtimeo = int(1000 * POLL_SECONDS)
        socket.linger = 0
        self._guard = curve.guard(self._context) if curve and bind else None
        self._connection = None if bind else _Connection(socket, endpoint)
        try:
            if curve:
                curve.secure(socket, bind=bind)
            self.endpoint = attach(socket, endpoint, bind=bind)
        except InputError:
            self.close(0, threading.Event())
            raise

    @property
    def closed(self) -> bool:
        return self._socket.closed

    @property
    def is_known_monitor(self) -> bool:
        """Whether a monitor later than 0.1 has subscribed. A 0.1 monitor looks like any other subscriber."""
        return RECEIPT in self._topics

    @property
    def gives_receipts(self) -> bool:
        """Whether a monitor that answers is there now."""
        return self.is_known_monitor and (self._connection is None or self._connection.is_up)

    def listen(self, seconds: float = 0.0) -> bool:
        """Take in the subscriptions, waiting up to `seconds` for one. Whether samples are wanted."""
        patience = int(1000 * seconds)
        while self._socket.poll(patience):
            event, patience = self._socket.recv(), 0
            self._note(event[1:], subscribes=event[:1] == b"\x01")
        if seconds or time.monotonic() - self._tended_at >= POLL_SECONDS:
            self.tend()
        return self.is_subscribed

    def tend(self) -> None:
        """Connect again after a refusal, and say why there was one."""
        self._tended_at, problem = time.monotonic(), None
        if self._connection:
            self._connection.tend()
            if self._connection.problem:
                problem = f"the monitor at {self.endpoint} {self._connection.problem}"
        elif self._guard and self._guard.refusals and not self.is_subscribed:
            problem = list(self._guard.refusals)[-1]
        if problem and problem != self.problem:
            log.warning("%s; trying again", problem)
        self.problem = problem

    def offer(self, frames: list[bytes]) -> bool:
        """False if the queue stayed full for a moment."""
        try:
            self._socket.send(frames[0], _MORE)
        except zmq.Again:
            return False
        for frame in frames[1:-1]:
            self._socket.send(frame, _MORE)
        self._socket.send(frames[-1])
        return True

    def await_receipt(self, deadline: float, interrupted: threading.Event) -> bool:
        """Whether the monitor took all that was sent, before it went or the monotonic `deadline` came."""
        self._asked, self._is_answered = RECEIPT + secrets.token_hex(8).encode(), False
        arrivals, is_sent = self.arrivals, False
        while self.gives_receipts and self.arrivals == arrivals and not self._is_answered:
            if time.monotonic() >= deadline or interrupted.is_set():
                break
            is_sent = is_sent or self.offer([self._asked, b"{}"])
            self.listen(POLL_SECONDS)
        return self._is_answered

    def close(self, linger: float, interrupted: threading.Event) -> bool:
        """Whether ZeroMQ's queue emptied within `linger` seconds."""
        if self._connection:
            self._connection.take()  # ZeroMQ's thread may be waiting for room to report
            self._connection.close()
        began = time.monotonic()
        self._socket.close(linger=0 if interrupted.is_set() else int(min(linger, 1e6) * 1000))
        if self._guard:
            self._guard.stop()
        # Waiting on a thread, not in ZeroMQ, keeps Ctrl-C and `interrupt` working.
        closing = threading.Thread(target=self._context.term, daemon=True)
        closing.start()
        while closing.is_alive() and not interrupted.is_set():
            closing.join(POLL_SECONDS)
        return time.monotonic() - began < linger - 0.002  # its timer counts whole milliseconds

    def _note(self, topic: bytes, subscribes: bool) -> None:
        if topic.startswith(RECEIPT) and topic != RECEIPT:  # every sender hears every answer
            self._is_answered |= topic == self._asked
            return
        if self._for_spool:
            self._socket.setsockopt(zmq.SUBSCRIBE if subscribes else zmq.UNSUBSCRIBE, topic)
        self._topics[topic] += 1 if subscribes else -1
        self._topics = +self._topics
        self.has_had_monitor |= self.is_known_monitor
        self.arrivals += subscribes and _covers_samples(topic)
        wanted = list(filter(_covers_samples, self._topics))
        self.wants_single_channels = any(b"".join(one.split(b"/")[2:]) for one in wanted)
        self.is_subscribed = bool(wanted)


def _covers_samples(topic: bytes) -> bool:
    return topic.startswith(_SAMPLES) or _SAMPLES.startswith(topic)
