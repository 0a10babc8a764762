"""What the pipeline makes of a file's samples, for an export: its readings, and its beats."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.settings import ChannelRule
from streams.errors import InputError
from streams.files.base import ChannelInfo, SignalFile
from streams.joining import joined
from streams.messages import Block, Floats, Reading

_LOOK_AHEAD = 120.0  # seconds past a period's end that the stages may need to finish it


def readings_of(
    file: SignalFile, rules: Sequence[ChannelRule], start: float, end: float
) -> Iterator[Reading]:
    """Those from `start` to `end`. The file is analysed from its beginning, so they are an unbroken run's."""
    pipeline = Pipeline(rules)
    for block in _until(file, end):
        yield from (reading for reading in pipeline.push(block) if start <= reading.t <= end)


class Beats(SignalFile):
    """The series that the pipeline derives from a file's pulses, before any cleaning, as a file."""

    def __init__(self, file: SignalFile, rules: Sequence[ChannelRule], end: float) -> None:
        self.path, self.format, self.bed = file.path, file.format, file.bed
        self.start, self.end, self.marks, self.notes = file.start, file.end, file.marks, file.notes
        waveforms = {info.name for info in file.channels if info.rate and info.kind != "eeg"}
        parts: dict[str, list[tuple[Floats, Floats]]] = {}
        units: dict[str, str] = {}

        def tap(series: str, stage: str, times: Floats, values: Floats, _: object) -> None:
            if series not in known:
                for info in pipeline.series():
                    known.add(info.series)
                    if info.rate is None:
                        units[info.series] = info.unit
            if stage == "raw" and series in units and len(values):
                parts.setdefault(series, []).append((times.copy(), values.copy()))

        known: set[str] = set()
        pipeline = Pipeline(rules, tap, methods=False)
        for block in _until(file, end):
            if block.channel in waveforms:
                pipeline.push(block)
        pipeline.finish()
        if not parts:
            raise InputError(f"{file.path} has no beats: they are found in channels of the kind abp or icp")
        self._blocks = [self._block(name, units[name], np.hstack(some)) for name, some in parts.items()]
        self.channels = [ChannelInfo(b.channel, "beats", b.unit, None, len(b.values)) for b in self._blocks]

    def blocks(self) -> Iterator[Block]:
        return iter(sorted(self._blocks, key=lambda block: block.t))

    def _block(self, name: str, unit: str, rows: Floats) -> Block:
        times, values = rows[:, rows[0].argsort(kind="stable")]
        return Block(
            bed=self.bed,
            channel=name,
            kind="beats",
            index=0,
            t=float(times[0]),
            times=times,
            values=values,
            unit=unit,
        )


def _until(file: SignalFile, end: float) -> Iterator[Block]:
    return joined(takewhile(lambda block: block.t <= end + _LOOK_AHEAD, file.blocks()))
