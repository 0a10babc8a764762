"""Routes for alerts, their limits and their delivery."""

import logging

import msgspec
from aiohttp import web

from monitor.service.http.queries import AlertHistoryQuery, AnyBed
from monitor.service.http.routing import Call, Routes
from streams.api.alerts import (
    AlertList,
    DeliveryList,
    LimitRequest,
    RejectedList,
    ResendRequest,
    SinkRequest,
    SinkTest,
)
from streams.api.common import Done
from streams.messages import Alert

log = logging.getLogger(__name__)
routes = Routes()


@routes.add("GET", "alerts")
def active(call: Call, query: AnyBed) -> AlertList:
    """The active alerts, highest priority first."""
    return AlertList(call.monitor.alerts.active(query.bed))


@routes.add("GET", "alerts/history")
def alert_history(call: Call, query: AlertHistoryQuery) -> AlertList:
    """Each alert that was active at some time in the range, newest first."""
    return AlertList(call.monitor.alerts.history(query.bed, query.start, query.end, query.limit))


@routes.add("GET", "alerts/deliveries")
def deliveries(call: Call, query: AlertHistoryQuery) -> DeliveryList:
    """How far each active alert, and each of that history, has got with each sink."""
    centre = call.monitor.alerts
    alerts = [*centre.active(query.bed), *centre.history(query.bed, query.start, query.end, query.limit)]
    return DeliveryList(centre.deliveries(list({alert.id: alert for alert in alerts}.values())))


@routes.add("POST", "alerts/{id}/acknowledge")
def acknowledge(call: Call, id: str) -> Alert:
    """Record that someone has seen an alert. It stays active while its cause lasts."""
    alert = call.monitor.alerts.acknowledge(id, call.actor)
    if alert is None:
        raise web.HTTPNotFound(text=f"there is no alert {id[:100]!r}")
    return alert


@routes.add("POST", "limits")
def limits(call: Call, body: LimitRequest) -> Done:
    """Change the limits of one index of one series, for this patient. The change is recorded."""
    bed = call.bed(body.bed)
    if bed.pipeline.find(bed.name, body.series) is None:
        raise web.HTTPNotFound(text=f"bed {bed.name!r} has no series {body.series!r}")
    with bed.lock:
        if bed.retired:
            raise web.HTTPConflict(text=f"bed {bed.name!r} has a new patient")
        call.monitor.alerts.set_limit(body, call.actor)
    bed.add_event("limit", msgspec.json.encode(body).decode(), by=call.actor)
    return Done(1)


@routes.add("GET", "sinks/rejected")
def rejected(call: Call) -> RejectedList:
    """The transitions that a receiver refused for good."""
    return RejectedList(call.monitor.alerts.rejected())


@routes.add("POST", "sinks/resend")
def resend(call: Call, body: ResendRequest) -> Done:
    """Queue again what a sink refused."""
    count = call.monitor.alerts.resend(body.sink, body.event_id)
    log.info("%s queued %d transitions again for sink %r", call.actor or "Someone", count, body.sink)
    return Done(count)


@routes.add("POST", "sinks/test")
async def test_sink(call: Call, body: SinkRequest) -> SinkTest:
    """Send a marked test alert's start and end to one sink, and wait for its answers."""
    return await call.monitor.alerts.test_sink(body.sink)
