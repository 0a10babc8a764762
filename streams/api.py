"""The bodies of the HTTP API and its WebSocket, shared by the service and its clients.

Times are the samples' own (see `streams.times.is_dated`) unless a comment says wall clock.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from streams.messages import Alert, Mark, Reading
from streams.vocabulary import Kind, Method, Priority, Source, State

Numbers = list[float | None]
Name = Annotated[str, Meta(max_length=200)]
Time = Annotated[float, Meta(ge=-1e10, le=2e11)]


class ChannelStatus(Struct, kw_only=True):
    bed: str
    channel: str
    kind: Kind
    unit: str
    rate: float | None
    source: Source
    received: int  # samples
    lost: int  # samples
    duplicates: int  # samples
    restarts: int
    t: float  # newest sample
    silent_for: float  # wall-clock seconds since the last block
    stale: bool  # silent for longer than this channel's own rhythm explains
    error: str | None = None  # why the channel is recorded but not analysed


class RecordingStatus(Struct, kw_only=True):
    state: Literal["off", "ok", "low_space", "failed"]
    reason: str | None = None
    free_bytes: int | None = None
    dropped: int = 0  # items that could not be kept


class BedStatus(Struct, kw_only=True):
    bed: str
    source: Source
    t: float  # newest sample analysed
    started: float  # first sample of this patient
    epoch: str  # changes when the bed is cleared (new patient, rewind, restart): drop what you hold
    revision: int  # rises when its series, baselines, limits or marks change: fetch them again
    recording: str | None = None  # file name


class SinkStatus(Struct, kw_only=True):
    name: str
    type: str
    state: Literal["ok", "retrying", "disabled"]
    pending: int
    delivered: int
    rejected: int  # set aside; can be sent again
    error: str | None = None


class Rejected(Struct, kw_only=True):
    """A transition that a receiver refused for good."""

    sink: str
    event_id: str
    reason: str
    alert: Alert | None = None


class ReplayStatus(Struct, kw_only=True):
    file: str
    start: float
    end: float
    position: float
    speed: float | None  # None is as fast as possible
    paused: bool
    seeking: float | None  # the time being sought
    finished: bool


class Listening(Struct, kw_only=True):
    bind: str | None
    connect: list[str]
    publish: str | None


class Status(Struct, kw_only=True):
    version: str
    notice: str
    time: float  # wall clock
    listening: Listening
    channels: list[ChannelStatus]
    beds: list[BedStatus]
    rejected: int  # messages
    last_rejection: str | None
    activity: str | None  # "compiling ..." or "refilling ...", while samples wait
    behind: float  # wall-clock seconds that the oldest waiting live block has waited
    recording: RecordingStatus
    sinks: list[SinkStatus]
    unmatched_rules: list[str]
    replay: ReplayStatus | None = None


class Limit(Struct, kw_only=True):
    """Where one rule's thresholds stand now for one index of one series."""

    rule: str
    index: str
    priority: Priority
    mode: Literal["level", "shift"]
    above: float | None = None
    below: float | None = None
    shift: float | None = None


class MethodInfo(Struct, kw_only=True):
    method: Method
    indices: list[str]
    window: str  # as configured: "30 s", "1024 beats"
    hop: str


class SeriesInfo(Struct, kw_only=True):
    bed: str
    series: str
    channel: str  # equals `series` for the channel itself
    kind: Kind  # of the channel
    unit: str
    rate: float | None
    methods: list[MethodInfo]  # empty for a pressure waveform, whose indices are on its beat series
    monofractal: dict[str, tuple[float, float]] = {}  # index -> 5th and 95th percentile, once simulated
    baseline: dict[str, float] = {}
    limits: list[Limit] = []


class Trend(Struct, kw_only=True):
    """Readings of one series and method over time. A null breaks the line."""

    bed: str
    series: str
    method: Method
    t: list[float]
    state: list[State]
    indices: dict[str, Numbers]


class Trace(Struct, kw_only=True):
    """An unbroken stretch of waveform: from `t` at `rate`, or at `times`. Null is a missing sample."""

    bed: str
    series: str
    stage: Literal["raw", "cleaned"]
    t: float
    rate: float | None
    times: list[float] | None
    values: Numbers


class MfdfaDetail(Struct, kw_only=True):
    q: list[float]
    scales: list[int]
    fq: list[Numbers]  # scales by q
    h: Numbers
    intercept: Numbers  # the fit is ln Fq = intercept + h ln s
    alpha: Numbers
    f: Numbers


class MultiscaleDetail(Struct, kw_only=True):
    q: list[float]
    seconds: list[float]
    alpha: list[Numbers]  # seconds by q
    mf_index: Numbers  # by seconds


class WtmmDetail(Struct, kw_only=True):
    q: list[float]
    h: Numbers
    d: Numbers


class Detail(Struct, kw_only=True):
    """The curves behind the latest readings of a series, and behind its baseline."""

    bed: str
    series: str
    mfdfa: MfdfaDetail | None = None
    multiscale: MultiscaleDetail | None = None
    wtmm: WtmmDetail | None = None
    baseline_mfdfa: MfdfaDetail | None = None
    baseline_wtmm: WtmmDetail | None = None


class SeriesList(Struct):
    series: list[SeriesInfo]


class ReadingList(Struct):
    readings: list[Reading]


class TrendList(Struct):
    trends: list[Trend]


class TraceList(Struct):
    traces: list[Trace]


class AlertList(Struct):
    alerts: list[Alert]


class MarkList(Struct):
    marks: list[Mark]


class RejectedList(Struct):
    rejected: list[Rejected]


class Timeline(Struct):
    """Everything known along a replayed file, played yet or not."""

    marks: list[Mark]
    alerts: list[Alert]


class Done(Struct):
    count: int  # how many things the request changed


class Error(Struct):
    error: str


class Request(Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class BedRequest(Request):
    bed: Name


class MarkRequest(Request):
    bed: Name
    text: Annotated[str, Meta(min_length=1, max_length=1000)]
    t: Time | None = None  # the newest sample's by default


class BaselineRequest(Request):
    """Take the present readings as the baseline or, with `series`, `index` and `value`, set one by hand."""

    bed: Name
    series: Name | None = None
    index: Name | None = None
    value: float | None = None


class LimitRequest(Request):
    """Set the limits of one index of one series: those of `rule`, or of a new rule. All null removes them."""

    bed: Name
    series: Name
    index: Name
    rule: Name | None = None
    above: float | None = None
    below: float | None = None
    shift: float | None = None
    priority: Priority | None = None


class ResendRequest(Request):
    sink: Name
    event_id: Name | None = None  # all that were set aside, by default


class ReplayRequest(Request):
    paused: bool | None = None
    speed: Annotated[float, Meta(gt=0, le=1e6)] | Literal["max"] | None = None
    seek: Time | None = None


class Subscription(Request):
    """What a WebSocket client wants; each replaces the one before. The default is no waveform or detail."""

    bed: Name | None = None  # None is every bed
    waveforms: Annotated[list[Name], Meta(max_length=64)] = []
    details: Annotated[list[Name], Meta(max_length=16)] = []
    interval: Annotated[float, Meta(ge=0.04, le=0.5)] = 0.04  # seconds between updates


class Update(Struct, kw_only=True, omit_defaults=True):
    """One WebSocket message: what changed since the last. The first after a subscription is a snapshot."""

    status: Status | None = None  # twice a second, so also the heartbeat
    alerts: list[Alert] | None = None  # all the active ones, whenever `status` is given
    readings: list[Reading] = []  # the newest of each series and method that changed
    traces: list[Trace] = []
    details: list[Detail] = []
