"""What the banks share. A bank is one sliding estimator for several channels that advance in lockstep."""

from typing import ClassVar

import numpy as np

from monitor.fractal.arrays import Floats, Integers

MAX_BYTES = 512 * 2**20  # for one channel


class Bank:
    """To split a bank, deep-copy it and index each attribute named in `per_channel` with a list of rows."""

    per_channel: ClassVar[tuple[str, ...]]

    @property
    def channels(self) -> int:
        return len(getattr(self, self.per_channel[0]))

    def _checked(self, values: Floats, name: str, count: int | None = None) -> Floats:
        """The kernels check no bounds, and would compile afresh for another layout."""
        rows = np.asarray(values, dtype=np.float64)
        if rows.ndim != 2 or len(rows) != self.channels or count not in (None, rows.shape[1]):
            wanted = f"{self.channels} channels by {'any number of' if count is None else count} samples"
            raise ValueError(f"{name} must be {wanted}, not of shape {rows.shape}")
        return rows if rows.flags.carray else rows.copy()


class Readings:
    """The readings that one push made due, as arrays of channels by readings (by indices, or by qualities).

    `table` holds a row for each: the indices, their standard errors, the code, then the qualities.
    """

    def __init__(self, ends: Integers, table: Floats, indices: int, qualities: int) -> None:
        self.ends = ends  # samples so far, the same for all channels
        self.indices = table[:, :, :indices]
        self.errors = table[:, :, indices : 2 * indices]
        self.codes: Integers = table[:, :, 2 * indices].astype(np.int64)  # for `standing.explain`
        self.quality = table[:, :, 2 * indices + 1 : 2 * indices + 1 + qualities]


def ends_due(position: int, count: int, first: int, hop: int) -> range:
    """The multiples of `hop`, from `first` on, that lie in (position, position + count]."""
    return range(((position if position >= first else first - 1) // hop + 1) * hop, position + count + 1, hop)


def check_size(numbers: int, settings: str, remedy: str) -> None:
    if 8 * numbers > MAX_BYTES:
        raise ValueError(
            f"{settings} would take {8 * numbers >> 20} MB (limit {MAX_BYTES >> 20} MB); {remedy}"
        )
