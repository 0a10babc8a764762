"""One pass of a file through the live pipeline, keeping what a study needs of every series."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.settings import ChannelRule
from monitor.review.study.results import Period
from monitor.review.study.samples import Envelope, Flags, SampleKeeper, TrendKeeper
from streams.errors import InputError
from streams.files.base import SignalFile
from streams.joining import joined
from streams.messages import Block, Floats
from streams.vocabulary import Kind

_BATCH_SAMPLES, _BATCH_PARTS = 32_768, 256
_RUN_UP_SECONDS = 30  # before and after a period, for the filters and the beat detector


class Collected:
    """One series: its plan, its outline, its trends, and its samples in each period."""

    def __init__(
        self, name: str, unit: str, kind: Kind, plan: SeriesPlan, periods: Sequence[Period], limit: int
    ) -> None:
        self.name, self.unit, self.kind, self.plan = name, unit, kind, plan
        extent = (periods[0].spans[0][0], periods[0].spans[-1][1])
        margin = sum(stage.delay for stage in plan.filtering) / (plan.rate or 1)
        self.keepers = [SampleKeeper(period, limit, margin) for period in periods]
        self.envelope = Envelope(extent)
        self.trends: defaultdict[str, TrendKeeper] = defaultdict(lambda: TrendKeeper(extent))
        self._raw: list[tuple[Floats, Floats]] = []
        self._cleaned: list[tuple[Floats, Floats, Flags]] = []
        self._waiting = 0

    def take(self, stage: str, times: Floats, values: Floats, repaired: Flags | None) -> None:
        if stage == "raw":
            self._raw.append((times, values))
            self._waiting += len(values)
        elif stage == "cleaned" and repaired is not None:
            self._cleaned.append((times, values, repaired))
        if self._waiting >= _BATCH_SAMPLES or len(self._raw) >= _BATCH_PARTS:
            self._fold()

    def finish(self) -> None:
        self._fold()

    def _fold(self) -> None:
        if self._raw:
            times, values = (np.concatenate(part) for part in zip(*self._raw, strict=True))
            self.envelope.add(times, values, None)
        if self._cleaned:
            times, values, repaired = (np.concatenate(part) for part in zip(*self._cleaned, strict=True))
            self.envelope.add(times, values, repaired)
            for keeper in self.keepers:
                keeper.add(times, values, repaired)
        self._raw, self._cleaned, self._waiting = [], [], 0


class Collection:
    """`periods` begins with the one studied, which holds the others."""

    def __init__(self, rules: Sequence[ChannelRule], periods: Sequence[Period], limit: int) -> None:
        self.channels: dict[str, list[Collected]] = {}
        self.errors: dict[str, str] = {}
        self.notes: dict[str, str] = {}
        self._pipeline = Pipeline(rules, tap=self._tap)
        self._periods, self._limit = periods, limit
        self._series: dict[str, Collected] = {}
        self._formats: dict[str, tuple[float | None, Kind, str]] = {}

    def run(self, file: SignalFile, channels: Sequence[str], progress: Callable[[float], None]) -> None:
        """`progress` gets the share of the period that has been read."""
        first, until = self._periods[0].spans[0][0], self._periods[0].spans[-1][1]
        pipeline = self._pipeline
        blocks = takewhile(lambda block: block.t <= until + _RUN_UP_SECONDS, file.blocks())
        for block in joined(block for block in blocks if block.channel in channels and len(block.values)):
            if block.last_time >= first - _RUN_UP_SECONDS and self._admits(block):
                for reading in pipeline.push(_from(block, first - _RUN_UP_SECONDS)):
                    self._series[reading.series].trends[reading.method].add(reading)
                progress(max(block.t - first, 0) / (until - first))
        pipeline.finish()
        self.errors |= {channel: error for (_, channel), error in pipeline.errors().items()}
        for series in self._series.values():
            series.finish()
        self._series.clear()

    def _tap(self, name: str, stage: str, times: Floats, values: Floats, repaired: Flags | None) -> None:
        self._series[name].take(stage, times, values, repaired)

    def _admits(self, block: Block) -> bool:
        if block.channel not in self._formats:
            self._formats[block.channel] = (block.rate, block.kind, block.unit)
            try:
                self._begin(block)
            except InputError as error:
                self.errors[block.channel] = str(error)
        if self._formats[block.channel] != (block.rate, block.kind, block.unit):
            self.notes[block.channel] = (
                f"{block.channel} changes its rate, kind or unit, and only what is like its beginning was "
                "studied; choose a later part with --period."
            )
            return False
        return block.channel not in self.errors

    def _begin(self, block: Block) -> None:
        plan = self._pipeline.plan(block)
        found = [
            Collected(name, its_plan.signal.unit, plan.signal.kind, its_plan, self._periods, self._limit)
            for name, its_plan in plan.walk(block.channel)
        ]
        if any(series.name in self._series for series in found):
            raise InputError("its series' names clash with another channel's; choose one with --channel")
        self.channels[block.channel] = found
        self._series |= {series.name: series for series in found}


def _from(block: Block, t: float) -> Block:
    if block.t >= t:
        return block
    return block.cut(min(int(np.searchsorted(block.sample_times(), t)), len(block.values) - 1))
