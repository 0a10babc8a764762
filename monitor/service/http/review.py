"""Routes for reviewing a whole recording. The reading is done on other threads than the server's.

What needs the pipeline is imported where it is used: see library.py.
"""

import asyncio
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import msgspec
from aiohttp import web

from monitor.review.browsing.reviewed import Purpose, Reviewed
from monitor.review.browsing.snapshot import Snapshot, Span
from monitor.service.http.documents import DOCUMENTS, send_file, send_made
from monitor.service.http.queries import Range
from monitor.service.http.review_queries import (
    CurvesQuery,
    MomentQuery,
    One,
    PeriodExport,
    PeriodReport,
    StatisticsQuery,
    TrendsQuery,
)
from monitor.service.http.reviewing import REVIEWING
from monitor.service.http.routing import Call, Routes
from streams.api.alerts import BaselineRequest
from streams.api.common import Done
from streams.api.recordings import (
    BASELINE_MARK,
    Curves,
    MarkEdit,
    Missing,
    Moment,
    Opened,
    OpenRequest,
    Outline,
    Overview,
    PeriodRequest,
    RecordingList,
    Statistics,
)
from streams.errors import InputError
from streams.files import MissingOption, ReadOptions
from streams.marks_file import same_mark
from streams.messages import Mark

if TYPE_CHECKING:
    from monitor.service.bed import Bed

T = TypeVar("T")

routes = Routes()


@routes.add("GET", "recordings")
async def recordings(call: Call) -> RecordingList:
    """The stays in the data folder."""
    return await asyncio.to_thread(call.request.app[REVIEWING].reviews.listing)


@routes.add("POST", "review/open")
async def open_for_review(call: Call, body: OpenRequest) -> Opened:
    """Open a file. Only the process that a window starts for itself takes this."""
    reviews = call.request.app[REVIEWING].reviews
    if reviews.files is None or not reviews.files.any_path:
        raise web.HTTPForbidden(text="this monitor opens no files; use `fracmon review FILE`")
    try:
        options = msgspec.convert(body.options, ReadOptions)
        return Opened(id=await asyncio.to_thread(reviews.open, Path(body.file), options, body.again))
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None
    except MissingOption as error:
        # The message ends by naming a flag, for which the client has a question.
        text = str(error).partition("; give --")[0]
        return Opened(missing=Missing(option=error.option, text=text, choices=list(error.choices)))


@routes.add("GET", "review")
async def outline(call: Call, query: One) -> Outline:
    """What a recording holds: its channels, series, marks, alerts, baselines and limits."""

    def work() -> Outline:
        reviewed = _find(call, query.id)
        if reviewed.watched:  # so that the moment just seen at the bedside is in it
            call.monitor.flush()
            reviewed.changed()
        return reviewed.outline(query.id)

    return await asyncio.to_thread(work)


@routes.add("GET", "review/trends")
async def review_trends(call: Call, query: TrendsQuery) -> Overview:
    """Each series' indices in columns of time, with gaps and artefacts. An empty index is the samples."""
    if len(query.series) * len(query.index) * query.columns > 1_000_000:
        raise InputError("series, indices and columns must not multiply to over 1,000,000")

    def work(reviewed: Reviewed, now: Snapshot) -> Overview:
        return now.overview(query.series, query.index, _span(query, reviewed.extent(now)), query.columns)

    found = await _ask(call, query.id, "trends", work)
    call.request.app[REVIEWING].has_sent_trends.set()
    return found


@routes.add("GET", "review/moment")
async def review_moment(call: Call, query: MomentQuery) -> Moment:
    """The readings in force at a time, and the samples of some channels around it."""

    def work(reviewed: Reviewed, now: Snapshot) -> Moment:
        first, last = reviewed.extent(now)
        start = max(min(query.t - query.seconds / 2, last - query.seconds), first)
        return now.moment(query.t, (start, start + query.seconds), query.channel, query.series, query.index)

    return await _ask(call, query.id, "moment", work)


