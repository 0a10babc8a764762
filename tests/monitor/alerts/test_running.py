"""Receivers' answers and the loss of the outbox, against `fracmon run` in a process of its own."""

import numpy as np
import pytest

from monitor.alerts.delivery.outbox_file import FILE_NAME
from streams.wire.publisher import Publisher
from tests.forking import Forked
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.running import until

CONFIG = """
[[channel]]
dimensions = { window = 10 }
series = { daytime = false, nighttime = false }
[[rule]]
name = "high"
index = "mean"
above = 1000
for = "0 s"
"""
LIMIT = {"bed": "b", "series": "X", "index": "mean", "rule": "high", "above": 100}


def start(folder, **sinks):
    entries = [f'[[sink]]\ntype = "{kind}"\nmax_backoff = "20 ms"\n{keys}' for kind, keys in sinks.items()]
    (folder / "config.toml").write_text("\n".join([CONFIG, *entries]))
    return Forked(folder / "config.toml", "--data", folder / "data")


def send(monitor, level, step):
    """Twenty cuff readings a minute apart, on elapsed time."""
    values = level + np.random.default_rng(step).normal(0, 1, 20)
    with Publisher(monitor.endpoint) as publisher:
        publisher.send("b", "X", values, kind="cuff", times=60.0 * (20 * step + np.arange(20)))
    until(lambda: (monitor.bed("b") or {}).get("t", 0) >= 60 * (20 * step + 19))


def raise_alert(monitor):
    send(monitor, 50, 0)
    monitor.post("limits", **LIMIT)
    send(monitor, 150, 1)
    return until(lambda: monitor.alerts("high"))[0]


def states(monitor, alert):
    found = monitor.get("alerts/deliveries", bed="b")["deliveries"]
    return {one["sink"]: (one["state"], one["detail"]) for one in found if one["id"] == alert["id"]}


def test_each_alert_shows_its_delivery_and_a_sink_can_be_tested(tmp_path, http, mllp):
    with HttpReceiver() as fhir:
        http.answer, fhir.answer, mllp.answer = 400, (200, "Sign in", {}), "AR"
        sinks = {
            "webhook": f'url = "{http.url}"',
            "fhir": f'url = "{fhir.url}"',
            "hl7": f"port = {mllp.port}",
        }
        with start(tmp_path, **sinks) as monitor:
            monitor.post("new-patient", bed="b", patient="MRN-4711")
            alert = raise_alert(monitor)
            until(lambda: {state for state, _ in states(monitor, alert).values()} == {"retrying"})
            assert "Sign in" in states(monitor, alert)["fhir"][1]
            assert monitor.post("sinks/test", sink="hl7") == {
                "sink": "hl7",
                "delivered": False,
                "detail": "ACK AR",
            }
            monitor.post("new-patient", bed="b", patient="MRN-0815")
            http.answer, fhir.answer, mllp.answer = 200, 200, "AA"
            until(lambda: not any(sink["pending"] for sink in monitor.get("status")["sinks"]))
            for receiver in (http, fhir, mllp):
                taken = [one.body for one in receiver.received if one.answer in (200, "AA")]
                began, ended = (body for body in taken if alert["id"].encode() in body)
                assert b"MRN-4711" in began and b"MRN-4711" in ended and b"new patient" in ended
            assert all(monitor.post("sinks/test", sink=name)["delivered"] for name in sinks)
            assert monitor.request("sinks/test", {"sink": "pager"})[0] == 400
            assert "MRN" not in monitor.log()


def test_the_heartbeat_of_a_running_monitor_arrives(tmp_path, http):
    with start(tmp_path, webhook=f'url = "{http.url}"\nheartbeat = "1 s"'):
        until(lambda: len(http.received) > 1)
    assert {(one.json["type"], one.json["data"]["healthy"]) for one in http.received} == {
        ("monitor.heartbeat", True)
    }


@pytest.mark.parametrize("loss", ["deleted", "damaged"])
def test_a_lost_outbox_keeps_the_limit_and_lets_the_open_alert_end(tmp_path, http, loss):
    sink = {"webhook": f'url = "{http.url}"'}
    with start(tmp_path, **sink) as monitor:
        alert = raise_alert(monitor)
        until(lambda: states(monitor, alert)["webhook"][0] == "delivered")
        done = monitor.post("baseline", bed="b", values={"X": {"mean": 55.0, "sd": 2.0}})
        assert done == {"count": 1, "values": 2, "skipped": 0}
    for file in (tmp_path / "data").glob(f"{FILE_NAME}*"):
        file.unlink()
    if loss == "damaged":
        (tmp_path / "data" / FILE_NAME).write_bytes(b"rubbish" * 999)
    with start(tmp_path, **sink) as monitor:
        until(lambda: monitor.alerts("outbox-failed"))
        send(monitor, 50, 2)
        sent = lambda: [one.json["data"] for one in http.received]  # noqa: E731
        (ended,) = until(lambda: [one for one in sent() if one["id"] == alert["id"] and one["ended"]])
        assert (ended["end_reason"], ended["stay"]) == ("recovered", alert["stay"])
        (series,) = monitor.get("series", bed="b")["series"]
        assert (series["limits"][0]["above"], series["baseline"]["mean"]) == (100, 55)


def test_an_outbox_deleted_under_the_monitor_is_made_again(tmp_path):
    with start(tmp_path) as monitor:
        alert = raise_alert(monitor)
        until((tmp_path / "data" / FILE_NAME).exists)
        (tmp_path / "data" / FILE_NAME).unlink()
        assert "deleted" in until(lambda: monitor.alerts("outbox-failed"))[0]["text"]
    with start(tmp_path) as monitor:
        assert monitor.alerts("high") == [alert] and monitor.alerts("outbox-failed")
