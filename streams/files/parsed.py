"""What the reader of a format hands over: channels as the file has them, before any option applies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from streams.messages import Floats
from streams.vocabulary import Kind

VALUES_PER_READ = 500_000  # over all channels; this bounds a reader's memory
MAX_FILE_CHANNELS = 2048
MAX_MARKS = 100_000


class Piece(NamedTuple):
    """Consecutive samples, at least one. Those of an irregular channel have `times`."""

    t: float
    values: Floats
    times: Floats | None = None


class Extent(NamedTuple):
    samples: int
    first: float
    last: float


class RawMark(NamedTuple):
    t: float
    text: str
    duration: float = 0.0


@dataclass(kw_only=True)
class RawChannel:
    label: str
    unit: str
    rate: float | None
    # In order of time, with a gap between any two. Those that end before the given time may be left out.
    pieces: Callable[[float], Iterator[Piece]]
    extent: Extent | None = None  # if it has no gap, and is known without reading the samples
    resolution: float | None = None
    spacing: float | None = None  # usual seconds between the values of an irregular channel
    kind: Kind | None = None  # if the file settles it


@dataclass(kw_only=True)
class Parsed:
    format: str
    channels: list[RawChannel]
    marks: list[RawMark] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    why_empty: str = ""
    utc_offset: float | None = None
    close: Callable[[], None] = lambda: None


def unbroken(start: float, samples: int, rate: float) -> Extent:
    return Extent(samples, start, start + (samples - 1) / rate)


def local_timestamp(moment: datetime) -> float:
    """The Unix time of a date with no zone; as UTC in years for which the platform knows no zone rules."""
    try:
        return moment.timestamp()
    except (OSError, OverflowError, ValueError):
        return moment.replace(tzinfo=UTC).timestamp()
