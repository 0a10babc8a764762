"""FHIR R4: one transaction for each transition, delivered once the server says that all of it is stored."""

import re
import time
from functools import partial
from typing import ClassVar

import msgspec
from msgspec import Struct

from monitor.alerts.delivery.index_feed import IndexFeed, Owned
from monitor.alerts.delivery.sinks.base import Delivery, Heartbeat, Outcome, Sender
from monitor.alerts.delivery.sinks.fhir_resources import Json, Resources, tidy
from monitor.alerts.delivery.sinks.http import Answer, HttpSink, Poster
from monitor.alerts.settings import Duration, check_index, seconds
from streams.errors import InputError

_MAX_ANSWER_BYTES = 2 << 20  # a server may send back every resource
_HEADERS = {
    "Content-Type": "application/fhir+json",
    "Accept": "application/fhir+json",
    "Prefer": "return=minimal",
}


class FhirSink(HttpSink, frozen=True, kw_only=True, tag="fhir"):
    system: str = "urn:fracmon"
    patient_system: str | None = None
    indices_every: Duration | None = None
    indices: tuple[str, ...] = ("hurst", "width")
    sends_newest: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, uri in (("system", self.system), ("patient_system", self.patient_system)):
            if uri is not None and not re.fullmatch(r"[a-z]{2,10}:[\w.:/-]{1,200}", uri, re.ASCII):
                raise InputError(f'`{key}` must be a plain URI, like "https://example.org/fracmon"')
        if self.indices_every is not None and seconds(self.indices_every) < 1:
            raise InputError("`indices_every` must be 1 s or more")
        for index in self.indices:
            check_index(index)

    def open(self) -> Sender:
        return FhirSender(self)


class FhirSender(Sender):
    def __init__(self, sink: FhirSink) -> None:
        self._resources = Resources(sink.system, sink.patient_system)
        self._poster = Poster(sink)
        if sink.indices_every is not None:
            self.feed = IndexFeed(seconds(sink.indices_every), sink.indices)

    async def send(self, delivery: Delivery) -> Outcome:
        return await self._post(self._resources.for_transition(delivery))

    async def send_indices(self, readings: list[Owned]) -> Outcome:
        now = time.time()
        return await self._post([entry for r in readings for entry in self._resources.for_reading(*r, now)])

    async def send_heartbeat(self, heartbeat: Heartbeat) -> Outcome:
        return await self._post(self._resources.for_heartbeat(heartbeat))

    async def close(self) -> None:
        await self._poster.close()

    async def _post(self, entries: list[Json]) -> Outcome:
        bundle = {"resourceType": "Bundle", "type": "transaction", "entry": entries}
        judge = partial(_judge, self._poster, len(entries))
        return await self._poster.post(msgspec.json.encode(tidy(bundle)), _HEADERS, judge, _MAX_ANSWER_BYTES)


class _Issue(Struct):
    code: str = ""
    diagnostics: str = ""
    details: Json = {}


class _Response(Struct):
    status: str = ""
    outcome: "_Resource | None" = None


class _Entry(Struct):
    response: _Response | None = None


class _Resource(Struct):
    """As much of a response Bundle or an OperationOutcome as tells what happened."""

    kind: str = msgspec.field(default="", name="resourceType")
    type: object = None
    entry: list[_Entry] = []
    issue: list[_Issue] = []

    def words(self) -> str:
        return "; ".join(str(one.details.get("text") or one.diagnostics or one.code) for one in self.issue)


def _judge(poster: Poster, sent: int, answer: Answer) -> Outcome:
    try:
        resource = msgspec.json.decode(answer.body.removeprefix("\ufeff"), type=_Resource)
    except (msgspec.DecodeError, RecursionError):
        resource = _Resource()
    if not 200 <= answer.status < 300:
        return _refusal(poster, answer._replace(body=resource.words() or answer.body))
    if resource.kind != "Bundle" or resource.type not in ("transaction-response", "batch-response"):
        if resource.kind == "Bundle" or answer.status == 201:
            why = "the Bundle was stored, not carried out; `url` must be the server's base"
        else:
            why = (
                f"not a FHIR transaction response: {poster.quote(resource.words() or answer.body) or 'empty'}"
            )
        return Outcome("retry", f"HTTP {answer.status}: {why}")
    for entry in resource.entry:
        response = entry.response or _Response()
        status = int(found[0]) if (found := re.match(r"[0-9]{3}", response.status)) else 500
        if not 200 <= status < 300:
            words = (response.outcome and response.outcome.words()) or response.status
            outcome = _refusal(poster, Answer(status, f"an entry failed: {words}", 0.0))
            return outcome if outcome.verdict == "rejected" else outcome._replace(verdict="error")
    if len(resource.entry) != sent:
        return Outcome("error", f"HTTP {answer.status}: {len(resource.entry)} of {sent} entries answered")
    return Outcome("delivered", f"HTTP {answer.status}: stored")


def _refusal(poster: Poster, answer: Answer) -> Outcome:
    outcome = poster.judge(answer)
    return outcome._replace(verdict="rejected") if answer.status == 400 else outcome  # the content is wrong
