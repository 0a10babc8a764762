"""Routes that do something to a bed or to the replay."""

import asyncio

from aiohttp import web

from monitor.service.baseline import take_baseline
from monitor.service.http.reviewing import REVIEWING
from monitor.service.http.routing import Call, Routes
from monitor.service.monitor import Player
from streams.api.alerts import BaselineRequest, BaselineSet
from streams.api.common import Done
from streams.api.review import MarkRequest, ReplayRequest, ReplayStatus, Timeline
from streams.api.stays import NewPatientRequest, NewStay, SamePatientRequest
from streams.limits import MAX_NAME_LENGTH
from streams.messages import Mark
from streams.store.recorder import NotStored

routes = Routes()


@routes.add("POST", "marks")
def add_mark(call: Call, body: MarkRequest) -> Mark:
    """Mark an event, by default now."""
    bed = call.bed(body.bed)
    mark = Mark(bed=bed.name, t=bed.now() if body.t is None else body.t, text=body.text, source=bed.source)
    call.monitor.ward.mark(mark, call.actor)
    if replayed := call.request.app[REVIEWING].replayed:
        replayed.keep_mark(mark)
    return mark


@routes.add("POST", "baseline")
def baseline(call: Call, body: BaselineRequest) -> BaselineSet:
    """Take the present trustworthy readings as the baseline, or set it to given values."""
    return take_baseline(call.bed(body.bed), body, call.monitor.alerts, call.actor)


@routes.add("POST", "new-patient")
async def new_patient(call: Call, body: NewPatientRequest) -> NewStay:
    """Begin a new stay, with its own recording, windows, baseline and alerts. 507 if it cannot be stored."""
    ward, patient = call.monitor.ward, (body.patient or "").strip() or None
    if not (ward.knows(body.bed) or (patient and 0 < len(body.bed) <= MAX_NAME_LENGTH)):
        call.bed(body.bed)
    try:
        stay = await asyncio.to_thread(ward.new_patient, body.bed, patient, call.actor)
    except NotStored as error:
        raise web.HTTPInsufficientStorage(text=f"the present stay goes on, since {error}") from None
    return NewStay(stay=stay.id, patient=stay.patient)


@routes.add("POST", "same-patient")
async def same_patient(call: Call, body: SamePatientRequest) -> Done:
    """Say that the patient is the same after a silence, which is then counted again from now."""
    bed = call.bed(body.bed)
    if body.stay not in (None, bed.stay.id):
        raise web.HTTPConflict(text=f"a new stay has begun on bed {bed.name!r} since then")
    await asyncio.to_thread(call.monitor.ward.same_patient, bed, call.actor)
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
