"""How one index has varied in this patient: a level and a spread that follow the last hours or minutes."""

import math
from statistics import median

from msgspec import Struct

SAMPLES_A_SPAN = 18  # the first estimate comes with the automatic baseline, after one of its spans
MOST_SAMPLES = 288
# The newest readings are left out, so that a change is judged before it becomes the reference.
LAG_IN_WINDOWS, SHORTEST_LAG = 2, 120.0
_MARGIN = 1e-4  # keeps rounding in the sum of time steps from deciding which reading is taken
_SD_PER_MAD = 1.4826
_ESTIMATE_EVERY = 6  # samples; one more moves a median very little
# A smaller move, in spreads, is passed over: viewers fetch the limits, and the recording keeps them, at each.
_LEAST_MOVE = 0.2


class Variation(Struct, omit_defaults=True):
    samples: list[float] = []  # evenly spread over the time of trustworthy readings, oldest first
    progress: float = 0.0  # samples due so far
    level: float | None = None
    spread: float | None = None  # a robust SD

    def steps_to_next(self) -> float:
        return int(self.progress + _MARGIN) + 1 - _MARGIN - self.progress

    def add(self, value: float, steps: float, window: float, spacing: float) -> bool:
        """Count a reading `steps` spacings after the last; true if the level and spread have moved."""
        before = int(self.progress + _MARGIN)
        self.progress += steps
        due = int(self.progress + _MARGIN)
        self.samples += [float(f"{value:.6g}")] * min(due - before, MOST_SAMPLES)
        del self.samples[:-MOST_SAMPLES]
        if due < SAMPLES_A_SPAN or due // _ESTIMATE_EVERY == before // _ESTIMATE_EVERY:
            return False
        lag = round(max(LAG_IN_WINDOWS * window, SHORTEST_LAG) / spacing)
        older = self.samples[: max(len(self.samples) - lag, SAMPLES_A_SPAN)]
        level = median(older)
        spread = _SD_PER_MAD * median([abs(sample - level) for sample in older])
        move = math.inf
        if self.level is not None and self.spread is not None:
            move = max(abs(level - self.level), abs(spread - self.spread))
        if move <= _LEAST_MOVE * spread:
            return False
        self.level, self.spread = level, spread
        return True
