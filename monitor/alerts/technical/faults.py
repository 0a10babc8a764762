"""What is technically wrong at this moment, read from the status and the latest readings."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from monitor.alerts.ledger import Cause
from streams.api.status import ChannelStatus, Status
from streams.messages import Reading
from streams.vocabulary import Source

# (to raise, to stay raised)
BEHIND_SECONDS = (5.0, 1.0)
FLAT_SHARE = (0.9, 0.7)
REPAIRED_SHARE = (0.1, 0.05)
COVERAGE = (0.5, 0.8)
# Whole numbers from a bedside monitor repeat so often that they are degraded with nothing wrong.
MERELY_ROUNDED = 0.25
# Compiling and refilling make samples wait by design.
BEHIND_WHILE_BUSY = 120.0


class Fault(NamedTuple):
    cause: Cause
    part: str | None = None  # the channel or sink
    detail: str | None = None
    value: float | None = None
    limit: float | None = None
    quality: dict[str, float | None] | None = None


def channel_cause(channel: ChannelStatus, rule: str) -> Cause:
    return Cause("technical", channel.bed, rule, channel.source)


def monitor_faults(status: Status, outbox_error: str | None, raised: set[Cause]) -> Iterator[Fault]:
    source: Source = "live" if status.replay is None else "replay"

    def cause(rule: str) -> Cause:
        return Cause("technical", "", rule, source)

    limit = BEHIND_WHILE_BUSY if status.activity else BEHIND_SECONDS[cause("behind") in raised]
    if status.behind > limit:
        yield Fault(cause("behind"), value=status.behind, limit=limit)
    if status.recording.state == "failed":
        yield Fault(cause("recording-failed"), detail=status.recording.reason)
    elif status.recording.state == "low_space":
        yield Fault(cause("low-space"), detail=status.recording.reason, value=status.recording.free_bytes)
    if outbox_error:
        yield Fault(cause("outbox-failed"), detail=outbox_error)
    for sink in status.sinks:
        if sink.state != "ok":
            yield Fault(cause("sink-unreachable"), sink.name, sink.error)
        if sink.rejected:
            yield Fault(cause("sink-rejected"), sink.name)


def channel_faults(status: Status, latest: list[Reading], raised: set[Cause]) -> Iterator[Fault]:
    replay = status.replay
    resting = replay is not None and (replay.paused or replay.finished or replay.seeking is not None)
    readings = _by_channel(status.channels, latest)
    for channel in status.channels:
        if channel.error:
            yield Fault(channel_cause(channel, "not-analysed"), channel.channel, channel.error)
        if channel.stale:
            # A replay that someone else sends cannot say that it has paused or finished.
            if channel.source != "replay" and not (resting and channel.source != "live"):
                yield Fault(channel_cause(channel, "no-data"), channel.channel, value=channel.silent_for)
        elif fault := _signal_fault(channel, readings[channel.bed, channel.channel], raised):
            yield fault


def _by_channel(channels: list[ChannelStatus], latest: list[Reading]) -> dict[tuple[str, str], list[Reading]]:
    known = {(channel.bed, channel.channel) for channel in channels}
    found = defaultdict(list)
    for reading in latest:
        name = reading.series
        while name and (reading.bed, name) not in known:
            name = name.rpartition(".")[0]
        found[reading.bed, name].append(reading)
    return found


def _signal_fault(channel: ChannelStatus, readings: list[Reading], raised: set[Cause]) -> Fault | None:
    """Judge by the shortest window, which is the first to show both a fault and its end."""
    own = [reading for reading in readings if reading.series == channel.channel] or readings
    if not own:
        return None
    reading = min(own, key=lambda reading: (reading.window, reading.series, reading.method))
    flat, poor = channel_cause(channel, "flat-signal"), channel_cause(channel, "poor-signal")
    for cause, measure, limit, sign in (
        (flat, "flat", FLAT_SHARE[flat in raised], 1),
        (poor, "repaired", REPAIRED_SHARE[poor in raised], 1),
        (poor, "coverage", COVERAGE[poor in raised], -1),
    ):
        value = reading.quality.get(measure)
        if value is not None and sign * value > sign * limit:
            detail = reading.reason if reading.state in ("degraded", "invalid") else f"{measure} {value:.0%}"
            return Fault(cause, channel.channel, detail, value, limit, reading.quality)
    rounded = reading.state == "degraded" and (reading.quality.get("flat") or 0.0) > MERELY_ROUNDED
    if reading.state in ("ok", "warming") or rounded:
        return None
    return Fault(poor, channel.channel, reading.reason, quality=reading.quality)
