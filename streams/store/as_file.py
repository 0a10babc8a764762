"""A recording behind the interface of every other file."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from msgspec import structs

from streams.files.base import SignalFile
from streams.files.names import select
from streams.files.options import NoSignal, ReadOptions
from streams.marks_file import with_edits
from streams.messages import Block, Reading
from streams.store import naming
from streams.store.filling import filled
from streams.store.recording import Recording

_CHECKED_AT_ONCE = 16 << 20  # bytes; a larger recording is checked when its notes are asked for


class RecordedFile(SignalFile):
    """Blocks keep their recorded `run`, `index` and `t`, so that a replay meets the same gaps and steps."""

    format = "fracmon recording"

    def __init__(self, path: Path, options: ReadOptions | None = None) -> None:
        self.path = Path(path)
        self._options = options = options or ReadOptions()
        self.recording = recording = Recording(self.path)
        try:
            if naming.size_and_time(recording.paths)[0] <= _CHECKED_AT_ONCE:
                recording.check()
            if not recording.channels:
                why = " ".join(recording.notes) or "no samples were recorded in it"
                raise NoSignal(f"{path} holds no signal: {why}")
            chosen = select([info.name for info in recording.channels], options.channels)
            self.channels = [
                replace(info, kind=options.kind or info.kind, species=options.species or info.species)
                for info in (recording.channels[place] for place in chosen)
            ]
            self.bed = options.bed or recording.bed
            self.start, self.end = recording.extent([info.name for info in self.channels])
            marks = [structs.replace(mark, bed=self.bed, source="replay") for mark in recording.marks()]
            for each in recording.paths:  # where a recording cannot be changed, edits are kept beside it
                marks = with_edits(each, marks, self.bed, recording.start)
            self.marks = marks
        except BaseException:
            recording.close()
            raise

    @cached_property
    def notes(self) -> list[str]:  # type: ignore[override]
        """Reads the whole recording the first time, to name all damage."""
        self.recording.check()
        unused = [] if self._options.rate is None else ["--rate is not used: a recording knows its rates"]
        return [*unused, *self.recording.notes]

    def blocks(self) -> Iterator[Block]:
        return self.blocks_from(-math.inf)

    def blocks_from(self, since: float) -> Iterator[Block]:
        given = {"kind": self._options.kind, "species": self._options.species}
        changes = {"bed": self.bed, "source": "replay"} | {key: word for key, word in given.items() if word}
        for block in self.recording.blocks([info.name for info in self.channels], since):
            yield structs.replace(block, **changes)

    def filled_blocks(self) -> Iterator[Block]:
        return filled(self.blocks())

    def readings(self, start: float, end: float) -> Iterator[Reading]:
        """What was seen live of the chosen channels and of the series derived from them."""
        names = [info.name for info in self.recording.channels]
        chosen = {info.name for info in self.channels}
        streams = [
            self.recording.readings(series, method, start, end)
            for series, method in self.recording.reading_streams()
            if max((name for name in names if f"{series}.".startswith(f"{name}.")), key=len, default="")
            in chosen
        ]
        return heapq.merge(*streams, key=lambda reading: reading.t)

    def close(self) -> None:
        self.recording.close()
