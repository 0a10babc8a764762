"""One channel's chain, built from its first block: its series, and the clock that they share."""

from collections.abc import Sequence

import numpy as np

from monitor.pipeline.memory import SenderClock
from monitor.pipeline.plans import plan_channel
from monitor.pipeline.series import Series
from monitor.pipeline.settings import ChannelRule, kind_of, matching, settings_for, species_of
from monitor.pipeline.track import Job, Outlet, Tap
from streams.api.series import Detail, MethodInfo, SeriesInfo
from streams.messages import Reading
from streams.vocabulary import Method
from streams.wire.sequence import Placed

_LARGEST_SAMPLE = 1e60  # beyond it squares and moments overflow, and no instrument means it
_SLOWEST_BEAT_SECONDS = 2
_SLOWEST_READING_SECONDS = 3600


class Channel:
    def __init__(self, first: Placed, rules: Sequence[ChannelRule], tap: Tap | None) -> None:
        block = first.block
        matched = matching(block, rules)
        self.bed, self.name, self.kind = block.bed, block.channel, kind_of(block, matched)
        self._outlet = Outlet(block.bed, block.source, tap)
        self._clock = None if block.rate is None else SenderClock(block.rate, first.position, block.t)
        self._root = Series(
            block.channel,
            block.unit,
            plan_channel(settings_for(block, rules), block.rate),
            self._clock.time_of if self._clock else None,
            self._outlet,
            (self.kind, species_of(block, matched)),
            block.resolution,
        )
        self.series = {series.track.name: series for series in self._root.walk()}

    def push(self, placed: Placed) -> list[Reading | Job]:
        block = placed.block
        values = block.values
        if not np.abs(values).max() <= _LARGEST_SAMPLE:
            values = np.where(np.abs(values) <= _LARGEST_SAMPLE, values, np.nan)
        if self._clock:
            self._clock.observe(placed.position, block.t)
        self._outlet.source = block.source
        results = self._outlet.results = []
        self._root.push(placed.position, values, None, block.times)
        return results

    @property
    def has_postponed(self) -> bool:
        return bool(self._outlet.postponed)

    def catch_up(self) -> list[Reading | Job]:
        """Feed the derived series what `push` held back for them."""
        results = self._outlet.results = []
        while self._outlet.postponed:
            self._outlet.postponed.pop(0)()
        return results

    def memory_seconds(self) -> float:
        """How much of the past its readings rest on, at the slowest heart rate or cuff interval."""
        return max(_memory_seconds(series) for series in self.series.values())

    def describe(self) -> list[SeriesInfo]:
        return [
            SeriesInfo(
                bed=self.bed,
                series=name,
                channel=self.name,
                kind=self.kind,
                unit=series.unit,
                rate=series.plan.rate,
                methods=[_method_info(series, method.name, method.indices) for method in series.methods],
            )
            for name, series in self.series.items()
        ]

    def detail(self, name: str) -> Detail:
        detail = Detail(bed=self.bed, series=name)
        for method in self.series[name].methods:
            method.describe(detail)
        return detail


def _memory_seconds(series: Series) -> float:
    plan = series.plan
    samples = series.longest_gap + (plan.median or 0) + 2 * series.delay
    sparse = plan.dimensions is not None and plan.dimensions.sparse
    if sparse:
        return samples * _SLOWEST_READING_SECONDS
    return 1.05 * samples / plan.rate if plan.rate else samples * _SLOWEST_BEAT_SECONDS


def _method_info(series: Series, method: Method, indices: tuple[str, ...]) -> MethodInfo:
    settings = getattr(series.plan.settings, method)
    window, hop = (
        f"{n} sample{'s' * (n > 1)}" if isinstance(n, int) else n for n in (settings.window, settings.hop)
    )
    return MethodInfo(method=method, indices=list(indices), window=window, hop=hop)
