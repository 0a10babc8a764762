"""What goes wrong between a patient and a monitor, on purpose and repeatably."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from simulators.endless import Seed
from simulators.player import Outlet
from streams.errors import InputError
from streams.messages import Block, Floats, Mark

MAX_A_MINUTE = 600.0
MAX_JITTER = 10.0
_SECONDS = {"spikes": (0.0, 0.0), "flats": (2.0, 10.0), "flushes": (2.0, 4.0), "dropouts": (0.5, 5.0)}
_SPIKE_HEIGHT = {"eeg": 500.0, "abp": 100.0, "icp": 40.0}
_FLUSH_PRESSURE = 300.0
_SHORTEST_SLOT = 20  # samples, so that a slow channel keeps most of its own
_IRREGULAR_RATE = 1 / 900


@dataclass(frozen=True)
class Faults:
    """How many of each a minute, in each channel. Flushes are for arterial pressure only."""

    spikes: float = 0.0
    flats: float = 0.0
    flushes: float = 0.0
    dropouts: float = 0.0

    def __post_init__(self) -> None:
        for name, count in vars(self).items():
            if count != 0 and not 1e-6 <= count <= MAX_A_MINUTE:
                raise InputError(f"{name} must be from 0 to {MAX_A_MINUTE:g} a minute, not {count:g}")


class Injector:
    """Faults fall by sample number, so block lengths do not move them."""

    def __init__(self, faults: Faults, seed: Seed) -> None:
        self._faults, self._seed = faults, seed
        self._held: dict[str, float] = {}

    def apply(self, block: Block) -> Iterator[Block]:
        """What is left of the block: a drop-out cuts it in two."""
        faults, seed = self._faults, self._seed
        values = block.values.copy()
        if block.kind == "abp":
            for begin, end, _ in _events(block, "flushes", faults, seed):
                _flush(values, begin, end, block.rate or 1.0)
        for begin, _, sign in _events(block, "spikes", faults, seed):
            values[begin] += sign * _SPIKE_HEIGHT.get(block.kind, 50.0)
        for begin, end, _ in _events(block, "flats", faults, seed):
            if begin >= 0:
                self._held[block.channel] = values[begin]
            values[max(begin, 0) : end] = self._held[block.channel]
        faulty, kept_from = structs.replace(block, values=values), 0
        for begin, end, _ in _events(block, "dropouts", faults, seed):
            if begin > kept_from:
                yield faulty.cut(kept_from, begin)
            kept_from = end
        if kept_from < len(values):
            yield faulty.cut(kept_from)


def _events(block: Block, name: str, faults: Faults, seed: Seed) -> Iterator[tuple[int, int, int]]:
    """Begin, end and a random sign of each event that touches the block: one in each slot of the stream."""
    a_minute = getattr(faults, name)
    if not a_minute:
        return
    rate = block.rate or _IRREGULAR_RATE
    slot = max(round(60 * rate / a_minute), _SHORTEST_SLOT)
    for number in range(block.index // slot, (block.index + len(block.values) - 1) // slot + 1):
        random = (seed / block.channel / name / number).generator()
        length = min(max(round(random.uniform(*_SECONDS[name]) * rate), 1), slot // 2)
        begin = number * slot + int(random.integers(1, slot - length)) - block.index
        if -length < begin < len(block.values):
            yield begin, begin + length, 1 if random.random() < 0.5 else -1


def _flush(values: Floats, begin: int, end: int, rate: float) -> None:
    """The bag's pressure, then the ringing of the line as the valve shuts."""
    places = np.arange(max(begin, 0), min(end, len(values)))
    since_shut = (places - (end - min(round(0.4 * rate), (end - begin) // 2))) / rate
    share = np.where(since_shut < 0, 1.0, np.exp(-np.abs(since_shut) / 0.06))
    share *= np.cos(2 * math.pi * 14 * np.maximum(since_shut, 0))
    values[places] = np.maximum(np.round(values[places] + share * (_FLUSH_PRESSURE - values[places])), 0)


class Jittered:
    """A poor link and a poor clock in front of a publisher. No sample is lost or changed.

    Blocks are held for up to `seconds` of signal and go out in bunches, and each regular block's `t` is off
    by up to half that. Call `flush` at the end.
    """

    def __init__(self, publisher: Outlet, seconds: float, seed: int = 0) -> None:
        if not 0 <= seconds <= MAX_JITTER:
            raise InputError(f"jitter must be from 0 to {MAX_JITTER:g} s, not {seconds:g} s")
        self._publisher, self._seconds = publisher, seconds
        self._random = np.random.default_rng(seed)
        self._held: list[Block] = []
        self._release = -math.inf

    def send_blocks(self, blocks: Sequence[Block]) -> None:
        if not blocks:
            return
        error = self._random.uniform(-0.5, 0.5) * self._seconds
        self._held += [structs.replace(block, t=block.t + error) if block.rate else block for block in blocks]
        reached = max(block.last_time for block in blocks)
        if not self._release - self._seconds <= reached < self._release:
            self.flush()
            self._release = reached + self._random.uniform(0, self._seconds)

    def flush(self) -> None:
        held, self._held = self._held, []
        self._publisher.send_blocks(held)

    def send_mark(self, mark: Mark) -> None:
        self._publisher.send_mark(mark)

    def wait(self, timeout: float) -> bool:
        return self._publisher.wait(timeout)

    def interrupt(self) -> None:
        self._publisher.interrupt()
