"""Routes that show the monitor's state, readings and waveforms."""

import asyncio

from aiohttp import web

from monitor.service import past
from monitor.service.http.queries import AnyBed, AnySeries, HistoryQuery, OneBed, OneSeries, WaveformQuery
from monitor.service.http.reviewing import REVIEWING
from monitor.service.http.routing import Call, Routes
from monitor.service.trends import trends
from streams.api.review import MarkList
from streams.api.series import Detail, ReadingList, SeriesList, TraceList, TrendList
from streams.api.status import Status
from streams.errors import InputError

routes = Routes()


@routes.add("GET", "status")
def status(call: Call) -> Status:
    """Beds, channels with their counts, the recording, the sinks and how far behind the monitor is."""
    return call.status()


@routes.add("GET", "series")
def series(call: Call, query: AnyBed) -> SeriesList:
    """Every series with its methods, baseline, limits and monofractal band."""
    monitor = call.monitor
    found = []
    for bed in monitor.ward.beds.values() if query.bed is None else [call.bed(query.bed)]:
        for info in monitor.series(bed):
            if view := bed.pipeline.find(bed.name, info.series):
                info.monofractal = monitor.bands.of(bed, view)
            found.append(info)
    return SeriesList(found)


@routes.add("GET", "readings")
def readings(call: Call, query: AnySeries) -> ReadingList:
    """The latest reading of each series and method; that of a silent channel is invalid."""
    if query.bed is not None:
        call.bed(query.bed)
    latest = call.monitor.readings(query.bed)
    return ReadingList([reading for reading in latest if query.series in (None, reading.series)])


@routes.add("GET", "history")
async def history(call: Call, query: HistoryQuery) -> TrendList:
    """Readings over a range of time, in at most `points` a series, each with its range."""
    if query.start is not None and query.end is not None and query.start > query.end:
        raise InputError("`from` is after `to`")
    replayed = call.request.app[REVIEWING].replayed
    choice = (query.series, query.method, query.index, (query.start, query.end), query.points)
    return TrendList(
        await asyncio.to_thread(
            trends, call.bed(query.bed), replayed.earlier_readings if replayed else None, *choice
        )
    )


@routes.add("GET", "waveform")
async def waveform(call: Call, query: WaveformQuery) -> TraceList:
    """A series' samples: the last 30 s, or up to ten minutes from the recording."""
    bed = call.bed(query.bed)
    found = bed.pipeline.find(bed.name, query.series)
    if found is None and query.series not in bed.feeds:
        raise web.HTTPNotFound(text=f"bed {bed.name!r} has no series {query.series!r}")
    traces = found.traces({}) if found else []
    if query.start is None and query.end is None:
        return TraceList(traces)
    end = bed.t if query.end is None else query.end
    start = end - 30 if query.start is None else query.start
    if not 0 <= end - start <= past.MAX_WAVEFORM_SECONDS:
        raise InputError(f"`from` to `to` must span 0 to {past.MAX_WAVEFORM_SECONDS} s; export gives more")
    if bed.log and query.series in bed.feeds and not (traces and traces[0].t <= start):
        recorded = await asyncio.to_thread(past.recorded_waveform, bed, query.series, start, end)
        traces = recorded + [trace for trace in traces if trace.stage == "cleaned"]
    return TraceList(past.clipped(traces, start, end))


@routes.add("GET", "detail")
def detail(call: Call, query: OneSeries) -> Detail:
    """The curves behind a series' latest readings and its baseline."""
    bed = call.bed(query.bed)
    if bed.pipeline.find(bed.name, query.series) is None:
        raise web.HTTPNotFound(text=f"bed {bed.name!r} has no series {query.series!r}")
    return bed.detail(query.series)


@routes.add("GET", "marks")
def marks(call: Call, query: OneBed) -> MarkList:
    """The bed's event marks."""
    return MarkList(sorted(call.bed(query.bed).marks.copy(), key=lambda mark: mark.t))
