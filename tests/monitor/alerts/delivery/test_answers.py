"""What receivers answer, on real sockets, and what must follow."""

import json
import ssl
from datetime import datetime

import hl7
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from fhir.resources.R4B.bundle import Bundle
from msgspec import structs
from standardwebhooks import Webhook

from monitor.alerts.config import FhirSink, Hl7Sink, WebhookSink
from monitor.alerts.delivery import line
from monitor.alerts.delivery.outbox import Outbox
from monitor.alerts.delivery.probe import probe_sinks
from streams.api.status import Fault
from streams.threads import troubles
from tests.monitor.alerts.delivery.receivers import HttpReceiver, ack, transaction_response
from tests.monitor.alerts.delivery.sinks.test_fhir import server_after
from tests.monitor.alerts.making import HIGH, status, toggle
from tests.running import until

QUICK = {"max_backoff": "10 ms"}
FULL = {"resourceType": "OperationOutcome", "issue": [{"code": "exception", "diagnostics": "table is full"}]}


def first_outcome(sink):
    (answers,) = probe_sinks([sink]).values()
    return answers[0][1]


def settled(centre):
    until(lambda: not any(sink.pending for sink in centre.sinks()))


def values(received):
    """An HL7 message's observations, by the name in their code."""
    message = hl7.parse(received.body.strip(b"\x0b\x1c\r").decode())
    return {str(row[3][0][1]): str(row[5]) for row in message.segments("OBX")}


@pytest.mark.parametrize(
    ("code", "body", "cause"),
    [
        (200, "<html>Please sign in</html>", "not a FHIR transaction response: <html>Please sign in"),
        (200, "", "not a FHIR transaction response"),
        (200, json.dumps(FULL), "table is full"),
        (200, transaction_response(["201 Created", "409 Conflict"], outcome=FULL), "table is full"),
        (200, transaction_response(["201 Created", "fine"]), "an entry failed"),
        (200, transaction_response(["201 Created"]), "1 of 2 entries"),
        (200, '{"resourceType": "Bundle", "type": "transaction-response", "entry": 7}', "not a FHIR"),
        (200, "[" * 100_000, "not a FHIR"),
        (201, '{"resourceType": "Bundle", "type": "transaction", "id": "1"}', "stored, not carried out"),
        (422, json.dumps(FULL), "HTTP 422: table is full"),
    ],
    ids=range(10),
)
def test_fhir_is_delivered_only_if_every_entry_is_stored(http, code, body, cause):
    http.answer = code, body, {}
    outcome = first_outcome(FhirSink(url=http.url))
    assert outcome.verdict != "delivered" and cause in outcome.detail


@pytest.mark.parametrize(("kind", "answer"), [(WebhookSink, 400), (WebhookSink, 409), (FhirSink, 409)])
def test_a_passing_http_refusal_loses_nothing_and_keeps_the_order(open_centre, http, kind, answer):
    http.script = [answer] * 20
    centre = open_centre(sinks=[kind(url=http.url, **QUICK)])
    toggle(centre, 4)
    settled(centre)
    assert (centre.sinks()[0].delivered, centre.rejected()) == (4, [])
    assert {one.body for one in http.received[:21]} == {http.received[0].body}


@pytest.mark.parametrize("code", ["AR", "AE", "CE"])
def test_an_hl7_receiver_that_is_down_for_long_gets_all_in_the_end(open_centre, mllp, code):
    """It refuses everything for longer than `retry_for`, so no one message is to blame."""
    mllp.answer = code
    centre = open_centre(sinks=[Hl7Sink(port=mllp.port, retry_for="10 ms", **QUICK)])
    toggle(centre, 4)
    until(lambda: len(mllp.received) > 20)
    assert {one.state for one in centre.deliveries(centre.history())} == {"retrying"}
    mllp.answer = "AA"
    settled(centre)
    assert (centre.sinks()[0].delivered, centre.rejected()) == (4, [])
    taken = [one.headers["id"] for one in mllp.received if one.answer == "AA"]
    for start, end in (centre.seen[:2], centre.seen[2:]):
        assert taken.index(start.event_id) < taken.index(end.event_id)


