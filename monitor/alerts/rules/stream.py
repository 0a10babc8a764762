"""The readings of one method of one series: their time steps, their baselines, and the rules on them."""

import math

from monitor.alerts.rules.series_state import Learning, SeriesState, baseline_span
from monitor.alerts.rules.variation import SAMPLES_A_SPAN, Variation
from monitor.alerts.rules.watch import Watch
from monitor.methods.method import all_indices
from streams.messages import Reading

# A step in time counts for at most this many times the step before: a jump is not time observed.
LONGEST_STEP = 3
# A baseline passes over bursts for at most this many of its spans, so that a restless signal gets one too.
MOST_SKIPPED = 2.0
# A baseline that takes longer than this is saved as it grows, and a variation this often.
_WORTH_SAVING = 600.0


class Stream:
    def __init__(self, state: SeriesState, reading: Reading) -> None:
        self.state = state
        self.fingerprint = reading.fingerprint
        self.indices = frozenset(reading.indices)
        self.watches: list[Watch] = []
        self.unlearnt: list[str] = []
        self.varying: list[str] = []  # the indices whose variation a rule needs
        self.unsampled = 0.0  # seconds not yet counted in those
        self.sample_after = 0.0  # how many of them bring the next sample
        self._spacing = math.inf
        self._saved_at = reading.t
        self.shape: tuple[int, tuple[int, int] | None] | None = None  # the window's points and scales
        self.t = reading.t
        self._interval = reading.window or math.inf
        self._trusted = False
        self._placed_for: Reading | None = None  # the reading for whose window the limits were placed

    def watch(self, watches: list[Watch]) -> None:
        self.watches = watches
        self.varying = sorted({watch.rule.index for watch in watches if watch.needs_variation})
        self.sample_after = 0.0
        wanted = {
            *(name for name, (_, index) in all_indices().items() if index.main),
            *(watch.rule.index for watch in watches if watch.rule.shift is not None),
        }
        if "mean" in wanted:
            wanted.add("sd")  # the unit of its noise
        self.unlearnt = sorted((wanted & self.indices) - self.state.baselines.keys())
        self._place()

    def advance(self, reading: Reading) -> float:
        """Seconds of trustworthy signal since the reading before."""
        interval = reading.t - self.t
        self.t = reading.t
        elapsed = 0.0
        if interval > 0:
            if self._trusted:
                elapsed = min(interval, LONGEST_STEP * self._interval)
            self._interval = interval
        self._trusted = reading.state == "ok"
        return elapsed

    def reshape(self, reading: Reading) -> bool:
        """Follow a change in the window, on which the noise depends; true if a limit moved."""
        self.shape = reading.points, reading.scales
        before = [watch.limit() for watch in self.watches]
        self._placed_for = reading
        self._place()
        return before != [watch.limit() for watch in self.watches]

    def learn(self, reading: Reading, elapsed: float) -> tuple[bool, bool]:
        """Feed the automatic baselines: (is there something to save, was one completed)."""
        state = self.state
        span = baseline_span(reading.window)
        sampled = completed = False
        disturbed = [watch.rule.index for watch in self.watches if watch.is_disturbed(reading)]
        for index in self.unlearnt:
            value = reading.indices.get(index)
            if value is None or not math.isfinite(value):
                continue
            learning = state.learning.get(index) or state.learning.setdefault(index, Learning())
            if index in disturbed and learning.skipped < MOST_SKIPPED:
                learning.skipped += elapsed / span
            elif learning.add(value, elapsed / span):
                sampled = True
                if (baseline := learning.result()) is not None:
                    state.baselines[index] = baseline
                    del state.learning[index]
                    completed = True
        if completed:
            self._placed_for = reading
            self.watch(self.watches)
        return completed or (sampled and span > _WORTH_SAVING), completed

    def follow(self, reading: Reading) -> tuple[bool, bool]:
        """Feed the variations: (is there something to save, have the limits moved)."""
        variations, moved = self.state.variations, False
        self._spacing = baseline_span(reading.window) / SAMPLES_A_SPAN
        steps, self.unsampled, self.sample_after = self.unsampled / self._spacing, 0.0, math.inf
        for index in self.varying:
            value = reading.indices.get(index)
            variation = variations.get(index) or variations.setdefault(index, Variation())
            if value is not None and math.isfinite(value):
                moved |= variation.add(value, steps, reading.window, self._spacing)
            self.sample_after = min(self.sample_after, variation.steps_to_next() * self._spacing)
        if moved:
            self._placed_for = reading
            self._place()
        if due := abs(reading.t - self._saved_at) >= _WORTH_SAVING:
            self._saved_at = reading.t
        return due, moved

    def count_unsampled(self) -> None:
        for index in self.state.variations.keys() & self.varying:
            self.state.variations[index].progress += self.unsampled / self._spacing
        self.unsampled = self.sample_after = 0.0

    def _place(self) -> None:
        for watch in self.watches:
            watch.place(self._placed_for)
