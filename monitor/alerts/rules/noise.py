"""How much each index scatters between independent windows of one stationary signal.

Successive readings share nearly all their samples, so their own spread says nothing of this. The model is

    SD = a * (points / 1024)^b * (smallest scale / 16)^c * (ln(largest / smallest scale) / ln(204 / 16))^d

fitted on fGn with H = 0.9 by tests/benchmarks/bench_alert_noise.py.
"""

import math

from streams.messages import Reading

SHIFT_IN_SD = 3.5

# index: (a, b, c, d)
MODEL: dict[str, tuple[float, float, float, float]] = {
    "hurst": (0.0657, -0.51, 0.49, 0.06),
    "width": (0.0907, -0.31, 0.18, -0.48),
    "asymmetry": (0.477, 0.01, 0.09, -0.3),
    "alpha_min": (0.0807, -0.42, 0.38, -0.2),
    "alpha_peak": (0.0623, -0.52, 0.51, 0.13),
    "alpha_max": (0.0809, -0.32, 0.19, -0.51),
    "cascade_a": (0.0429, -0.32, 0.3, -0.11),
    "cascade_b": (0.0343, -0.28, 0.27, -0.1),
    "katz": (0.0413, -0.3, 0, 0),
    "katz_corrected": (0.0426, -0.46, 0, 0),
    "higuchi": (0.02, -0.52, 0, 0),
    "mean": (0.562, -0.17, 0, 0),
    "sd": (0.0681, -0.28, 0, 0),
    "mf_index": (0.00203, -0.38, 0, 0),
    "alpha_sd": (0.0203, -0.38, 0, 0),
    "wtmm_width": (0.138, -0.54, 0, 0),
    "wtmm_holder": (0.0841, -0.59, 0, 0),
    "wtmm_width_relative": (0.623, -0.05, 0, 0),
    "count": (1, 0, 0, 0),  # moves by whole readings
}
# Their noise is a share of the baseline of this index.
RELATIVE_TO = {"mean": "sd", "sd": "sd", "katz": "katz", "wtmm_width_relative": "wtmm_width_relative"}


def terms(points: int, scales: tuple[int, int] | None) -> tuple[float, float, float]:
    """What b, c and d are the powers of."""
    points = points if points > 0 else 1024
    smallest, largest = scales if scales and 0 < scales[0] < scales[1] else (16, max(points // 5, 32))
    return points / 1024, smallest / 16, math.log(largest / smallest) / math.log(204 / 16)


def noise_sd(index: str, points: int, scales: tuple[int, int] | None) -> float:
    a, *powers = MODEL[index]
    return a * math.prod(term**power for term, power in zip(terms(points, scales), powers, strict=True))


def reading_noise(index: str, reading: Reading, baselines: dict[str, float]) -> float | None:
    """The noise in the index's own unit; None while that is unknown."""
    noise = noise_sd(index, reading.points, reading.scales)
    if index in ("hurst", "alpha_peak"):
        # Walk-like signals, such as pressures, scatter more: by about a fifth at h(2) = 1.3.
        noise *= math.sqrt(min(max(baselines.get(index, 0.0) / 0.9, 1.0), 2.0))
    if (other := RELATIVE_TO.get(index)) is None:
        return noise
    return noise * abs(baselines.get(other) or reading.indices.get(other) or 0.0) or None
