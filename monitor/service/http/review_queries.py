"""The query strings of review's routes."""

from typing import Annotated, Literal

from msgspec import Meta, field

from monitor.service.http.queries import Range
from monitor.service.http.routing import Query
from streams.api.common import Name, Time
from streams.api.recordings import Id


class One(Query, kw_only=True):
    id: Id


class Period(Range, kw_only=True):
    id: Id


class StatisticsQuery(Period, kw_only=True):
    series: list[Name] = field(default_factory=list)


class TrendsQuery(StatisticsQuery, kw_only=True):
    index: list[Name] = field(default_factory=list)
    columns: Annotated[int, Meta(ge=2, le=8000)] = 1000


class MomentQuery(One, kw_only=True):
    t: Time
    seconds: Annotated[float, Meta(gt=0, le=1e7)] = 10.0
    channel: list[Name] = field(default_factory=list)
    series: list[Name] = field(default_factory=list)  # to give readings of; all by default
    index: list[Name] = field(default_factory=list)  # of any other series too


class CurvesQuery(One, kw_only=True):
    t: Time
    series: Name
    method: Name = "mfdfa"


class PeriodExport(Period, kw_only=True):
    what: Literal["signals", "beats", "indices"] = "signals"
    format: Literal["csv", "edf"] = "csv"


class PeriodReport(Period, kw_only=True):
    versus: list[Time] = field(default_factory=list)
