"""A bed's trends over a range of time: from memory, and from its recording before that."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from monitor.methods.method import all_indices
from monitor.review.browsing.columns import holes
from monitor.service.bed import Bed
from monitor.service.history import History, Table
from streams.api.series import Trend
from streams.errors import InputError
from streams.messages import Floats
from streams.store import Overview, Recording, overview
from streams.vocabulary import STATES

_MAX_POINTS_IN_ALL = 400_000
_FINEST = 2.0**-12  # seconds; a column this narrow holds one reading
_OK, _WARMING, _DEGRADED, _INVALID = map(STATES.index, ("ok", "warming", "degraded", "invalid"))


def trends(
    bed: Bed,
    earlier: Path | None,
    series: Sequence[str],
    method: str | None,
    indices: Sequence[str],
    span: tuple[float | None, float | None],
    points: int,
) -> list[Trend]:
    """`earlier` holds the readings of a bed that has no recording of its own."""
    if unknown := set(indices) - set(all_indices()):
        raise InputError(f"there is no index {min(unknown)!r}; there are {', '.join(all_indices())}")
    histories = [
        history
        for (name, its_method), history in list(bed.histories.items())
        if (not series or name in series)
        and method in (None, its_method)
        and (not indices or set(indices) & set(history.names))
    ]
    start, end = -math.inf if span[0] is None else span[0], math.inf if span[1] is None else span[1]
    points = max(min(points, _MAX_POINTS_IN_ALL // max(len(histories), 1)), 2)
    first, last = max(start, bed.t if bed.started is None else bed.started), min(end, bed.t)
    width = overview.width_for(first, last, points)
    path = bed.log.path if bed.log else earlier
    found = []
    with ExitStack() as opened:
        recording = None
        for history in histories:
            since, older = history.whole_from(width), []
            if path and first < since and (bed.resumed or history.has_folded):
                recording = recording or opened.enter_context(Recording(path))
                older = _recorded(recording, history, (first, min(last, since)), width, points)
            columns, table = history.held(max(start, since) if older else start, end)
            columns = [
                part.between(start - part.width, end) for part in columns if not older or part.width <= width
            ]
            found.append(as_trend(history, [*older, *columns], table, indices, points))
    return found


def _recorded(
    recording: Recording, history: History, span: tuple[float, float], width: float, points: int
) -> list[Overview]:
    """The columns before memory's first reading, and the readings themselves where they are few."""
    stream, (first, last) = (history.latest.series, history.latest.method), span
    edge = max(math.floor(last / width) * width, first)
    whole = recording.overview(*stream, first, edge, math.ceil((edge - first) / width) + 1).between(
        -math.inf, edge
    )
    if whole.states.sum() <= points:
        whole, edge = whole.between(0, 0), first
    rest = recording.trend(*stream, edge, last if last < history.whole_from(width) else last - 1e-4)
    return [part for part in (whole, overview.of_readings(rest, _FINEST)) if len(part.t)]


def as_trend(
    history: History, older: list[Overview], newest: Table, wanted: Sequence[str], points: int
) -> Trend:
    """At most `points`, in columns of one width, so that old and new readings look alike."""
    parts = [part for part in (*older, newest.in_columns(_FINEST)) if len(part.t)]
    found = overview.merged(parts, max((part.width for part in parts), default=_FINEST))
    while len(found.t) + len(breaks := holes(found)) > points and len(found.t) > 1:
        fitting = overview.width_for(found.first[0], found.last[-1], points)
        found = overview.merged([found], max(fitting, 2 * found.width))
    counts, ranged = found.states, found.width > _FINEST
    sound = counts[:, _OK] > 0
    states = np.select(
        [sound, counts[:, _DEGRADED] > 0, counts[:, _WARMING] > 0], [_OK, _DEGRADED, _WARMING], _INVALID
    )
    names = [name for name in history.names if not wanted or name in wanted]
    nothing = np.full(len(found.t), np.nan)

    def lines(ok: dict[str, Floats], *others: dict[str, Floats]) -> dict[str, list[float | None]]:
        doubtful = {name: sum(each.get(name, nothing) for each in others) / len(others) for name in names}
        chosen = {name: np.where(sound, ok.get(name, nothing), doubtful[name]) for name in names}
        return {name: np.insert(values, breaks, np.nan).tolist() for name, values in chosen.items()}

    latest, errors = history.latest, lines(found.errors, {})
    return Trend(
        bed=latest.bed,
        series=latest.series,
        method=latest.method,
        t=np.insert(found.last, breaks, (found.last[breaks - 1] + found.first[breaks]) / 2).tolist(),
        state=[STATES[code] for code in np.insert(states, breaks, _INVALID).tolist()],
        indices=lines(found.mean, found.doubtful_low, found.doubtful_high),
        errors={name: errors[name] for name in names if name in latest.errors},
        width=found.width if ranged else None,
        low=lines(found.low, found.doubtful_low) if ranged else {},
        high=lines(found.high, found.doubtful_high) if ranged else {},
    )
