"""Recent readings in bounded memory: all of the newest, and the range of the older in ever wider columns."""

import math
import zlib
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from streams.messages import Floats, Reading
from streams.store import ReadingTable, overview
from streams.store.overview import Overview
from streams.vocabulary import STATES

_NEWEST = 1200  # readings: five minutes at four a second
_FOLDED_AT_ONCE = 600
_TIERS = ((8.0, 600), (32.0, 960), (128.0, 780))  # seconds a column, and columns: 80 min, 8.5 h, then 27 h
_COLUMNS_A_PIECE = 150
_STATE_CODES = {state: code for code, state in enumerate(STATES)}


@dataclass(frozen=True, eq=False)
class Table:
    t: Floats
    states: Floats
    indices: dict[str, Floats]
    errors: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.t)

    def in_columns(self, width: float) -> Overview:
        return overview.of_readings(cast(ReadingTable, self), width)  # it asks for no more than this has


class _Piece(NamedTuple):
    tier: int
    columns: int
    first: float
    last: float
    packed: bytes

    @classmethod
    def of(cls, tier: int, parts: list[Overview]) -> "_Piece":
        whole = overview.merged(parts, _TIERS[tier][0])
        return cls(tier, len(whole.t), float(whole.first.min()), float(whole.last.max()), whole.pack())

    def unpack(self) -> Overview:
        return Overview.unpack(_TIERS[self.tier][0], self.packed)


class History:
    """The readings of one series and method. One thread adds; any may look."""

    def __init__(self, first: Reading) -> None:
        self.names = tuple(first.indices)
        self.latest = first
        self._with_errors = tuple(first.errors)
        self._columns = 2 + len(self.names) + len(self._with_errors)
        # Histories begin together, and must not all stop to fold in the same instant.
        self._room = _NEWEST + zlib.crc32(first.series.encode(errors="replace")) % _FOLDED_AT_ONCE + 1
        self._held: tuple[list[_Piece], Floats] = ([], np.full((self._room, self._columns), np.nan))
        self._count = 0

    def add(self, reading: Reading) -> None:
        self.latest = reading
        if self._count == len(self._held[1]):
            self._fold()
        errors = map(reading.errors.get, self._with_errors)
        self._held[1][self._count] = (
            reading.t,
            _STATE_CODES[reading.state],
            *reading.indices.values(),
            *errors,
        )
        self._count += 1

    @property
    def has_folded(self) -> bool:
        return bool(self._held[0])

    def rows(self) -> Floats:
        """The newest readings, in order of time. A row is time, state, indices and their errors."""
        return _in_order(self._held[1])

    def held(self, start: float, end: float) -> tuple[list[Overview], Table]:
        """What memory has of this time: older columns, and the newest readings themselves."""
        pieces, rows = self._held
        rows = _in_order(rows)
        columns = [piece.unpack() for piece in pieces if piece.last >= start and piece.first <= end]
        return columns, self._table(rows[(rows[:, 0] >= start) & (rows[:, 0] <= end)])

    def whole_from(self, width: float) -> float:
        """The time from which memory has every reading, in columns no wider than this."""
        pieces, rows = self._held
        fine = [piece.first for piece in pieces if _TIERS[piece.tier][0] <= width]
        return min([*fine, float(np.fmin.reduce(rows[:, 0], initial=math.inf))])

    def _table(self, rows: Floats) -> Table:
        indices = dict(zip(self.names, rows.T[2:], strict=False))
        errors = dict(zip(self._with_errors, rows.T[2 + len(self.names) :], strict=True))
        return Table(rows[:, 0], rows[:, 1].astype(int), indices, errors)

    def _fold(self) -> None:
        pieces, rows = self._held
        pieces, kept = list(pieces), np.full((_NEWEST + _FOLDED_AT_ONCE, self._columns), np.nan)
        kept[:_NEWEST] = rows[-_NEWEST:]
        moving = [self._table(rows[:-_NEWEST]).in_columns(_TIERS[0][0])]
        for tier, (_, most) in enumerate(_TIERS):
            own = [piece for piece in pieces if piece.tier == tier]
            if own and own[-1].columns < _COLUMNS_A_PIECE:
                moving.insert(0, own.pop().unpack())
            own.append(_Piece.of(tier, moving))
            moving = []
            while sum(piece.columns for piece in own[1:]) >= most:
                moving.append(own.pop(0).unpack())
            pieces = [piece for piece in pieces if piece.tier != tier] + own
            if not moving:
                break
        self._held, self._count = (pieces, kept), _NEWEST


def _in_order(rows: Floats) -> Floats:
    rows = rows[~np.isnan(rows[:, 0])]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]
