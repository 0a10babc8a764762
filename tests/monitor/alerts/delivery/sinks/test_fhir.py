from urllib.parse import unquote

from fhir.resources.R4B.bundle import Bundle
from fhir.resources.R4B.detectedissue import DetectedIssue
from fhir.resources.R4B.observation import Observation
from msgspec import structs

from monitor.alerts.config import FhirSink
from streams.api.status import RecordingStatus
from tests.monitor.alerts.making import HIGH, reading, status, toggle
from tests.running import until

BED = "a|b^c\nd"
MODELS = {"DetectedIssue": DetectedIssue, "Observation": Observation}


def server_after(received):
    """What a server holds after these transactions, each checked; by (type, identifier)."""
    held = {}
    for one in received:
        assert one.headers["content-type"] == "application/fhir+json"
        assert Bundle.model_validate(one.json).type == "transaction"
        assert b"null" not in one.body and b"[]" not in one.body and b'""' not in one.body
        for entry in one.json["entry"]:
            resource, request = entry["resource"], entry["request"]
            check(resource, [other["fullUrl"] for other in one.json["entry"]])
            kind, (identifier,) = resource["resourceType"], resource["identifier"]
            search = f"identifier={identifier['system']}|{identifier['value']}"
            if request["method"] == "PUT":
                assert unquote(request["url"]) == f"{kind}?{search}"
                held[kind, identifier["value"]] = resource
            else:
                assert (request["url"], unquote(request["ifNoneExist"])) == (kind, search)
                held.setdefault((kind, identifier["value"]), resource)
    return held


def check(resource, urls):
    """The library's validation, and what it overlooks."""
    model = MODELS[resource["resourceType"]].model_validate(resource)
    assert model.status in ("preliminary", "final")
    if isinstance(model, Observation):
        assert (model.valueQuantity is None) != (model.dataAbsentReason is None)
        period = model.effectivePeriod
    else:
        assert model.severity in ("low", "moderate", "high")
        assert all(
            d.identifier or d.reference in urls for evidence in model.evidence or [] for d in evidence.detail
        )
        period = model.identifiedPeriod
    assert period.end is None or period.start <= period.end


def test_an_alert_is_one_issue_with_its_observations_however_often_it_is_sent(open_centre, http):
    http.script = [500, 200, 500, 200, 500]
    rule = structs.replace(HIGH, text="Δα\x00", priority="medium")
    centre = open_centre([rule], [FhirSink(url=http.url, max_backoff="10 ms")])
    toggle(centre, 1, bed=BED)
    centre.acknowledge(centre.active()[0].id)
    centre.observe(reading(-500, 0.5, bed=BED), "signal")  # the clock has stepped back
    until(lambda: centre.sinks()[0].delivered == 3)
    onset, issue, recovery = server_after(http.received).values()
    assert issue["identifier"][0]["value"] == centre.seen[0].id
    assert (issue["severity"], issue["implicated"][0]["display"]) == ("moderate", BED)
    assert issue["detail"].endswith("Δα\ufffd") and "end" in issue["identifiedPeriod"] and "meta" not in issue
    assert [step["action"]["coding"][0]["code"] for step in issue["mitigation"]] == ["acknowledged", "ended"]
    assert issue["evidence"][0]["detail"][1]["identifier"] == onset["identifier"][0]
    assert (onset["valueQuantity"]["value"], recovery["valueQuantity"]["value"]) == (1.5, 0.5)
    assert onset["referenceRange"][0]["high"]["value"] == 1.1


def test_sending_a_rejected_start_again_does_not_reopen_the_issue(open_centre, http):
    http.script = [422]
    centre = open_centre(sinks=[FhirSink(url=http.url)])
    toggle(centre, 2, source="simulated")
    until(lambda: centre.sinks()[0].delivered)
    centre.resend("fhir")
    until(lambda: centre.sinks()[0].delivered == 2)
    held = server_after(http.received[1:])
    issue = held["DetectedIssue", centre.seen[0].id]
    assert "end" in issue["identifiedPeriod"] and issue["detail"].startswith("[SIMULATED] ")
    assert [resource["meta"]["security"][0]["code"] for resource in held.values()] == ["HTEST"] * 3


def test_a_fault_of_the_whole_monitor_is_an_issue_alone(open_centre, http):
    centre = open_centre(sinks=[FhirSink(url=http.url, system="https://example.org/fracmon")])
    centre.review(status(0, recording=RecordingStatus(state="failed")), [])
    (issue,) = server_after(until(lambda: http.received)).values()
    assert issue["code"]["coding"] == [
        {"system": "https://example.org/fracmon/category", "code": "technical"}
    ]


def test_indices_go_once_an_interval_and_never_as_a_guess(open_centre, http):
    centre = open_centre([], [FhirSink(url=http.url, indices_every="100 s")])
    for count, (t, state) in enumerate([(0, "warming"), (100, "ok"), (200, "degraded"), (300, "invalid")], 1):
        for later in (0, 50):
            replayed = reading(t, 0.1, series="old", source="replay")
            centre.review(
                status(0), [reading(t + later, None if state == "invalid" else 0.9, state=state), replayed]
            )
        until(lambda count=count: len(http.received) >= count)
    held = list(server_after(http.received).values())
    assert [one.get("valueQuantity", {}).get("value") for one in held] == [None, 0.9, 0.9, None]
    assert [one["status"] for one in held] == ["preliminary", "final", "preliminary", "preliminary"]
    assert held[0]["dataAbsentReason"]["coding"][0]["code"] == "temp-unknown"
