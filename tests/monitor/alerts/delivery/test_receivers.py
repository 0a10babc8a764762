"""What receivers answer, and what must follow, against one `fracmon run` with a sink for each."""

import json
import re
import secrets
import time
from contextlib import ExitStack
from pathlib import Path

import hl7
import numpy as np
import pytest
import trustme
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.exceptions import OperationNotAllowed
from hl7apy.parser import parse_message

from streams.wire.publisher import Publisher
from tests.forking import Forked
from tests.mishaps import check_certificates_as_python_3_13
from tests.monitor.alerts.delivery.certificates import FLAWS, flawed_receiver
from tests.monitor.alerts.delivery.receivers import (
    HANG,
    HttpReceiver,
    MllpReceiver,
    ack,
    observations,
    transaction_response,
)
from tests.monitor.alerts.delivery.sinks.test_fhir import server_after
from tests.running import until

pytestmark = pytest.mark.xdist_group("receivers")

CONFIG = """
[[channel]]
dimensions = { window = 10 }
series = { daytime = false, nighttime = false }
[[rule]]
name = "high"
index = "mean"
above = 100
for = "0 s"
priority = "high"
"""
FULL = {"resourceType": "OperationOutcome", "issue": [{"code": "exception", "diagnostics": "table is full"}]}
USUAL = {"webhook": 200, "fhir": 200, "hl7": "AA"}
# Receivers that refuse everything at first, whose sinks keep the default `retry_for`.
DOWN = [("webhook", 400), ("fhir", 409), ("hl7", "AR"), ("hl7", "AE"), ("hl7", "CE")]
DOWN_SECONDS = 12
# Receivers that never take the alerts of the bed "odd".
PICKY = [("webhook", 400), ("webhook", HANG), ("hl7", "AE"), ("hl7", None)]


class Ward:
    """The monitor, its receivers by the names of their sinks, and a sender."""

    def __init__(self, folder):
        self.folder, self.opened, self.receivers, self._config = folder, ExitStack(), {}, CONFIG

    def add(self, name, kind, receiver=None, **keys):
        receiver = receiver or (MllpReceiver() if kind == "hl7" else HttpReceiver())
        self.receivers[name] = self.opened.enter_context(receiver)
        place = {"port": receiver.port} if kind == "hl7" else {"url": receiver.url}
        keys = {"name": name, "type": kind, "min_priority": "high", "max_backoff": "20 ms"} | place | keys
        self._config += "[[sink]]\n" + "".join(f"{key} = {json.dumps(one)}\n" for key, one in keys.items())
        return receiver

    def start(self, **options):
        (config := self.folder / "monitor.toml").write_text(self._config)
        self.monitor = self.opened.enter_context(Forked(config, "--data", self.folder / "data", **options))
        self._publisher = self.opened.enter_context(Publisher(self.monitor.endpoint))

    def raise_alert(self, bed=None, patient="P1"):
        """On a bed of its own, by ten cuff readings."""
        bed = bed or secrets.token_hex(4)
        self.monitor.post("new-patient", bed=bed, patient=patient)
        values = np.random.default_rng(0).normal(150, 1, 10)
        self._publisher.send(bed, "X", values, kind="cuff", times=60.0 * np.arange(10))
        return until(lambda: self.monitor.get("alerts", bed=bed)["alerts"])[0]

    def delivery(self, alert, sink, *states):
        """Wait for one of these states, and give its detail."""

        def reached():
            found = self.monitor.get("alerts/deliveries", bed=alert["bed"])["deliveries"]
            return [d for d in found if (d["id"], d["sink"]) == (alert["id"], sink) and d["state"] in states]

        return until(reached, 60)[0]["detail"]

    def sink(self, name):
        return next(sink for sink in self.monitor.get("status")["sinks"] if sink["name"] == name)

    def settle(self, *sinks):
        """Let these receivers answer well, until nothing waits for them."""
        for name in sinks:
            self.receivers[name].answer = USUAL[self.sink(name)["type"]]
        until(lambda: not any(self.sink(name)["pending"] for name in sinks), 60)

    def taken(self, sink, alert):
        accepted = [one for one in self.receivers[sink].received if one.answer in USUAL.values()]
        return [one for one in accepted if re.search(rf"{alert['id']}\b", one.body.decode())]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    ward, authority = Ward(tmp_path_factory.mktemp("receivers")), trustme.CA()
    authority.cert_pem.write_to_path(trusted := ward.folder / "ca.pem")
    with ward.opened:
        for kind in USUAL:
            ward.add(kind, kind, timeout="2 s")
        for kind, answer in DOWN:
            ward.add(f"down {answer}", kind, max_backoff="1 s").answer = answer
        for flaw in FLAWS:
            receiver = flawed_receiver(flaw, authority, ward.folder)
            ward.add(flaw, "webhook", receiver, ca_file=str(trusted), max_backoff="1 h")
        ward.start(prepare=check_certificates_as_python_3_13)
        ward.first, ward.began = ward.raise_alert(), time.monotonic()
        ward.monitor.post("new-patient", bed=ward.first["bed"])
        yield ward


@pytest.fixture
def ward(shared):
    shared.settle(*USUAL)
    return shared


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
def test_fhir_is_delivered_only_if_every_entry_is_stored(ward, code, body, cause):
    ward.receivers["fhir"].answer = code, body, {}
    alert = ward.raise_alert()
    assert cause in ward.delivery(alert, "fhir", "rejected" if code == 422 else "retrying")
    ward.settle("fhir")
    ward.monitor.post("sinks/resend", sink="fhir")
    ward.delivery(alert, "fhir", "delivered")
    assert len(ward.taken("fhir", alert)) == 1


