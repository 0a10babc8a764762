"""Plays a file or a scenario to a monitor at any speed, with pause, seek and loop."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from simulators.cursor import STEP_SAMPLES, Cursor
from simulators.laps import Laps, Playable
from streams.api.review import ReplayRequest, ReplayStatus
from streams.errors import InputError
from streams.messages import Block, Mark
from streams.wire.publisher import Interrupted

_TICK = 0.05  # wall time that a paced block covers
_POLL = 0.005
_IDLE = 0.1
_JUST_PAST = 1e-5  # seconds, so that the sample at a time is included


class Outlet(Protocol):
    """What the player needs of a Publisher."""

    def send_blocks(self, blocks: Sequence[Block], /) -> None: ...
    def send_mark(self, mark: Mark, /) -> None: ...
    def wait(self, timeout: float, /) -> bool: ...
    def interrupt(self) -> None: ...


class Shortcuts(Protocol):
    """A monitor in the same program that can take up an analysis part of the way through."""

    def readiness(self, position: float, target: float) -> float:
        """Below 1 while waiting for a saved state is quicker than sending all from `position` to `target`."""

    def restore(self, after: float, until: float, run_name: Callable[[str], str]) -> float | None:
        """Put the monitor in its last saved state between these times, and give that state's time."""


class Cue(NamedTuple):
    """Something to do once the samples up to `t` have been analysed."""

    t: float
    act: Callable[[], object]


class Clock:
    """The wall clock; tests put their own in its place."""

    def now(self) -> float:
        return time.monotonic()

    def wait(self, wake: threading.Event, seconds: float) -> None:
        wake.wait(seconds)


def check_block_seconds(block_seconds: float | None) -> None:
    if block_seconds is not None and not 0.001 <= block_seconds <= 3600:
        raise InputError(f"a block must last from 1 ms to 1 h, not {block_seconds:g} s")


