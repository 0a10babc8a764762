"""The WebSocket and the event stream. Each client is served from the present state, so nothing queues up."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from monitor.service.http.routing import CLIENTS, Call, Routes
from streams.api.alerts import AlertList
from streams.api.updates import Subscription, Update
from streams.messages import Reading

MAX_CLIENTS = 64
_READINGS_A_SECOND = 2000  # to one client, so that watching a large ward does not hold up its analysis
_STATUS_SECONDS, _MANY_CHANNELS = 0.5, 256  # with more, half as often
_STALL_SECONDS = 30.0
_KEEP_ALIVE_SECONDS = 5.0
_EVENTS_AT_ONCE = 200

routes = Routes()


class _View:
    """What one client has been sent."""

    def __init__(self, call: Call, wanted: Subscription) -> None:
        self._call = call
        self._wanted = wanted
        self.interval = wanted.interval
        self._readings: dict[tuple[str, str, str], Reading] = {}
        self._cursors: dict[tuple[str, str], tuple[int, dict[str, int]]] = {}
        self._epochs: list[str] = []
        self._waiting_due = True  # the stand-ins for readings still to come go out as often as the status
        self._status_due = self._readings_due = 0.0

    def update(self) -> Update:
        monitor, update = self._call.monitor, Update()
        beds = [bed for bed in monitor.ward.beds.values() if self._wanted.bed in (None, bed.name)]
        epochs = [bed.epoch for bed in beds]
        if epochs != self._epochs:
            self._epochs, self._readings, self._status_due, self._readings_due = epochs, {}, 0.0, 0.0
        if time.monotonic() >= self._status_due:
            update.status, update.alerts = self._call.status(), monitor.alerts.active()
            many = len(update.status.channels) > _MANY_CHANNELS
            self._status_due = time.monotonic() + _STATUS_SECONDS * (2 if many else 1)
            self._waiting_due = True
        latest = []
        if time.monotonic() >= self._readings_due:
            waiting, self._waiting_due = self._waiting_due, False
            latest = monitor.readings(self._wanted.bed, waiting)
            self._readings_due = time.monotonic() + len(latest) / _READINGS_A_SECOND
        for reading in latest:
            key = (reading.bed, reading.series, reading.method)
            sent = self._readings.get(key)
            if sent is not reading and sent != reading:
                self._readings[key] = reading
                update.readings.append(reading)
        changed = {(reading.bed, reading.series) for reading in update.readings}
        for bed in beds:
            update.details += [
                bed.detail(name) for name in self._wanted.details if (bed.name, name) in changed
            ]
            for name in self._wanted.waveforms:
                series = bed.pipeline.find(bed.name, name)
                if series is not None and series.started:
                    owner, cursors = self._cursors.get((bed.name, name), (None, {}))
                    cursors = cursors if owner == id(series) else {}
                    self._cursors[bed.name, name] = (id(series), cursors)
                    update.traces += series.traces(cursors)
        return update


@asynccontextmanager
async def _client(request: web.Request) -> AsyncIterator[None]:
    """Count the client, and drop it when it has gone or has stalled."""
    clients, task = request.app[CLIENTS], asyncio.current_task()
    if len(clients) >= MAX_CLIENTS or task is None:
        raise web.HTTPServiceUnavailable(text=f"{MAX_CLIENTS} clients are streaming already")
    clients.add(task)
    try:
        yield
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
    finally:
        clients.discard(task)


@routes.add("GET", "stream", status=101)
async def stream(call: Call) -> web.StreamResponse:
    """A WebSocket: send a Subscription at any time, and get an Update whenever something has changed."""
    socket = web.WebSocketResponse(compress=False, max_msg_size=64 * 1024, timeout=0.2)
    async with _client(call.request):
        await socket.prepare(call.request)
        view = _View(call, Subscription())
        while not socket.closed:
            with suppress(TimeoutError):
                message = await socket.receive(timeout=view.interval)
                if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                    break
                try:
                    view = _View(call, msgspec.json.decode(message.data, type=Subscription))
                except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                    cause = f"bad subscription: {error}".encode("ascii", "replace")[:120]
                    await socket.close(code=WSCloseCode.UNSUPPORTED_DATA, message=cause)
                    break
            encoded = msgspec.json.encode(view.update())
            if encoded != b"{}":
                async with asyncio.timeout(_STALL_SECONDS):
                    await socket.send_frame(encoded, WSMsgType.TEXT)
    return socket


@routes.add("GET", "events", "text/event-stream")
async def events(call: Call) -> web.StreamResponse:
    """Alert transitions as Server-Sent Events, from `Last-Event-ID` or else after a snapshot."""
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "Cache-Control": "no-store"})
    alerts = call.monitor.alerts
    last: str | None = call.request.headers.get("Last-Event-ID") or ""
    async with _client(call.request):
        await response.prepare(call.request)
        chunk, written = b"retry: 2000\n\n", time.monotonic()
        while True:
            transitions = None if last == "" else alerts.events_after(last, _EVENTS_AT_ONCE)
            if transitions is None:
                last, active = alerts.snapshot()
                chunk += _event(last, "snapshot", AlertList(active))
            for alert in transitions or ():
                last = alert.event_id
                chunk += _event(last, f"alert.{alert.phase}", alert)
            if chunk or time.monotonic() - written > _KEEP_ALIVE_SECONDS:
                async with asyncio.timeout(_STALL_SECONDS):
                    await response.write(chunk or b": alive\n\n")
                chunk, written = b"", time.monotonic()
            await asyncio.sleep(0 if transitions else 0.1)
    return response


def _event(event_id: str | None, name: str, body: object) -> bytes:
    head = f"id: {event_id}\n" if event_id else ""
    return f"{head}event: {name}\ndata: ".encode() + msgspec.json.encode(body) + b"\n\n"
