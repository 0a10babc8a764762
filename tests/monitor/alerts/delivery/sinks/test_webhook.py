import ssl
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest
import trustme
from msgspec import structs
from standardwebhooks import Webhook, WebhookVerificationError

from monitor.alerts.config import WebhookSink
from monitor.alerts.delivery.probe import probe_sinks
from monitor.alerts.delivery.sinks.webhook import signature
from streams.errors import InputError
from tests.monitor.alerts.delivery.receivers import HttpReceiver
from tests.monitor.alerts.making import HIGH, T0, reading, toggle
from tests.running import until

RECEIVER = Path(__file__).parents[5] / "examples" / "receive_alerts.py"


def outcomes(sink):
    return [outcome for _, outcome in probe_sinks([sink])["webhook"]]


def test_a_signature_equals_the_known_vector():
    signed = signature(bytes(range(32)), "evt_1", 1772360100, b'{"type":"alert.started"}')
    assert signed == "v1,6tEj6NS82FSf52oRz43M7bbXLnP/dfcMhA47Fdu8tXk="


def test_the_reference_library_verifies_us_and_text_arrives_intact(open_centre, http, secret):
    centre = open_centre(
        [structs.replace(HIGH, text="Δα")], [WebhookSink(url=http.url, secret_env="HOOK_SECRET")]
    )
    toggle(centre, 2, bed="a|b^c\r\nd")
    until(lambda: len(http.received) == 2)
    started, ended = (Webhook(secret).verify(one.body, one.headers) for one in http.received)
    assert (started["type"], ended["type"]) == ("alert.started", "alert.ended")
    assert datetime.fromisoformat(started["timestamp"]).timestamp() == T0
    assert started["data"]["bed"] == "a|b^c\r\nd" and started["data"]["text"].endswith("Δα")
    assert http.ids() == [started["data"]["event_id"], ended["data"]["event_id"]]
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(http.received[0].body + b" ", http.received[0].headers)


def test_a_signal_with_no_date_is_not_dated_1970(open_centre, http):
    open_centre(sinks=[WebhookSink(url=http.url)]).observe(reading(12 - T0, 1.5), "signal")
    sent = until(lambda: http.received)[0].json
    assert sent["data"]["t"] == 12
    assert abs((datetime.now(UTC) - datetime.fromisoformat(sent["timestamp"])).total_seconds()) < 600


def test_secrets_reach_the_receiver_and_nothing_else(
    open_centre, http, secret, monkeypatch, caplog, tmp_path
):
    monkeypatch.setenv("HOOK_URL", f"{http.url}/hunter2path?key=hunter2%2Bquery")
    monkeypatch.setenv("HOOK_TOKEN", "hunter2token")
    echo = f"bad /hunter2path?key=hunter2%2Bquery hunter2+query Bearer hunter2token {secret}"
    http.script = [lambda out: out.write(echo.encode() + b"\r\n\r\n"), (500, echo, {}), (422, echo, {})]
    sink = WebhookSink(
        url_env="HOOK_URL", token_env="HOOK_TOKEN", secret_env="HOOK_SECRET", max_backoff="10 ms"
    )
    centre = open_centre(sinks=[sink], folder=tmp_path)
    toggle(centre, 1)
    until(centre.rejected)
    centre.close()
    assert http.received[0].headers["authorization"] == "Bearer hunter2token"
    assert "hunter2path" in http.received[0].path
    files = [file.read_bytes() for file in tmp_path.iterdir()]
    shown = f"{caplog.text}{centre.sinks()}{centre.rejected()}{files}"
    assert "HTTP 422: bad" in shown
    assert "hunter2" not in shown and secret[6:30] not in shown


def test_a_missing_or_malformed_secret_is_refused_at_the_start(open_centre, monkeypatch):
    sink = WebhookSink(url="http://127.0.0.1:1/", secret_env="HOOK_SECRET")
    with pytest.raises(InputError, match=r"sink 'webhook'.*HOOK_SECRET is not set"):
        open_centre(sinks=[sink])
    monkeypatch.setenv("HOOK_SECRET", "not base64!")
    with pytest.raises(InputError, match="whsec_"):
        open_centre(sinks=[sink])


def test_an_endless_answer_is_cut_short(http):
    def endless(out):
        out.write(b"HTTP/1.1 200 OK\r\n\r\n")
        while True:
            out.write(b"\x1b" + b"x" * 4095)

    http.answer = endless
    for outcome in outcomes(WebhookSink(url=http.url)):
        assert (outcome.verdict, outcome.detail) == ("delivered", "HTTP 200: " + "x" * 199)


def test_https_is_verified(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with HttpReceiver(opened=False) as receiver:
        receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
        receiver.open()
        url = receiver.url.replace("http", "https")
        assert "not trusted" in outcomes(WebhookSink(url=url))[0].detail
        assert not receiver.received
        assert outcomes(WebhookSink(url=url, ca_file=str(tmp_path / "ca.pem")))[1].verdict == "delivered"


def test_the_example_receiver_works(open_centre, secret, monkeypatch):
    monkeypatch.setenv("FRACMON_WEBHOOK_SECRET", secret)
    monkeypatch.setenv("WRONG", "whsec_AAAA")
    with subprocess.Popen([sys.executable, RECEIVER, "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[-1]
            assert outcomes(WebhookSink(url=url, secret_env="WRONG"))[0].detail == "HTTP 401"
            centre = open_centre(sinks=[WebhookSink(url=url, secret_env="HOOK_SECRET", name=n) for n in "ab"])
            toggle(centre, 2)
            until(lambda: all(sink.delivered == 2 for sink in centre.sinks()))
        finally:
            process.kill()
        lines = process.stdout.read().splitlines()
    assert [line.split()[0] for line in lines] == ["alert.started", "alert.ended"]
