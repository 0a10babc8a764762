"""The sender. Unlike a plain PUB socket it drops nothing: it waits for the monitor."""

import secrets
import threading
import time
from typing import Self

import numpy as np
import zmq
from numpy.typing import ArrayLike

from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.limits import MAX_BLOCK_SAMPLES
from streams.messages import Block, Floats, Mark
from streams.vocabulary import KINDS, Kind, Source, Species
from streams.wire import codec
from streams.wire.curve import Curve
from streams.wire.sockets import attach

_POLL_MS = 50
_QUEUED_MESSAGES = 1000
_LINGER_SECONDS = 120.0
_MORE = int(zmq.SNDMORE)


class Interrupted(Exception):
    """`Publisher.interrupt` was called while a send was waiting."""


class Publisher:
    """Sends samples to a monitor, waiting for it to subscribe and, if it is slow, to catch up.

    with Publisher("tcp://127.0.0.1:5555") as monitor:
        monitor.send("icu-3", "ABP", [81.5, 83.0], rate=125, unit="mmHg")

    With `bind=True` it listens, for a monitor started with `--connect`. Use it from one thread.
    """

    def __init__(self, endpoint: str, *, bind: bool = False, curve: Curve | None = None) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self._socket.sndhwm = _QUEUED_MESSAGES
        self._socket.sndtimeo = _POLL_MS
        self._socket.linger = 0
        self._guard = curve.guard(self._context) if curve and bind else None
        self._subscriptions: set[bytes] = set()
        self._interrupted = threading.Event()
        self._run = secrets.token_hex(4)
        self._next: dict[tuple[str, str], tuple[int, float]] = {}
        try:
            if curve:
                curve.secure(self._socket, bind=bind)
            self.endpoint = attach(self._socket, endpoint, bind=bind)
        except InputError:
            self.close(0)
            raise

    def send(
        self,
        bed: str,
        channel: str,
        values: ArrayLike,
        *,
        rate: float | None = None,
        t: float | None = None,
        times: ArrayLike | None = None,
        kind: Kind | None = None,
        unit: str = "",
        resolution: float | None = None,
        species: Species | None = None,
        source: Source = "live",
    ) -> None:
        """Send a channel's next samples (None or NaN where missing), at `rate` or at `times`.

        `t`, the Unix time of the first, follows on from the last call; at the first call it is now.
        """
        samples = _floats(values, "values")
        moments = None if times is None else _floats(times, "times")
        if (rate is None) == (moments is None):
            raise InputError("give either rate or times")
        if kind is not None and kind not in KINDS:
            raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
        if len(samples) == 0:
            return
        index, follows = self._next.get((bed, channel), (0, time.time()))
        block = Block(
            bed=bed,
            channel=channel,
            kind=kind or guess_kind(channel, unit, rate),
            index=index,
            t=follows if t is None else t,
            values=samples,
            rate=rate,
            times=moments,
            unit=unit,
            run=self._run,
            resolution=resolution,
            species=species,
            source=source,
        )
        if moments is not None and len(moments) != len(samples):
            raise InputError(f"{len(moments)} times for {len(samples)} values")
        # The monitor cannot answer, so what it would refuse is refused here.
        codec.decode(codec.encode_block(block if len(samples) <= MAX_BLOCK_SAMPLES else block.cut(0, 1)))
        self.send_block(block)
        self._next[bed, channel] = (index + len(samples), block.last_time + (1 / rate if rate else 0.0))

    def send_block(self, block: Block) -> None:
        """Send a block that is already numbered, in parts if it is longer than a message may be."""
        if len(block.values) <= MAX_BLOCK_SAMPLES:
            self._send(codec.encode_block(block))
            return
        for start in range(0, len(block.values), MAX_BLOCK_SAMPLES):
            self._send(codec.encode_block(block.cut(start, start + MAX_BLOCK_SAMPLES)))

    def send_mark(self, mark: Mark) -> None:
        self._send(codec.encode_mark(mark))

    def wait(self, timeout: float) -> bool:
        """Whether a monitor has subscribed, after waiting up to `timeout` seconds for one."""
        deadline = time.monotonic() + timeout
        patience = 0
        while True:
            while self._socket.poll(patience):
                event, patience = self._socket.recv(), 0
                if event[:1] == b"\x01" and not event.startswith(b"\x01marks"):
                    self._subscriptions.add(event[1:])
                else:
                    self._subscriptions.discard(event[1:])
            if self._subscriptions or time.monotonic() >= deadline or self._interrupted.is_set():
                return bool(self._subscriptions)
            patience = _POLL_MS

    def interrupt(self) -> None:
        """From any thread: stop waiting, now and from now on."""
        self._interrupted.set()

    def close(self, linger: float = _LINGER_SECONDS) -> None:
        """Close, after up to `linger` seconds for the monitor to take what is still queued."""
        if self._socket.closed:
            return
        self._socket.close(linger=0 if self._interrupted.is_set() else int(linger * 1000))
        if self._guard:
            self._guard.stop()
        # Waiting on a thread, not in ZeroMQ, keeps Ctrl-C and `interrupt` working.
        closing = threading.Thread(target=self._context.term, daemon=True)
        closing.start()
        while closing.is_alive() and not self._interrupted.is_set():
            closing.join(_POLL_MS / 1000)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.close(_LINGER_SECONDS if failure is None else 0.2)

    def _send(self, frames: list[bytes]) -> None:
        while True:
            try:
                if self.wait(_POLL_MS / 1000):
                    self._socket.send(frames[0], _MORE)
                    break
            except zmq.Again:
                pass
            if self._interrupted.is_set():
                raise Interrupted
        for frame in frames[1:-1]:
            self._socket.send(frame, _MORE)
        self._socket.send(frames[-1])


def _floats(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    return array
