"""Looking back: marks, replay and review."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from streams.api.common import Name, Request, Time
from streams.messages import Alert, Mark


class ReplayStatus(Struct, kw_only=True):
    file: str
    start: float
    end: float
    position: float
    speed: float | None  # None is as fast as possible
    paused: bool
    seeking: float | None  # the time being sought
    finished: bool
    preparing: float | None = None  # while a seek waits for the analysis ahead of it: the share done


class MarkList(Struct):
    marks: list[Mark]


class Timeline(Struct):
    """Everything known along a replayed file, played yet or not."""

    marks: list[Mark]
    alerts: list[Alert]


class MarkRequest(Request):
    bed: Name
    text: Annotated[str, Meta(min_length=1, max_length=1000)]
    t: Time | None = None  # the newest sample's by default


class ReplayRequest(Request):
    paused: bool | None = None
    speed: Annotated[float, Meta(gt=0, le=1e6)] | Literal["max"] | None = None
    seek: Time | None = None
