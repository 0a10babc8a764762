"""What a study finds. These types are the JSON that `fracmon report --json` writes; NaN becomes null."""

from typing import Any, Literal

from msgspec import Struct

from streams.vocabulary import Kind, Method, Priority, State

Numbers = list[float]
Span = tuple[float, float]  # from, until
Source = Literal["none", "linear", "distribution", "correlations", "both", "unknown"]


class Spectrum(Struct, kw_only=True):
    """Indices, and curves by q."""

    hurst: float
    width: float
    h: Numbers
    tau: Numbers
    d: Numbers  # tau / (q - 1)
    alpha: Numbers
    f: Numbers


class Surrogates(Spectrum, kw_only=True):
    """The mean over `count` surrogates."""

    count: int
    width_range: tuple[float, float]


class Cascade(Struct, kw_only=True):
    a: float
    b: float
    a_error: float
    b_error: float
    h: Numbers  # of the fitted model


class Mfdfa(Spectrum, kw_only=True):
    state: State
    reason: str | None
    asymmetry: float
    alpha_min: float
    alpha_peak: float
    alpha_max: float
    r2: float
    concave: bool
    coverage: float
    flat: float
    order: int
    q: Numbers
    scales: list[int]
    errors: dict[str, float] = {}
    scale_note: str | None = None  # a caution about the largest of them
    fq: list[Numbers]  # scales by q
    intercept: Numbers
    monofractal_width: tuple[float, float] | None
    shuffled: Surrogates | None
    phase_randomised: Surrogates | None
    source: Source
    source_text: str
    cascade: Cascade | None


class Multiscale(Struct, kw_only=True):
    q: Numbers
    seconds: Numbers
    alpha: list[Numbers]  # seconds by q
    alpha_sd: Numbers
    mf_index: Numbers
    mean_mf_index: float


class Wtmm(Struct, kw_only=True):
    holder: float
    above_one: bool = False  # D(h) passes 1, so it is no dimension
    width: float
    r2: float
    q: Numbers
    scales: Numbers
    tau: Numbers
    h: Numbers
    d: Numbers
    monofractal_width: tuple[float, float] | None


class Dimensions(Struct, kw_only=True):
    katz: float
    katz_corrected: float
    higuchi: float


class Variogram(Struct, kw_only=True):
    lags: list[int]
    before: Numbers
    after: Numbers
    trial_median: int | None  # where the chain has no detrending, `after` tries a running median this long


class Excerpt(Struct, kw_only=True):
    """A few seconds from the middle of a waveform, after its filters."""

    t: Numbers
    values: Numbers


class Welch(Struct, kw_only=True):
    hz: Numbers
    density: Numbers  # unit² per Hz
    segment: int
    segments: int


class Analysis(Struct, kw_only=True):
    """One series over one period."""

    period: str
    points: int = 0  # that are not missing
    start: float | None = None
    end: float | None = None
    cut_short: bool = False  # the period goes on after `end`, where the limit on points was reached
    interval: float | None = None  # mean seconds between points
    missing: float | None = None  # share
    repaired: int = 0  # outliers that the Hampel filter replaced
    mean: float | None = None
    sd: float | None = None
    steps: list[str] = []  # what was done before the variogram's "after", MFDFA, multiscale DFA and WTMM
    indices: dict[str, float] = {}  # of every method, users' own included, by the names that readings use
    errors: dict[str, float] = {}  # the standard error of each index that has one
    monofractal: dict[str, tuple[float, float]] = {}  # the band of each width
    excerpt: Excerpt | None = None
    variogram: Variogram | None = None
    mfdfa: Mfdfa | None = None
    multiscale: Multiscale | None = None
    wtmm: Wtmm | None = None
    dimensions: Dimensions | None = None
    welch: Welch | None = None
    not_computed: dict[str, str] = {}  # method -> why


class Overview(Struct, kw_only=True):
    """The signal in up to 1,000 bins of time, of which the empty ones are left out."""

    t: Numbers
    low: Numbers
    high: Numbers
    cleaned_low: Numbers
    cleaned_high: Numbers
    mean: Numbers  # of the cleaned samples
    missing: Numbers  # share
    repaired: list[int]


class Trend(Struct, kw_only=True):
    """The readings that the live monitor gives: up to 400 of them, evenly over time."""

    method: Method
    window: float  # seconds
    readings: dict[State, int]  # all of them, counted by state
    reasons: dict[str, int]  # the commonest, for those that are degraded or invalid
    t: Numbers
    state: list[State]
    indices: dict[str, Numbers]
    errors: dict[str, Numbers] = {}  # standard errors
    monofractal: dict[str, tuple[float, float]] = {}


class DayPart(Struct, kw_only=True):
    part: str
    hours: str
    date: str | None  # null for all the days together, whose dimensions are the median over the days
    count: int
    mean: float
    sd: float
    katz_corrected: float
    higuchi: float


class SeriesStudy(Struct, kw_only=True):
    series: str
    channel: str
    kind: Kind
    unit: str
    rate: float | None = None
    error: str | None = None  # why the series could not be studied at all
    settings: dict[str, Any] = {}
    overview: Overview | None = None
    whole: Analysis | None = None
    compared: list[Analysis] = []
    day_and_night: list[DayPart] = []
    trends: list[Trend] = []


class Period(Struct, frozen=True, kw_only=True):
    name: str
    spans: list[Span]  # rising and apart


class StudyMark(Struct, kw_only=True):
    t: float
    duration: float
    text: str


class Change(Struct, kw_only=True):
    """A stretch of a series that stands apart from the rest."""

    series: str
    index: str  # or "average" or "amplitude", of the signal itself
    t: float
    until: float | None  # null if it lasts to the end
    within: float  # seconds; how well `t` is known
    before: float  # the median outside the stretch
    during: float
    size: float  # the difference as a multiple of the least that counts


class StudyAlert(Struct, kw_only=True):
    t: float
    ended: float | None
    category: Literal["signal", "technical"]
    priority: Priority
    rule: str
    series: str | None
    text: str


class Finding(Struct, kw_only=True):
    topic: str  # change, comparison, alerts, usable, or day and night
    text: str


class Study(Struct, kw_only=True):
    v: int = 1
    notice: str
    file: str
    format: str
    bed: str
    source: Literal["replay", "simulated"]
    start: float  # times are Unix times, or the file's own seconds where it has no date
    end: float
    utc_offset: float | None = None  # seconds, where the file says; otherwise the local zone holds
    findings: list[Finding] = []
    changes: list[Change] = []
    alerts: list[StudyAlert] = []
    alerts_from: Literal["recording", "rules"] | None = None  # those raised live, or what rules would raise
    period: Period
    compared: list[Period]
    marks: list[StudyMark]
    notes: list[str]  # what the reader guessed
    limits: list[str]  # what was left out, and the flag that chooses
    settings: dict[str, Any]
    versions: dict[str, str]
    series: list[SeriesStudy]
