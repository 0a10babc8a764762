"""What is remembered of one series across a restart: baselines, changed limits, and what is raised."""

from collections.abc import Collection
from statistics import median
from typing import Literal

from msgspec import Struct

from monitor.alerts.rules.variation import Variation
from streams.vocabulary import Kind, Priority, Source

Side = Literal["above", "below"]

BASELINE_WINDOWS = 3
SHORTEST_BASELINE = 60.0
BASELINE_SAMPLES = 48


def baseline_span(window: float) -> float:
    """Seconds of trustworthy readings that an automatic baseline rests on."""
    return max(BASELINE_WINDOWS * window, SHORTEST_BASELINE)


class Learning(Struct):
    """An automatic baseline in the making: the median of readings spread evenly over the span."""

    progress: float = 0.0
    skipped: float = 0.0
    samples: list[float] = []

    def add(self, value: float, share: float) -> bool:
        """Count a reading that stands for `share` of the span; true if it was kept as a sample."""
        before, self.progress = self.progress, self.progress + share
        kept = not self.samples or _slot(self.progress) > _slot(before)
        if kept:
            self.samples.append(value)
        return kept

    def result(self) -> float | None:
        return median(self.samples) if _slot(self.progress) >= BASELINE_SAMPLES else None


def _slot(progress: float) -> int:
    # The margin keeps rounding in the sum of time steps from deciding which reading is taken.
    return int(progress * BASELINE_SAMPLES + 1e-4)


class ChangedLimit(Struct, frozen=True, kw_only=True):
    """Limits set while running. With none of the three, the rule is off for this series."""

    index: str
    above: float | None
    below: float | None
    shift: float | None
    priority: Priority


class SeriesState(Struct, kw_only=True):
    bed: str
    series: str
    stay: str | None = None
    # Of the settings that each method's baselines were taken under. Format 1 has none.
    fingerprints: dict[str, str] | None = None
    kind: Kind | None = None  # None until the first reading
    source: Source | None = None
    baselines: dict[str, float] = {}  # by index
    learning: dict[str, Learning] = {}  # by index
    chosen: set[str] = set()  # the indices whose baseline a person set
    variations: dict[str, Variation] = {}  # by index
    limits: dict[str, ChangedLimit] = {}  # by rule
    raised: dict[str, Side] = {}  # by rule
    judged: dict[str, float] = {}  # by method: the time of the last reading that started or ended anything
    crossed: dict[str, float] = {}  # when each rule on the own variation was last raised

    def has_reference(self, index: str) -> bool:
        return index in self.baselines or self.variations.get(index, Variation()).level is not None

    def forget(self, indices: Collection[str] | None) -> None:
        """Drop what was learned of these indices, or of all. Changed limits stay."""
        for learned in (self.baselines, self.learning, self.variations):
            for index in list(learned):
                if indices is None or index in indices:
                    del learned[index]
        self.chosen &= self.baselines.keys()
