"""The FHIR sink against Medplum's router. It needs Node and npm, and installs into a scratch folder."""

import shutil
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from monitor.alerts.centre import AlertCentre
from monitor.alerts.config import FhirSink
from monitor.alerts.delivery.probe import probe_sinks
from streams.api.status import Fault
from tests.benchmarks.measuring import show
from tests.monitor.alerts.making import HIGH, reading, status, toggle
from tests.running import Client, until

PACKAGES = [f"@medplum/{name}@5.2.13" for name in ("fhir-router", "core", "definitions")]
PATIENCE = 30


@contextmanager
def medplum():
    with tempfile.TemporaryDirectory() as folder:
        install = [shutil.which("npm"), "install", "--prefix", folder, "--ignore-scripts", "--no-audit"]
        subprocess.run([*install, "--loglevel=error", *PACKAGES], check=True, stdout=subprocess.DEVNULL)
        script = Path(__file__).with_name("medplum_server.mjs")
        with subprocess.Popen(
            ["node", script], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as server:
            yield Client(f"http://127.0.0.1:{int(server.stdout.readline())}")


def held(server, kind, **search):
    return [entry["resource"] for entry in server.get(f"/fhir/{kind}", **search).get("entry", [])]


@contextmanager
def sending_to(url, **settings):
    sink = FhirSink(url=url, max_backoff="0.1 s", **settings)
    with closing(AlertCentre([HIGH], [sink], None, default_rules=False, notify=lambda alert: None)) as centre:
        centre.start()
        yield centre


def settled(centre):
    until(lambda: not centre.sinks()[0].pending, PATIENCE)


def check(what, got, expected):
    show(what, got, expected, got == expected)


def life_cycle(server):
    with sending_to(f"{server.url}/fhir") as centre:
        centre.enter_stay("b", "stay-1", "MRN|7 & ö")
        toggle(centre, 1)
        centre.acknowledge(centre.active()[0].id, "nurse")
        centre.enter_stay("b", "stay-2", None)
        centre.review(status(0, faults=[Fault(rule="thread-died", detail="why")]), [])
        settled(centre)
        check("Transitions stored, of a signal and a technical alert", centre.sinks()[0].delivered, 4)
    issue, technical = sorted(held(server, "DetectedIssue"), key=lambda one: "patient" not in one)
    (observation,) = held(server, "Observation")
    ending = issue["status"], issue["mitigation"][-1]["action"]["text"]
    check("The issue's state after a new patient", ending, ("final", "new patient"))
    check("The technical issue's", technical["status"], "preliminary")
    patients = {issue["patient"]["identifier"]["value"], observation["subject"]["identifier"]["value"]}
    check("The issue and its observation name the earlier patient", patients == {"MRN|7 & ö"}, True)


def failed_entry(server):
    server.get("/refuse/DetectedIssue")
    with sending_to(f"{server.url}/fhir", system="urn:second") as centre:
        toggle(centre, 2)
        sink = until(lambda: next((one for one in centre.sinks() if one.error), None), PATIENCE)
        check("Delivered while the server refuses one entry", sink.delivered, 0)
        check("The server's own words are shown", "DetectedIssue is locked" in sink.error, True)
        server.get("/refuse/")
        settled(centre)
        (alert,) = centre.history()
    issues = held(server, "DetectedIssue", identifier=f"urn:second:alert|{alert.id}")
    onsets = held(server, "Observation", identifier=f"urn:second:observation|{alert.id}")
    check("Issues and onset observations after the retries", (len(issues), len(onsets)), (1, 1))


def wrong_address(server):
    ((_, outcome),) = probe_sinks([FhirSink(url=f"{server.url}/fhir/Bundle")])["fhir"]
    show("A Bundle that is only stored", outcome.detail, "not delivered", outcome.verdict != "delivered")


def intervals(server):
    with sending_to(f"{server.url}/fhir", system="urn:third", heartbeat="1 s", indices_every="1 s") as centre:
        centre.enter_stay("b", "stay-3", "P3")

        def versions():
            centre.review(status(0), [reading(0, 0.9, series=f"C{n}") for n in range(64)])
            beats = held(server, "Observation", code="urn:third:monitor|heartbeat")
            return (
                beats
                and len(server.get(f"/fhir/Observation/{beats[0]['id']}/_history")["entry"]) > 1
                and beats
            )

        check("Resources that repeated heartbeats make", len(until(versions, PATIENCE)), 1)
        indices = held(server, "Observation", code="urn:third:index|hurst", _count=200)
        check("Indices of 64 channels stored", len(indices), 64)


if __name__ == "__main__":
    if not (shutil.which("node") and shutil.which("npm")):
        raise SystemExit("Node and npm are needed to run Medplum's router")
    with medplum() as running:
        for section in (life_cycle, failed_entry, wrong_address, intervals):
            section(running)
