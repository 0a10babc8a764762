"""Filling the windows again from a recording, in short turns between the live blocks."""

import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest

from monitor.pipeline.pipeline import WIDEST_BANK
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.readings import Job, Readings, Result
from monitor.service.bed import Bed, Waiting
from monitor.service.engine import Engine
from streams.errors import InputError
from streams.joining import joined_tail
from streams.messages import Reading
from streams.store import Recording
from streams.wire.sequence import Placed

_TURN_SECONDS = 0.03
_STEPS = (16, 128, 4096)  # samples a turn: the fewest, the first and the most
_SAME_CLOCK_SECONDS = 1e-4

log = logging.getLogger(__name__)


class _Refill:
    """That of some channels which were in step, and so go through the pipeline together again."""

    def __init__(
        self, bed: Bed, recording: Recording, channels: list[str], plan: SeriesPlan, engine: Engine
    ) -> None:
        self.bed, self.recording, self.seconds = bed, recording, plan.memory_seconds()
        self.waiting: deque[Waiting] = deque()
        self.turns, self.turns_taken = self._turns(), 0
        self._channels, self._plan, self._engine = channels, plan, engine
        self._stored: dict[tuple[str, str], Reading] = {}  # the last of each series and method
        self._repeated: dict[tuple[str, str], Readings] = {}  # the same as computed now, and so not rounded
        self._analysed_until = -math.inf
        bed.refilling = bed.refilling | dict.fromkeys(channels, self.waiting)

    def _turns(self) -> Iterator[bool]:
        bed = self.bed
        try:
            yield from self._find_stored()
            yield from self._read_again()
            self._show_stored()
        except Exception as error:
            cause = error if isinstance(error, InputError | OSError) else repr(error)
            log.warning("the windows of bed %r could not all be refilled: %s", bed.name, cause)
        bed.revision += 1
        try:
            while self.waiting:
                self._engine.analyse_waiting(bed, self.waiting.popleft()[0])
                yield True
        finally:
            bed.refilling = {name: held for name, held in bed.refilling.items() if held is not self.waiting}

    def _find_stored(self) -> Iterator[bool]:
        for channel in self._channels:
            for name, plan in self._plan.walk(channel):
                for method in plan.methods:
                    if reading := self.recording.last_reading(name, method):
                        self._stored[name, method] = reading
                        self._analysed_until = max(self._analysed_until, reading.t)
            yield True

    def _read_again(self) -> Iterator[bool]:
        step = _STEPS[1]
        tails = [joined_tail(self.recording.tail(channel, self.seconds)) for channel in self._channels]
        for message in zip_longest(*tails):
            start = 0
            while pieces := [
                _piece(one, start, step) for one in message if one and start < len(one.block.values)
            ]:
                if self.bed.retired:
                    return
                began = time.monotonic()
                results = self.bed.pipeline.process(pieces)
                if any(piece.fresh for piece in pieces):
                    self._restore_methods()
                self._deal_out(results)
                start, quick = start + step, time.monotonic() - began < _TURN_SECONDS
                step = min(2 * step, _STEPS[2]) if quick else max(step // 2, _STEPS[0])
                yield True

    def _deal_out(self, results: list[Result]) -> None:
        """Only what was recorded but not yet analysed when the monitor stopped is sent on."""
        for result in results:
            if isinstance(result, Job):
                if self._is_new(result.abandon("")):  # which tells its time, at no cost
                    self._engine.defer(result, self._send_new)
            elif isinstance(result, Readings):
                if self._is_new(result):
                    self._send_new(result)
                else:
                    self._repeated[result.series[0], result.method.name] = result
            elif self.bed.log and result.t + result.duration > self._analysed_until:
                self.bed.log.add_artefacts([result])

    def _is_new(self, found: Readings) -> bool:
        return any(found.t[-1] > self._since(series, found.method.name) for series in found.series)

    def _since(self, series: str, method: str) -> float:
        stored = self._stored.get((series, method))
        return stored.t + _SAME_CLOCK_SECONDS if stored else -math.inf

    def _send_new(self, found: Readings) -> None:
        if new := [reading for reading in found if reading.t > self._since(reading.series, reading.method)]:
            self._engine.send_on(self.bed, new, found.kind)

    def _restore_methods(self) -> None:
        for (name, _), reading in self._stored.items():
            if series := self.bed.pipeline.find(self.bed.name, name):
                series.go_on_from(reading)

    def _show_stored(self) -> None:
        repeated = {(one.series, one.method): one for found in self._repeated.values() for one in found}
        for key, reading in (self._stored | repeated).items():
            if key not in self.bed.histories:
                self.bed.remember(reading)


class Refills:
    """A channel waits only for its own past. Those being sent to take turns; then the quickest first."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._to_do: list[_Refill] = []

    def add(self, bed: Bed, recording: Recording) -> None:
        """Before the engine starts. The recording is closed when it has been read."""
        in_step: defaultdict[tuple[SeriesPlan, str, int, float], list[str]] = defaultdict(list)
        for name, feed in bed.feeds.items():
            assert feed.sequencer.last is not None
            with suppress(InputError):  # its first live block will say why it cannot be analysed
                block = feed.last
                in_step[bed.pipeline.plan(block), block.run, feed.sequencer.last.position, block.t].append(
                    name
                )
        for (plan, *_), names in in_step.items():
            for first in range(0, len(names), WIDEST_BANK):
                self._to_do.append(
                    _Refill(bed, recording, names[first : first + WIDEST_BANK], plan, self._engine)
                )
        if not in_step:
            recording.close()

    def start(self) -> None:
        if self._to_do:
            self._to_do.sort(key=lambda refill: refill.seconds)
            self._engine.refilling = self._to_do[0].bed.name
            self._engine.run(self._take_turn)

    def _take_turn(self) -> None:
        live = [one for one in self._to_do if one.waiting]
        refill = min(live, key=lambda one: one.turns_taken, default=self._to_do[0])
        refill.turns_taken += 1
        self._engine.refilling = refill.bed.name
        deadline, done = time.monotonic() + _TURN_SECONDS, True
        try:
            while not (done := not next(refill.turns, False)) and time.monotonic() < deadline:
                pass
        finally:
            if done:
                self._to_do.remove(refill)
                if all(other.recording is not refill.recording for other in self._to_do):
                    refill.recording.close()
            if self._to_do:
                self._engine.run(self._take_turn)
            else:
                self._engine.refilling = None


def _piece(placed: Placed, start: int, count: int) -> Placed:
    return Placed(
        placed.block.cut(start, start + count), placed.position + start, fresh=placed.fresh and not start
    )
