"""The query strings of the API. Names go there, not in the path, since a name may hold a slash."""

from typing import Annotated, Literal

from msgspec import Meta, field

from monitor.service.http.routing import Query
from streams.api.common import Name, Time
from streams.vocabulary import Method

MAX_POINTS = 20_000


class AnyBed(Query, kw_only=True):
    bed: Name | None = None


class OneBed(Query, kw_only=True):
    bed: Name


class AnySeries(AnyBed, kw_only=True):
    series: Name | None = None


class OneSeries(OneBed, kw_only=True):
    series: Name


class Range(Query, kw_only=True):
    start: Time | None = field(default=None, name="from")
    end: Time | None = field(default=None, name="to")


class HistoryQuery(Range, kw_only=True):
    bed: Name
    series: list[Name] = field(default_factory=list)
    method: Method | None = None
    index: list[Name] = field(default_factory=list)
    points: Annotated[int, Meta(ge=2, le=MAX_POINTS)] = 2000


class WaveformQuery(Range, kw_only=True):
    bed: Name
    series: Name


class AlertHistoryQuery(Range, kw_only=True):
    bed: Name | None = None
    limit: Annotated[int, Meta(ge=1, le=10_000)] = 500


class ExportQuery(OneBed, kw_only=True):
    format: Literal["csv", "edf"] = "csv"
