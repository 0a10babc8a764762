"""A recording on its way through the pipeline and the alert rules, which can be saved and resumed."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Protocol

from monitor.methods.method import METHODS
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Job, Result
from monitor.pipeline.settings import ChannelRule
from monitor.review.browsing.by_hand import HandSet
from streams.api.alerts import Limit, LimitRequest
from streams.api.series import Detail, SeriesInfo
from streams.errors import InputError
from streams.grouping import in_rounds
from streams.joining import joined, split_at
from streams.messages import Alert, Artefact, Block, Reading
from streams.store import BedLog
from streams.vocabulary import Kind
from streams.wire.sequence import Sequencer

_BATCH_SAMPLES = 1 << 15
_CLOCK_STEP = 1.0  # seconds; a smaller fall in time is jitter


class Rules(Protocol):
    """The monitor's signal rules, with nothing stored or sent."""

    def observe(self, reading: Reading, kind: Kind) -> list[Alert]: ...
    def revision(self, bed: str) -> int: ...
    def baselines(self, bed: str, series: str) -> dict[str, float]: ...
    def limits(self, bed: str, series: str) -> list[Limit]: ...
    def set_baseline(self, bed: str, series: str, values: dict[str, float], t: float) -> list[Alert]: ...
    def set_limit(self, request: LimitRequest, t: float) -> list[Alert]: ...


class Batch(NamedTuple):
    blocks: list[Block]  # all that is left before `t`
    t: float
    then: HandSet | None = None
    in_order: bool = True  # or else the clock has stepped back, and a time no longer names a place


def batches(blocks: Iterable[Block], changes: Sequence[HandSet]) -> Iterator[Batch]:
    held: list[Block] = []
    size, newest, waiting = 0, -math.inf, deque(changes)
    for block in chain(blocks, [None]):
        t = block.t if block else math.inf
        if t < newest - _CLOCK_STEP:
            yield Batch(held, t, in_order=False)
            held, size, newest = [], 0, t
        while waiting and (cut := waiting[0].t + 1e-5) <= t:  # the change followed the sample at its time
            before, held = _split(held, cut)
            yield Batch(before, cut, waiting.popleft())
        if block is None or (size >= _BATCH_SAMPLES and t > newest):
            before, held = _split(held, t)
            yield Batch(before, t)
            size = 0
        if block:
            held.append(block)
            size, newest = size + len(block.values), max(newest, t)


def _split(blocks: list[Block], t: float) -> tuple[list[Block], list[Block]]:
    before, after = [], []
    late: set[str] = set()  # keeps a channel in order
    for block in blocks:
        first, rest = (None, block) if block.channel in late else split_at(block, t)
        if first:
            before.append(first)
        if rest:
            after.append(rest)
            late.add(block.channel)
    return before, after


class Run:
    def __init__(self, bed: str, channels: Sequence[ChannelRule], rules: Rules) -> None:
        self.bed, self.pipeline, self.rules = bed, Pipeline(channels), rules
        self.sequencers: dict[str, Sequencer] = {}
        self.latest: dict[tuple[str, str], Reading] = {}  # by series and method
        self.baseline_curves: dict[str, Detail] = {}  # by series
        self._revision = -1

    def take(self, batch: Batch, out: BedLog) -> None:
        for together in in_rounds(joined(batch.blocks)):
            placed = [self.sequencers.setdefault(b.channel, Sequencer()).place(b) for b in together]
            self._write(self.pipeline.process([one for one in placed if one]), out)
        if batch.then:
            for alert in self._apply(batch.then):
                out.add_alert(alert)
            self._describe(batch.then.t, self.pipeline.series(), out)

    def finish(self, t: float, out: BedLog) -> None:
        self._write(self.pipeline.finish(), out)
        self._describe(t, self.pipeline.series(), out)

    def _write(self, results: Iterable[Result], out: BedLog) -> None:
        for each in results:
            result = each.run() if isinstance(each, Job) else each
            if isinstance(result, Artefact):
                out.add_artefacts([result])
                continue
            out.add_readings(readings := list(result))
            for reading in readings:
                known = (reading.series, reading.method) in self.latest
                self.latest[reading.series, reading.method] = reading
                for alert in self.rules.observe(reading, result.kind):
                    out.add_alert(alert)
                if not known or self.rules.revision(self.bed) != self._revision:
                    channel = self.pipeline.channels.get(
                        (self.bed, result.channels[result.series.index(reading.series)])
                    )
                    self._describe(reading.t, channel.describe() if channel else [], out)

    def _describe(self, t: float, infos: list[SeriesInfo], out: BedLog) -> None:
        self._revision = self.rules.revision(self.bed)
        for info in infos:
            info.baseline = self.rules.baselines(self.bed, info.series)
            info.limits = self.rules.limits(self.bed, info.series)
            curved = any(method.width_index in info.baseline for method in METHODS)
            if curved and info.series not in self.baseline_curves:
                self.baseline_curves[info.series] = self.pipeline.detail(self.bed, info.series)
        out.describe(t, infos)

    def _apply(self, hand_set: HandSet) -> list[Alert]:
        t, change = hand_set
        try:
            if isinstance(change, LimitRequest):
                return self.rules.set_limit(change, t)
            alerts = []
            for name, values in change.items():
                if series := self.pipeline.find(self.bed, name):
                    alerts += self.rules.set_baseline(self.bed, name, values | series.set_baseline(values), t)
        except InputError:
            return []  # of an index that is not computed here
        return alerts
