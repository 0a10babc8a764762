"""Routes that do something to a bed or to the replay."""

from aiohttp import web

from monitor.service.baseline import set_baseline
from monitor.service.http.routing import Call, Routes
from monitor.service.monitor import Player
from streams.api.alerts import BaselineRequest
from streams.api.common import BedRequest, Done
from streams.api.review import MarkRequest, ReplayRequest, ReplayStatus, Timeline
from streams.messages import Mark

routes = Routes()


@routes.add("POST", "marks")
def add_mark(call: Call, body: MarkRequest) -> Mark:
    """Mark an event, by default now."""
    bed = call.bed(body.bed)
    mark = Mark(bed=bed.name, t=bed.now() if body.t is None else body.t, text=body.text, source=bed.source)
    call.monitor.ward.mark(mark, call.actor)
    return mark


@routes.add("POST", "baseline")
def baseline(call: Call, body: BaselineRequest) -> Done:
    """Take the present trustworthy readings as the baseline, or set one index's to a value."""
    return Done(set_baseline(call.bed(body.bed), body, call.monitor.alerts))


@routes.add("POST", "new-patient")
def new_patient(call: Call, body: BedRequest) -> Done:
    """Close the bed's recording, and clear its windows, baseline and alerts."""
    if not (body.bed and call.monitor.alerts.active(body.bed)):  # an alert can outlive its bed's recording
        call.bed(body.bed)
    call.monitor.ward.clear(body.bed, "new patient")
    return Done(1)


@routes.add("GET", "replay")
def replay(call: Call) -> ReplayStatus:
    """Where the replay stands."""
    return _replay(call)[0].status()


@routes.add("POST", "replay")
def control_replay(call: Call, body: ReplayRequest) -> ReplayStatus:
    """Pause, resume, change the speed or seek."""
    return _replay(call)[0].control(body)


@routes.add("GET", "replay/timeline")
def timeline(call: Call) -> Timeline:
    """The marks and alerts along the replayed file: those stored in it, and those of this replay so far."""
    monitor = call.monitor
    stored = _replay(call)[1]
    made = [mark for bed in monitor.ward.beds.values() for mark in bed.marks.copy()]
    marks = {(mark.t, mark.text): mark for mark in [*stored.marks, *made]}
    raised = [*stored.alerts, *monitor.alerts.history()]
    alerts = {(alert.rule, alert.series, round(alert.started, 3)): alert for alert in reversed(raised)}
    return Timeline([marks[key] for key in sorted(marks)], sorted(alerts.values(), key=lambda a: a.started))


def _replay(call: Call) -> tuple[Player, Timeline]:
    if call.monitor.player is None or call.monitor.timeline is None:
        raise web.HTTPConflict(text="this monitor is not replaying a file")
    return call.monitor.player, call.monitor.timeline
