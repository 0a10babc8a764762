"""One pass of a file through the live pipeline, keeping what a study needs of every series."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.plans import SeriesPlan, plan_channel
from monitor.pipeline.readings import Readings
from monitor.pipeline.settings import ChannelRule, matching
from monitor.review.study.results import Period, Span
from monitor.review.study.samples import Envelope, Flags, SampleKeeper, TrendKeeper
from streams.errors import InputError
from streams.files.base import SignalFile
from streams.grouping import in_rounds
from streams.joining import joined
from streams.messages import Artefact, Block, Floats, Reading
from streams.vocabulary import Kind

_BATCH_SAMPLES, _BATCH_PARTS = 32_768, 256
_RUN_UP_SECONDS = 30  # before and after a period, for the filters and the beat detector


class Collected:
    """One series: its plan, its outline, its trends, and its samples in each period."""

    def __init__(
        self, name: str, plan: SeriesPlan, extent: Span, periods: Sequence[Period], limit: int
    ) -> None:
        self.name, self.unit, self.kind, self.plan = name, plan.signal.unit, plan.signal.kind, plan
        self.scales_chosen = False  # the user, not a preset, has set the largest scale of its MFDFA
        margin = sum(stage.delay for stage in plan.filtering) / (plan.rate or 1)
        self.keepers = [SampleKeeper(period, limit, margin) for period in periods]
        self.envelope = Envelope(extent)
        self.trends: defaultdict[str, TrendKeeper] = defaultdict(lambda: TrendKeeper(extent))
        self._raw: list[tuple[Floats, Floats]] = []
        self._cleaned: list[tuple[Floats, Floats, Flags]] = []
        self._waiting = 0

    @property
    def is_day_part(self) -> bool:
        """Whether it is only a row of its parent's table of day and night."""
        dimensions = self.plan.settings.dimensions
        return bool(self.plan.signal.derived and dimensions and dimensions.period)

    def take(self, stage: str, times: Floats, values: Floats, repaired: Flags | None) -> None:
        if stage == "raw":
            self._raw.append((times, values))
            self._waiting += len(values)
        elif stage == "cleaned" and repaired is not None:
            self._cleaned.append((times, values, repaired))
        if self._waiting >= _BATCH_SAMPLES or len(self._raw) >= _BATCH_PARTS:
            self.fold()

    def fold(self) -> None:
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
    """Without `live`, only the stages run: there are samples, but no trends.

    `observe` sees every reading, with the kind of its channel.
    """

    def __init__(
        self,
        rules: Sequence[ChannelRule],
        periods: Sequence[Period],
        limit: int,
        live: bool = True,
        observe: Callable[[Reading, Kind], None] = lambda *_: None,
    ) -> None:
        self.channels: dict[str, list[Collected]] = {}
        self.errors: dict[str, str] = {}
        self.notes: dict[str, str] = {}
        self._pipeline = Pipeline(rules, tap=self._tap, methods=live)
        self._planner = self._pipeline if live else Pipeline(rules)
        self._rules, self._periods, self._limit, self._observe = rules, periods, limit, observe
        edges = [edge for period in periods for span in period.spans for edge in span]
        self._extent = (min(edges), max(edges))
        self._series: dict[str, Collected] = {}
        self._formats: dict[str, tuple[float | None, Kind, str]] = {}

    def run(self, file: SignalFile, channels: Sequence[str], progress: Callable[[float], None]) -> None:
        """`progress` gets the share of the periods' extent that has been read."""
        first, until = self._extent
        blocks = takewhile(
            lambda block: block.t <= until + _RUN_UP_SECONDS, file.blocks_from(first - _RUN_UP_SECONDS)
        )
        wanted = joined(block for block in blocks if block.channel in channels and len(block.values))
        for together in in_rounds(filter(self._admits, wanted)):
            self._take(self._pipeline.push_together(together))
            progress(max(together[0].t - first, 0) / (until - first))
        self._take(self._pipeline.finish())
        self.errors |= {channel: error for (_, channel), error in self._pipeline.errors().items()}
        for series in self._series.values():
            series.fold()
        self._series.clear()

    def _take(self, results: Sequence[Readings | Artefact]) -> None:
        for readings in results:
            for reading in readings if isinstance(readings, Readings) else ():
                series = self._series[reading.series]
                series.trends[reading.method].add(reading)
                self._observe(reading, series.kind)

    def _tap(self, name: str, stage: str, times: Floats, values: Floats, repaired: Flags | None) -> None:
        if name not in self._series:  # the pipeline has made a channel of others, as a montage does
            made = next(channel for channel in self._pipeline.channels.values() if name in channel.series)
            signal = made.plan.signal
            plan = plan_channel(signal.settings, signal.rate, signal.unit, signal.kind, signal.species)
            self._begin(
                made.name,
                plan,
                [rule for rule in self._rules if rule.matches(made.bed, made.name, made.kind)],
            )
        self._series[name].take(stage, times, values, repaired)

    def _admits(self, block: Block) -> bool:
        if block.channel not in self._formats:
            self._formats[block.channel] = (block.rate, block.kind, block.unit)
            try:
                self._begin(block.channel, self._planner.plan(block), matching(block, self._rules))
            except InputError as error:
                self.errors[block.channel] = str(error)
        if self._formats[block.channel] != (block.rate, block.kind, block.unit):
            self.notes[block.channel] = (
                f"{block.channel} changes its rate, kind or unit, and only what is like its beginning was "
                "studied; choose a later period for the rest."
            )
            return False
        return block.channel not in self.errors

    def _begin(self, channel: str, plan: SeriesPlan, rules: Sequence[ChannelRule]) -> None:
        found = [
            Collected(name, its_plan, self._extent, self._periods, self._limit)
            for name, its_plan in plan.walk(channel)
        ]
        if any(series.name in self._series for series in found):
            raise InputError("its series' names clash with another channel's; choose one with --channel")
        for series in found:
            path = series.name.removeprefix(channel).split(".")[1:]
            series.scales_chosen = any(_sets_scales(rule.overrides, path) for rule in rules)
        self.channels[channel] = found
        self._series |= {series.name: series for series in found}


def _sets_scales(table: Any, path: Sequence[str]) -> bool:
    for key in [*(key for suffix in path for key in ("series", suffix)), "mfdfa"]:
        table = table.get(key) if isinstance(table, dict) else None
    return isinstance(table, dict) and bool(table.get("largest_scale") or table.get("scales"))
