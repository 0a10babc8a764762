"""Filling a pipeline's windows from the samples that a recording holds before some moment."""

import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import groupby

from monitor.pipeline.links import Anchor
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.presets import BEAT_SERIES
from monitor.pipeline.settings import ChannelRule
from streams.grouping import in_rounds
from streams.joining import joined_tail
from streams.messages import Block, Reading
from streams.store import Recording
from streams.wire.sequence import Placed

_SAME_TIME = 1e-4
_BEAT_LATENCY_SECONDS = 30.0  # more than the detector takes to decide


def warm_up_seconds(reading: Reading) -> float:
    """Its window, with room for the filters' memory and a day chain's running median."""
    return 1.08 * reading.window + 20


def tail_of(
    samples: Recording, channel: str, seconds: float, before: float, adapted: Callable[[Block], Block]
) -> list[Placed]:
    """A channel's last `seconds` before a time, in long blocks."""
    tail = samples.tail(channel, seconds, before, joined=True)
    return list(joined_tail((adapted(block), position) for block, position in tail))


def in_order(tails: Sequence[Sequence[Placed]]) -> Iterator[list[Placed]]:
    """As messages, in which channels that came together are together again."""
    merged = heapq.merge(*tails, key=lambda placed: placed.block.t)
    for _, simultaneous in groupby(merged, key=lambda placed: placed.block.t):
        by_block = {id(placed.block): placed for placed in simultaneous}
        for blocks in in_rounds(placed.block for placed in by_block.values()):
            yield [by_block[id(block)] for block in blocks]


def number_beats(
    pipeline: Pipeline, results: Recording, tail: Sequence[Placed], anchors: Mapping[str, Sequence[Anchor]]
) -> None:
    """Have the beats of a tail numbered as they were live, on which the ends of their windows depend."""
    last = tail[-1].block
    span = (tail[0].block.t + last.last_time) / 2, last.last_time - _BEAT_LATENCY_SECONDS
    for known in anchors.get(last.channel, ()) if tail[0].position else ():  # from the start, they are anyway
        if anchor := _anchor_in(results, last.channel, pipeline.plan(last), known, span):
            pipeline.expect(last.bed, {last.channel: anchor})
            return


def _anchor_in(
    results: Recording, channel: str, plan: SeriesPlan, known: Anchor, span: tuple[float, float]
) -> Anchor | None:
    """The number of a beat in the span, from that of one at any time.

    A beat series has a reading at every so many beats, so its readings count the beats in between.
    """
    number, t = known
    if span[0] < t < span[1]:
        return known
    counters = [
        (method.hop, f"{channel}.{suffix}", name)
        for suffix, child in plan.children.items()
        if child.settings.derive in BEAT_SERIES
        for name, method in child.methods.items()
        if not method.delay
    ]
    if not counters:
        return None
    hop, series, name = min(counters)
    last = results.last_reading(series, name, span[1])
    is_among_readings = results.last_reading(series, name, t) and next(results.tables(series, name, t), None)
    if last is None or not is_among_readings:
        return None
    first, until = sorted((t + _SAME_TIME, last.t + _SAME_TIME))
    between = sum(map(len, results.tables(series, name, first, until)))
    return ((number + 1) // hop + (between if t < last.t else -between)) * hop - 1, last.t


class NarrowPipeline(Pipeline):
    """Computes one method of one series, and only what leads to it."""

    def __init__(self, rules: Sequence[ChannelRule], series: str, method: str) -> None:
        super().__init__(rules)
        self._wanted = series, method

    def plan(self, block: Block) -> SeriesPlan:
        return _narrowed(super().plan(block), block.channel, *self._wanted)


@dataclass(frozen=True, eq=False)
class _Part(SeriesPlan):
    whole: SeriesPlan

    @property
    def longest_gap(self) -> int:
        return self.whole.longest_gap


def _narrowed(plan: SeriesPlan, name: str, series: str, method: str) -> SeriesPlan:
    parts = {field.name: getattr(plan, field.name) for field in fields(plan)}
    parts["methods"] = {key: one for key, one in plan.methods.items() if (name, key) == (series, method)}
    parts["children"] = {
        suffix: _narrowed(child, f"{name}.{suffix}", series, method)
        for suffix, child in plan.children.items()
        if f"{series}.".startswith(f"{name}.{suffix}.")
    }
    return _Part(**parts, whole=plan)
