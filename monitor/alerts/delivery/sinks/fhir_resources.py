"""Alerts and indices as FHIR R4 resources, in conditional entries so that a repeat changes nothing."""

import math
import socket
import uuid
from typing import Any
from urllib.parse import quote

from monitor.alerts.delivery.sinks.base import (
    Delivery,
    Heartbeat,
    date_offset,
    iso_utc,
    marked_text,
    marking,
    ucum,
)
from monitor.alerts.ledger import NEW_LEVEL, RECOVERED, Occupant
from monitor.alerts.settings import index_of_series
from streams.messages import Alert, Reading

Json = dict[str, Any]

_TERMS = "http://terminology.hl7.org/CodeSystem"
_UCUM = "http://unitsofmeasure.org"
_SEVERITIES = {"low": "low", "medium": "moderate", "high": "high"}
_ABSENT = {"warming": "temp-unknown", "invalid": "error"}
# FHIR allows no other control characters in a string.
_FORBIDDEN = {code: "\ufffd" for code in range(32) if chr(code) not in "\t\r\n"}


class Resources:
    """Makes the entries of a transaction, with identifiers and codes under one URI."""

    def __init__(self, system: str, patient_system: str | None) -> None:
        self._prefix = system + ":" if system.startswith("urn:") else system.rstrip("/") + "/"
        self._patient_system = patient_system or self._prefix + "patient"

    def for_transition(self, delivery: Delivery) -> list[Json]:
        alert = delivery.alert
        offset = date_offset(alert.t, delivery.made)
        entries = []
        evidence: list[Json] = []
        if alert.category == "signal":
            if alert.phase in ("started", "updated", "latched") or alert.end_reason in (RECOVERED, NEW_LEVEL):
                entries.append(self._entry(self._evidence(alert, offset), update=False))
                evidence.append({"reference": entries[0]["fullUrl"]})
            if alert.phase != "started":
                evidence.append(
                    {"type": "Observation", "identifier": self._identifier("observation", alert.id)}
                )
        # A transition sent again out of turn must not reopen an alert that has ended since.
        return [*entries, self._entry(self._issue(delivery.newest or alert, offset, evidence), update=True)]

    def for_reading(self, reading: Reading, stay: Occupant, now: float) -> list[Json]:
        entries = []
        for index, value in reading.indices.items():
            what = (reading.bed, reading.series, index, reading.t, reading.state, reading.source, value)
            name = repr((*what, stay.stay))
            observation = self._observation(
                str(uuid.uuid5(uuid.NAMESPACE_URL, name)),
                reading.bed,
                reading.series,
                index,
                reading.t + date_offset(reading.t, now),
                reading.window,
                reading.quality,
            )
            observation |= self._whose(observation, stay)
            observation["meta"] = self._meta(None if reading.source == "live" else reading.source)
            if value is None or not math.isfinite(value) or reading.state in _ABSENT:
                observation["dataAbsentReason"] = _concept(
                    f"{_TERMS}/data-absent-reason", _ABSENT.get(reading.state, "error")
                )
            else:
                observation["valueQuantity"] = _quantity(value, index)
            if reading.state != "ok":
                observation["status"] = "preliminary"
                observation["note"] = [{"text": f"{reading.state}: {reading.reason}"}]
            entries.append(self._entry(observation, update=False))
        return entries

    def for_heartbeat(self, heartbeat: Heartbeat) -> list[Json]:
        """One Observation for this computer, which each heartbeat overwrites."""
        observation = {
            "resourceType": "Observation",
            "identifier": [self._identifier("heartbeat", socket.gethostname())],
            "status": "final",
            "code": _concept(self._prefix + "monitor", "heartbeat") | {"text": "The monitor is healthy"},
            "effectiveDateTime": iso_utc(heartbeat.t),
            "valueBoolean": heartbeat.healthy,
            "component": [
                self._component("every", {"value": heartbeat.every, "system": _UCUM, "code": "s"}),
                self._component("active_alerts", _quantity(heartbeat.active_alerts)),
            ],
        }
        return [self._entry(observation, update=True)]

    def _issue(self, alert: Alert, offset: float, evidence: list[Json]) -> Json:
        steps = {"acknowledged": (alert.acknowledged, None), "ended": (alert.ended, alert.end_reason)}
        return {
            "resourceType": "DetectedIssue",
            "meta": self._meta(marking(alert)),
            "identifier": [self._identifier("alert", alert.id)],
            "status": "preliminary" if alert.ended is None else "final",
            "code": _concept(self._prefix + "category", alert.category) | {"text": alert.rule},
            "severity": _SEVERITIES[alert.priority],
            "identifiedPeriod": {
                "start": iso_utc(alert.started + offset),
                # The samples' clock may have stepped back, and a period cannot.
                "end": None if alert.ended is None else iso_utc(max(alert.ended, alert.started) + offset),
            },
            "author": {"type": "Device", "display": "fracmon"},
            "patient": self._patient(alert.patient),
            "implicated": [self._bed(alert.bed), self._encounter(alert.stay)] if alert.bed else None,
            "evidence": [{"detail": evidence}] if evidence else None,
            "detail": marked_text(alert),
            "mitigation": [
                {
                    "action": _concept(self._prefix + "phase", step) | {"text": why},
                    "date": iso_utc(t + offset),
                    "author": {"display": alert.by} if alert.by and step == alert.phase else None,
                }
                for step, (t, why) in steps.items()
                if t is not None
            ],
        }

    def _evidence(self, alert: Alert, offset: float) -> Json:
        found, index = alert.evidence, alert.index or ""
        observation = self._observation(
            alert.event_id,
            alert.bed,
            alert.series or "",
            index,
            alert.t + offset,
            found.window,
            found.quality,
        )
        observation |= self._whose(observation, Occupant(alert.stay, alert.patient))
        observation["meta"] = self._meta(marking(alert))
        observation["valueQuantity"] = _quantity(found.value, index)
        if found.limit is not None:
            side = "high" if found.direction == "above" else "low"
            observation["referenceRange"] = [{side: _quantity(found.limit, index)}]
        if found.baseline is not None:
            observation["component"].append(self._component("baseline", _quantity(found.baseline, index)))
        return observation

    def _observation(
        self, name: str, bed: str, series: str, index: str, t: float, window: float | None, quality: Json
    ) -> Json:
        return {
            "resourceType": "Observation",
            "identifier": [self._identifier("observation", name)],
            "status": "final",
            "code": _concept(self._prefix + "index", index) | {"text": index_of_series(index, series)},
            "subject": self._bed(bed),
            "focus": [{"identifier": self._identifier("series", series), "display": series}],
            "effectivePeriod": {"start": iso_utc(t - (window or 0.0)), "end": iso_utc(t)},
            "component": [
                self._component(measure, _quantity(value))
                for measure, value in quality.items()
                if value is not None and math.isfinite(value)
            ],
        }

    def _component(self, code: str, quantity: Json) -> Json:
        return {"code": _concept(self._prefix + "evidence", code), "valueQuantity": quantity}

    def _whose(self, observation: Json, stay: Occupant) -> Json:
        """With a patient as the subject, the bed moves to the focus."""
        whose: Json = {"encounter": self._encounter(stay.stay)}
        if patient := self._patient(stay.patient):
            whose |= {"subject": patient, "focus": [*observation["focus"], observation["subject"]]}
        return whose

    def _patient(self, patient: str | None) -> Json | None:
        identifier = {"system": self._patient_system, "value": patient}
        return {"type": "Patient", "identifier": identifier} if patient else None

    def _encounter(self, stay: str | None) -> Json | None:
        return {"type": "Encounter", "identifier": self._identifier("stay", stay)} if stay else None

    def _bed(self, bed: str) -> Json:
        return {"type": "Location", "identifier": self._identifier("bed", bed), "display": bed}

    def _identifier(self, kind: str, value: str) -> Json:
        return {"system": self._prefix + kind, "value": value}

    def _meta(self, mark: str | None) -> Json | None:
        if mark is None:
            return None
        return {
            "security": [{"system": f"{_TERMS}/v3-ActReason", "code": "HTEST"}],
            "tag": [{"system": self._prefix + "source", "code": mark.lower()}],
        }

    def _entry(self, resource: Json, update: bool) -> Json:
        identifier, kind = resource["identifier"][0], resource["resourceType"]
        search = "identifier=" + quote(f"{identifier['system']}|{identifier['value']}", safe=":/")
        request = {"method": "POST", "url": kind, "ifNoneExist": search}
        return {
            "fullUrl": uuid.uuid5(uuid.NAMESPACE_URL, search).urn,
            "resource": resource,
            "request": {"method": "PUT", "url": f"{kind}?{search}"} if update else request,
        }


def _concept(system: str, code: str) -> Json:
    return {"coding": [{"system": system, "code": code}]}


def _quantity(value: float | None, index: str = "") -> Json:
    code = ucum(index)
    return {"value": value, "system": code and _UCUM, "code": code}


def tidy(value: Any) -> Any:
    """FHIR has no null and no empty list."""
    if isinstance(value, dict):
        return {key: tidy(item) for key, item in value.items() if item is not None and item != []}
    if isinstance(value, list):
        return [tidy(item) for item in value if item is not None]
    return value.translate(_FORBIDDEN) if isinstance(value, str) else value