@routes.add("GET", "review/curves")
async def review_curves(call: Call, query: CurvesQuery) -> Curves:
    """The curves behind the reading in force at a time, and those of the baseline period."""
    return await asyncio.to_thread(lambda: _find(call, query.id).curves(query.series, query.method, query.t))


@routes.add("GET", "review/statistics")
async def review_statistics(call: Call, query: StatisticsQuery) -> Statistics:
    """Each index of these series over a period, and the samples of those that are channels."""

    def work(reviewed: Reviewed, now: Snapshot) -> Statistics:
        start, end = _span(query, reviewed.extent(now))
        return Statistics(start=start, end=end, summaries=now.summaries(query.series, (start, end)))

    return await _ask(call, query.id, None, work)


@routes.add("POST", "review/marks")
async def edit_mark(call: Call, body: MarkEdit) -> Done:
    """Add, change or remove a mark."""
    old, new = (
        Mark(bed="", t=one.t, text=one.text, duration=one.duration) if one else None
        for one in (body.old, body.new)
    )
    if old is None and new is None:
        raise InputError("give `old`, `new` or both")
    await asyncio.to_thread(change_mark, call, body.id, old, new)
    return Done(1)


@routes.add("POST", "review/baseline")
async def review_baseline(call: Call, body: PeriodRequest) -> Done:
    """Make a period's medians the baseline: a bed's own, or else that drawn in review, kept as a mark."""
    span = _ordered(body.start, body.end)
    medians, marks = await _ask(
        call, body.id, None, lambda reviewed, now: (now.medians(span), reviewed.marks(now))
    )
    if not medians:
        raise InputError("no reading in this period is ok; choose another")
    if bed := _bed(call, body.id) if body.id.startswith("bed:") else None:
        from monitor.service.baseline import take_baseline

        take_baseline(bed, BaselineRequest(bed=bed.name, values=medians), call.monitor.alerts, call.actor)
    else:
        old = next((mark for mark in marks[::-1] if mark.text == BASELINE_MARK), None)
        new = Mark(bed="", t=span[0], duration=span[1] - span[0], text=BASELINE_MARK)
        await asyncio.to_thread(change_mark, call, body.id, old, new)
    return Done(len(medians))


@routes.add("GET", "review/export", "application/octet-stream")
async def review_export(call: Call, query: PeriodExport) -> web.StreamResponse:
    """A period's signals, beats or indices; a zip where that takes several files."""
    reviewed, extent = await _ask(
        call, query.id, None, lambda reviewed, now: (reviewed, reviewed.extent(now))
    )
    span = _span(query, extent)
    if query.what != "indices":
        edges = zip(("from", "to"), _offsets(span, extent), (query.start, query.end), strict=True)
        flags = [
            f"--what={query.what}",
            *(f"--{name}={at}" for name, at, given in edges if given is not None),
        ]
        return await send_made(
            call, ["export", *flags, *_source(call, query.id, reviewed)], f"{query.what}.{query.format}"
        )
    if (
        reviewed.analysis
        and (progress := reviewed.analysis.progress)
        and (progress.stage, progress.t) != ("analysing", max(progress.t, span[1]))
    ):
        raise web.HTTPConflict(text="the analysis has not yet come that far; wait for it")

    def write(_: Reviewed, now: Snapshot) -> None:
        from monitor.review.browsing.exporting import write_indices

        write_indices(now, extent[0], span, out)

    with tempfile.TemporaryDirectory(prefix="fracmon-", ignore_cleanup_errors=True) as folder:
        out = Path(folder, "indices.csv")
        await _ask(call, query.id, None, write)
        return await send_file(call.request, out)


