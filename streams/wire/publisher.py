"""The sender. Unlike a plain PUB socket it drops nothing unseen: it waits for the monitor, or spools."""

import logging
import secrets
import threading
import time
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.grouping import as_messages
from streams.messages import Block, Floats, Mark
from streams.vocabulary import KINDS, Kind, Source, Species
from streams.wire import codec
from streams.wire.curve import Curve
from streams.wire.link import POLL_SECONDS, Link
from streams.wire.spool import Spool

SPOOL_BYTES = 128 << 20
_LINGER_SECONDS = 120.0
_GONE_SECONDS = 1.0  # a monitor that is missed this soon after closing begins had already stopped
_UNCONFIRMED = "the monitor at %s stopped before it had confirmed the end"

log = logging.getLogger(__name__)


class Interrupted(Exception):
    """`Publisher.interrupt` was called while a send was waiting."""


class Undelivered(InputError):
    """A Publisher was closed, and the monitor had not taken all that it was sent."""


class Publisher:
    """Sends samples to a monitor.

    By default a send waits for the monitor to subscribe and, if it is slow, to catch up. With `spool` it
    never waits: messages are kept until the monitor takes them, also across its restart, and the oldest
    are dropped and counted when there is no more room. Use it from one thread.

    Parameters
    ----------
    endpoint : the monitor's ZeroMQ address, such as "tcp://127.0.0.1:5555"
    bind : listen there instead, for a monitor started with `--connect`
    curve : keys, for a monitor on another machine
    spool : keep messages instead of waiting, as a device's loop needs
    spool_bytes : the most that is kept

    Returns
    -------
    A sender, with `send`, `send_mark`, `send_patient`, `wait` and `close`. `waiting` and `dropped` count
    a spool's samples, and `problem` says why the monitor does not let us in.

    Source
    ------
    docs/reference/wire.md.

    Examples
    --------
    >>> import fracmon
    >>> monitor = fracmon.Publisher("tcp://127.0.0.1:0", bind=True, spool=True)
    >>> monitor.send("lab-1", ["C3", "C4"], [[1.5, 2.0, 0.5], [3.0, None, 1.0]], rate=250, unit="uV")
    >>> monitor.waiting, monitor.dropped
    (6, 0)
    >>> monitor.close(0)
    """

    def __init__(
        self,
        endpoint: str,
        *,
        bind: bool = False,
        curve: Curve | None = None,
        spool: bool = False,
        spool_bytes: int = SPOOL_BYTES,
    ) -> None:
        if not spool_bytes > 0:
            raise InputError(f"spool_bytes must be more than 0, not {spool_bytes}")
        self._link = Link(endpoint, bind, curve, for_spool=spool)
        self.endpoint = self._link.endpoint
        self._spool = Spool(self._link, spool_bytes) if spool else None
        self._interrupted = threading.Event()
        self._has_sent = False
        self._run = secrets.token_hex(4)
        self._next: dict[tuple[str, str], tuple[int, float]] = {}

    @property
    def waiting(self) -> int:
        """Samples in the spool."""
        return self._spool.waiting if self._spool else 0

    @property
    def fullness(self) -> float:
        """The share of the spool that they take up."""
        return self._spool.fullness if self._spool else 0.0

    @property
    def dropped(self) -> int:
        """Samples for which the spool had no room."""
        return self._spool.dropped if self._spool else 0

    @property
    def dropped_marks(self) -> int:
        return self._spool.dropped_marks if self._spool else 0

    @property
    def problem(self) -> str | None:
        """Why there is no connection, where that is known: a refused key, say."""
        return self._link.problem

    def send(
        self,
        bed: str,
        channel: str | Sequence[str],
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
        """Send a channel's next samples (None, NaN or masked where missing), at `rate` or at `times`.

        For a list of channels, `values` has a row for each.
        `t`, the Unix time of the first, follows on from the last call; at the first call it is now.
        """
        names, rows = _channels(channel, values)
        moments = None if times is None else _floats(times, "times", 1)
        if (rate is None) == (moments is None):
            raise InputError("give either rate or times")
        if kind is not None and kind not in KINDS:
            raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
        if rows.size == 0:
            return
        count, now, blocks = rows.shape[1], time.time(), []
        if moments is not None and len(moments) != count:
            raise InputError(f"{len(moments)} times for {count} values")
        for name, samples in zip(names, rows, strict=True):
            index, follows = self._next.get((bed, name), (0, now))
            blocks.append(
                Block(
                    bed=bed,
                    channel=name,
                    kind=kind or guess_kind(name, unit, rate),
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
            )
        # The monitor cannot answer, so what it would refuse is refused here.
        for message in as_messages(blocks):
            codec.decode(_encode(message))
        self.send_blocks(blocks)
        for block in blocks:
            self._next[bed, block.channel] = block.index + count, block.last_time + (1 / rate if rate else 0)

    def send_block(self, block: Block) -> None:
        """Send a block that is already numbered, in parts if it is longer than a message may be."""
        self.send_blocks([block])

    def send_blocks(self, blocks: Iterable[Block], *, compatible: bool = False) -> None:
        """The same for several. Those that differ only in channel and values share a message.

        With `compatible` they share one only if the subscriber is a monitor that is known to take it.
        """
        for message in as_messages(blocks):
            if self._spool is None and not self._link.is_subscribed:
                self._await_monitor()
            singly = self._link.wants_single_channels or (compatible and not self._link.is_known_monitor)
            for part in [[block] for block in message] if singly else [message]:
                self._send(_encode(part), part[0].bed, part)

    def send_mark(self, mark: Mark) -> None:
        self._send(codec.encode_mark(mark), mark.bed)

    def send_patient(self, bed: str, patient: str) -> None:
        """Say whose the bed's samples are from now on. Another id than the last begins a new stay."""
        frames = codec.encode_patient(bed, patient)
        codec.decode(frames)
        if self._spool:
            self._check_open()
            self._spool.add_patient(frames, bed, patient)
        else:
            self._send(frames)

    def wait(self, timeout: float) -> bool:
        """Whether a monitor has subscribed, after waiting up to `timeout` seconds for one."""
        deadline, link = time.monotonic() + timeout, self._link
        if self._spool is None:
            link.listen()
        while not link.is_subscribed and time.monotonic() < deadline and not self._interrupted.is_set():
            if self._spool:
                self._interrupted.wait(POLL_SECONDS / 5)
            else:
                link.listen(POLL_SECONDS)
        return link.is_subscribed

    def interrupt(self) -> None:
        """From any thread: stop waiting, now and from now on."""
        self._interrupted.set()

    def close(self, linger: float = _LINGER_SECONDS) -> None:
        """Close, once the monitor has taken all. Raises Undelivered if it has not within `linger` seconds.

        With `linger=0`, or after `interrupt`, what is left is given up without an error.
        """
        if not self._close(linger) and linger > 0 and not self._interrupted.is_set():
            what = f"{self.waiting} samples" if self.waiting else "the last messages"
            cause = self.problem or f"the monitor at {self.endpoint} is away or too far behind"
            raise Undelivered(f"{what} may not have been delivered: {cause}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        else:
            self._close(0.2)

    def _close(self, linger: float) -> bool:
        """Whether all was delivered, as far as can be known."""
        if self._link.closed:
            return True
        if self._spool:
            self._spool.stop()
        deadline = time.monotonic() + linger
        is_taken: bool | None = False
        try:
            is_taken = self._hand_over(deadline) if linger > 0 else False
        finally:
            left = max(deadline - time.monotonic(), POLL_SECONDS) if is_taken is not False else 0
            is_emptied = self._link.close(left, self._interrupted)
        return is_emptied if is_taken is None else is_taken

    def _hand_over(self, deadline: float) -> bool | None:
        """Whether the monitor confirmed the end of the stream; None where there is none to ask."""
        link, spool, began = self._link, self._spool, time.monotonic()
        while spool is None or spool.flush(deadline, self._interrupted):
            link.listen()
            link.tend()
            if not (self._has_sent or spool):
                return True
            if not link.gives_receipts:
                if not (spool and link.has_had_monitor):
                    return None
                # The last messages may have gone into a dead connection, and its monitor be back already.
                if time.monotonic() < min(began + _GONE_SECONDS, deadline) and not self._interrupted.is_set():
                    link.listen(POLL_SECONDS)
                    continue
                log.warning(_UNCONFIRMED, self.endpoint)
                return None
            if spool and spool.owes_a_new_monitor:
                continue
            if link.await_receipt(deadline, self._interrupted):
                return True
            if time.monotonic() >= deadline or self._interrupted.is_set():
                break
            if time.monotonic() - began < _GONE_SECONDS and not link.gives_receipts:
                if spool:
                    continue
                log.warning(_UNCONFIRMED, self.endpoint)
                return None
            if spool:
                spool.rewind()  # the next monitor is owed what this one did not confirm
            elif not link.gives_receipts:
                break
        return False

    def _send(self, frames: list[bytes], bed: str = "", blocks: list[Block] | None = None) -> None:
        if self._spool:
            self._check_open()
            self._spool.add(frames, bed, blocks)
            return
        self._await_monitor()
        while not self._link.offer(frames):
            if self._interrupted.is_set():
                raise Interrupted
            self._await_monitor()
        self._has_sent = True

    def _await_monitor(self) -> None:
        while not self.wait(POLL_SECONDS):
            if self._interrupted.is_set():
                raise Interrupted

    def _check_open(self) -> None:
        if self._link.closed:
            raise InputError("this Publisher is closed")


def _encode(blocks: list[Block]) -> list[bytes]:
    return codec.encode_block(blocks[0]) if len(blocks) == 1 else codec.encode_blocks(blocks)


def _channels(channel: str | Sequence[str], values: ArrayLike) -> tuple[list[str], Floats]:
    """The names, and a row of values for each."""
    if isinstance(channel, str):
        return [channel], _floats(values, "values", 1)[np.newaxis]
    if not isinstance(channel, Iterable) or not all(isinstance(name, str) for name in channel):
        raise InputError("channel must be a name, or a list of names")
    names, rows = [str(name) for name in channel], _floats(values, "values", 2)
    if len(set(names)) < len(names):
        raise InputError("a channel is named twice")
    if len(rows) != len(names):
        raise InputError(f"values must have a row for each of {len(names)} channels, not shape {rows.shape}")
    return names, rows


def _floats(values: ArrayLike, name: str, dimensions: int) -> Floats:
    try:
        if isinstance(values, list | tuple) and values and isinstance(values[0], np.ndarray):
            values = [np.ma.asarray(row, dtype=np.float64).filled(np.nan) for row in values]
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.asarray(values, dtype=np.float64).filled(np.nan)
        array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.ndim != dimensions:
        wanted = "one-dimensional" if dimensions == 1 else "a row of samples for each channel"
        raise InputError(f"{name} must be {wanted}, not of shape {array.shape}")
    return array
