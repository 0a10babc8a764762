"""Taking up a recording's replay at any moment, at a cost that does not depend on the recording's length.

The windows are filled from the samples just before it, as far as that is quick. The rest, and the state of
the rules, come from what the monitor recorded, or an analysis did.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec import structs

from monitor.alerts.offline import AlertPreview
from monitor.alerts.restoring import has_other_settings
from monitor.alerts.saved_rules import Newest, judge_until
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.readings import Job, Readings
from monitor.review.browsing.by_hand import HandSet
from monitor.review.browsing.run_up import in_order, number_beats, tail_of, warm_up_seconds
from monitor.review.browsing.snapshot import Snapshot
from monitor.service.config import Config
from monitor.service.stand_in import SAME_TIME, RecordedStream, due_until, is_the_same
from monitor.service.stay import recorded_anchors
from streams.errors import InputError
from streams.messages import Alert, Block, Reading
from streams.store import Recording
from streams.wire.sequence import Placed

MOST_SAMPLES = 250_000  # of the run-up, over all channels
LONGEST_RUN_UP = 2400.0  # seconds
_ROUNDING = 2e-6  # seconds; the player takes a sample this close to a time as being on it


@dataclass
class Midway:
    pipeline: Pipeline
    last: list[Placed]  # of each channel
    streams: list[RecordedStream]
    rules: AlertPreview
    past_alerts: list[Alert]


def has_own_readings(recording: Recording, config: Config) -> bool:
    """Whether its readings are those that a replay gives, and a time names one place in it."""
    if recording.clock_stepped_back or has_other_settings(recording, config.text):
        return False
    pipeline, examples = Pipeline(config.channel), {}
    for block, _ in recording.last_blocks():
        with suppress(InputError):
            examples[pipeline.plan(block)] = block.channel
    fingerprints = [
        (reading.fingerprint, series.fingerprints[method])
        for plan, channel in examples.items()
        for name, series in plan.walk(channel)
        for method in series.methods
        if (reading := recording.last_reading(name, method))
    ]
    return bool(fingerprints) and all(recorded == planned for recorded, planned in fingerprints)


def take_up(
    past: Snapshot, adapted: Callable[[Block], Block], t: float, config: Config, by_hand: Sequence[HandSet]
) -> Midway:
    """As a replay stands when it has analysed every sample before `t`, and no other.

    `adapted` makes a recorded block what the player would send.
    """
    assert past.results is not None
    pipeline, recording, bed = Pipeline(config.channel), past.results, past.results.bed
    tails = list(_tails(past, adapted, pipeline, t - _ROUNDING))
    computed: dict[tuple[str, str], Readings | Job] = {}  # the last of each series and method
    for message in in_order(tails):
        for result in pipeline.process(message):
            if isinstance(result, Readings | Job):
                found = _made(result)
                computed |= {(series, found.method.name): result for series in found.series}
    streams = list(_streams(recording, pipeline, computed))
    for stream in streams:
        _restore_baseline(pipeline, bed, stream, [each for each in by_hand if each.t < t])
    _prefer_computed(streams, list({id(result): result for result in computed.values()}.values()))
    rules = AlertPreview(config.rule, config.default_rules)
    newest = [
        Newest(each.latest, each.kind, t - due_until(pipeline.channels[bed, each.channel], *each.key))
        for each in streams
        if each.latest
    ]
    over = judge_until(rules, recording, t, newest, by_hand)
    return Midway(pipeline, [tail[-1] for tail in tails], streams, rules, over)


def _made(result: Readings | Job) -> Readings:
    """With its series and times, which of a slow one costs nothing."""
    return result.abandon("") if isinstance(result, Job) else result


def _tails(
    past: Snapshot, adapted: Callable[[Block], Block], pipeline: Pipeline, before: float
) -> Iterator[list[Placed]]:
    """Each channel's run-up. The pipeline is told how to number the beats in it."""
    samples, results = past.samples, past.results
    assert samples is not None and results is not None
    ends = [tail[-1] for name in past.channels if (tail := tail_of(samples, name, 0, before, adapted))]
    allowed = min(MOST_SAMPLES / max(sum(end.block.rate or 1 for end in ends), 1), LONGEST_RUN_UP)
    anchors = recorded_anchors(results, before)
    lengths: dict[SeriesPlan, float] = {}  # the same for channels that are alike, which then form a bank
    for end in ends:
        try:
            plan = pipeline.plan(end.block)
        except InputError:  # the pipeline says so when it gets the block
            yield [structs.replace(end, fresh=True)]
            continue
        if plan not in lengths:
            lengths[plan] = _run_up_seconds(results, end.block, plan, allowed, before)
        tail = tail_of(samples, end.block.channel, lengths[plan], before, adapted)
        number_beats(pipeline, results, tail, anchors)
        yield tail


def _run_up_seconds(recording: Recording, last: Block, plan: SeriesPlan, allowed: float, t: float) -> float:
    """Enough for the longest window that can be filled. Half of a longer one would be of no use."""
    if plan.memory_seconds() <= allowed:
        return plan.memory_seconds()
    needed = [
        warm_up_seconds(reading) + 2 * series.delay * reading.window / max(reading.points, 1)
        for name, series in plan.walk(last.channel)
        for method in series.methods
        if (reading := recording.last_reading(name, method, t))
    ]
    return max((seconds for seconds in needed if seconds <= allowed), default=allowed)


def _streams(
    recording: Recording, pipeline: Pipeline, computed: dict[tuple[str, str], Readings | Job]
) -> Iterator[RecordedStream]:
    recorded = set(recording.reading_streams())
    for channel in pipeline.channels.values():
        for name, plan in channel.plan.walk(channel.name):
            for method in (method for method in plan.methods if (name, method) in recorded):
                result = computed.get((name, method))
                until = _made(result).t[-1] if result else -math.inf
                latest = recording.last_reading(name, method, until + SAME_TIME) if result else None
                if latest is None or latest.t < until - SAME_TIME:  # the pipeline's windows end elsewhere
                    until = due_until(channel, name, method)
                    latest = recording.last_reading(name, method, until + SAME_TIME)
                latest = latest and structs.replace(latest, source="replay")
                ahead = recording.readings(name, method, until + SAME_TIME)
                stream = RecordedStream(name, method, channel.name, channel.kind, latest, ahead)
                if latest and channel.plan.rate:  # only a gap longer than its window leaves it that old
                    stream.outdated = until - latest.t > max(latest.window, 60)
                yield stream


def _restore_baseline(
    pipeline: Pipeline, bed: str, stream: RecordedStream, by_hand: Sequence[HandSet]
) -> None:
    """For the indices that are relative to one."""
    if stream.latest and (series := pipeline.find(bed, stream.series)):
        series.go_on_from(stream.latest)
        for t, change in by_hand:
            if isinstance(change, dict) and stream.series in change and t > stream.latest.t:
                series.set_baseline(change[stream.series])


def _prefer_computed(streams: list[RecordedStream], results: list[Readings | Job]) -> None:
    """Of the slow readings only the last is computed: for its curves, and as the recorded may be rounded."""
    newest: dict[tuple[str, str], Reading] = {}
    for result in results:
        for reading in result.run() if isinstance(result, Job) else result:
            known = newest.get((reading.series, reading.method))
            if known is None or known.t < reading.t:
                newest[reading.series, reading.method] = reading
    for stream in streams:
        stream.computed = newest.get(stream.key)
        if stream.computed and stream.latest and is_the_same(stream.computed, stream.latest):
            stream.latest, stream.in_step = stream.computed, True
