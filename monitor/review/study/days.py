"""The day and night table of Castiglioni, Di Rienzo, Parati and Faini."""

import math
from collections import defaultdict
from datetime import date

import numpy as np

from monitor.fractal.dimensions.batch import corrected_katz, higuchi
from monitor.methods.dimensions import Dimensions, period_day
from monitor.pipeline.plans import SeriesPlan
from monitor.review.study.clock import as_if_local
from monitor.review.study.results import DayPart
from streams.messages import Floats
from streams.times import is_dated

_USUAL_PARTS = {"daytime": (10 * 60, 22 * 60), "nighttime": (0, 6 * 60)}
_SHORTEST_SECONDS = 8 * 3600  # of a series that is not a cuff's
_FEWEST = 10


def day_parts(plan: SeriesPlan) -> dict[str, tuple[int, int]]:
    """The derived series that are only parts of the day, with their minutes after midnight."""
    return {
        name: dimensions.period
        for name, child in plan.children.items()
        if (dimensions := child.method(Dimensions)) and dimensions.period
    }


def day_and_night(times: Floats, values: Floats, plan: SeriesPlan, utc_offset: float | None) -> list[DayPart]:
    """For each part of the day, a row for all the days together and one for each day."""
    parts, dimensions = day_parts(plan), plan.method(Dimensions)
    if dimensions is None or not is_dated(times[0]):
        return []
    if not parts and times[-1] - times[0] < _SHORTEST_SECONDS:
        return []
    if dimensions.sparse:
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    minutes, minute_of = np.unique(times // 60, return_inverse=True)
    rows = []
    for part, period in (parts or _USUAL_PARTS).items():
        hours = "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in period)
        days: defaultdict[date | None, list[int]] = defaultdict(list)
        for place, minute in enumerate(minutes.tolist()):
            days[period_day(as_if_local(minute * 60, utc_offset), period)].append(place)
        chosen = {
            day: values[(minute_of >= at[0]) & (minute_of <= at[-1])] for day, at in days.items() if day
        }
        daily = [
            _row(part, hours, day.isoformat(), x, *_dimensions(x, dimensions.kmax))
            for day, x in chosen.items()
            if np.isfinite(x).any()
        ]
        if daily:
            medians = _median([row.katz_corrected for row in daily]), _median([row.higuchi for row in daily])
            rows += [_row(part, hours, None, np.concatenate(list(chosen.values())), *medians), *daily]
    return rows


def _dimensions(x: Floats, kmax: int) -> tuple[float, float]:
    if np.isfinite(x).sum() < max(_FEWEST, 2 * kmax):
        return math.nan, math.nan
    return corrected_katz(x), higuchi(x, kmax)


def _median(values: list[float]) -> float:
    known = [value for value in values if math.isfinite(value)]
    return float(np.median(known)) if known else math.nan


def _row(part: str, hours: str, day: str | None, x: Floats, katz: float, dimension: float) -> DayPart:
    x = x[np.isfinite(x)]
    return DayPart(
        part=part,
        hours=hours,
        date=day,
        count=len(x),
        mean=float(x.mean()),
        sd=float(x.std(ddof=1)) if len(x) > 1 else math.nan,
        katz_corrected=katz,
        higuchi=dimension,
    )
