"""Drives the pipeline: blocks on one thread, the slow readings on another, and each reading sent on."""

import gc
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from monitor.alerts.centre import AlertCentre
from monitor.pipeline.compiling import is_compiling
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Job, Readings, Result
from monitor.service.bed import Bed
from monitor.service.broadcast import Broadcast
from monitor.service.jobs import Jobs
from monitor.service.worker import Task, Worker
from streams.messages import Block, Reading
from streams.vocabulary import Kind
from streams.wire.sequence import Placed

MAX_WAITING_BYTES = 64 << 20
_WAITING_BYTES_IF_PATIENT = 2 << 20  # replayed and simulated senders wait, so need no long queue
_BYTES_A_BLOCK = 800


class Engine:
    def __init__(self, broadcast: Broadcast, alerts: AlertCentre, warm_up: bool) -> None:
        self._broadcast = broadcast
        self._alerts = alerts
        self._blocks = Worker("engine", warm_up_tasks() if warm_up else None)
        self._jobs = Jobs(self._blocks)
        self.give_way = self._blocks.give_way
        self._awaiting_refill = 0  # bytes
        self.refilling: str | None = None
        self.analysed = 0  # samples

    @property
    def activity(self) -> str | None:
        if is_compiling():
            return "compiling the estimators on first use"
        return self.refilling and f"refilling the windows of {self.refilling} from its recording"

    @property
    def idle(self) -> bool:
        return self._blocks.weight == 0 and self._jobs.idle

    def lag(self) -> float:
        return self._blocks.lag()

    def start(self) -> None:
        self._blocks.start()

    def stop(self) -> None:
        self._blocks.stop(0.2)
        self._jobs.stop()

    def has_room(self, live: bool, timeout: float) -> bool:
        most = MAX_WAITING_BYTES if live or self.refilling or is_compiling() else _WAITING_BYTES_IF_PATIENT
        return self._blocks.wait_below(most - self._awaiting_refill, timeout)

    def submit(self, bed: Bed, message: list[Placed]) -> None:
        """The placed blocks of one message."""
        since = time.monotonic() if message[0].block.source == "live" else None
        self._blocks.add(partial(self._take, bed, message), _weight(message), since, wake=False)

    def wake(self) -> None:
        """Start on what was submitted. Two busy threads would hand over the interpreter at every kernel."""
        self._blocks.wake()

    def run(self, task: Task) -> None:
        """On the engine's thread, after the blocks that are waiting now."""
        self._blocks.add(task)

    def analyse_waiting(self, bed: Bed, message: list[Placed]) -> None:
        """For a refill that is done: one of the messages that waited for it."""
        self._awaiting_refill -= _weight(message)
        self._analyse(bed, message)

    def defer(self, job: Job, send: Callable[[Readings], None]) -> None:
        self._jobs.add(job, send, live=True)

    def send_on(self, bed: Bed, readings: list[Reading], kind: Kind) -> None:
        self._broadcast.readings(bed.name, readings)
        for reading in readings:
            bed.remember(reading)
        # The rules first: after a crash, a reading that was not recorded is made and judged again.
        with bed.lock:
            if not bed.retired:
                self._alerts.observe_all(readings, kind)
        if bed.log:
            bed.log.add_readings(readings)

    def _take(self, bed: Bed, message: list[Placed]) -> None:
        if bed.refilling:
            parts: dict[int, list[Placed]] = {}
            for placed in message:
                parts.setdefault(id(bed.refilling.get(placed.block.channel)), []).append(placed)
            message = parts.pop(id(None), [])
            for part in parts.values():
                bed.refilling[part[0].block.channel].append((part, time.monotonic()))
                self._awaiting_refill += _weight(part)
        if message:
            self._analyse(bed, message)

    def _analyse(self, bed: Bed, message: list[Placed]) -> None:
        block = message[0].block
        live = block.source == "live"
        try:
            results = bed.pipeline.process(message, postpone=live)
            if any(placed.fresh for placed in message):
                bed.revision += 1
            bed.advance(block)
            self._deal_out(bed, results, live)
            for readings, kind in bed.stand_in.due(message) if bed.stand_in else ():
                self.send_on(bed, readings, kind)
            if bed.pipeline.has_postponed:
                self.run(lambda: self._deal_out(bed, bed.pipeline.catch_up(), live))
        finally:
            self.analysed += sum(len(placed.block.values) for placed in message)

    def _deal_out(self, bed: Bed, results: list[Result], live: bool) -> None:
        for result in results:
            if isinstance(result, Readings):
                self._send_on(bed, result)
            elif isinstance(result, Job):
                self._jobs.add(result, partial(self._send_on, bed), live)
            elif bed.log:
                bed.log.add_artefacts([result])

    def _send_on(self, bed: Bed, found: Readings) -> None:
        if readings := bed.stand_in.checked(found) if bed.stand_in else list(found):
            self.send_on(bed, readings, found.kind)


def _weight(message: list[Placed]) -> int:
    block = message[0].block
    return len(message) * (_BYTES_A_BLOCK + block.values.nbytes * (1 if block.times is None else 2))


def warm_up_tasks() -> Iterator[Task]:
    """Load or compile every kernel while no samples wait, so that the first real reading is on time."""

    def analyse(kind: Kind, rate: float, samples: int) -> None:
        noise = np.random.default_rng(0).standard_normal(samples)
        block = Block(
            bed="", channel="RR", kind=kind, index=0, t=0.0, values=100 + noise, rate=rate, unit="uV"
        )
        Pipeline().push(block)

    cases: list[tuple[Kind, float, int]] = [
        ("signal", 1, 300),
        ("eeg", 250, 3000),
        ("icp", 125, 1000),
        ("beats", 1, 400),
        ("numeric", 1, 400),
    ]
    yield from (partial(analyse, *case) for case in cases)
    yield _settle


def _settle() -> None:
    """Keep the libraries' objects out of later collections, each of which would stop the engine for 0.1 s."""
    gc.collect()
    gc.freeze()
