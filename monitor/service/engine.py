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
from monitor.pipeline.track import Job
from monitor.service.bed import Bed
from monitor.service.broadcast import Broadcast
from monitor.service.worker import Task, Worker
from streams.messages import Block, Reading
from streams.vocabulary import Kind
from streams.wire.sequence import Placed

MAX_WAITING_BYTES = 64 << 20
MAX_WAITING_JOBS = 1024
_WAITING_BYTES_IF_PATIENT = 2 << 20  # replayed and simulated senders wait, so need no long queue
_GIVE_WAY_POLLS, _GIVE_WAY_SECONDS = 10, 0.005
_BYTES_A_BLOCK = 800


class Engine:
    def __init__(self, broadcast: Broadcast, alerts: AlertCentre, warm_up: bool) -> None:
        self._broadcast = broadcast
        self._alerts = alerts
        self._blocks = Worker("engine", _warm_up() if warm_up else None)
        self._jobs = Worker("wtmm")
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
        return self._blocks.weight == 0 and self._jobs.weight == 0

    def lag(self) -> float:
        return self._blocks.lag()

    def start(self) -> None:
        self._blocks.start()
        self._jobs.start()

    def stop(self) -> None:
        self._blocks.stop(0.2)
        self._jobs.stop(0.1)

    def has_room(self, live: bool, timeout: float) -> bool:
        most = MAX_WAITING_BYTES if live or self.refilling or is_compiling() else _WAITING_BYTES_IF_PATIENT
        return self._blocks.wait_below(most, timeout)

    def submit(self, bed: Bed, message: list[Placed]) -> None:
        """The placed blocks of one message."""
        block = message[0].block
        weight = len(message) * (_BYTES_A_BLOCK + block.values.nbytes * (1 if block.times is None else 2))
        since = time.monotonic() if block.source == "live" else None
        self._blocks.add(partial(self._analyse_all, bed, message), weight, since, wake=False)

    def wake(self) -> None:
        """Start on what was submitted. Two busy threads would hand over the interpreter at every kernel."""
        self._blocks.wake()

    def run(self, task: Task) -> None:
        """On the engine's thread, after the blocks that are waiting now."""
        self._blocks.add(task)

    def _analyse_all(self, bed: Bed, message: list[Placed]) -> None:
        for placed in message:
            self._analyse(bed, placed)

    def _analyse(self, bed: Bed, placed: Placed) -> None:
        block = placed.block
        key, live = (block.bed, block.channel), block.source == "live"
        try:
            results = bed.pipeline.process(placed, postpone=live)
            channel = bed.pipeline.channels.get(key)
            kind = channel.kind if channel else block.kind
            if placed.fresh:
                bed.revision += 1
            bed.advance(block)
            self._deal_out(bed, results, kind, live)
            if channel and channel.has_postponed:
                self.run(lambda: self._deal_out(bed, bed.pipeline.catch_up(key), kind, live))
        finally:
            self.analysed += len(block.values)

    def _deal_out(self, bed: Bed, results: list[Reading | Job], kind: Kind, live: bool) -> None:
        for result in results:
            if isinstance(result, Job):
                self._defer(bed, result, kind, live)
            else:
                self._send_on(bed, result, kind)

    def _defer(self, bed: Bed, job: Job, kind: Kind, live: bool) -> None:
        """Live samples do not wait for WTMM: it gives way, and says so."""
        if self._jobs.wait_below(MAX_WAITING_JOBS, 0 if live and not is_compiling() else None):
            self._jobs.add(partial(self._run_job, bed, job, kind, live))
        elif self._jobs.wait_below(4 * MAX_WAITING_JOBS):
            reading = job.abandon("the monitor is behind")
            self._jobs.add(partial(self._send_on, bed, reading, kind))

    def _run_job(self, bed: Bed, job: Job, kind: Kind, live: bool) -> None:
        """While jobs are few, each lets a burst of live blocks finish first."""
        for _ in range(_GIVE_WAY_POLLS if live and self._jobs.weight < MAX_WAITING_JOBS // 2 else 0):
            if not self._blocks.weight:
                break
            time.sleep(_GIVE_WAY_SECONDS)
        self._send_on(bed, job.run(), kind)

    def _send_on(self, bed: Bed, reading: Reading, kind: Kind) -> None:
        encoded = self._encode(reading)
        self._broadcast.readings([reading])
        bed.remember(reading)
        if bed.log:
            bed.log.add_reading(reading, encoded)
        with bed.lock:
            if not bed.retired:
                self._alerts.observe(reading, kind)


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