@pytest.mark.parametrize("code", [400, 500])
def test_one_message_that_is_always_refused_lets_other_alerts_pass(open_centre, http, monkeypatch, code):
    def refuse_one_bed(out):
        refused = http.received[-1].json["data"]["bed"] == "odd"
        out.write(b"HTTP/1.1 %d No\r\nConnection: close\r\n\r\n" % (code if refused else 204))

    monkeypatch.setattr(line, "OVERTAKE_AFTER", 0.05)
    http.answer = refuse_one_bed
    sinks = [WebhookSink(url=http.url, retry_for=time, **QUICK) for time in ("1 h", "0.1 s")]
    centre = open_centre(sinks=sinks)
    toggle(centre, 2, bed="odd")
    toggle(centre, 4)
    until(lambda: centre.sinks()[0].delivered == 4)
    until(lambda: centre.sinks()[1].rejected)
    states = [(one.sink, one.state) for one in centre.deliveries(centre.history("odd"))]
    assert states[0] == ("webhook", "retrying") and centre.rejected()[0].event_id == centre.seen[0].event_id


def test_after_a_resend_the_last_word_is_the_true_state_even_of_an_earlier_patient(
    open_centre, mllp, tmp_path
):
    mllp.script = ["CR"]
    first = open_centre(sinks=[Hl7Sink(port=mllp.port)], folder=tmp_path)
    first.enter_stay("b", "stay-1", "P1")
    toggle(first, 1)
    until(first.rejected)
    first.enter_stay("b", "stay-2", "P2")
    settled(first)
    first.close()
    second = open_centre(sinks=[Hl7Sink(port=mllp.port)], folder=tmp_path)
    assert second.resend("hl7") == 1
    settled(second)
    states = [values(one)["MDC_ATTR_ALARM_STATE"] for one in mllp.received]
    assert states == ["active", "inactive", "active", "inactive"]
    assert len(set(mllp.ids()[1:])) == 3 and max(map(len, mllp.ids())) <= 20
    assert all(b"|P1^" in one.body and b"P2" not in one.body for one in mllp.received)


def test_a_late_alert_says_whose_it_is_and_why_it_ended(open_centre, http, mllp):
    patient = "MRN|1^ö"
    with HttpReceiver() as fhir:
        http.answer, fhir.answer, mllp.answer = 503, 503, None
        sinks = [WebhookSink(url=http.url, **QUICK), FhirSink(url=fhir.url, **QUICK)]
        centre = open_centre(sinks=[*sinks, Hl7Sink(port=mllp.port, **QUICK)])
        centre.enter_stay("b", "stay-1", patient)
        toggle(centre, 1)
        centre.enter_stay("b", "stay-2", "another", by="nurse")
        http.answer, fhir.answer, mllp.answer = 200, 200, "AA"
        settled(centre)
    sent = http.received[-1].json["data"]
    assert (sent["stay"], sent["patient"], sent["by"]) == ("stay-1", patient, "nurse")
    observation, issue = server_after(fhir.received).values()
    assert issue["patient"] == observation["subject"] and issue["patient"]["identifier"]["value"] == patient
    assert observation["encounter"] in issue["implicated"]
    assert observation["encounter"]["identifier"]["value"] == "stay-1"
    message = hl7.parse(mllp.received[-1].body.strip(b"\x0b\x1c\r").decode())
    assert (message["PID.F3.R1.C1"], message["PID.F31"], message["PV1.F19.R1.C1"]) == (patient, "N", "stay-1")
    said = values(mllp.received[-1])
    assert (said["end_reason"], said["window"], said["coverage"], said["r2"]) == (
        "new patient",
        "30",
        "1",
        "0.99",
    )
    assert said["MDC_EVT_HI"].startswith("Ended without recovery (new patient)")


def test_a_receiver_that_repeats_the_patient_id_gets_it_into_no_log_or_status(open_centre, http, caplog):
    http.answer = 422, "no patient MRN-4711", {}
    centre = open_centre(sinks=[WebhookSink(url=http.url)])
    centre.enter_stay("b", "stay-1", "MRN-4711")
    toggle(centre, 1)
    assert until(lambda: centre.sinks()[0].error) == "HTTP 422: no patient ***"
    assert "4711" not in caplog.text


