"""A series' filters and detrending, in the forms that only hindsight allows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.fractal.resolution import whole_series_steps
from monitor.pipeline.chain import whole
from monitor.pipeline.plans import SeriesPlan
from monitor.review.study.samples import Samples
from monitor.stages.detrending import remove_fourier, remove_running_median
from streams.messages import Floats

# De Santis et al. remove 60 components from 90,000 samples. The same cut-off serves any length.
_PAPER_CUT_OFF = 1500
_FEWEST_PAPER_COMPONENTS = 5


class Size(NamedTuple):
    """All that the choice of scales needs to know of a period."""

    length: int  # samples, missing ones included
    points: int  # that are not missing
    longest: int  # samples in the longest unbroken span
    fourier: int  # components removed


@dataclass(frozen=True)
class Prepared:
    """A period's samples, from its first to its last, with one NaN between its spans."""

    times: Floats
    cleaned: Floats
    cleaned_steps: Floats  # the resolution at each sample
    filtered: Floats
    detrended: Floats  # what the scaling methods see
    steps: Floats  # the resolution of `detrended` at each sample
    median: int | None
    fourier: int
    size: Size
    description: list[str]


def prepare(samples: Samples, plan: SeriesPlan, fourier: int | None) -> Prepared:
    description = [stage.description for stage in (*plan.cleaning, *plan.filtering) if stage.description]
    cleaned_steps = whole_series_steps(samples.values, plan.settings.resolution)
    filtered, steps = whole(
        (one for one in plan.filtering if one.role == "filter"), samples.values, cleaned_steps
    )

    inside = samples.inside
    kept = inside.copy()
    kept[1:] |= inside[:-1]
    present = np.flatnonzero(inside & np.isfinite(samples.values))
    kept[: present[0]] = kept[present[-1] + 1 :] = False
    cleaned, filtered = (np.where(inside, series, np.nan)[kept] for series in (samples.values, filtered))
    breaks = np.flatnonzero(~inside[kept])
    longest = int(np.diff(breaks, prepend=-1, append=len(cleaned)).max()) - 1

    detrended, steps = whole((one for one in plan.filtering if one.role == "detrend"), filtered, steps[kept])
    median = plan.signal.samples(plan.settings.median) if plan.settings.median else None
    if fourier is None:
        fourier = round(len(cleaned) / _PAPER_CUT_OFF) if median else 0
        fourier = fourier if fourier >= _FEWEST_PAPER_COMPONENTS else 0
    if "mfdfa" not in plan.methods:
        fourier = 0
    if fourier:
        description.append(f"less the {fourier:,} slowest Fourier components")
    detrended = detrend(detrended, None, fourier)
    size = Size(len(detrended), int(np.isfinite(detrended).sum()), longest, fourier)
    return Prepared(
        samples.times[kept],
        cleaned,
        cleaned_steps[kept],
        filtered,
        detrended,
        steps,
        median,
        fourier,
        size,
        description,
    )


def detrend(x: Floats, median: int | None, fourier: int) -> Floats:
    x = remove_running_median(x, median) if median else x
    return remove_fourier(x, fourier) if fourier else x
