"""How much each index scatters between independent windows of one stationary signal.

Successive readings share nearly all their samples, so their own spread says nothing of this.
"""

import math

from streams.messages import Reading
from streams.vocabulary import INDICES

SHIFT_IN_SD = 3.8


def noise_sd(index: str, points: int, scales: tuple[int, int] | None) -> float:
    return 0.06 * math.sqrt(1024 / (points or 1024)) if index in INDICES else 0.0


def noise_unit(index: str, baselines: dict[str, float], reading: "Reading") -> float:
    return 1.0