def test_a_late_alert_says_whose_it_is_and_why_it_ended(ward):
    patient, receivers = "MRN|1^ö", ward.receivers
    receivers["webhook"].answer, receivers["fhir"].answer, receivers["hl7"].answer = 503, 503, None
    alert = ward.raise_alert(patient=patient)
    ward.monitor.post("new-patient", bed=alert["bed"], patient="another")
    ward.settle(*USUAL)
    sent, stay = ward.taken("webhook", alert)[-1].json["data"], alert["stay"]
    assert (sent["stay"], sent["patient"], sent["phase"]) == (stay, patient, "ended")
    assert "127.0.0.1" in sent["by"]
    observation, issue = server_after(ward.taken("fhir", alert)).values()
    assert issue["patient"] == observation["subject"] and issue["patient"]["identifier"]["value"] == patient
    assert observation["encounter"] in issue["implicated"]
    assert observation["encounter"]["identifier"]["value"] == stay
    ended = ward.taken("hl7", alert)[-1]
    message, said = hl7.parse(ended.body.strip(b"\x0b\x1c\r").decode()), observations(ended)
    assert (message["PID.F3.R1.C1"], message["PID.F31"], message["PV1.F19.R1.C1"]) == (patient, "N", stay)
    assert (said["end_reason"], said["coverage"]) == ("new patient", "1")
    assert float(said["window"]) == alert["evidence"]["window"] > 0
    assert said["MDC_EVT_HI"].startswith("Ended without recovery (new patient)")


def test_a_receiver_that_repeats_the_patient_id_gets_it_into_no_log_or_status(ward):
    ward.receivers["webhook"].answer = 409, "no patient MRN-4711", {}
    ward.delivery(ward.raise_alert(patient="MRN-4711"), "webhook", "retrying")
    assert ward.sink("webhook")["error"] == "HTTP 409: no patient ***"
    until(lambda: "'webhook': HTTP 409" in ward.monitor.log())
    assert "MRN" not in ward.monitor.log()


@pytest.mark.parametrize("hang_up", [False, True])
@pytest.mark.parametrize(("part", "cause"), [(slice(1, -2), "no MLLP frame"), (slice(-2), "end of its MLLP")])
def test_an_acknowledgement_without_its_frame_is_named_so(ward, part, cause, hang_up):
    ward.receivers["hl7"].answer = lambda connection, id: connection.sendall(ack("AA", id)[part]) or hang_up
    assert cause in ward.delivery(ward.raise_alert(), "hl7", "retrying")


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_refused_certificate_is_explained(ward, flaw):
    error = until(lambda: ward.sink(flaw)["error"])
    assert flaw in error and "not trusted" not in error
    assert (ward.sink(flaw)["delivered"], ward.sink(flaw)["rejected"]) == (0, 0)


def test_a_strict_validator_does_not_know_the_message_as_the_manual_says(ward):
    text = ward.taken("hl7", ward.first)[0].body.strip(b"\x0b\x1c\r").decode()
    with pytest.raises(OperationNotAllowed, match="unknown Element"):
        parse_message(text, validation_level=VALIDATION_LEVEL.STRICT)
    as_r01 = parse_message(text.replace("R40^ORU_R40", "R01^ORU_R01"), VALIDATION_LEVEL.STRICT)
    assert as_r01.validate()
    manual = (Path(__file__).parents[4] / "docs/reference/integration.md").read_text()
    assert "`ORU_R40`, which IHE added, so a strict validator refuses" in manual


def test_after_a_resend_the_last_word_is_the_true_state_even_of_an_earlier_patient(tmp_path):
    ward = Ward(tmp_path)
    with ward.opened:
        (receiver := ward.add("hl7", "hl7")).script = ["CR"]
        ward.start()
        ward.delivery(alert := ward.raise_alert(), "hl7", "rejected")
        ward.monitor.post("new-patient", bed=alert["bed"], patient="P2")
        ward.settle("hl7")
        ward.monitor.__exit__()
        ward.start()
        assert ward.monitor.post("sinks/resend", sink="hl7")["count"] == 1
        ward.settle("hl7")
    states = [observations(one)["MDC_ATTR_ALARM_STATE"] for one in receiver.received]
    assert states == ["active", "inactive", "active", "inactive"]
    assert len(set(receiver.ids()[1:])) == 3 and max(map(len, receiver.ids())) <= 20
    assert all(b"|P1^" in one.body and b"P2" not in one.body for one in receiver.received)


def test_a_message_that_is_never_taken_lets_other_alerts_pass_and_is_then_set_aside(tmp_path):
    ward = Ward(tmp_path)
    with ward.opened:
        for kind, answer in PICKY:
            ward.add(f"{kind} {answer}", kind, retry_for="0.1 s", timeout="0.4 s").by_content[b"odd"] = answer
        ward.start()
        odd = ward.raise_alert("odd")
        for sink in ward.receivers:
            while not ward.sink(sink)["rejected"]:
                ward.delivery(ward.raise_alert(), sink, "delivered")
        aside = ward.monitor.get("sinks/rejected")["rejected"]
    assert [one["alert"]["id"] for one in aside] == [odd["id"]] * len(PICKY)


def test_receivers_that_refuse_everything_for_a_while_get_all_in_the_end(ward):
    sinks = [f"down {answer}" for _, answer in DOWN]
    until(lambda: time.monotonic() - ward.began > DOWN_SECONDS)
    assert {ward.sink(sink)["state"] for sink in sinks} == {"retrying"}
    ward.settle(*sinks)
    counts = {(ward.sink(sink)["delivered"], ward.sink(sink)["rejected"]) for sink in sinks}
    assert counts == {(ward.sink("webhook")["delivered"], 0)}
    for sink in sinks:
        assert [b"new patient" in one.body for one in ward.taken(sink, ward.first)] == [False, True]
