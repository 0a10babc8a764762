"""`fracmon run` against receivers that fail, killed without warning after each stage."""

import json

import numpy as np

from streams.wire.publisher import Publisher
from tests.monitor.alerts.delivery.receivers import HANG, HttpReceiver, MllpReceiver
from tests.monitor.alerts.delivery.test_outbox import stored
from tests.running import FREE_PORTS, messages, monitor_process, subscribed, until

CONFIG = """
[[channel]]
dimensions = {{ window = 10 }}
series = {{ daytime = false, nighttime = false }}
[[rule]]
name = "high"
index = "mean"
above = 100
for = "0 s"
[[sink]]
type = "webhook"
url = "{webhook}"
[[sink]]
type = "fhir"
url = "{fhir}"
[[sink]]
type = "hl7"
port = {hl7}
"""


def fhir_name(received):
    """The alert's id and whether it has ended, which is all that a repeat must keep."""
    issue = json.loads(received.body)["entry"][-1]["resource"]
    return issue["identifier"][0]["value"], issue["status"] == "final"


def raise_transitions(monitor, done, count):
    """Make the mean cross its limit `count` more times; gives the transitions that the monitor announced."""
    levels = [150.0 if number % 2 else 50.0 for number in range(done, done + count + 1)]
    values = np.repeat(levels, 10) + np.random.default_rng(done).normal(0, 1, 10 * len(levels))
    with subscribed(monitor.publish, "alerts/") as socket, Publisher(monitor.endpoint) as publisher:
        publisher.send(
            "b", "X", values, kind="cuff", times=1.7e9 + 60.0 * (20 * done + np.arange(len(values)))
        )
        signal = (alert for alert in messages(socket) if alert["category"] == "signal")
        return [next(signal) for _ in range(count)]


def outage(folder, counts, failures, kill_while_delivering=False):
    """One stage for each count and failure (None: down, 500, HANG); then one more transition, all well.

    Gives, by sink: how many transitions arrived, whether in the order announced, and how many twice.
    """
    announced = []
    with HttpReceiver(False) as webhook, HttpReceiver(False) as fhir, MllpReceiver(False) as hl7:
        receivers = {"webhook": webhook, "fhir": fhir, "hl7": hl7}
        config = folder / "config.toml"
        config.write_text(CONFIG.format(webhook=webhook.url, fhir=fhir.url, hl7=hl7.port))

        def start():
            return monitor_process(folder / "log", "run", config, "--data", folder / "data", *FREE_PORTS)

        def accepted(receiver):
            return [one for one in receiver.received if one.answer in (200, "AA")]

        for count, failure in zip(counts, failures, strict=True):
            webhook.answer = fhir.answer = failure
            hl7.answer = HANG if failure == HANG else None
            with start() as monitor:
                announced += raise_transitions(monitor, len(announced), count)
                if failure is not None:
                    until(
                        lambda: all(
                            r.received and r.received[-1].answer == r.answer for r in receivers.values()
                        )
                    )
                # A slow disk delays a transition's announcement for only 0.1 s.
                until(lambda last=announced[-1]: last["event_id"] in stored(folder / "data", "events"))
                # Killed before its stay has a file, the monitor rightly ends the alert at its next start.
                until(lambda: any((folder / "data").glob("*.fracmon")))
                monitor.process.kill()
            if failure is None:
                for receiver in receivers.values():
                    receiver.open()
        webhook.answer, fhir.answer, hl7.answer = 200, 200, "AA"
        if kill_while_delivering:
            with start() as monitor:
                until(lambda: len(accepted(webhook)) > len(announced) // 2)
                monitor.process.kill()
        with start() as monitor:
            announced += raise_transitions(monitor, len(announced), 1)
            until(lambda: not any(sink["pending"] for sink in monitor.get("status")["sinks"]))
            monitor.process.kill()

    # Each end must belong to the start before it, across the restarts too.
    assert [alert["id"] for alert in announced[::2]] == [alert["id"] for alert in announced[1::2]]
    ids = [alert["event_id"] for alert in announced]
    return {
        "webhook": _compare([one.headers["webhook-id"] for one in accepted(webhook)], ids),
        "hl7": _compare([one.headers["id"] for one in accepted(hl7)], ids),
        "fhir": _compare(
            map(fhir_name, accepted(fhir)), [(a["id"], a["phase"] == "ended") for a in announced]
        ),
    }


def _compare(got, expected):
    places = {name: place for place, name in enumerate(expected)}
    order = [places[name] for name in got if name in places]
    return len(set(order)), order == sorted(order), len(order) - len(set(order))
