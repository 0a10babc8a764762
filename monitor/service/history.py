"""Recent readings in bounded memory: all of the newest, and ever fewer of the older."""

import math
from collections.abc import Sequence

import numpy as np

from streams.api.series import Trend
from streams.messages import Floats, Reading
from streams.vocabulary import STATES

# Least seconds between rows, and rows: five minutes at four a second, then 4 hours, then 26.
_TIERS = ((0.0, 1200), (10.0, 1440), (60.0, 1560))
_STATE_CODES = {state: code for code, state in enumerate(STATES)}
_INVALID = _STATE_CODES["invalid"]
_BREAK_FACTOR = 6  # a pause this many times the one before is a hole in the trend
_BREAK_SECONDS = 5.0


class _Tier:
    def __init__(self, spacing: float, size: int, columns: int) -> None:
        self.spacing = spacing
        self.rows = np.empty((size, columns))
        self.count = 0
        self.last_t = -math.inf

    def kept(self) -> Floats:
        return self.rows[: self.count]


class History:
    """The readings of one series and method. A row is the time, the state and the indices."""

    def __init__(self, first: Reading) -> None:
        self.names = tuple(first.indices)
        self.latest = first
        self._tiers = [_Tier(spacing, size, 2 + len(self.names)) for spacing, size in _TIERS]
        self._pause = math.inf

    def add(self, reading: Reading) -> None:
        before, self.latest = self.latest.t, reading
        pause = reading.t - before
        if pause > _BREAK_SECONDS and pause > _BREAK_FACTOR * self._pause:
            self._keep((before + self._pause, _INVALID, *[None] * len(self.names)), is_break=True)
        if pause > 0:
            self._pause = pause
        self._keep((reading.t, _STATE_CODES[reading.state], *reading.indices.values()))

    def rows(self) -> Floats:
        """In order of time."""
        rows = np.concatenate([tier.kept() for tier in self._tiers])
        return rows[np.unique(rows[:, 0], return_index=True)[1]]

    def complete_from(self, spacing: float) -> float:
        """The time from which rows are held at least every `spacing` seconds, as far as there were any."""
        fine = [tier for tier in self._tiers if tier.spacing <= spacing and tier.count]
        return min((float(tier.kept()[:, 0].min()) for tier in fine), default=math.inf)

    def has_forgotten(self, spacing: float) -> bool:
        """Whether rows that a trend at this spacing would show have been overwritten."""
        return all(tier.count > len(tier.rows) for tier in self._tiers if tier.spacing <= spacing)

    def _keep(self, row: tuple[float | None, ...], is_break: bool = False) -> None:
        t = row[0] or 0.0
        for tier in self._tiers:
            if is_break or abs(t - tier.last_t) >= tier.spacing:
                tier.rows[tier.count % len(tier.rows)] = row
                tier.count += 1
                tier.last_t = -math.inf if is_break else t


def rows_of(readings: Sequence[Reading], names: Sequence[str]) -> Floats:
    """Recorded readings as rows, with a break wherever they pause for far longer than they do elsewhere."""
    table = [(r.t, _STATE_CODES[r.state], *(r.indices.get(name) for name in names)) for r in readings]
    rows = np.array(table, dtype=np.float64).reshape(-1, 2 + len(names))
    if len(rows) < 3:
        return rows
    pauses = np.diff(rows[:, 0])
    usual = float(np.median(pauses))
    holes = np.flatnonzero(pauses > max(_BREAK_FACTOR * usual, _BREAK_SECONDS))
    breaks = np.full((len(holes), rows.shape[1]), np.nan)
    breaks[:, 0], breaks[:, 1] = rows[holes, 0] + usual, _INVALID
    return np.insert(rows, holes + 1, breaks, axis=0)


def as_trend(history: History, rows: Floats, wanted: Sequence[str], points: int) -> Trend:
    """Thin the rows evenly over time to at most `points`, keeping the newest and the start of each hole."""
    if len(rows) > points:
        t = rows[:, 0]
        invalid = rows[:, 1] == _INVALID
        holes = np.flatnonzero(invalid & ~np.roll(invalid, 1))
        holes = holes[:: len(holes) // (points // 4 + 1) + 1][: points // 2]
        even = np.searchsorted(t, np.linspace(t[-1], t[0], points - len(holes)))
        rows = rows[np.union1d(even, holes)]
    latest = history.latest
    return Trend(
        bed=latest.bed,
        series=latest.series,
        method=latest.method,
        t=rows[:, 0].tolist(),
        state=[STATES[code] for code in rows[:, 1].astype(int).tolist()],
        indices={
            name: rows[:, column].tolist()
            for column, name in enumerate(history.names, 2)
            if not wanted or name in wanted
        },
    )
