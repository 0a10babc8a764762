"""What a recording holds beside samples and readings. Each kind of note is stored as JSON."""

import zlib
from collections.abc import Iterable
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from streams.api.series import SeriesInfo
from streams.messages import Alert, Artefact, Mark
from streams.store.chunks import CLOCK_STEP, Outline
from streams.store.pending import plain_number

Body = TypeVar("Body")


class Head(Struct, frozen=True, kw_only=True):
    """Whose file this is."""

    bed: str
    stay: str  # empty where damage has taken the head
    patient: str | None = None
    part: int = 1  # the file's number within the stay
    created: float  # wall clock, like `finished`
    finished: float | None = None


class Change(NamedTuple):
    """Something done to the monitor, such as a baseline set, and who did it."""

    t: float
    kind: str
    text: str
    by: str | None = None


class Configuration(NamedTuple):
    since: float  # wall clock
    software: str
    text: str


class MarkEdit(Struct, frozen=True):
    """Without `old` a mark is added, and without `new` one is removed."""

    old: Mark | None
    new: Mark | None


class Break(Struct, frozen=True, array_like=True):
    """A gap between two blocks of a channel."""

    channel: str
    since: float  # time of the last sample before it
    resumed: float  # time of the first sample after it
    lost: int  # samples that the sender's `index` showed to be lost


class ChannelTotal(Struct, array_like=True):
    newest: Outline
    samples: int
    t_min: float
    t_max: float


class Contents(Struct):
    """The totals of a file, so that opening it reads no samples."""

    channels: dict[str, ChannelTotal] = {}
    streams: list[tuple[str, str]] = []  # each series and method that has readings
    written: float | None = None  # wall clock of the last commit with samples

    def add(self, channel: str, chunk: Outline) -> Break | None:
        """Count a channel's next chunk. Returns the gap before it, if there is one."""
        total = self.channels.get(channel)
        if total is None:
            self.channels[channel] = ChannelTotal(chunk, chunk.size, chunk.t_min, chunk.t_max)
            return break_between(channel, None, chunk)
        t_min, t_max = min(total.t_min, chunk.t_min), max(total.t_max, chunk.t_max)
        self.channels[channel] = ChannelTotal(chunk, total.samples + chunk.size, t_min, t_max)
        return break_between(channel, total.newest, chunk)

    def copy(self) -> "Contents":
        return Contents(dict(self.channels), list(self.streams), self.written)


def break_between(channel: str, before: Outline | None, chunk: Outline) -> Break | None:
    if before is None:
        since = chunk.t_min - ((chunk.lost + 1) / chunk.rate if chunk.rate else 0.0)
        return Break(channel, since, chunk.t_min, chunk.lost) if chunk.lost else None
    paused = False
    if chunk.rate:
        slack = CLOCK_STEP if chunk.position == before.position + before.size else 0.5 / chunk.rate
        paused = chunk.t_min - before.t_max > 1 / chunk.rate + slack
    return Break(channel, before.t_max, chunk.t_min, chunk.lost) if chunk.lost or paused else None


class Note(Struct, Generic[Body], array_like=True):
    t: float
    by: str | None
    body: Body


BODIES: dict[str, Any] = {
    "head": Head,
    "contents": Contents,
    "configuration": Configuration,
    "change": tuple[str, str],
    "mark": MarkEdit,
    "alert": Alert,
    "artefact": Artefact,
    "break": Break,
    "series": SeriesInfo,
    "kept": str,
}

encode_body = msgspec.json.Encoder(enc_hook=plain_number).encode


class EncodedNote(NamedTuple):
    kind: str
    key: str  # for the kinds of which the newest of each key counts
    t: float
    until: float
    by: str | None
    body: bytes


def encoded(
    kind: str, t: float, body: object, by: str | None = None, key: str = "", lasts: float = 0.0
) -> EncodedNote:
    """Raises ValueError or TypeError for what cannot be stored."""
    if not abs(t) + abs(lasts) < 1e300:
        raise ValueError("a note needs a time")
    encode_body((key, by))
    return EncodedNote(kind, key, float(t), float(t + lasts), by, encode_body(body))


def pack_notes(notes: Iterable[EncodedNote]) -> bytes:
    return zlib.compress(encode_body([(note.t, note.by, msgspec.Raw(note.body)) for note in notes]))


def unpack_notes(kind: str, data: bytes) -> list[Note[Any]]:
    return _decoder(kind).decode(zlib.decompress(data))


@cache
def _decoder(kind: str) -> msgspec.json.Decoder[list[Note[Any]]]:
    return msgspec.json.Decoder(list[Note[BODIES[kind]]])  # type: ignore[valid-type]
