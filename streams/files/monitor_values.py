"""The habits of bedside monitors: 0 for "no value", and a cuff reading repeated until the next."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from streams.files.parsed import Piece, RawChannel
from streams.messages import Floats

_FASTEST_CUFF = 30.0  # s between readings; equal values that come faster are one reading on display


def without_zeros(channel: RawChannel, on_zero: Callable[[], None]) -> RawChannel:
    def pieces(since: float) -> Iterator[Piece]:
        for piece in channel.pieces(since):
            is_zero = piece.values == 0
            if is_zero.any():
                on_zero()
            yield piece._replace(values=np.where(is_zero, np.nan, piece.values))

    return replace(channel, pieces=pieces, extent=None)


def as_readings(channel: RawChannel) -> RawChannel:
    """An irregular series of the cuff readings alone, without what is missing or held."""

    def pieces(since: float) -> Iterator[Piece]:
        cuff = CuffReadings()
        for t, values, times in channel.pieces(since):
            if times is None:
                assert channel.rate is not None
                times = t + np.arange(len(values)) / channel.rate
            times, values = cuff.new_readings(times, values)
            if len(values):
                yield Piece(float(times[0]), values, times)

    return replace(channel, pieces=pieces, rate=None, extent=None)


class CuffReadings:
    def __init__(self) -> None:
        self._last = -np.inf, np.nan

    def new_readings(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        present = ~np.isnan(values)
        times, values = times[present], values[present]
        if not len(values):
            return times, values
        same = np.diff(values, prepend=self._last[1]) == 0
        held = same & (np.diff(times, prepend=self._last[0]) < _FASTEST_CUFF)
        self._last = times[-1], values[-1]
        return times[~held], values[~held]
