"""Messages wait here for the monitor, so that their sender never does."""

import logging
import math
import threading
import time
from collections import deque
from dataclasses import dataclass

from streams.messages import Block
from streams.threads import Supervised
from streams.wire import codec
from streams.wire.link import POLL_SECONDS, Link

RESEND_SECONDS = 30.0  # of sending, which a monitor that was killed may not have stored
_BYTES_A_MESSAGE = 600  # beside its frames
_CLOCK_STEP = 0.9  # s; across a longer one the monitor cannot tell a repeat from a restart
_LOG_PERIOD_SECONDS = 60.0

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Message:
    frames: list[bytes]
    bed: str
    patient: str | None  # whose it is, so that no statement of that can be dropped
    samples: int
    channel: str | None = None  # the first
    run: str = ""
    origin: float = 0.0  # the time of the run's first sample, counted back from this message
    sent_at: float | None = None

    @property
    def size(self) -> int:
        return _BYTES_A_MESSAGE + sum(map(len, self.frames))


class Spool:
    """Sends on a thread of its own. When it is full the oldest go, since the newest matter most."""

    def __init__(self, link: Link, most_bytes: int) -> None:
        self.dropped = 0  # samples
        self.dropped_marks = 0
        self.waiting = 0  # samples
        self._link, self._most_bytes = link, most_bytes
        self._changed = threading.Condition()
        self._unsent: deque[_Message] = deque()
        self._sent: deque[_Message] = deque()
        self._unsent_bytes = self._sent_bytes = 0
        self._patients: dict[str, str] = {}
        self._stated: dict[str, str] = {}  # to the present monitor
        self._arrivals = 0
        self._logged_at = -math.inf
        self._stopping = False
        self._thread = Supervised("spool", self._run)
        self._thread.start()

    @property
    def fullness(self) -> float:
        return self._unsent_bytes / self._most_bytes

    @property
    def owes_a_new_monitor(self) -> bool:
        """Whether one has come since the spool last looked."""
        return self._link.arrivals != self._arrivals

    def add(self, frames: list[bytes], bed: str, blocks: list[Block] | None = None) -> None:
        message = _Message(frames, bed, self._patients.get(bed), 0)
        if blocks:
            first = blocks[0]
            message.samples = len(blocks) * len(first.values)
            message.channel, message.run = first.channel, first.run
            message.origin = first.t - first.index / first.rate if first.rate else 0.0
        with self._changed:
            self._unsent.append(message)
            self._count(message, 1)
            self._make_room()
            self._changed.notify()

    def add_patient(self, frames: list[bytes], bed: str, patient: str) -> None:
        self._patients[bed] = patient
        self.add(frames, bed)

    def stop(self) -> None:
        """End the thread. The link is then the caller's."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.finish()

    def flush(self, deadline: float, interrupted: threading.Event) -> bool:
        """After `stop`: send what waits. Whether it all went before the monotonic `deadline`."""
        self._listen(0.0)
        while self._unsent and time.monotonic() < deadline and not interrupted.is_set():
            self._send_next()
        return not self._unsent

    def rewind(self) -> None:
        """Queue again what the monitor can know for a repeat: nothing of an earlier patient or run."""
        patients: dict[str, str | None] = {}
        newest: dict[tuple[str, str | None], _Message] = {}
        ended_beds: set[str] = set()
        ended_channels: set[tuple[str, str | None]] = set()
        with self._changed:
            while self._sent:
                message = self._sent.pop()
                key = message.bed, message.channel
                last = newest.setdefault(key, message)
                if patients.setdefault(message.bed, message.patient) != message.patient:
                    ended_beds.add(message.bed)
                if last.run != message.run or abs(last.origin - message.origin) > _CLOCK_STEP:
                    ended_channels.add(key)
                if message.bed not in ended_beds and key not in ended_channels:
                    self._unsent.appendleft(message)
                    self._count(message, 1)
            self._sent_bytes = 0
            self._stated.clear()

    def _run(self) -> None:
        while not self._stopping:
            self._send_next()
            with self._changed:
                if not self._unsent and not self._stopping:
                    self._changed.wait(POLL_SECONDS)

    def _listen(self, seconds: float) -> bool:
        is_subscribed = self._link.listen(seconds)
        if self.owes_a_new_monitor:
            self._arrivals = self._link.arrivals
            self.rewind()
        return is_subscribed

    def _send_next(self) -> None:
        if not self._listen(0.0 if self._link.is_subscribed else POLL_SECONDS):
            return
        with self._changed:
            if not self._unsent:
                return
            message = self._unsent.popleft()
        is_sent = False
        try:
            is_sent = self._state_patient(message) and self._link.offer(message.frames)
        finally:
            with self._changed:
                if is_sent:
                    self._count(message, -1)
                    self._remember(message)
                else:
                    self._unsent.appendleft(message)

    def _state_patient(self, message: _Message) -> bool:
        bed, patient = message.bed, message.patient
        if patient is not None and self._stated.get(bed) != patient:
            frames = codec.encode_patient(bed, patient)
            if frames != message.frames and not self._link.offer(frames):
                return False
            self._stated[bed] = patient
        return True

    def _remember(self, message: _Message) -> None:
        now = message.sent_at = time.monotonic()
        self._sent.append(message)
        self._sent_bytes += message.size
        while (self._sent[0].sent_at or now) < now - RESEND_SECONDS:
            self._sent_bytes -= self._sent.popleft().size

    def _count(self, message: _Message, sign: int) -> None:
        self._unsent_bytes += sign * message.size
        self.waiting += sign * message.samples

    def _make_room(self) -> None:
        while self._sent and self._sent_bytes + self._unsent_bytes > self._most_bytes:
            self._sent_bytes -= self._sent.popleft().size
        while len(self._unsent) > 1 and self._unsent_bytes > self._most_bytes:
            oldest = self._unsent.popleft()
            self._count(oldest, -1)
            if oldest.sent_at is not None:
                continue
            self.dropped += oldest.samples
            self.dropped_marks += oldest.frames[0].startswith(b"marks/")
            if time.monotonic() - self._logged_at >= _LOG_PERIOD_SECONDS:
                self._logged_at = time.monotonic()
                log.warning("the spool is full, so its oldest samples are dropped: %d so far", self.dropped)
