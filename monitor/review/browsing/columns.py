"""Overviews as lines: a point for each column, and a break wherever there were no values."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from streams.api.recordings import SAMPLES, Ranges, Stretch
from streams.messages import Floats
from streams.store import Overview, Recording
from streams.store import overview as overviews
from streams.vocabulary import STATES

_BREAK_FACTOR = 6  # a pause this many times the usual one is a hole in the trend
_BREAK_SECONDS = 5.0
_MISSING_SHARE = 0.1  # of a column's samples, from which it is shown as a gap


def holes(found: Overview, gaps: Sequence[Stretch] = (), interval: float | None = None) -> NDArray[np.intp]:
    """The columns that a line must not reach from the one before. `interval` is that of regular samples."""
    pauses = found.first[1:] - found.last[:-1]
    if not len(pauses):
        return np.empty(0, np.intp)
    longest = 1.5 * interval if interval else max(_BREAK_FACTOR * float(np.median(pauses)), _BREAK_SECONDS)
    broken = pauses > longest
    for gap in gaps:
        place = found.first.searchsorted((gap.start + gap.end) / 2) - 1
        if 0 <= place < len(pauses) and gap.end - gap.start > pauses[place] / 2:
            broken[place] = True
    return np.flatnonzero(broken & (pauses > found.width)) + 1


def ranges_of(series: str, index: str, found: Overview, breaks: NDArray[np.intp]) -> Ranges:
    name, middles = "value" if index == SAMPLES else index, (found.first + found.last) / 2

    def line(figures: dict[str, Floats]) -> list[float | None]:
        return list(np.insert(figures.get(name, middles * np.nan), breaks, np.nan).tolist())

    return Ranges(
        series=series,
        index=index,
        t=np.insert(middles, breaks, found.last[breaks - 1] + found.width / 2).tolist(),
        low=line(found.low),
        high=line(found.high),
        mean=line(found.mean),
        error=line(found.errors),
        doubtful_low=line(found.doubtful_low),
        doubtful_high=line(found.doubtful_high),
    )


def reaching_edges(
    results: Recording, series: str, method: str, span: tuple[float, float], points: int
) -> Overview:
    """With the readings just outside the span, where they are so few that the line would stop short."""
    found = results.overview(series, method, *span, points)
    if len(found.t) > points / 8:
        return found
    reach = 2 * found.width
    parts, before = [found], results.last_reading(series, method, span[0] - reach)
    if before:
        parts.append(overviews.of_readings(results.trend(series, method, before.t, before.t), found.width))
    with suppress(StopIteration):
        parts.append(
            overviews.of_readings(next(results.tables(series, method, span[1] + reach))[:1], found.width)
        )
    return overviews.merged(parts, found.width)


def missing_samples(channel: str, found: Overview, interval: float) -> list[Stretch]:
    missing = found.states[:, STATES.index("invalid")] > _MISSING_SHARE * found.states.sum(axis=1)
    edges = zip(found.first[missing].tolist(), found.last[missing].tolist(), strict=True)
    return [Stretch(series=channel, start=a, end=b + interval, reason="missing samples") for a, b in edges]


def joined_stretches(stretches: Iterable[Stretch], span: tuple[float, float], within: float) -> list[Stretch]:
    """Those in the span, of one series. Any that are closer than `within` become one."""
    found: list[Stretch] = []
    inside = (each for each in stretches if each.end >= span[0] and each.start <= span[1])
    for each in sorted(inside, key=lambda each: each.start):
        if not found or each.start > found[-1].end + within:
            found.append(Stretch(series=each.series, start=each.start, end=each.end, reason=each.reason))
            continue
        last = found[-1]
        last.end = max(last.end, each.end)
        if each.reason not in last.reason and len(last.reason) < 100:
            last.reason += f"; {each.reason}"
    return found
