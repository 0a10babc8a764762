"""A series' filters and detrending, in the forms that only hindsight allows."""

from dataclasses import dataclass

import numpy as np

from monitor.fractal.resolution import whole_series_steps
from monitor.pipeline.plans import SeriesPlan
from monitor.review.study.samples import Samples
from monitor.stages.detrending import remove_fourier, remove_running_median
from monitor.stages.fir.design import zero_phase
from streams.messages import Floats

# De Santis et al. remove 60 components from 90,000 samples. The same cut-off serves any length.
_PAPER_CUT_OFF = 1500
_FEWEST_PAPER_COMPONENTS = 5


@dataclass(frozen=True)
class Prepared:
    """A period's samples, from its first to its last, with one NaN between its spans."""

    times: Floats
    cleaned: Floats
    filtered: Floats
    detrended: Floats  # what the scaling methods see
    steps: Floats  # the resolution of `detrended` at each sample
    median: int | None
    fourier: int
    longest: int  # samples in the longest unbroken span
    description: list[str]


def prepare(samples: Samples, plan: SeriesPlan, fourier: int | None) -> Prepared:
    settings = plan.settings
    description = []
    if plan.hampel:
        description.append(f"Hampel filter over {2 * plan.hampel[0] + 1} points at {plan.hampel[1]:g} σ")
    steps = whole_series_steps(samples.values, settings.resolution)
    filtered = samples.values
    for taps in plan.filters:
        filtered = zero_phase(taps, filtered)
    if low := settings.lowpass:
        description.append(f"zero-phase low-pass, {low.pass_hz:.3g} to {low.stop_hz:.3g} Hz")
    if band := settings.bandpass:
        description.append(f"zero-phase band-pass, {band.low_hz:.3g} to {band.high_hz:.3g} Hz")

    inside = samples.inside
    kept = inside.copy()
    kept[1:] |= inside[:-1]
    present = np.flatnonzero(inside & np.isfinite(samples.values))
    kept[: present[0]] = kept[present[-1] + 1 :] = False
    cleaned, filtered = (np.where(inside, series, np.nan)[kept] for series in (samples.values, filtered))
    steps, detrended = steps[kept], filtered
    breaks = np.flatnonzero(~inside[kept])
    longest = int(np.diff(breaks, prepend=-1, append=len(cleaned)).max()) - 1

    if settings.logarithm:
        positive = np.where(filtered > 0, filtered, np.nan)
        detrended, steps = np.log(positive), np.where(filtered > 0, steps / positive, 0.0)
        description.append("logarithm")
    if plan.median:
        description.append(f"less the centred running median of {plan.median:,} points")
    if fourier is None:
        fourier = round(len(cleaned) / _PAPER_CUT_OFF) if plan.median else 0
        fourier = fourier if fourier >= _FEWEST_PAPER_COMPONENTS else 0
    if not plan.mfdfa:
        fourier = 0
    if fourier:
        description.append(f"less the {fourier:,} slowest Fourier components")
    detrended = detrend(detrended, plan.median, fourier)
    return Prepared(
        samples.times[kept], cleaned, filtered, detrended, steps, plan.median, fourier, longest, description
    )


def detrend(x: Floats, median: int | None, fourier: int) -> Floats:
    x = remove_running_median(x, median) if median else x
    return remove_fourier(x, fourier) if fourier else x
