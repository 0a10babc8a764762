"""The widths that a monofractal signal gives under the same settings: a finite window never gives zero."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.wtmm.batch import wtmm
from monitor.pipeline.plans import MfdfaPlan, SeriesPlan, WtmmPlan
from monitor.stages.fir.design import zero_phase
from streams.messages import Floats
from streams.noise import fgn

HURST = 0.8
_MOST_SERIES = 100
_FEWEST_SERIES = 20
_SAMPLE_BUDGET = 1_500_000

Band = tuple[float, float]


def width_bands(plan: SeriesPlan) -> dict[str, Band]:
    """The band of each width index that this series gives. Cached; the first call may take seconds."""
    filters = tuple(taps.tobytes() for taps in plan.filters)
    bands = {
        "width": _mfdfa_band(plan.mfdfa, filters) if plan.mfdfa else None,
        "wtmm_width": _wtmm_band(plan.wtmm, filters) if plan.wtmm else None,
    }
    return {index: band for index, band in bands.items() if band is not None}


def width_band(
    points: int, width_of: Callable[[Floats], float], filters: tuple[Floats, ...] = ()
) -> Band | None:
    """The 5th and 95th percentile of `width_of` over seeded fGn, filtered as the signal is."""
    margin = sum(len(taps) // 2 for taps in filters)
    widths = []
    for seed in range(int(np.clip(_SAMPLE_BUDGET // points, _FEWEST_SERIES, _MOST_SERIES))):
        noise = fgn(points + 2 * margin, HURST, seed)
        for taps in filters:
            noise = zero_phase(taps, noise)
        try:
            widths.append(width_of(noise[margin : margin + points]))
        except ValueError:
            continue
    known = [width for width in widths if np.isfinite(width)]
    if 2 * len(known) < _FEWEST_SERIES:
        return None
    low, high = np.percentile(known, [5, 95])
    return float(low), float(high)


@lru_cache(maxsize=256)
def _mfdfa_band(plan: MfdfaPlan, filters: tuple[bytes, ...]) -> Band | None:
    def width_of(noise: Floats) -> float:
        return mfdfa(noise, plan.scales, plan.q, plan.order, resolution=0).width

    return width_band(plan.window, width_of, tuple(map(np.frombuffer, filters)))


@lru_cache(maxsize=256)
def _wtmm_band(plan: WtmmPlan, filters: tuple[bytes, ...]) -> Band | None:
    def width_of(noise: Floats) -> float:
        return wtmm(noise, plan.scales, plan.q, plan.integrate).width

    return width_band(plan.window, width_of, tuple(map(np.frombuffer, filters)))
