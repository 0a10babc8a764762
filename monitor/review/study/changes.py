"""What changed in a series, and when: in its level, its amplitude, or a main index."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.methods.method import find_index
from monitor.review.study.results import Change, Overview, SeriesStudy, Trend
from monitor.review.study.scales import WAVEFORM_RATE
from monitor.review.study.shifts import find_shift
from streams.messages import Floats

LEVEL, AMPLITUDE = "average", "amplitude"

# Smaller changes may be real, but are not worth a sentence.
_LEAST_OF_LEVEL = 0.15  # share
_LEAST_OF_AMPLITUDE = 2.0  # factor
_LEAST_IN_NOISE = 2.0  # times an index's scatter between windows of 1,024 points
_FEWEST_IN_A_BIN = 10


def find_changes(series: SeriesStudy) -> list[Change]:
    found = [change for trend in series.trends for change in _of_indices(series, trend)]
    # A series that is only its parent filtered has its parent's outline.
    if series.overview and (series.series == series.channel or series.settings.get("derive") != "samples"):
        found += _of_outline(series, series.overview)
    return found


def _of_indices(series: SeriesStudy, trend: Trend) -> Iterator[Change]:
    trusted = np.array(trend.state) == "ok"
    for name, values in trend.indices.items():
        if (index := find_index(name)).main:
            floor = _LEAST_IN_NOISE * index.noise[0] if index.noise and not index.noise_relative_to else 0.0
            errors = np.array(trend.errors.get(name, []))
            error = float(np.nanmedian(errors)) if np.isfinite(errors).any() else 0.0
            yield from _change(
                series, name, np.array(trend.t), np.where(trusted, values, np.nan), trend.window, floor, error
            )


def _of_outline(series: SeriesStudy, overview: Overview) -> Iterator[Change]:
    times, means = np.array(overview.t), np.array(overview.mean)
    if series.kind != "eeg" and np.isfinite(means).any():
        yield from _change(
            series, LEVEL, times, means, 0.0, _LEAST_OF_LEVEL * abs(float(np.nanmedian(means)))
        )
    rate = series.rate or 0
    if rate >= WAVEFORM_RATE and (times[-1] - times[0]) * rate >= _FEWEST_IN_A_BIN * len(times):
        ranges = np.array(overview.cleaned_high) - overview.cleaned_low
        logs = np.log(np.where(ranges > 0, ranges, np.nan))
        for change in _change(series, AMPLITUDE, times, logs, 0.0, math.log(_LEAST_OF_AMPLITUDE)):
            change.before, change.during = math.exp(change.before), math.exp(change.during)
            yield change


def _change(
    series: SeriesStudy,
    index: str,
    times: Floats,
    values: Floats,
    window: float,
    floor: float,
    error: float = 0.0,
) -> Iterator[Change]:
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if shift := find_shift(times, values, window, floor, error):
        # A reading is half way to its new value when the change is in the middle of its window.
        yield Change(
            series=series.series,
            index=index,
            t=float(times[shift.first]) - window / 2,
            until=None if shift.stop is None else float(times[shift.stop]) - window / 2,
            within=max(window / 2, float(times[shift.first] - times[shift.first - 1])),
            before=shift.before,
            during=shift.during,
            size=shift.size,
        )
