"""What is technically wrong at this moment, read from the status and the latest readings."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from monitor.alerts.ledger import Cause
from streams.api.status import ChannelStatus, Status
from streams.messages import Reading
from streams.vocabulary import Kind, Source

# (to raise, to stay raised)
BEHIND_SECONDS = (5.0, 1.0)
FLAT_SHARE = (0.9, 0.7)
REPAIRED_SHARE = (0.1, 0.05)
COVERAGE = (0.5, 0.8)
# Coarsely rounded samples repeat so often that they are degraded with nothing wrong.
MERELY_ROUNDED = 0.25
# Compiling and refilling make samples wait by design.
BEHIND_WHILE_BUSY = 120.0
SIGNAL_RULES = ("flat-signal", "poor-signal")

_SLOWEST_WAVEFORM = 25.0  # Hz
_SHORTEST_LOSS, _LONGEST_HOLD = 2.0, 600.0  # seconds
_LOSS_IN_SAMPLES = 60
_HOLD_IN_WINDOWS, _HOLD_MARGIN = 1.25, 20.0


class Finding(NamedTuple):
    cause: Cause
    part: str | None = None  # the channel, sink or thread
    detail: str | None = None
    value: float | None = None
    limit: float | None = None
    quality: dict[str, float | None] | None = None
    hold: float | None = None  # seconds that it must last, in place of its rule's
    t: float | None = None  # of the reading that shows it, so that a fast sender's hold is not drawn out


class Signal(NamedTuple):
    """A channel, as far as judging its signal needs to know it."""

    bed: str
    channel: str
    kind: Kind
    rate: float | None
    source: Source

    @staticmethod
    def of(channel: ChannelStatus) -> "Signal":
        return Signal(channel.bed, channel.channel, channel.kind, channel.rate, channel.source)

    def cause(self, rule: str) -> Cause:
        return Cause("technical", self.bed, rule, self.source)

    @property
    def lasting_loss(self) -> float:
        """Seconds of missing signal that deserve an alert. A monitor's values pause at every flush."""
        return min(max(_LOSS_IN_SAMPLES / (self.rate or 1.0), _SHORTEST_LOSS), _LONGEST_HOLD)

    @property
    def may_be_steady(self) -> bool:
        """Values and beats, unlike a waveform, can rightly stay the same: a paced heart does."""
        slow = (self.rate or 0.0) < _SLOWEST_WAVEFORM
        return self.kind in ("numeric", "beats", "cuff") or (self.kind in ("abp", "icp") and slow)


def monitor_findings(status: Status, outbox_error: str | None, raised: set[Cause]) -> Iterator[Finding]:
    source: Source = "live" if status.replay is None else "replay"

    def cause(rule: str) -> Cause:
        return Cause("technical", "", rule, source)

    limit = BEHIND_WHILE_BUSY if status.activity else BEHIND_SECONDS[cause("behind") in raised]
    if status.behind > limit:
        yield Finding(cause("behind"), value=status.behind, limit=limit)
    recording = status.recording
    if recording.state == "failed":
        yield Finding(cause("recording-failed"), detail=recording.reason)
    elif recording.state == "low_space":
        yield Finding(cause("low-space"), detail=recording.reason, value=recording.free_bytes)
    if outbox_error:
        yield Finding(cause("outbox-failed"), detail=outbox_error)
    for sink in status.sinks:
        if sink.state != "ok":
            yield Finding(cause("sink-unreachable"), sink.name, sink.error)
        if sink.rejected:
            yield Finding(cause("sink-rejected"), sink.name)
    sources = {bed.bed: bed.source for bed in status.beds}
    for fault in status.faults:
        about = Cause("technical", fault.bed, fault.rule, sources.get(fault.bed, source))
        yield Finding(about, fault.channel, fault.detail, fault.value, fault.limit)


def channel_findings(
    status: Status, latest: list[Reading], earlier: Callable[[Signal], str | None]
) -> Iterator[Finding]:
    """`earlier` gives the rule under which a signal was last found faulty, if it was."""
    replay = status.replay
    resting = replay is not None and (replay.paused or replay.finished or replay.seeking is not None)
    readings = _by_channel(status.channels, latest)
    for channel in status.channels:
        signal = Signal.of(channel)
        if channel.error:
            yield Finding(signal.cause("not-analysed"), channel.channel, channel.error)
        if channel.stale:
            # A replay that someone else sends cannot say that it has paused or finished.
            if channel.source != "replay" and not (resting and channel.source != "live"):
                yield silence(signal, channel.silent_for)
        elif found := readings[channel.bed, channel.channel]:
            reading = min(found, key=lambda reading: witness_rank(signal, reading))
            if finding := signal_finding(signal, reading, earlier(signal)):
                yield finding


def silence(signal: Signal, seconds: float) -> Finding:
    return Finding(signal.cause("no-data"), signal.channel, value=seconds, hold=signal.lasting_loss)


def witness_rank(signal: Signal, reading: Reading) -> tuple[bool, bool, float, str, str]:
    """A signal is judged by its shortest window, which is the first to show both a fault and its end."""
    fractal = reading.method in ("dimensions", "mfdfa")  # others need not measure flatness
    return not fractal, reading.series != signal.channel, reading.window, reading.series, reading.method


def signal_finding(signal: Signal, reading: Reading, earlier: str | None) -> Finding | None:
    """A fault keeps its `earlier` rule while it lasts, so that one loss is one alert."""
    quality, again = reading.quality, earlier is not None
    flat = quality.get("flat") or 0.0
    coverage, repaired = quality.get("coverage"), quality.get("repaired") or 0.0
    steady = signal.may_be_steady or reading.series != signal.channel
    rule, detail = "poor-signal", reading.reason if reading.state in ("degraded", "invalid") else None
    value: float | None = None
    limit: float | None = None
    if flat > FLAT_SHARE[again] and not steady:
        rule, value, limit = "flat-signal", flat, FLAT_SHARE[again]
        detail = detail or f"flat {flat:.0%}"
    elif coverage is not None and coverage < COVERAGE[again]:
        value, limit = coverage, COVERAGE[again]
        detail = detail or f"coverage {coverage:.0%}"
    elif signal.may_be_steady:
        return None  # nobody can mend values that arrive, however they move
    elif repaired > REPAIRED_SHARE[again]:
        value, limit = repaired, REPAIRED_SHARE[again]
        detail = detail or f"repaired {repaired:.0%}"
    elif detail is None or (flat > MERELY_ROUNDED and (steady or reading.state == "degraded")):
        return None
    # One passing event spoils every window that holds it, so a fault must outlast the window.
    hold = min(_HOLD_IN_WINDOWS * reading.window + _HOLD_MARGIN, _LONGEST_HOLD)
    return Finding(
        signal.cause(earlier or rule), signal.channel, detail, value, limit, quality, hold, reading.t
    )


def _by_channel(channels: list[ChannelStatus], latest: list[Reading]) -> dict[tuple[str, str], list[Reading]]:
    known = {(channel.bed, channel.channel) for channel in channels}
    found = defaultdict(list)
    for reading in latest:
        name = reading.series
        while name and (reading.bed, name) not in known:
            name = name.rpartition(".")[0]
        found[reading.bed, name].append(reading)
    return found
