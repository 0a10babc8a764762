import time

import pytest
from fhir.resources.R4B.bundle import Bundle
from msgspec import structs
from standardwebhooks import Webhook

from monitor.alerts.config import FhirSink, Hl7Sink, WebhookSink
from monitor.alerts.delivery import line
from streams.api.status import Fault
from streams.errors import InputError
from tests.monitor.alerts.delivery.outage import outage
from tests.monitor.alerts.delivery.receivers import HANG, HttpReceiver, observations
from tests.monitor.alerts.making import HIGH, status, toggle
from tests.running import until


def hook(receiver, **changes):
    return WebhookSink(url=receiver.url, max_backoff="10 ms", **changes)


def event_ids(centre):
    return [alert.event_id for alert in centre.seen]


def test_failures_are_retried_in_order_under_the_same_id(open_centre, http):
    http.script = [500, 200, 429, 401, 404, (302, "", {"Location": "/elsewhere"}), HANG, lambda out: None]
    centre = open_centre(sinks=[hook(http, timeout="0.5 s")])
    toggle(centre, 3)
    until(lambda: centre.sinks()[0].delivered == 3)
    first, second, third = event_ids(centre)
    assert http.ids() == [first] * 2 + [second] * 7 + [third]
    assert {one.path for one in http.received} == {"/alerts"}
    assert len({one.body for one in http.received}) == 3
    until(lambda: centre.sinks()[0].state == "ok")


def test_a_hanging_sink_delays_neither_another_nor_the_rules_nor_closing(open_centre, http):
    with HttpReceiver() as slow:
        slow.answer = HANG
        centre = open_centre(sinks=[hook(slow, timeout="1 h"), hook(http)])
        toggle(centre, 50)
        until(lambda: centre.sinks()[1].delivered == 50 and slow.received)
        assert (http.ids(), centre.sinks()[0].pending) == (event_ids(centre), 50)
        centre.close()


def test_a_refusal_is_set_aside_and_can_be_sent_again_after_a_restart(open_centre, http, tmp_path):
    http.script = [(422, "no such\r\nbed", {}), 413]
    first = open_centre(sinks=[hook(http)], folder=tmp_path)
    toggle(first, 3)
    until(lambda: first.sinks()[0].delivered == 1)
    first.close()
    second = open_centre(sinks=[hook(http)], folder=tmp_path)
    ids = event_ids(first)
    assert [(one.event_id, one.reason) for one in second.rejected()] == [
        (ids[0], "HTTP 422: no such bed"),
        (ids[1], "HTTP 413"),
    ]
    assert [second.resend("webhook", ids[1]), second.resend("webhook", "x"), second.resend("webhook")] == [
        1,
        0,
        1,
    ]
    until(lambda: second.sinks()[0].delivered >= 4 and not second.sinks()[0].pending)
    assert [one for one in http.ids()[3:] if one in ids] == [ids[1], ids[0]] and not second.rejected()
    assert http.received[-1].json["type"] == "alert.ended" and http.ids()[-1] not in ids
    with pytest.raises(InputError, match="the sinks are webhook"):
        second.resend("other")


def test_410_disables_the_sink_until_it_is_resumed(open_centre, http):
    http.script = [410]
    centre = open_centre(sinks=[hook(http)])
    toggle(centre, 1)
    until(lambda: centre.sinks()[0].state == "disabled")
    toggle(centre, 1, first=1)
    assert centre.sinks()[0].pending == 2
    centre.resend("webhook")
    until(lambda: centre.sinks()[0].delivered == 2)
    assert http.ids() == [event_ids(centre)[0], *event_ids(centre)]


def test_retry_after_is_heeded(open_centre, http):
    http.script = [(503, "", {"Retry-After": "1"})]
    centre = open_centre(sinks=[hook(http)])
    began = time.monotonic()
    toggle(centre, 1)
    until(lambda: centre.sinks()[0].delivered)
    assert time.monotonic() - began > 0.9


@pytest.mark.parametrize("deliver_replayed", [False, True])
def test_replayed_alerts_reach_a_sink_only_on_request(open_centre, http, deliver_replayed):
    centre = open_centre(sinks=[hook(http)], deliver_replayed=deliver_replayed)
    for source in ("replay", "simulated", "live"):
        toggle(centre, 1, source=source, bed=source)
    until(lambda: not centre.sinks()[0].pending)
    assert [one.json["data"]["source"] for one in http.received] == ["replay"] * deliver_replayed + [
        "simulated",
        "live",
    ]


def test_a_sink_can_take_only_the_higher_priorities(open_centre, http):
    rules = [HIGH, structs.replace(HIGH, name="urgent", priority="high")]
    centre = open_centre(rules, [hook(http, min_priority="medium")])
    toggle(centre, 2)
    until(lambda: not centre.sinks()[0].pending)
    assert [one.json["data"]["rule"] for one in http.received] == ["urgent"] * 2


def test_nothing_is_lost_when_the_real_monitor_is_killed_during_an_outage(tmp_path):
    for sink, (arrived, in_order, _) in outage(tmp_path, [11], [None]).items():
        assert (sink, arrived, in_order) == (sink, 12, True)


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
    assert observations(mllp.received[0]) == {"healthy": "0", "active_alerts": "1", "every": "3600"}
    assert Bundle.model_validate(fhir.received[0].json).entry[0].resource.valueBoolean is False
    assert not other.received


@pytest.mark.parametrize(("answer", "wait"), [(500, "OVERTAKE_AFTER"), (HANG, "OVERTAKE_UNANSWERED_AFTER")])
def test_other_alerts_pass_a_message_that_is_still_being_tried(open_centre, http, monkeypatch, answer, wait):
    monkeypatch.setattr(line, wait, 0.05)
    http.by_content[b"odd"] = answer
    centre = open_centre(sinks=[hook(http, timeout="0.3 s")])
    toggle(centre, 2, bed="odd")
    toggle(centre, 4)
    until(lambda: centre.sinks()[0].delivered == 4)
    assert ([one.state for one in centre.deliveries(centre.history("odd"))], centre.rejected()) == (
        ["retrying"],
        [],
    )


@pytest.mark.parametrize("answer", [500, lambda out: None], ids=["refuses", "hangs up"])
def test_a_receiver_that_takes_nothing_for_longer_than_retry_for_loses_nothing(open_centre, http, answer):
    http.answer = answer
    centre = open_centre(sinks=[hook(http, retry_for="10 ms")])
    toggle(centre, 4)
    until(lambda: len(http.received) > 20)
    http.answer = 200
    until(lambda: not centre.sinks()[0].pending)
    assert (centre.sinks()[0].delivered, centre.rejected()) == (4, [])
