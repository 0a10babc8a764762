"""Tables that hold several consecutive samples of one signal in each row, as x[0] to x[15]."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streams.files.parsed import Piece, RawChannel
from streams.files.tables.batches import RowBatch
from streams.files.tables.columns import Column

_FEWEST = 4
_FASTEST_PACKETS = 32.0  # Hz


def folded_label(signals: list[Column], first: RowBatch, rows_a_second: float | None) -> str | None:
    """The signal's name, if the columns are numbered in order and do not behave as channels."""
    parts = [re.fullmatch(r"(.+?)[\[ _.]?([0-9]{1,4})\]?", column.label) for column in signals]
    numbered = [(match[1].strip(), int(match[2])) for match in parts if match]
    if len(numbered) < max(len(signals), _FEWEST) or not rows_a_second:
        return None
    label, lowest = numbered[0]
    if numbered != [(label, lowest + place) for place in range(len(signals))]:
        return None
    values = np.array([first.numbers(column)[:2000] for column in signals]).T
    values = values[(np.abs(values) < 1e30).all(axis=1)]
    if len(values) < 8:
        return None
    along_row = np.abs(np.diff(values, axis=1)).mean()
    over_the_fold = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    down_column = np.abs(np.diff(values, axis=0)).mean()
    if not signals[0].label.endswith("]"):  # channels are numbered so too; only the values can show it
        return label if max(along_row, over_the_fold) < min(0.4 * down_column, 2 * along_row) else None
    if max(along_row, over_the_fold) < 0.8 * down_column:
        return label
    # Noise shows neither; then only the slowness of the rows tells.
    return label if along_row < 1.1 * down_column and rows_a_second <= _FASTEST_PACKETS else None


def folding_note(label: str, count: int) -> str:
    return (
        f"The rows are folded: each is read as {count} consecutive samples of {label}. "
        "If the columns are channels, name them with --column."
    )


def unfolded(label: str, channels: list[RawChannel]) -> RawChannel:
    def pieces(since: float) -> Iterator[Piece]:
        for row in zip(*(channel.pieces(since) for channel in channels), strict=True):
            yield Piece(row[0].t, np.column_stack([piece.values for piece in row]).ravel())

    rate = (channels[0].rate or 0) * len(channels)
    return replace(channels[0], label=label, rate=rate, pieces=pieces, extent=None)
