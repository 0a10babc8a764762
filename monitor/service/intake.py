"""The thread that reads the wire. It never analyses, so it goes on reading while the engine is busy."""

import logging
import math
import re
import threading
import time

from monitor.service.engine import Engine
from monitor.service.ward import Ward
from streams.api.status import Fault
from streams.errors import InputError
from streams.messages import Mark
from streams.store import Recorder
from streams.threads import Supervised
from streams.wire import codec
from streams.wire.subscriber import Subscriber

_POLL_SECONDS = 0.05
_DRAIN_SECONDS, _DRAIN_PAUSE_SECONDS = 0.3, 0.01
_MAX_UNWRITTEN_BYTES = 16 << 20
_LOG_PERIOD_SECONDS = 30.0
_LOGGED_CAUSES = 10  # a period
_REPORT_SECONDS = 15.0
_TEND_SECONDS, _AWAY_SECONDS = 0.04, 1.0
_HELD_BACK_SECONDS = 5.0  # for which arrivals are still bunched after the monitor has made senders wait

log = logging.getLogger(__name__)


class Rejections:
    """Counts refused messages, and logs each kind of cause at most once a period."""

    def __init__(self) -> None:
        self.count = 0
        self.last: str | None = None
        self._last_at = -math.inf
        self._logged: set[str] = set()
        self._period_began = -_LOG_PERIOD_SECONDS

    def note(self, topic: bytes, cause: str) -> None:
        self.last = f"{topic[:120].decode(errors='replace')!r}: {cause}"
        self.count += 1
        self._last_at = time.monotonic()
        if time.monotonic() - self._period_began >= _LOG_PERIOD_SECONDS:
            self._period_began = time.monotonic()
            self._logged.clear()
        kind = re.sub(r"\d+|'[^']*'", "", cause)
        if kind not in self._logged and len(self._logged) < _LOGGED_CAUSES:
            self._logged.add(kind)
            log.warning("rejected a message (%d so far) on %s", self.count, self.last)

    def faults(self, now: float) -> list[Fault]:
        recent = now - self._last_at < _REPORT_SECONDS
        return [Fault(rule="rejected-messages", detail=self.last or "", value=self.count)] if recent else []


class Intake:
    def __init__(self, subscriber: Subscriber, ward: Ward, engine: Engine, recorder: Recorder | None) -> None:
        self.rejections = Rejections()
        self._subscriber = subscriber
        self._ward = ward
        self._engine = engine
        self._recorder = recorder
        self._stopping = threading.Event()
        self._held_back_until = -math.inf
        self._tended_at = time.monotonic()
        self._thread = Supervised("intake", self._run)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.finish()

    def _run(self) -> None:
        while not self._stopping.is_set():
            for frames in self._subscriber.receive(_POLL_SECONDS):
                self._take(frames)
                if self._stopping.is_set():
                    break
            self._tend()
            self._engine.wake()
        self._drain()
        self._ward.tend(hurry=True)

    def _tend(self) -> None:
        now = self._thread.busy_since = time.monotonic()
        since = now - self._tended_at
        if since >= _TEND_SECONDS:
            self._tended_at = now
            if since < _AWAY_SECONDS:  # otherwise a sender that seems silent may only be unread
                self._ward.tend()

    def _drain(self) -> None:
        """What has already arrived is recorded, though there may be no time to analyse it."""
        deadline, taken = time.monotonic() + _DRAIN_SECONDS, True
        while taken:
            taken = False
            for frames in self._subscriber.receive(_DRAIN_PAUSE_SECONDS):
                self._take(frames)
                taken = True
                if time.monotonic() > deadline:
                    return

    def _take(self, frames: list[bytes]) -> None:
        try:
            message = codec.decode(frames)
            if isinstance(message, Mark):
                self._ward.mark(message, f"sender {self._subscriber.sender()}", from_sender=True)
            elif isinstance(message, codec.Patient):
                self._ward.state_patient(message.bed, message.patient, f"sender {self._subscriber.sender()}")
            elif message:
                self._ward.take(message, held_back=time.monotonic() < self._held_back_until)
                self._wait_for_room(live=message[0].source == "live")
        except InputError as error:
            self.rejections.note(frames[0], str(error))
        except Exception as error:  # one message must never end the intake
            self.rejections.note(frames[0], f"internal error: {error!r}")

    def _wait_for_room(self, live: bool) -> None:
        began = time.monotonic()
        while not self._stopping.is_set() and not self._engine.has_room(live, _POLL_SECONDS):
            self._thread.busy_since = None
        while self._recorder and self._recorder.backlog > _MAX_UNWRITTEN_BYTES:
            if self._stopping.wait(_POLL_SECONDS):
                return
        if time.monotonic() - began > _POLL_SECONDS:
            self._held_back_until = time.monotonic() + _HELD_BACK_SECONDS
