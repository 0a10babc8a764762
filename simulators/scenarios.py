"""The synthetic scenarios by name. The same seed gives the same samples, whatever the block length."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from simulators import patients, studies
from simulators.channels import Recipe, SimulatedChannel
from simulators.endless import Seed
from simulators.faults import Faults, Injector
from simulators.player import check_block_seconds
from streams.errors import InputError
from streams.limits import MAX_NAME_LENGTH
from streams.messages import Block, Mark

SCENARIOS: dict[str, Recipe] = {
    "demo": patients.DEMO,
    "patient": patients.PATIENT,
    "hurst-step": patients.HURST_STEP,
    "eeg-64": patients.EEG_64,
    "rat-stress": studies.RAT_STRESS,
    "head-injury-day": studies.HEAD_INJURY_DAY,
    "hand-movement": studies.HAND_MOVEMENT,
    "cuff-day": studies.CUFF_DAY,
    "blood-flow": studies.BLOOD_FLOW,
}
MAX_CHANNELS = 256
_BLOCK_SAMPLES = 131_072  # over all channels


@dataclass(frozen=True)
class Scenario:
    """Plays like a file. An endless one has an infinite `end`, and marks without end."""

    name: str
    recipe: Recipe
    seed: int
    bed: str
    start: float
    length: float  # seconds, with the prefill
    channel_count: int | None
    block_seconds: float | None
    faults: Faults | None

    @property
    def prefill(self) -> float:
        return self.recipe.prefill

    @property
    def end(self) -> float:
        return self.start + self.length

    @property
    def marks(self) -> Iterator[Mark]:
        for elapsed, text in heapq.merge(*(episodes.changes() for episodes in self.recipe.episodes)):
            if elapsed >= self.length:
                return
            yield Mark(bed=self.bed, t=self.start + elapsed, text=text, source="simulated")

    def make_channels(self) -> list[SimulatedChannel]:
        count = [] if self.channel_count is None else [self.channel_count]
        return self.recipe.make_channels(Seed((self.seed,)), *count)

    def blocks(self) -> Iterator[Block]:
        channels = self.make_channels()
        injector = self.faults and Injector(self.faults, Seed((self.seed,)) / "faults")
        rates = [channel.rate or 1.0 for channel in channels]
        step = self.block_seconds or min(_BLOCK_SAMPLES // sum(rates), 16_384 // max(rates), 3600)
        for number in itertools.count():
            since, until = number * step, min((number + 1) * step, self.length)
            if since >= until:
                return
            made = [channel.block(self.bed, self.start, since, until) for channel in channels]
            blocks = [block for block in made if block]
            if injector:
                blocks = [piece for block in blocks for piece in injector.apply(block)]
            yield from sorted(blocks, key=lambda block: block.t)


def build(
    name: str,
    seed: int = 0,
    *,
    duration: float | None = None,
    bed: str | None = None,
    start: float | None = None,
    channels: int | None = None,
    block_seconds: float | None = None,
    faults: Faults | None = None,
) -> Scenario:
    """`duration` is seconds of signal after the prefill. By default the prefill ends at the present time."""
    recipe = SCENARIOS.get(name)
    if recipe is None:
        raise InputError(f"there is no scenario {name[:40]!r}; choose one of {', '.join(SCENARIOS)}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    if duration is not None and not duration > 0:
        raise InputError("the duration must be more than 0 s")
    check_block_seconds(block_seconds)
    if bed is not None and not (1 <= len(bed) <= MAX_NAME_LENGTH and bed.isprintable()):
        raise InputError(f"a bed's name must be 1 to {MAX_NAME_LENGTH} printable characters")
    if channels is not None and recipe.channels is None:
        raise InputError(f"{name} has a fixed set of channels; only eeg-64 takes a count")
    if channels is not None and not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"the count of channels must be from 1 to {MAX_CHANNELS}, not {channels}")
    if start is None:
        start = math.floor(time.time()) - recipe.prefill
    if recipe.start_hour is not None:
        start = _latest(recipe.start_hour, start)
    length = recipe.prefill + (duration or recipe.duration)
    count = channels or recipe.channels
    return Scenario(
        name, recipe, seed, name if bed is None else bed, start, length, count, block_seconds, faults
    )


def _latest(hour: int, t: float) -> float:
    """The last time, up to `t`, at which the local clock struck `hour`."""
    moment = datetime.fromtimestamp(t) - timedelta(hours=hour)
    return moment.replace(hour=hour, minute=0, second=0, microsecond=0).timestamp()
