"""The one interface behind every file format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from streams.messages import Block, Mark
from streams.vocabulary import Kind, Species


@dataclass(frozen=True)
class ChannelInfo:
    name: str  # unique in its file
    kind: Kind
    unit: str
    rate: float | None  # None for an irregular series
    samples: int
    resolution: float | None = None
    species: Species | None = None


class SignalFile(ABC):
    """An open file. Times are Unix times, or count from zero where the file has no date."""

    path: Path
    format: str
    bed: str
    channels: list[ChannelInfo]
    start: float  # time of the first sample
    end: float  # time of the last
    marks: list[Mark]
    notes: list[str]  # what was guessed or put right, to be shown to the user
    utc_offset: float | None = None  # seconds east of UTC where it was recorded, if the file says

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Every sample once, from the start, in bounded memory; may be called again.

        Blocks come in rising order of their first sample's time, across channels, with source "replay".
        A short gap is NaN; after a long one the channel goes on under a new `run`, from index 0.
        """

    def filled_blocks(self) -> Iterator[Block]:
        """As `blocks`, with NaN in short gaps even where `blocks` must leave them for a replay to meet."""
        return self.blocks()

    def blocks_from(self, since: float) -> Iterator[Block]:
        """What `blocks` gives from a time on, with the same runs and indices.

        Formats that can be entered anywhere do so, at a cost that does not grow with the time.
        """
        for block in self.blocks():
            if block.last_time >= since:
                yield block if block.t >= since else block.cut(int(block.sample_times().searchsorted(since)))

    def close(self) -> None:  # noqa: B027
        """Release the file, for the formats that hold it open."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
