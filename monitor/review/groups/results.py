"""What a comparison measures and finds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.review.groups.design import Design, Row
from streams.messages import Floats
from streams.vocabulary import Kind

SIGNIFICANCE = 0.05

# The curves: indices that have a scale.
POWER = "log10_power"
MF_INDEX = "mf_index_by_scale"
LOCAL_SLOPES = {f"alpha_q{q}": q for q in (-4, -2, 0, 2, 4)}


class Cell(NamedTuple):
    """One combination of the design's factors."""

    group: str = ""
    condition: str = ""
    part: str = ""  # of the day, for a cuff

    @property
    def within_subject(self) -> str:
        """What the tables call the condition."""
        return " / ".join(filter(None, self[1:]))

    @property
    def label(self) -> str:
        return " / ".join(filter(None, self)) or "all"


class Measure(NamedTuple):
    series: str
    name: str  # of the index
    scale: float | None = None  # seconds, or Hz for the power spectrum


Values = dict[Cell, dict[str, dict[Measure, float]]]  # by cell and subject


@dataclass
class Measured:
    """One series over one span of a row of the design."""

    row: Row
    series: str
    channel: str
    origin: str  # the name of the series in its file
    kind: Kind
    unit: str
    rate: float | None
    span: tuple[float, float]  # seconds from the file's start
    points: int = 0
    missing: float = 0.0  # share
    values: dict[tuple[str, float | None], float] = field(default_factory=dict)  # by index and scale
    errors: dict[str, float] = field(default_factory=dict)  # standard errors, by index
    day_parts: dict[str, dict[str, float]] = field(default_factory=dict)  # by part and index
    spectra: dict[str, Floats] = field(default_factory=dict)  # by method: rows of q, exponent, dimension
    problems: list[str] = field(default_factory=list)
    failed: tuple[str, ...] = ()  # the methods that gave nothing
    degraded: bool = False
    scale_note: str | None = None
    band: bool = False  # it is a band-passed series

    @property
    def cell(self) -> Cell:
        return Cell(self.row.group, self.row.condition)


@dataclass(frozen=True)
class Contrast:
    """Cells that differ in one factor."""

    cells: tuple[Cell, ...]
    paired: bool


@dataclass
class RankTest:
    measure: Measure
    contrast: Contrast
    test: str
    n: int  # subjects
    effect: float
    p: float
    p_adjusted: float = 1.0

    @property
    def significant(self) -> bool:
        return self.p_adjusted < SIGNIFICANCE


@dataclass
class Comparison:
    design: Design
    measured: list[Measured]
    values: Values
    tests: list[RankTest]
    labels: dict[str, str]  # of the indices
    warnings: list[str]
    notes: list[str]  # what the readers guessed
    failures: int  # rows of the design that gave nothing
    simulated: bool
    settings: dict[str, str]