class Player:
    """`run` plays; `stop`, `control` and `status` may be called from any thread.

    A seek sends everything up to its target at full speed, from the beginning if the target is behind,
    so the monitor's windows hold what an unbroken replay would have put there; with `shortcuts`, only
    what follows the last saved state before the target. `start` (a time) and
    `prefill` (seconds) are a first seek. `speed=None` is full speed.

    For a monitor in the same program, `backlog(samples_sent)` tells how many of all the samples ever sent
    are not yet analysed, and `rewind()` clears the monitor before the source is sent again.
    `block_seconds` fixes the signal that a block covers, which otherwise follows the speed.
    """

    def __init__(
        self,
        source: Playable,
        publisher: Outlet,
        *,
        name: str,
        speed: float | None = 1.0,
        start: float | None = None,
        loop: bool = False,
        prefill: float = 0.0,
        paused: bool = False,
        backlog: Callable[[int], int] | None = None,
        rewind: Callable[[], None] | None = None,
        shortcuts: Shortcuts | None = None,
        cues: Sequence[Cue] = (),
        block_seconds: float | None = None,
        clock: Clock | None = None,
    ) -> None:
        if speed is not None and not 0 < speed < math.inf:
            raise InputError(f'the speed must be a number above 0, or "max", not {speed:g}')
        check_block_seconds(block_seconds)
        self._source, self._publisher, self._name, self._loop = source, publisher, name, loop
        self._backlog = backlog or (lambda _: 0)
        self._rewind, self._shortcuts, self._all_cues = rewind, shortcuts, cues
        self._block_seconds = block_seconds
        self._clock = clock or Clock()
        self.samples_sent = 0

        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._speed, self._paused = speed, paused
        self._position = source.start
        target = self._within((source.start if start is None else start) + prefill)
        self._seeking = target if target > source.start else None
        self._preparing: float | None = None
        self._finished = self._stopped = False

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()
        self._publisher.interrupt()

    def control(self, request: ReplayRequest) -> ReplayStatus:
        with self._lock:
            if request.paused is not None:
                self._paused = request.paused
            if request.speed is not None:
                self._speed = None if request.speed == "max" else request.speed
            if request.seek is not None:
                self._seeking, self._finished = self._within(request.seek), False
            self._wake.set()
        return self.status()

    def status(self) -> ReplayStatus:
        with self._lock:
            return ReplayStatus(
                file=self._name,
                start=self._source.start,
                end=self._source.end if math.isfinite(self._source.end) else self._position,
                position=self._position,
                speed=self._speed,
                paused=self._paused,
                seeking=self._seeking,
                finished=self._finished,
                preparing=self._preparing,
            )

    def run(self, hold: bool = False) -> None:
        """Play to the end; with `hold`, stay there until stopped, so that one can seek back."""
        with suppress(Interrupted):
            while not self._stopped and not self._publisher.wait(_IDLE):
                pass
            self._begin()
            while not self._stopped and (hold or not self._finished):
                with self._lock:
                    self._wake.clear()
                    seeking, paused, speed = self._seeking, self._paused, self._speed
                if seeking is not None:
                    self._seek(seeking)
                elif self._cursor.exhausted and not self._finished:
                    self._finish()
                elif paused or self._finished:
                    self._clock.wait(self._wake, _IDLE)
                elif speed is None:
                    self._advance(math.inf)
                else:
                    self._pace(speed)

    def _begin(self, laps: Laps | None = None, t: float | None = None) -> None:
        """From the start, or with `laps` from the time `t` on."""
        self._laps = laps or Laps(self._source, self._loop)
        self._position = self._source.start if t is None else t
        self._cursor = Cursor(
            self._laps.items(t), self._position, math.inf if self._loop else self._source.end
        )
        self._cues = deque(cue for cue in self._all_cues if t is None or cue.t + _JUST_PAST > t)

    def _within(self, t: float) -> float:
        return min(max(t, self._source.start), self._source.end)

    @property
    def _undisturbed(self) -> bool:
        return not self._wake.is_set() and not self._stopped

    def _pace(self, speed: float) -> None:
        """Every deadline comes from one origin, so a late block makes no later one late."""
        tick = self._block_seconds / speed if self._block_seconds else _TICK
        began, origin = self._clock.now(), self._cursor.position
        ticks = 0
        while self._undisturbed and not self._cursor.exhausted:
            elapsed = self._clock.now() - began
            due = math.floor(elapsed / tick + 1e-6)
            if due <= ticks:
                self._clock.wait(self._wake, min((ticks + 1) * tick - elapsed, _IDLE))
                continue
            ticks = due
            self._advance(origin + ticks * tick * speed)

    def _seek(self, target: float) -> None:
        back, shortcuts = target < self._position, self._shortcuts
        origin = self._source.start if back else self._position
        while shortcuts and self._undisturbed and (share := shortcuts.readiness(origin, target)) < 1:
            self._preparing = share
            self._clock.wait(self._wake, _IDLE / 2)
        self._preparing = None
        if (back or shortcuts) and not self._await_backlog(0):
            return
        laps = Laps(self._source, self._loop)
        if shortcuts and (t := shortcuts.restore(origin, target, laps.run_name)) is not None:
            self._begin(laps, t)
        elif back:
            if self._rewind is not None:
                self._rewind()
            self._begin()
        self._advance(target + self._laps.offset(self._cursor.position) + _JUST_PAST)
        if self._await_backlog(0):
            with self._lock:
                if self._undisturbed:
                    self._position, self._seeking = target, None

    def _finish(self) -> None:
        if self._await_backlog(0):
            with self._lock:
                self._finished = self._seeking is None

    def _advance(self, limit: float) -> None:
        """Send everything before `limit`, unless a request comes first."""
        cursor = self._cursor
        while cursor.position < limit and not cursor.exhausted and self._await_backlog(STEP_SAMPLES):
            cue = self._cues[0].t + _JUST_PAST if self._cues else math.inf
            if cue <= cursor.position:
                if self._await_backlog(0):
                    self._cues.popleft().act()
                continue
            items = cursor.take(min(limit, cue), self._block_seconds)
            blocks = [item for item in items if isinstance(item, Block)]
            self._publisher.send_blocks(blocks)
            self.samples_sent += sum(len(block.values) for block in blocks)
            for item in items:
                if isinstance(item, Mark):
                    self._publisher.send_mark(item)
            self._position = self._within(cursor.position - self._laps.offset(cursor.position))

    def _await_backlog(self, most: int) -> bool:
        """False if a request came first."""
        while self._undisturbed and self._backlog(self.samples_sent) > most:
            self._clock.wait(self._wake, _POLL)
        return self._undisturbed
