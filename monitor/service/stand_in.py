"""After a seek in a recording, its own readings take the place of those whose windows are not full again."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec import structs

from monitor.pipeline.channel import Channel
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.readings import Readings
from monitor.review.browsing.snapshot import Snapshot
from monitor.service.recorded_curves import RecordedCurves
from streams.api.series import Detail
from streams.messages import Reading
from streams.vocabulary import Kind
from streams.wire.sequence import Placed

SAME_TIME = 1e-4  # seconds
_SAME_VALUE = 2e-5  # relative; a recording rounds its readings by less than half of this


@dataclass
class RecordedStream:
    """The recorded readings of one series and method, from where the replay stands."""

    series: str
    method: str
    channel: str
    kind: Kind
    latest: Reading | None  # that was sent on
    ahead: Iterator[Reading]
    upcoming: Reading | None = None
    computed: Reading | None = None  # the pipeline's latest
    outdated: bool = False  # the series has begun again since `latest`
    in_step: bool = False  # the pipeline gave the last recorded reading again, or that has none

    @property
    def key(self) -> tuple[str, str]:
        return self.series, self.method

    def take_until(self, t: float) -> list[Reading]:
        taken = []
        while (reading := self.upcoming or next(self.ahead, None)) and reading.t <= t + SAME_TIME:
            taken.append(structs.replace(reading, source="replay"))
            self.upcoming = None
        self.upcoming = reading
        return taken

    @property
    def lacks_samples(self) -> bool:
        """Whether the pipeline's window holds less than the latest reading's did."""
        return not self.in_step and (self.computed is None or self.computed.state == "warming")


class RecordedStandIn:
    """A reading that the pipeline computes is sent on if it is the recorded one, which may be rounded.

    Otherwise the recorded one is. Any thread may call. `past`, which the streams read, is closed with it.
    """

    def __init__(
        self,
        past: Snapshot,
        pipeline: Pipeline,
        streams: Sequence[RecordedStream],
        curves: RecordedCurves,
    ) -> None:
        self._past, self._pipeline, self._curves = past, pipeline, curves
        self._streams = {stream.key: stream for stream in streams}
        self._lock = threading.Lock()

    def checked(self, found: Readings) -> list[Reading]:
        with self._lock:
            return [each for reading in found for each in self._in_place_of(reading)]

    def due(self, message: list[Placed]) -> list[tuple[list[Reading], Kind]]:
        """What an unbroken run would have made of these samples, where the pipeline is not yet in step."""
        bed, found = message[0].block.bed, []
        with self._lock:
            for stream in (stream for stream in self._streams.values() if not stream.in_step):
                channel = self._pipeline.channels.get((bed, stream.channel))
                if channel and (readings := stream.take_until(due_until(channel, *stream.key))):
                    stream.latest, stream.outdated = readings[-1], False
                    found.append((readings, stream.kind))
        return found

    def covers(self, series: str, method: str) -> bool:
        stream = self._streams.get((series, method))
        return bool(stream and stream.latest and stream.computed is None and not stream.outdated)

    def complete(self, detail: Detail) -> None:
        """The curves of a window that is not full are not those behind the reading."""
        streams = [stream for stream in self._streams.values() if stream.series == detail.series]
        self._curves.complete(detail, [one.latest for one in streams if one.latest and one.lacks_samples])

    def close(self) -> None:
        with self._lock:
            self._streams = {}
            self._past.close()

    def _in_place_of(self, computed: Reading) -> list[Reading]:
        stream = self._streams.get((computed.series, computed.method))
        if stream is None:
            return [computed]
        before, stream.computed = stream.computed, computed
        readings = stream.take_until(computed.t)
        if not readings and stream.latest and abs(stream.latest.t - computed.t) <= SAME_TIME:
            stream.in_step = is_the_same(computed, stream.latest)  # which has gone out already
        elif not readings:
            # Twice running is no mere difference of timing: the recording has lost them, or has ended.
            unrecorded = before and (stream.latest is None or stream.latest.t < before.t - _reach(before))
            stream.in_step = stream.in_step or bool(unrecorded)
            readings = [computed] if stream.in_step else []
        elif is_the_same(computed, readings[-1]):
            stream.in_step, readings[-1] = True, computed
        else:
            stream.in_step = False
        stream.latest = latest = readings[-1] if readings else stream.latest
        series = self._pipeline.find(computed.bed, computed.series)
        if series and latest and _lacks_baseline(computed, latest):
            series.go_on_from(latest)
        return readings


def due_until(channel: Channel, name: str, method: str) -> float:
    """The time up to which the samples so far give this method's readings, once its window is full."""
    series = next((one for one in channel.bank.root.walk() if one.recent.names[channel.row] == name), None)
    if series is None or not series.started or (own := series.plan.methods.get(method)) is None:
        return -math.inf
    recent, rate = series.recent, series.plan.rate
    if rate is None:
        return recent.time_of(max(recent.cleaned.stop - 1, recent.began))
    stages = (*series.plan.cleaning, *(series.plan.filtering if own.takes_filtered else ()))
    delay = own.delay + (0 if own.takes_prompt else sum(stage.delay for stage in stages))
    return recent.time_of(recent.raw.stop - 1) - delay / rate


def is_the_same(computed: Reading, recorded: Reading) -> bool:
    if abs(computed.t - recorded.t) > SAME_TIME or _lacks_baseline(computed, recorded):
        return False
    if (computed.state, recorded.state) == ("ok", "invalid"):
        return True  # the monitor was too far behind to compute it
    return computed.state == recorded.state and all(
        _is_close(value, recorded.indices.get(index))
        for index, value in computed.indices.items()
        if not _follows_baseline(index)  # which the user may have set since
    )


def _is_close(computed: float | None, recorded: float | None) -> bool:
    if computed is None or recorded is None:
        return computed is recorded
    return math.isclose(computed, recorded, rel_tol=_SAME_VALUE, abs_tol=1e-9)


def _lacks_baseline(computed: Reading, recorded: Reading) -> bool:
    return any(
        value is None and _follows_baseline(index) and recorded.indices.get(index) is not None
        for index, value in computed.indices.items()
    )


def _follows_baseline(index: str) -> bool:
    return index.endswith("_relative")


def _reach(reading: Reading) -> float:
    """More than the time between two readings."""
    return max(reading.window / 8, 1.0)
