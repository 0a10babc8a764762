"""The curves behind a past reading. They are not recorded, so the samples go through the pipeline again."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from itertools import islice

from monitor.pipeline.links import Anchor
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Job, Readings
from monitor.pipeline.settings import ChannelRule
from monitor.review.browsing.analysing import Analysis
from monitor.review.browsing.run_up import NarrowPipeline, number_beats, tail_of, warm_up_seconds
from monitor.review.browsing.snapshot import Snapshot
from streams.api.series import Detail, SeriesInfo
from streams.joining import joined
from streams.messages import Block, Reading
from streams.store import Recording
from streams.wire.sequence import Placed, Sequencer

_MOST_STEPS = 600
_LONGEST_STEP = 15.0  # seconds
_SAME_VALUE = 1e-4


def curves_at(
    reading: Reading,
    info: SeriesInfo,
    now: Snapshot,
    analysis: Analysis | None,
    rules: Sequence[ChannelRule],
    anchors: Callable[[Recording, float], dict[str, list[Anchor]]],
) -> tuple[Detail, bool]:
    """With whether the pipeline has given that very reading again."""
    samples, results, channel, cut = now.samples, now.results, info.channel, reading.t - 1e-4
    assert samples is not None and results is not None
    adapted: Callable[[Block], Block] = analysis.as_analysed if analysis else copy
    after, since = map(adapted, samples.blocks(channel, cut)), cut - warm_up_seconds(reading)
    if analysis and not analysis.lacks_checkpoints:
        # A checkpoint, or the start, also knows how many beats there have been.
        saved = analysis.checkpoint(-math.inf, cut)
        if (info.rate is None or (saved and saved[0] > since)) and (saved or analysis.about.ordered):
            pipeline = saved[1].pipeline if saved else Pipeline(rules)
            sequencer = (saved[1].sequencers.get(channel) if saved else None) or Sequencer()
            blocks = joined(map(adapted, samples.blocks(channel, saved[0] - 1e-4 if saved else None, cut)))
            placed = filter(None, map(sequencer.place, blocks))
            return _curves_behind(reading, pipeline, sequencer, placed, after)
    before = tail_of(samples, channel, cut - since, cut, adapted)
    pipeline = NarrowPipeline(rules, reading.series, reading.method)
    if before and info.rate is None:
        number_beats(pipeline, results, before, anchors(results, cut))
    return _curves_behind(reading, pipeline, Sequencer(before[-1] if before else None), before, after)


def _curves_behind(
    reading: Reading,
    pipeline: Pipeline,
    sequencer: Sequencer,
    before: Iterable[Placed],
    after: Iterable[Block],
) -> tuple[Detail, bool]:
    """`before` is what the pipeline lacks of the channel up to the reading's time, and `after` the rest."""
    for placed in before:
        pipeline.process([placed])  # the slow readings of earlier windows are never run
    again = None
    for block in islice(_steps(after, min(reading.window / 400, _LONGEST_STEP)), _MOST_STEPS):
        step = sequencer.place(block)
        for result in pipeline.process([step]) if step else ():
            if isinstance(result, Readings | Job) and result.method.name == reading.method:
                found = result.run() if isinstance(result, Job) else result
                again = next((each for each in list(found)[::-1] if each.series == reading.series), again)
        if again and again.t >= reading.t - 1e-3:
            break
    first, value = next(iter(reading.indices.items()))
    same = again is not None and math.isclose(
        value or 0.0, again.indices.get(first) or 0.0, abs_tol=_SAME_VALUE
    )
    return pipeline.detail(reading.bed, reading.series), same


def _steps(blocks: Iterable[Block], seconds: float) -> Iterator[Block]:
    """A reading comes some samples after its time; short steps end before the next one comes."""
    for block in blocks:
        size = max(int(seconds * (block.rate or 0)), 1)
        yield from (block.cut(start, start + size) for start in range(0, len(block.values), size))
