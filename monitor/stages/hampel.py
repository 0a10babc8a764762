"""Outlier repair by a centred Hampel filter, made causal by a delay."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.fractal import lanes
from monitor.fractal.compiled import inlined_kernel, kernel
from monitor.fractal.lanes import LANES
from monitor.stages.samples import as_samples
from monitor.stages.settings import Length, Positive, Section, Signal, setting
from monitor.stages.stage import STAGES, Notes, Stage
from streams.errors import InputError
from streams.messages import Floats

MAX_HALF_WIDTH = 5_000
_SIGMA_PER_MAD = 1.4826
# A change of exactly `threshold` steps is kept, however the unit rounds it.
_STEP_MARGIN = 1.0001


class Hampel:
    """Replaces a sample by the median of the 2·half_width + 1 around it, if it is over threshold·σ away.

    σ is 1.4826 times the window's median absolute deviation, and at least one resolution step. Missing
    samples stay missing and are left out of the window; a sample whose window is over half missing is kept.
    """

    per_channel = ("_recent", "_ranked")

    def __init__(self, half_width: int, threshold: float, channels: int = 1) -> None:
        if not 1 <= half_width <= MAX_HALF_WIDTH:
            raise InputError(f"the Hampel half-width must be 1 to {MAX_HALF_WIDTH} samples, not {half_width}")
        if not 0 < threshold < math.inf:
            raise InputError(f"the Hampel threshold must be a positive number of σ, not {threshold}")
        self.delay = int(half_width)
        self._threshold = float(threshold)
        width = 2 * self.delay + 1
        # Missing samples are held as +inf, which sorts last.
        self._recent = np.full((channels, width), np.inf)
        self._ranked = lanes.zeros(channels, lanes.padded(width + 1) + LANES)
        self._ranked[:, 0], self._ranked[:, 1:] = -np.inf, np.inf

    def push(self, values: ArrayLike, steps: ArrayLike | None = None) -> tuple[Floats, NDArray[np.bool_]]:
        """The cleaned samples, `delay` late (NaN before the first), and which of them were replaced.

        `steps` is the resolution that holds for each output, 0 or None if unknown.
        """
        samples = as_samples(values)
        count = len(samples)
        floors = np.zeros(count) if steps is None else as_samples(steps)
        if len(floors) != count:
            raise ValueError(f"{len(floors)} steps were given for {count} values")
        cleaned, repaired = self.push_rows(samples[None], floors[None])
        return cleaned[0], repaired[0]

    def push_rows(self, values: Floats, steps: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The same for a row of each channel."""
        cleaned, repaired = np.empty(values.shape), np.zeros(values.shape, np.bool_)
        line = np.empty(self._recent.shape[1] + values.shape[1])
        _clean_rows(values, steps, self._threshold, self._recent, self._ranked, line, cleaned, repaired)
        return cleaned, repaired


@STAGES.register
class HampelStage(Stage):
    name = "hampel"
    order = 40
    role = "clean"

    class Settings(Section):
        half_width: Length = 10
        threshold: Positive = 5.0

    def __init__(self, settings: Settings, signal: Signal) -> None:
        self._threshold = settings.threshold
        with setting("half_width"):
            self.delay = Hampel(signal.samples(settings.half_width), self._threshold).delay
        self.description = f"Hampel filter over {2 * self.delay + 1} points at {self._threshold:g} σ"

    def start(self, channels: int) -> "_Repairing":
        return _Repairing(Hampel(self.delay, self._threshold, channels))


class _Repairing:
    def __init__(self, hampel: Hampel) -> None:
        self._hampel = hampel

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        cleaned, repaired = self._hampel.push_rows(values, steps)
        notes.repair(repaired)
        return cleaned, steps


@kernel
def _clean_rows(
    values: Floats,
    steps: Floats,
    threshold: float,
    recent: Floats,
    ranked: Floats,
    line: Floats,
    cleaned: Floats,
    repaired: NDArray[np.bool_],
) -> None:
    for row in range(len(values)):
        _clean(
            values[row], steps[row], threshold, recent[row], ranked[row], line, cleaned[row], repaired[row]
        )


@kernel
def _clean(
    values: Floats,
    steps: Floats,
    threshold: float,
    recent: Floats,
    ranked: Floats,
    line: Floats,
    cleaned: Floats,
    repaired: NDArray[np.bool_],
) -> None:
    """`recent` is the last window in time order; `ranked` is the same sorted, between -inf and +inf."""
    width, count = len(recent), len(values)
    half = width // 2
    present = 0
    for j in range(width):
        line[j] = recent[j]
        present += recent[j] < np.inf
    for i in range(count):
        line[width + i] = values[i] if abs(values[i]) < np.inf else np.inf
    reach = threshold * _SIGMA_PER_MAD

    for i in range(count):
        old, new, centre = line[i], line[i + width], line[i + half + 1]
        present += (new < np.inf) - (old < np.inf)
        _exchange(ranked, old, new)
        cleaned[i] = centre if centre < np.inf else np.nan
        if centre == np.inf or present <= half:
            continue
        low, high = (present + 1) >> 1, (present >> 1) + 1
        median = 0.5 * (ranked[low] + ranked[high])
        distance = abs(centre - median)
        # The nearer quartile bounds the median deviation from below, which clears nearly every sample.
        quarter = present >> 2
        if distance <= reach * min(median - ranked[high - quarter], ranked[low + quarter] - median):
            continue
        if distance <= threshold * steps[i] * _STEP_MARGIN:
            continue
        if distance > reach * _median_deviation(ranked, present, median):
            cleaned[i] = median
            repaired[i] = True

    for j in range(width):
        recent[j] = line[count + j]


@inlined_kernel
def _exchange(ranked: Floats, old: float, new: float) -> None:
    """Take `old` out and put `new` in without a branch, which noise would mispredict."""
    leaving, coming = lanes.repeat(old), lanes.repeat(new)
    last, these = lanes.repeat(-np.inf), lanes.load(ranked, 0)
    for j in range(0, len(ranked) - LANES, LANES):
        following = lanes.load(ranked, j + LANES)
        above = lanes.where_below(these, leaving, these, lanes.from_second(these, following))
        below = lanes.from_eighth(last, above)
        raised = lanes.where_below(coming, below, below, coming)
        lanes.store(ranked, j, lanes.where_below(raised, above, raised, above))
        last, these = above, following


@kernel
def _median_deviation(ranked: Floats, present: int, median: float) -> float:
    """The m samples nearest the median are neighbours in rank: find the tightest run of m."""
    lower = upper = np.inf
    short, long = (present - 1) >> 1, present >> 1
    for j in range(1, present - long + 1):
        upper = min(upper, max(median - ranked[j], ranked[j + long] - median))
    if short == long:
        return upper
    for j in range(1, present - short + 1):
        lower = min(lower, max(median - ranked[j], ranked[j + short] - median))
    return 0.5 * (lower + upper)