@pytest.mark.parametrize("hang_up", [False, True])
@pytest.mark.parametrize(("part", "cause"), [(slice(1, -2), "no MLLP frame"), (slice(-2), "end of its MLLP")])
def test_an_acknowledgement_without_its_frame_is_named_so(mllp, part, cause, hang_up):
    mllp.answer = lambda connection, control_id: connection.sendall(ack("AA", control_id)[part]) or hang_up
    outcome = first_outcome(Hl7Sink(port=mllp.port, timeout="10 s" if hang_up else "1 s"))
    assert outcome.verdict == "retry" and cause in outcome.detail


@pytest.mark.parametrize("cause", ["another host", "expired", "Missing Authority Key Identifier"])
def test_a_refused_certificate_is_explained(tmp_path, monkeypatch, cause):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    if cause == "another host":
        authority.issue_cert("elsewhere.invalid").configure_cert(context)
    elif cause == "expired":
        authority.issue_cert("127.0.0.1", not_after=datetime(2020, 1, 1)).configure_cert(context)
    else:
        context.load_cert_chain(plain_certificate(authority, tmp_path))
    usual = ssl.create_default_context

    def as_python_3_13(**options):
        strict = usual(**options)
        strict.verify_flags |= ssl.VERIFY_X509_STRICT
        return strict

    monkeypatch.setattr(ssl, "create_default_context", as_python_3_13)
    with HttpReceiver(opened=False) as receiver:
        receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
        receiver.open()
        url = receiver.url.replace("http", "https")
        outcome = first_outcome(WebhookSink(url=url, ca_file=str(tmp_path / "ca.pem")))
    assert outcome.verdict == "retry" and cause in outcome.detail and "not trusted" not in outcome.detail


def plain_certificate(authority, folder):
    """With no key identifiers, as a bare `openssl x509 -req` used to make them."""
    issued = authority.issue_cert("127.0.0.1")
    full = x509.load_pem_x509_certificate(issued.cert_chain_pems[0].bytes())
    names = full.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    dates = full.not_valid_before_utc, full.not_valid_after_utc
    plain = x509.CertificateBuilder(full.issuer, full.subject, full.public_key(), 1, *dates, [names]).sign(
        serialization.load_pem_private_key(authority.private_key_pem.bytes(), None), hashes.SHA256()
    )
    path = folder / "plain.pem"
    path.write_bytes(issued.private_key_pem.bytes() + plain.public_bytes(serialization.Encoding.PEM))
    return path


def test_only_sinks_that_ask_get_a_heartbeat(open_centre, http, mllp, secret):
    with HttpReceiver() as fhir, HttpReceiver() as other:
        sinks = [
            WebhookSink(url=http.url, secret_env="HOOK_SECRET", heartbeat="1 h"),
            FhirSink(url=fhir.url, heartbeat="1 h"),
            Hl7Sink(port=mllp.port, heartbeat="1 h"),
            WebhookSink(url=other.url),
        ]
        centre = open_centre(sinks=[structs.replace(sink, min_priority="high") for sink in sinks])
        for wall in range(3):
            centre.review(status(wall, faults=[Fault(rule="thread-died", detail="why")]), [])
        until(lambda: http.received and fhir.received and mllp.received)
        centre.close()
    (beat,) = http.received
    sent = Webhook(secret).verify(beat.body, beat.headers)
    assert (sent["type"], sent["data"]["healthy"], sent["data"]["every"]) == (
        "monitor.heartbeat",
        False,
        3600,
    )
    assert values(mllp.received[0]) == {"healthy": "0", "active_alerts": "1", "every": "3600"}
    assert Bundle.model_validate(fhir.received[0].json).entry[0].resource.valueBoolean is False
    assert not other.received


def test_a_fault_in_the_delivery_itself_is_reported_and_outlived(open_centre, http, monkeypatch):
    faults, head = [ZeroDivisionError()], Outbox.head

    def failing_once(outbox, name):
        if faults:
            raise faults.pop()
        return head(outbox, name)

    monkeypatch.setattr(Outbox, "head", failing_once)
    centre = open_centre([HIGH], [WebhookSink(url=http.url)])
    toggle(centre, 1)
    until(lambda: http.received)
    assert "ZeroDivisionError" in troubles()["alert-delivery"]
