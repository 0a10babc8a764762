"""How much each index scatters between independent windows of one stationary signal.

Successive readings share nearly all their samples, so their own spread says nothing of this. The model is

    SD = a * (points / 1024)^b * (smallest scale / 16)^c * (ln(largest / smallest scale) / ln(204 / 16))^d

fitted on fGn with H = 0.9 by tests/benchmarks/bench_alert_noise.py.
Each method's `Index` has its a, b, c and d.
"""

import math

from monitor.methods.method import find_index
from streams.messages import Reading

SHIFT_IN_SD = 3.5


def terms(points: int, scales: tuple[int, int] | None) -> tuple[float, float, float]:
    """What b, c and d are the powers of."""
    points = points if points > 0 else 1024
    smallest, largest = scales if scales and 0 < scales[0] < scales[1] else (16, max(points // 5, 32))
    return points / 1024, smallest / 16, math.log(largest / smallest) / math.log(204 / 16)


def noise_sd(index: str, points: int, scales: tuple[int, int] | None) -> float | None:
    """None for an index with no model."""
    if (model := find_index(index).noise) is None:
        return None
    a, *powers = model
    return a * math.prod(term**power for term, power in zip(terms(points, scales), powers, strict=True))


def reading_noise(index: str, reading: Reading, baselines: dict[str, float]) -> float | None:
    """The noise in the index's own unit; None while that is unknown."""
    if (noise := noise_sd(index, reading.points, reading.scales)) is None:
        return None
    if index in ("hurst", "alpha_peak"):
        # Walk-like signals, such as pressures, scatter more: by about a fifth at h(2) = 1.3.
        noise *= math.sqrt(min(max(baselines.get(index, 0.0) / 0.9, 1.0), 2.0))
    if (other := find_index(index).noise_relative_to) is None:
        return noise
    return noise * abs(baselines.get(other) or reading.indices.get(other) or 0.0) or None
