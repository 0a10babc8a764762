"""A recording's samples and readings as they stood at one time, and what review asks of them."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from monitor.review.browsing import columns, described, statistics
from streams.api.recordings import SAMPLES, ChannelOutline, Levels, Moment, Overview, Stretch, Summary
from streams.api.series import MethodInfo, SeriesInfo, Trace
from streams.errors import InputError
from streams.joining import continues, join
from streams.messages import Alert, Block, Reading
from streams.store import Recording
from streams.times import parse_duration

Span = tuple[float, float]

MAX_MOMENT_SAMPLES = 2_000_000
_MOST_ELECTRODES = 128
_MOST_FOR_AMPLITUDE = 65_536  # samples
_MOST_ARTEFACTS = 2000


class Snapshot:
    """For one thread at a time. Either recording is None while the analysis has not begun it."""

    def __init__(
        self, samples: Recording | None, results: Recording | None, channels: Sequence[ChannelOutline]
    ) -> None:
        self.samples, self.results = samples, results
        self.channels = {each.channel: each for each in channels}

    @cached_property
    def series(self) -> dict[str, SeriesInfo]:
        found = described.series_of(self.results, list(self.channels.values())) if self.results else []
        return {info.series: info for info in found}

    @cached_property
    def alerts(self) -> list[Alert]:
        """Each as it last stood."""
        transitions = self.results.alerts() if self.results else []
        return sorted(
            {alert.id: alert for alert in transitions if not alert.test}.values(), key=lambda a: a.started
        )

    @cached_property
    def levels(self) -> list[Levels]:
        return described.levels_of(self.results, self.alerts) if self.results else []

    def overview(self, names: Sequence[str], indices: Sequence[str], span: Span, count: int) -> Overview:
        # Columns are a power of two wide, so there may be only half as many as were asked for.
        points, within = round(1.4 * count), (span[1] - span[0]) / count
        found = Overview(trends=[], gaps=[], artefacts=[])
        gaps = {name: list(self._pauses[name]) for name in map(self._channel_of, names)}
        for name in dict.fromkeys(names):
            if SAMPLES in indices and name in self.channels and self.samples:
                rate = self.channels[name].rate
                reach = 1 / rate if rate else 0.0
                samples = self.samples.sample_overview(name, span[0] - reach, span[1] + reach, points)
                breaks = columns.holes(samples, gaps[name], reach)
                found.trends.append(columns.ranges_of(name, SAMPLES, samples, breaks))
                gaps[name] += columns.missing_samples(name, samples, reach)
            for method in self._methods(name):
                if self.results and (wanted := [index for index in indices if index in method.indices]):
                    readings = columns.reaching_edges(self.results, name, method.method, span, points)
                    breaks = columns.holes(readings, self._pauses[self._channel_of(name)])
                    found.trends += [columns.ranges_of(name, index, readings, breaks) for index in wanted]
        found.gaps = [each for own in gaps.values() for each in columns.joined_stretches(own, span, within)]
        for name in dict.fromkeys([*names, *gaps]):
            found.artefacts += columns.joined_stretches(self._artefacts[name], span, within)
        return found

    def moment(
        self, t: float, span: Span, channels: Sequence[str], series: Sequence[str], indices: Sequence[str]
    ) -> Moment:
        """With the readings of `series`, and any other that has one of `indices`; with neither, all."""
        known = [name for name in dict.fromkeys(channels) if name in self.channels]
        eeg = [name for name, each in self.channels.items() if each.kind == "eeg"]
        room = MAX_MOMENT_SAMPLES
        readings = (
            self.reading_at(name, each, t)
            for name in self.series
            for each in self._methods(name)
            if name in series or {*indices} & {*each.indices} or not (series or indices)
        )
        found = Moment(
            t=t,
            start=span[0],
            end=span[1],
            readings=[*filter(None, readings)],
            traces=[],
            amplitudes={},
            artefacts=[],
        )
        for name in known:
            blocks = self._unbroken(name, span, room)
            if (room := room - sum(len(block.values) for block in blocks)) < 0:
                raise InputError(
                    f"that is over {MAX_MOMENT_SAMPLES:,} samples; ask for fewer seconds or channels"
                )
            found.traces += map(_trace, blocks)
            found.amplitudes |= _amplitude(name, blocks)
            found.artefacts += columns.joined_stretches(self._artefacts[name], span, 0)[:_MOST_ARTEFACTS]
        # A scalp map needs them of every electrode, though only some are traced.
        for name in (
            [name for name in eeg if name not in known][:_MOST_ELECTRODES] if {*eeg} & {*known} else ()
        ):
            found.amplitudes |= _amplitude(name, self._unbroken(name, span, _MOST_FOR_AMPLITUDE))
        return found

    def reading_at(self, series: str, method: MethodInfo, t: float) -> Reading | None:
        """The one in force: none in a gap, where the last is long past."""
        reading = self.results.last_reading(series, method.method, t + 1e-4) if self.results else None
        if reading is None:
            return None
        lasting = max(min(reading.window, 60) + 2, reading.window / 10)
        with suppress(InputError):
            lasting = max(lasting, 2 * parse_duration(method.hop))
        return reading if t - reading.t <= lasting else None

    def summaries(self, names: Sequence[str], span: Span) -> list[Summary]:
        found = []
        for name in dict.fromkeys(names):
            if name in self.channels and self.samples:
                found.append(statistics.of_samples(self.samples, name, self.channels[name].rate, *span))
            for method in self._methods(name):
                found += statistics.of_readings(self.results, name, method, *span) if self.results else []
        return found

    def medians(self, span: Span) -> dict[str, dict[str, float]]:
        """By series and index, where the period has ok readings."""
        found: dict[str, dict[str, float]] = {}
        for summary in self.summaries([name for name, info in self.series.items() if info.methods], span):
            if summary.quartiles:
                found.setdefault(summary.series, {})[summary.index] = summary.quartiles[1]
        return found

    def close(self) -> None:
        for recording in filter(None, (self.samples, self.results)):
            recording.close()

    def _unbroken(self, channel: str, span: Span, most: int) -> list[Block]:
        """The samples in as few blocks as their gaps allow. It stops once there are more than `most`."""
        stretches: list[list[Block]] = []
        for block in self.samples.blocks(channel, *span) if self.samples else ():
            if not stretches or not continues(stretches[-1], block):
                stretches.append([])
            stretches[-1].append(block)
            if (most := most - len(block.values)) < 0:
                break
        return [join(parts) for parts in stretches]

    def _methods(self, series: str) -> list[MethodInfo]:
        return self.series[series].methods if series in self.series else []

    def _channel_of(self, series: str) -> str:
        return self.series[series].channel if series in self.series else series

    @cached_property
    def _pauses(self) -> dict[str, list[Stretch]]:
        found = defaultdict(list)
        for channel, start, end in self.samples.pauses() if self.samples else ():
            found[channel].append(Stretch(series=channel, start=start, end=end, reason="no samples"))
        return found

    @cached_property
    def _artefacts(self) -> dict[str, list[Stretch]]:
        found = defaultdict(list)
        for each in self.results.artefacts() if self.results else ():
            reason = each.reason + " (left out)" * each.left_out
            found[each.series].append(
                Stretch(series=each.series, start=each.t, end=each.t + each.duration, reason=reason)
            )
        return found


def _amplitude(channel: str, blocks: list[Block]) -> dict[str, float]:
    values = np.concatenate([np.empty(0), *(block.values for block in blocks)])
    return {channel: float(known.std())} if len(known := values[np.abs(values) < 1e150]) else {}


def _trace(block: Block) -> Trace:
    times = None if block.times is None else block.times.tolist()
    return Trace(
        bed=block.bed,
        series=block.channel,
        stage="raw",
        t=block.t,
        rate=block.rate,
        times=times,
        values=block.values.tolist(),
    )
