"""`fracmon.read`: a whole file in memory, as arrays."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from streams.errors import InputError
from streams.files.names import listing, select
from streams.files.opening import open_file
from streams.files.options import ReadOptions
from streams.messages import Floats, Mark
from streams.vocabulary import Kind


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    kind: Kind
    unit: str
    rate: float | None  # None for an irregular series
    resolution: float | None
    values: Floats = field(repr=False)  # NaN is missing
    times: Floats = field(repr=False)  # of each value; they step over a long gap


@dataclass(frozen=True, eq=False)
class Contents:
    """A file's channels, got by name (as --channel matches it) or position, or iterated."""

    path: Path
    format: str
    start: float
    end: float
    channels: tuple[Channel, ...]
    marks: tuple[Mark, ...] = field(repr=False)
    notes: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    def __getitem__(self, key: str | int) -> Channel:
        if not isinstance(key, str):
            return self.channels[key]
        if key not in self:
            raise KeyError(f"{key!r} does not name one channel; there are: {listing(self.names)}")
        return self.channels[select(self.names, [key])[0]]

    def __contains__(self, name: str) -> bool:
        try:
            return len(select(self.names, [name])) == 1
        except InputError:
            return False

    def __iter__(self) -> Iterator[Channel]:
        return iter(self.channels)

    def __len__(self) -> int:
        return len(self.channels)


def read(path: str | os.PathLike[str], **options: Any) -> Contents:
    """Read a recording, in any supported format, into arrays.

    A missing sample is NaN. What had to be guessed is in the result's `notes`. Bad input raises an
    `InputError`, a ValueError that names the remedy.

    Parameters
    ----------
    path : the file; for a recording in several files, any of them
    options : the command line's, as keywords: `channels`, `rate` (Hz), `kind`, `species`, `columns`,
        `time_column`, `time_unit`, `interval_unit`, `date_order`, `decimal`, `separator`, `encoding`, `sheet`

    Returns
    -------
    The file's channels, by name or position, each with `values`, `times`, `rate`, `unit` and `kind`;
    and its `names`, `start`, `end`, `marks` and `notes`.

    Source
    ------
    The manual's page on reading files lists the formats and their limits.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> np.savez("rest.npz", Cz=np.arange(500.0), fs=250)
    >>> channel = fracmon.read("rest.npz")["Cz"]
    >>> channel.kind, channel.rate, len(channel.values)
    ('eeg', 250.0, 500)
    """
    with open_file(path, ReadOptions(**options)) as file:
        values: dict[str, list[Floats]] = {info.name: [np.empty(0)] for info in file.channels}
        times: dict[str, list[Floats]] = {info.name: [np.empty(0)] for info in file.channels}
        for block in file.filled_blocks():
            values[block.channel].append(block.values)
            times[block.channel].append(block.sample_times())
        channels = tuple(
            Channel(
                info.name,
                info.kind,
                info.unit,
                info.rate,
                info.resolution,
                np.concatenate(values.pop(info.name)),
                np.concatenate(times.pop(info.name)),
            )
            for info in file.channels
        )
        return Contents(
            file.path, file.format, file.start, file.end, channels, tuple(file.marks), tuple(file.notes)
        )
