"""Drives the pipeline: blocks on one thread, the slow readings on another, and each reading sent on."""

import gc
import time
from collections.abc import Iterator
from functools import partial

import msgspec
import numpy as np

from monitor.alerts.centre import AlertCentre
from monitor.pipeline.compiling import is_compiling
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Job, Readings, Result
from monitor.service.bed import Bed
from monitor.service.broadcast import Broadcast
from monitor.service.jobs import Jobs
from monitor.service.worker import Task, Worker
from streams.messages import Block
from streams.vocabulary import Kind
from streams.wire.sequence import Placed

MAX_WAITING_BYTES = 64 << 20
_WAITING_BYTES_IF_PATIENT = 2 << 20  # replayed and simulated senders wait, so need no long queue
_BYTES_A_BLOCK = 800


class Engine:
    def __init__(self, broadcast: Broadcast, alerts: AlertCentre, warm_up: bool) -> None:
        self._broadcast = broadcast
        self._alerts = alerts
        self._blocks = Worker("engine", _warm_up() if warm_up else None)
        self._jobs = Jobs(self._blocks)
        self._encode = msgspec.json.Encoder().encode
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
        return self._blocks.wait_below(most, timeout)

    def submit(self, bed: Bed, message: list[Placed]) -> None:
        """The placed blocks of one message."""
        block = message[0].block
        weight = len(message) * (_BYTES_A_BLOCK + block.values.nbytes * (1 if block.times is None else 2))
        since = time.monotonic() if block.source == "live" else None
        self._blocks.add(partial(self._analyse, bed, message), weight, since, wake=False)

    def wake(self) -> None:
        """Start on what was submitted. Two busy threads would hand over the interpreter at every kernel."""
        self._blocks.wake()

    def run(self, task: Task) -> None:
        """On the engine's thread, after the blocks that are waiting now."""
        self._blocks.add(task)

    def _analyse(self, bed: Bed, message: list[Placed]) -> None:
        block = message[0].block
        live = block.source == "live"
        try:
            results = bed.pipeline.process(message, postpone=live)
            if any(placed.fresh for placed in message):
                bed.revision += 1
            bed.advance(block)
            self._deal_out(bed, results, live)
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

    def _send_on(self, bed: Bed, found: Readings) -> None:
        readings = list(found)
        self._broadcast.readings(readings)
        for reading in readings:
            bed.remember(reading)
            if bed.log:
                bed.log.add_reading(reading, self._encode(reading))
        with bed.lock:
            for reading in () if bed.retired else readings:
                self._alerts.observe(reading, found.kind)


def _warm_up() -> Iterator[Task]:
    """Load or compile every kernel while no samples wait, so that the first real reading is on time."""

    def analyse(kind: Kind, rate: float, samples: int) -> None:
        noise = np.random.default_rng(0).standard_normal(samples)
        block = Block(bed="", channel="RR", kind=kind, index=0, t=0.0, values=100 + noise, rate=rate)
        Pipeline().push(block)

    cases: list[tuple[Kind, float, int]] = [
        ("signal", 1, 300),
        ("eeg", 250, 1600),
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
