import ssl
import stat
import urllib.request

import aiohttp
import pytest
import trustme
import zmq

from monitor.service.access import Addresses, resolve_access
from monitor.service.access_settings import AccessSettings
from streams.errors import InputError
from streams.wire.curve import Curve, make_keys
from streams.wire.publisher import Publisher
from tests.blocks import block
from tests.running import ANY, Client, running_monitor

TOKEN = "correct-horse-battery"


async def test_loopback_refuses_a_foreign_host_or_origin_on_the_websocket_too():
    with running_monitor(None) as monitor:
        for headers in ({"Host": "evil.example"}, {"Origin": "http://evil.example"}, {"Origin": "null"}):
            assert monitor.request("status", headers=headers)[0] == 403
        assert monitor.request("status", headers={"Origin": monitor.url})[0] == 200
        async with aiohttp.ClientSession() as session:
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await session.ws_connect(f"{monitor.url}/api/v1/stream", origin="http://evil.example")


@pytest.mark.parametrize(
    "addresses",
    [
        Addresses(ANY, ANY, "0.0.0.0:0"),
        Addresses("tcp://*:0", ANY, "127.0.0.1:0"),
        Addresses(ANY, "tcp://0.0.0.0:0", "127.0.0.1:0"),
        Addresses(ANY, ANY, "127.0.0.1:0", connect=("tcp://device.invalid:1",)),
    ],
)
def test_other_addresses_need_secrets_or_insecure(addresses):
    """Only the check runs; no socket is opened."""
    with pytest.raises(InputError, match="--insecure"):
        resolve_access(AccessSettings(), addresses, insecure=False)
    assert resolve_access(AccessSettings(), addresses, insecure=True).token is None


def test_a_wrong_token_is_refused_and_the_right_one_is_never_shown_or_stored(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FRACMON_TOKEN", TOKEN)
    with running_monitor(tmp_path) as monitor:
        for client in (Client(monitor.url), Client(monitor.url, TOKEN[:-1]), Client(monitor.url, "é")):
            assert {client.request(path)[0] for path in ("status", "stream", "events", "/metrics")} == {401}
        assert Client(monitor.url).get("/healthz") == {"status": "ok"}
        with Publisher(monitor.endpoint) as publisher:
            publisher.send_block(block([1]))
        monitor.settle(1)
        shown = monitor.request("status")[2]
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").iterdir())
    assert TOKEN.encode() not in shown + stored + caplog.text.encode()


def test_tls(tmp_path):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "cert.pem")
    trust = ssl.create_default_context()
    authority.configure_trust(trust)
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust)
    )
    with running_monitor(None, f"[access]\ntls_cert = '{tmp_path / 'cert.pem'}'") as monitor:
        assert monitor.url.startswith("https://")
        with opener.open(f"{monitor.url}/healthz") as response:
            assert response.status == 200


def test_only_a_listed_key_gets_through(tmp_path):
    public, secret = make_keys(tmp_path, "monitor")
    listed, unlisted = make_keys(tmp_path / "allowed", "listed")[1], make_keys(tmp_path, "unlisted")[1]
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    config = f"[access]\nkey = '{secret}'\nallowed_keys = '{tmp_path / 'allowed'}'"
    with running_monitor(None, config) as monitor, zmq.Context() as context:
        for endpoint, kind in ((monitor.endpoint, zmq.PUB), (monitor.publish, zmq.SUB)):
            with context.socket(kind) as socket:
                socket.linger = 0
                Curve.load(unlisted, public).secure(socket, bind=False)
                outcomes = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
                with socket.get_monitor_socket(outcomes) as events:
                    socket.connect(endpoint)
                    assert (
                        zmq.utils.monitor.recv_monitor_message(events)["event"]
                        == zmq.EVENT_HANDSHAKE_FAILED_AUTH
                    )
                    socket.disable_monitor()
        with Publisher(monitor.endpoint, curve=Curve.load(listed, public)) as publisher:
            publisher.send_block(block([1, 2]))
        monitor.settle(2)
        assert monitor.received() == 2
