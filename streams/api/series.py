"""Series, their readings, waveforms and curves."""

from typing import Literal

from msgspec import Struct

from streams.api.alerts import Limit
from streams.api.common import Numbers
from streams.messages import Artefact, Reading
from streams.vocabulary import Kind, Method, State


class MethodInfo(Struct, kw_only=True):
    method: Method
    indices: list[str]
    window: str  # as configured: "30 s", "1024 beats"
    hop: str
    label: str = ""
    labels: dict[str, str] = {}  # by index, like the next three
    short_labels: dict[str, str] = {}
    meanings: dict[str, str] = {}
    units: dict[str, str] = {}  # of those that have one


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
    note: str | None = None  # what a reader should know before trusting its indices


class Trend(Struct, kw_only=True):
    """Readings of one series and method over time. A null breaks the line."""

    bed: str
    series: str
    method: Method
    t: list[float]
    state: list[State]
    indices: dict[str, Numbers]
    errors: dict[str, Numbers] = {}  # the standard error of each index that has one
    # Where a point stands for the readings of `width` seconds: their range. `indices` then holds their mean.
    width: float | None = None
    low: dict[str, Numbers] = {}
    high: dict[str, Numbers] = {}


class Trace(Struct, kw_only=True):
    """An unbroken stretch of waveform: from `t` at `rate`, or at `times`. Null is a missing sample."""

    bed: str
    series: str
    stage: Literal["raw", "cleaned"]
    t: float
    rate: float | None
    times: list[float] | None
    values: Numbers
    artefacts: list[Artefact] = []  # on a cleaned trace; a long one goes on in the next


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
