"""Review of a whole recording: what it holds, its trends, and any moment or period of it.

A recording's `id` is `bed:NAME` for a bed of this monitor, or comes from the list or from opening a file.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from streams.api.alerts import Limit
from streams.api.common import Numbers, Request, Time
from streams.api.series import Detail, SeriesInfo, Trace
from streams.limits import MAX_MARK_LENGTH
from streams.messages import Alert, Mark, Reading
from streams.vocabulary import Kind

Id = Annotated[str, Meta(max_length=400)]
FilePath = Annotated[str, Meta(min_length=1, max_length=4096)]

SAMPLES = ""  # in place of an index: the channel's own samples
BASELINE_MARK = "Baseline period"  # the text of the mark that makes a period the baseline of a review


class Listed(Struct, kw_only=True):
    id: str
    bed: str
    patient: str | None
    start: float
    end: float
    finished: bool
    bytes: int


class RecordingList(Struct):
    folder: str
    recordings: list[Listed]


class OpenRequest(Request):
    file: FilePath
    options: dict[str, Any] = {}  # as `fracmon.read` takes them
    again: bool = False  # analyse a fracmon recording anew, in place of showing what was seen live


class Missing(Struct, kw_only=True):
    """What a file does not say, and must be given as an option."""

    option: str
    text: str
    choices: list[str]


class Opened(Struct, kw_only=True):
    id: str | None = None
    missing: Missing | None = None


class ChannelOutline(Struct, kw_only=True):
    channel: str
    kind: Kind
    unit: str
    rate: float | None


class Progress(Struct, kw_only=True):
    stage: Literal["reading", "analysing"]
    share: float  # of this stage
    t: float  # it has come this far


class Levels(Struct, kw_only=True):
    """The baseline and limits of one index from `t` on."""

    series: str
    index: str
    t: float
    baseline: float | None = None
    limits: list[Limit] = []


class Outline(Struct, kw_only=True):
    id: str
    path: str  # on the monitor's machine
    flags: list[str]  # with which a command reads and analyses it as it is shown here
    bed: str
    patient: str | None
    start: float
    end: float
    origin: Literal["live", "analysed", "reanalysed"]  # of its readings and alerts
    growing: bool
    progress: Progress | None
    problem: str | None  # why the analysis stopped short
    notes: list[str]
    channels: list[ChannelOutline]
    series: list[SeriesInfo]
    marks: list[Mark]
    alerts: list[Alert]  # each as it last stood
    levels: list[Levels]


class Ranges(Struct, kw_only=True):
    """One index, or a channel's samples, in columns of time. A column of nulls breaks the line."""

    series: str
    index: str
    t: list[float]
    low: Numbers  # these four are of the samples, or of the readings that were ok
    high: Numbers
    mean: Numbers
    error: Numbers  # the mean standard error
    doubtful_low: Numbers  # of the readings that were warming or degraded
    doubtful_high: Numbers


class Stretch(Struct, kw_only=True):
    series: str
    start: float
    end: float
    reason: str


class Overview(Struct, kw_only=True):
    trends: list[Ranges]
    gaps: list[Stretch]  # those closer than a column are joined, as are the artefacts
    artefacts: list[Stretch]


class Moment(Struct, kw_only=True):
    t: float
    readings: list[Reading]  # in force at `t`
    start: float
    end: float
    traces: list[Trace]  # from `start` to `end`, which lie around `t`
    amplitudes: dict[str, float]  # by channel: the standard deviation there; with EEG, of all of it
    artefacts: list[Stretch]


class Curves(Struct, kw_only=True):
    """Curves are not recorded, but worked out again from the samples."""

    detail: Detail
    exact: bool  # that gave the very reading that was recorded


class Summary(Struct, kw_only=True):
    """One index over a period, from its ok readings; or a channel's samples, which have no quartiles."""

    series: str
    index: str
    count: int
    usable: float | None  # the share of the readings that were ok
    mean: float | None = None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    quartiles: tuple[float, float, float] | None = None


class Statistics(Struct, kw_only=True):
    start: float
    end: float
    summaries: list[Summary]


class MarkFields(Request):
    t: Time
    text: Annotated[str, Meta(min_length=1, max_length=MAX_MARK_LENGTH)]
    duration: Annotated[float, Meta(ge=0, le=1e9)] = 0.0


class MarkEdit(Request):
    """Put `new` in the place of `old`. Without `old` that adds a mark; without `new` it removes one."""

    id: Id
    old: MarkFields | None = None
    new: MarkFields | None = None


class PeriodRequest(Request):
    id: Id
    start: Time
    end: Time
