"""What the library's functions take as a source: a path, or arrays that are made to look like a file."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.stages.samples import as_samples
from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.files import ReadOptions, open_file
from streams.files.base import ChannelInfo, SignalFile
from streams.files.names import channel_names, listing, select
from streams.limits import MAX_CHANNELS
from streams.messages import Block, Floats

Location = str | os.PathLike[str]
Source = Location | ArrayLike | Mapping[str, ArrayLike]

_BLOCK_SAMPLES = 4096
_BLOCK_SECONDS = 30
_LONGEST_INTERVAL_IN_SECONDS = 20  # beat intervals that are mostly longer count milliseconds


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    known = [field.name for field in fields(ReadOptions)]
    if unknown := [name for name in given if name not in known]:
        raise TypeError(f"there is no option {unknown[0]!r}; those for reading are {listing(known)}")
    return ReadOptions(**given)


def open_source(source: Source, options: ReadOptions, times: ArrayLike | None, unit: str) -> SignalFile:
    if not isinstance(source, str | os.PathLike):
        return ArrayFile(_named_series(source), options, times, unit)
    if times is not None or unit:
        raise InputError("times and unit describe an array; a file has its own")
    return open_file(source, options)


def _named_series(source: Any) -> dict[str, Floats]:
    if hasattr(source, "columns") or isinstance(source, Mapping):
        pairs = list(source.items())
    elif (dimensions := np.ndim(source)) == 1:
        pairs = [(getattr(source, "name", None) or "signal", source)]
    elif dimensions == 2:
        table = np.asanyarray(source)
        pairs = [("", row) for row in (table if table.shape[0] <= table.shape[1] else table.T)]
    else:
        raise InputError("the source must be a path, an array of one or two dimensions, or arrays by name")
    if len(pairs) > MAX_CHANNELS:
        raise InputError(f"there are {len(pairs):,} channels, and at most {MAX_CHANNELS:,} can be analysed")
    series = [as_samples(values) for _, values in pairs]
    if not series or not all(map(len, series)):
        raise InputError("the source has no samples")
    finite = (np.where(np.isinf(values), np.nan, values) for values in series)
    return dict(zip(channel_names(str(name) for name, _ in pairs), finite, strict=True))


class ArrayFile(SignalFile):
    """Series that share a rate or times. Beat intervals need neither, since they are their own clock."""

    def __init__(
        self, series: dict[str, Floats], options: ReadOptions, times: ArrayLike | None, unit: str
    ) -> None:
        self.path, self.format, self.bed = Path("array"), "array", options.bed or "array"
        self.marks, self.notes = [], []
        names = list(series)
        self._series = {names[at]: series[names[at]] for at in select(names, options.channels)}
        longest = max(self._series.values(), key=len)
        rate, self._times = options.rate, None if times is None else as_samples(times)
        if rate is not None and times is not None:
            raise InputError("give rate or times, not both")
        if rate is None and times is None:
            if options.kind != "beats" or len(self._series) > 1 or not (longest > 0).any():
                raise InputError(
                    'an array needs rate= in Hz or times= in seconds; or kind="beats" for intervals'
                )
            usual = float(np.median(longest[longest > 0]))
            unit = unit or ("ms" if usual > _LONGEST_INTERVAL_IN_SECONDS else "s")
            if unit not in ("s", "ms"):
                raise InputError(f"beats in {unit} are no intervals, so they need times= in seconds")
            self.notes.append(f"The values are taken as beat intervals in {unit}.")
            self._times = np.cumsum(np.where(longest > 0, longest, usual)) / (1000 if unit == "ms" else 1)
        spacing = None
        if self._times is None:
            assert rate is not None
            self.start, self.end = 0.0, (len(longest) - 1) / rate
        else:
            pauses = np.diff(self._times)
            if any(len(values) != len(self._times) for values in self._series.values()):
                raise InputError("times must be as long as each series")
            if not (np.isfinite(self._times).all() and (pauses > 0).all()):
                raise InputError("times must be seconds that rise")
            self.start, self.end = float(self._times[0]), float(self._times[-1])
            spacing = float(np.median(pauses)) if len(pauses) else None
        self.channels = [
            ChannelInfo(
                name,
                options.kind or guess_kind(name, unit, rate, spacing),
                unit,
                rate,
                len(values),
                None,
                options.species,
            )
            for name, values in self._series.items()
        ]

    def blocks(self) -> Iterator[Block]:
        rate = self.channels[0].rate
        size = min(_BLOCK_SAMPLES, math.ceil(_BLOCK_SECONDS * rate)) if rate else 1 + _BLOCK_SECONDS
        for index in range(0, max(info.samples for info in self.channels), size):
            part = slice(index, index + size)
            times = None if self._times is None else self._times[part]
            for info in self.channels:
                if index < info.samples:
                    yield Block(
                        bed=self.bed,
                        channel=info.name,
                        kind=info.kind,
                        unit=info.unit,
                        rate=rate,
                        species=info.species,
                        index=index,
                        t=index / (rate or 1) if times is None else float(times[0]),
                        times=times,
                        values=self._series[info.name][part],
                        source="replay",
                    )
