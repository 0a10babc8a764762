"""A recording behind the interface of every other file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from streams.files.base import SignalFile
from streams.files.names import select
from streams.files.options import NoSignal, ReadOptions
from streams.messages import Block
from streams.store.recording import Recording


class RecordedFile(SignalFile):
    """Blocks keep their recorded `run`, `index` and `t`, so that a replay meets the same gaps and steps."""

    format = "fracmon recording"

    def __init__(self, path: Path, options: ReadOptions | None = None) -> None:
        self.path = Path(path)
        self._options = options = options or ReadOptions()
        self.recording = recording = Recording(self.path)
        try:
            if not recording.channels:
                raise NoSignal(f"{path} holds no signal: no samples were recorded in it")
            chosen = select([info.name for info in recording.channels], options.channels)
            self.channels = [
                replace(info, kind=options.kind or info.kind, species=options.species or info.species)
                for info in (recording.channels[place] for place in chosen)
            ]
            self.bed = options.bed or recording.bed
            self.start, self.end = recording.extent([info.name for info in self.channels])
            self.marks = [structs.replace(mark, bed=self.bed, source="replay") for mark in recording.marks()]
        except BaseException:
            recording.close()
            raise
        self.notes = [] if options.rate is None else ["--rate is not used: a recording knows its rates"]

    def blocks(self) -> Iterator[Block]:
        given = {"kind": self._options.kind, "species": self._options.species}
        changes = {"bed": self.bed, "source": "replay"} | {key: word for key, word in given.items() if word}
        for block in self.recording.blocks([info.name for info in self.channels]):
            yield structs.replace(block, **changes)

    def close(self) -> None:
        self.recording.close()
