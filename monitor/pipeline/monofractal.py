"""The widths that a monofractal signal gives under the same settings: a finite window never gives zero."""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.pipeline.chain import whole
from monitor.pipeline.plans import SeriesPlan
from monitor.stages.stage import Stage
from streams.messages import Floats
from streams.noise import fgn

HURST = 0.8
_MOST_SERIES = 100
_FEWEST_SERIES = 20
_SAMPLE_BUDGET = 1_500_000

Band = tuple[float, float]


_MOST_KNOWN = 512
_known: dict[str, Band | None] = {}


def width_bands(plan: SeriesPlan) -> dict[str, Band]:
    """The band of each width index that this series gives. Cached; the first call may take seconds."""
    bands = {}
    for name, method in plan.methods.items():
        if method.width_index:
            key = name + plan.fingerprints[name]
            if len(_known) >= _MOST_KNOWN:
                _known.clear()
            if key not in _known:
                _known[key] = width_band(method.window, method.width_of, linear_stages(plan))
            if band := _known.get(key):
                bands[method.width_index] = band
    return bands


def linear_stages(plan: SeriesPlan) -> list[Stage]:
    return [stage for stage in (*plan.cleaning, *plan.filtering) if stage.shapes_noise]


def width_band(points: int, width_of: Callable[[Floats], float], stages: Sequence[Stage] = ()) -> Band | None:
    """The 5th and 95th percentile of `width_of` over seeded fGn, filtered as the signal is."""
    margin = sum(stage.delay for stage in stages)
    widths = []
    for seed in range(int(np.clip(_SAMPLE_BUDGET // points, _FEWEST_SERIES, _MOST_SERIES))):
        noise = fgn(points + 2 * margin, HURST, seed)
        noise, _ = whole(stages, noise, np.zeros(len(noise)))
        try:
            widths.append(width_of(noise[margin : margin + points]))
        except ValueError:
            continue
    known = [width for width in widths if np.isfinite(width)]
    if 2 * len(known) < _FEWEST_SERIES:
        return None
    low, high = np.percentile(known, [5, 95])
    return float(low), float(high)