@routes.add("GET", "review/report", "text/html")
async def review_report(call: Call, query: PeriodReport) -> web.StreamResponse:
    """The study of a period; with `versus` twice, for a second period's start and end, their comparison."""
    reviewed, extent = await _ask(
        call, query.id, None, lambda reviewed, now: (reviewed, reviewed.extent(now))
    )
    period, flags = "..".join(_offsets(_span(query, extent), extent)), []
    if len(query.versus) == 2:
        flags = ["--compare", f"A={period}", "B=" + "..".join(_offsets(_ordered(*query.versus), extent))]
    elif query.versus:
        raise InputError("give `versus` twice: the second period's start, then its end")
    elif (query.start, query.end) != (None, None):
        flags = ["--period", period]
    return await send_made(call, ["report", *flags, *_source(call, query.id, reviewed)], "report.html")


def change_mark(call: Call, id: str, old: Mark | None, new: Mark | None) -> None:
    """A bed holds its marks in memory too."""
    reviewed, bed = _find(call, id), _bed(call, id)
    known = next((mark for mark in bed.marks.copy() if old and same_mark(mark, old)), None) if bed else None
    if bed and new:
        new = msgspec.structs.replace(new, bed=bed.name, source=bed.source)
    if bed and bed.log:
        if old and not known:
            raise InputError("there is no such mark; someone may have changed it meanwhile")
        if known:
            bed.log.change_mark(known, new, call.actor)
        elif new:
            bed.log.add_mark(new, call.actor)
        call.monitor.flush()
        reviewed.changed()
    else:
        reviewed.edit_mark(old, new, call.actor or None)
    if bed:
        if known:
            bed.marks.remove(known)
        bed.marks.extend(filter(None, [new]))
        bed.revision += 1
        if replayed := call.request.app[REVIEWING].replayed:
            replayed.change_mark(old, new)


def _bed(call: Call, id: str) -> "Bed | None":
    """The bed that the id names, or whose present stay it is."""
    kind, _, name = id.partition(":")
    if kind == "bed":
        return call.bed(name)
    if call.running is None:
        return None
    with closing(_find(call, id).take_snapshot()) as now:
        stay = now.samples.stay if now.samples else None
    return next((bed for bed in call.monitor.ward.beds.values() if bed.log and bed.log.stay == stay), None)


def _find(call: Call, id: str) -> Reviewed:
    kind, _, name = id.partition(":")
    reviewing = call.request.app[REVIEWING]
    if kind == "bed":
        bed = call.bed(name)
        found = reviewing.replayed.reviewed() if reviewing.replayed else reviewing.reviews.of_bed(bed)
    else:
        found = reviewing.reviews.find(id)
    if found is None:
        raise web.HTTPNotFound(
            text=f"bed {name!r} has no recording" if kind == "bed" else f"there is no recording {id!r}"
        )
    return found


async def _ask(call: Call, id: str, purpose: Purpose | None, work: Callable[[Reviewed, Snapshot], T]) -> T:
    """Long work has no `purpose`, and gets a snapshot of its own."""

    def run() -> T:
        reviewed = _find(call, id)
        with reviewed.snapshot(purpose) if purpose else closing(reviewed.take_snapshot()) as now:
            return work(reviewed, now)

    return await asyncio.to_thread(run)


def _ordered(start: float, end: float) -> Span:
    if start >= end:
        raise InputError("the period must end after it begins")
    return start, end


def _span(query: Range, extent: Span) -> Span:
    start = extent[0] if query.start is None else query.start
    return _ordered(start, max(extent[1], start + 1e-3) if query.end is None else query.end)


def _offsets(span: Span, extent: Span) -> list[str]:
    """As commands take them: seconds from the start, rounded so that they stay inside."""
    inside = (min(max(t - extent[0], 0), max(extent[1] - extent[0] - 1e-6, 0)) for t in span)
    return [f"{offset:.6f}".rstrip("0").rstrip(".") for offset in inside]


def _source(call: Call, id: str, reviewed: Reviewed) -> list[str]:
    own = call.request.app[DOCUMENTS].config if id.startswith("bed:") and not reviewed.flags else ()
    return [*own, *reviewed.flags, str(reviewed.path.absolute())]
