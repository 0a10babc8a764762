"""How the monitor, its beds and its channels stand."""

from typing import Literal

from msgspec import Struct

from streams.api.alerts import SinkStatus
from streams.api.review import ReplayStatus
from streams.vocabulary import Kind, Source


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
    ignored: int = 0  # samples of a second sender


class RecordingStatus(Struct, kw_only=True):
    state: Literal["off", "ok", "low_space", "failed"]
    reason: str | None = None
    free_bytes: int | None = None
    dropped: int = 0  # items that could not be kept
    replaced: str | None = None  # for a minute after a file was removed or damaged and another was begun


class BedStatus(Struct, kw_only=True):
    bed: str
    source: Source
    t: float  # newest sample analysed
    started: float  # first sample of this patient
    epoch: str  # changes when the bed is cleared (new patient, rewind, restart): drop what you hold
    revision: int  # rises when its series, baselines, limits or marks change: fetch them again
    recording: str | None = None  # file name
    stay: str | None = None
    patient: str | None = None
    # The present on the samples' clock. It runs on through silence, and follows no single channel's leap.
    now: float | None = None
    clock_error: float | None = None  # seconds that `now` is ahead of the monitor's clock, where it is wrong
    question: float | None = None  # seconds of a long silence, until someone says if the patient is the same


class Fault(Struct, kw_only=True):
    """Something wrong with a sender or the monitor, listed while it lasts. It becomes a technical alert."""

    rule: str
    bed: str = ""  # empty for the monitor as a whole
    channel: str | None = None
    detail: str
    value: float | None = None
    limit: float | None = None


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
    faults: list[Fault] = []
    read_only: bool = False  # the caller's token may only look
