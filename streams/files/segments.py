"""Channels that lie in arrays or can be read by position, in one or more segments with pauses between."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from streams.errors import InputError
from streams.files.options import RATES
from streams.files.parsed import Piece, RawChannel, unbroken
from streams.messages import Floats

MAX_WHOLE_BYTES = 2 * 1024**3  # of what a library can only read whole
_PIECE = 16_384  # samples


class Segment(NamedTuple):
    """Samples recorded without a pause."""

    t: float
    length: int
    read: Callable[[int, int], Any]  # the samples [first, stop) of the segment


def in_array(t: float, values: Any, gain: float = 1.0, offset: float = 0.0) -> Segment:
    return Segment(t, len(values), lambda first, stop: as_floats(values[first:stop]) * gain + offset)


def as_floats(values: Any) -> Floats:
    """NaN for what is not finite, or is too large to be a measurement."""
    with np.errstate(all="ignore"):
        floats = np.array(values, np.float64)
        floats[~(np.abs(floats) < 1e100)] = np.nan
    return floats


def segmented_channel(
    label: str, unit: str, rate: float, segments: Iterable[Segment], piece: int = _PIECE
) -> RawChannel:
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(f"is damaged: {label} would have {rate:g} samples a second")
    placed: list[Segment] = []
    for segment in segments:
        if not abs(segment.t) < 1e12:
            raise InputError(f"is damaged: {label} starts at {segment.t:g} s")
        if segment.length > 0:  # one that is dated before the end of the last follows it
            earliest = placed[-1].t + placed[-1].length / rate if placed else segment.t
            placed.append(segment._replace(t=max(segment.t, earliest)))

    def pieces(since: float) -> Iterator[Piece]:
        for t, length, read in placed[max(bisect_right(placed, since, key=lambda s: s.t) - 1, 0) :]:
            for first in range(int(min(max((since - t) * rate, 0), length)) // piece * piece, length, piece):
                with np.errstate(all="ignore"):
                    values = as_floats(read(first, min(first + piece, length)))
                yield Piece(t + first / rate, values)

    extent = unbroken(placed[0].t, placed[0].length, rate) if len(placed) == 1 else None
    return RawChannel(label=label, unit=unit, rate=rate, pieces=pieces, extent=extent)


class ChannelForm(NamedTuple):
    label: str
    unit: str
    rate: float
    repeat: int = 0  # tells apart channels with one label


def join_segments(found: Iterable[tuple[ChannelForm, Segment]], notes: list[str]) -> list[RawChannel]:
    """A channel goes on from segment to segment for as long as its label, unit and rate stay."""
    grouped: dict[ChannelForm, list[Segment]] = {}
    for form, segment in found:
        grouped.setdefault(form, []).append(segment)
    seen = set()
    for label, _, _, repeat in grouped:
        if (label, repeat) in seen:
            notes.append(f"{label} changes its rate or unit after a pause, and goes on as another channel.")
        seen.add((label, repeat))
    return [segmented_channel(*form[:3], segments) for form, segments in grouped.items()]


class Pauses:
    """When each sample of a recording was taken, from the first sample and time of each segment."""

    def __init__(self, start: float) -> None:
        self.starts = [(0.0, start)]  # seconds of signal before the segment, and its time

    def resume(self, recorded: float, t: float) -> None:
        if recorded > self.starts[-1][0] and t > self.time_of(recorded):
            self.starts.append((recorded, t))

    def time_of(self, recorded: float) -> float:
        before, t = self.starts[max(bisect_right(self.starts, recorded + 1e-7, key=lambda s: s[0]) - 1, 0)]
        return t + recorded - before

    def segments(self, rate: float, length: int, read: Callable[[int, int], Any]) -> list[Segment]:
        def from_sample(origin: int) -> Callable[[int, int], Any]:
            return lambda first, stop: read(origin + first, origin + stop)

        firsts = [min(round(recorded * rate), length) for recorded, _ in self.starts]
        return [
            Segment(t, stop - first, from_sample(first))
            for (_, t), first, stop in zip(self.starts, firsts, [*firsts[1:], length], strict=True)
        ]


def check_whole(size: float, remedy: str) -> None:
    if size > MAX_WHOLE_BYTES:
        raise InputError(
            f"can only be read whole, and takes {size / 2**30:.3g} GB where the limit is "
            f"{MAX_WHOLE_BYTES / 2**30:.3g} GB; {remedy}"
        )


@contextmanager
def decoding(what: str, subject: str = "") -> Iterator[None]:
    """Around a library's work: they raise every type of error at a damaged file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{subject} is damaged, or is not {what} ({cause})".lstrip()) from error
