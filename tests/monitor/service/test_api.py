import asyncio
import csv
import io
import json
import socket
import urllib.request
import zipfile
from urllib.parse import urlsplit

import aiohttp
import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from monitor.service.http.api import routes
from streams.noise import fgn
from streams.wire.publisher import Publisher
from tests.blocks import T0, block, pieces
from tests.running import messages, running_monitor, subscribed, until

BED = 'a/b "<Ż>"'
RULE = '[[rule]]\nname = "always"\nindex = "hurst"\nabove = 0\nfor = 0'
SIGNAL = block(fgn(12_000, 0.7), bed=BED)


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    with running_monitor(tmp_path_factory.mktemp("api"), RULE) as monitor:
        with Publisher(monitor.endpoint) as publisher:
            for piece in pieces(SIGNAL, [100]):
                publisher.send_block(piece)
        monitor.settle(12_000)
        yield monitor


def test_the_openapi_description_lists_every_route_and_fits_its_answers(monitor):
    description = monitor.get("openapi.json")
    described = {(method.upper(), path) for path, item in description["paths"].items() for method in item}
    assert described == {(route.method, route.path) for route in routes}
    checked = 0
    for path, item in description["paths"].items():
        content = item.get("get", {}).get("responses", {}).get("200", {}).get("content", {})
        if "application/json" not in content:
            continue
        required = [parameter["name"] for parameter in item["get"]["parameters"] if parameter["required"]]
        status, _, body = monitor.request(
            path,
            **{
                name: {"bed": BED, "series": "X", "id": f"bed:{BED}", "t": T0 + 60}[name] for name in required
            },
        )
        assert status == (409 if "replay" in path else 200), path
        answer = item["get"]["responses"]["200" if status == 200 else "default"]["content"][
            "application/json"
        ]
        jsonschema.validate(json.loads(body), {**answer["schema"], "components": description["components"]})
        checked += 1
    assert checked >= 12


@pytest.mark.parametrize(
    ("path", "body", "query", "status", "cause"),
    [
        ("nothing", None, {}, 404, "Not Found"),
        ("status", {}, {}, 405, "Not Allowed"),
        ("history", None, {}, 400, "bed"),
        ("history", None, {"bed": "x"}, 404, "no bed"),
        ("history", None, {"bed": BED, "from": "nan"}, 400, "from"),
        ("history", None, {"bed": BED, "index": "hurts"}, 400, "hurts"),
        ("waveform", None, {"bed": BED, "series": "X", "from": 0}, 400, "600 s"),
        ("detail", None, {"bed": BED, "series": "Y"}, 404, "no series"),
        ("marks", b"{", {}, 400, "bad request"),
        ("marks", b" " * 70_000, {}, 413, "size"),
        ("marks", {"bed": BED, "txt": "a"}, {}, 400, "txt"),
        ("baseline", {"bed": BED, "value": 1}, {}, 400, "index"),
        ("alerts/x/acknowledge", {}, {}, 404, "no alert"),
    ],
    ids=range(13),
)
def test_errors_are_json_with_the_right_status(monitor, path, body, query, status, cause):
    got, headers, answer = monitor.request(path, body, **query)
    assert (got, headers.get_content_type()) == (status, "application/json")
    assert cause in json.loads(answer)["error"]


FIELDS = ["bed", "series", "index", "value", "text", "t", "above", "below", "shift", "rule", "sink", "seek"]
VALUES = (
    st.sampled_from([BED, "X", "width", "", None, 0, -1, 1e308, [], {}]) | st.text(max_size=5) | st.floats()
)


@settings(max_examples=settings().max_examples * 4)
@given(
    st.sampled_from(["marks", "baseline", "limits", "sinks/resend", "replay"]),
    st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=3),
    st.sampled_from([{"bed": BED}, {"bed": BED, "series": "X", "index": "width"}, {"bed": BED, "text": "a"}]),
)
def test_fuzzed_bodies_never_cause_an_internal_error(monitor, path, changes, start):
    status, _, answer = monitor.request(path, {**start, **changes})
    assert status < 500, answer


def test_history_and_waveform_serve_a_range_of_time(monitor):
    span = {"from": T0 + 40, "to": T0 + 50}
    (trend,) = monitor.get("history", bed=BED, index="hurst", **span)["trends"]
    assert trend["t"] == pytest.approx(T0 + 40.99 + np.arange(10), abs=1e-4)
    assert np.mean(trend["indices"]["hurst"]) == pytest.approx(0.7, abs=0.12)
    (trace,) = monitor.get("waveform", bed=BED, series="X", **span)["traces"]  # older than memory holds
    assert trace["values"] == SIGNAL.values[4000:5001].tolist()


def test_metrics_parse_and_keep_names_as_text(monitor):
    text = monitor.request("/metrics")[2].decode()
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    (received,) = (sample for sample in samples if sample.name == "fracmon_samples_received_total")
    assert (received.labels["bed"], received.value) == (BED, 12_000)


def test_the_export_route_gives_the_samples_back(monitor):
    status, headers, body = monitor.request("export", bed=BED)
    assert status == 200, body
    if headers.get_content_type() == "application/zip":
        archive = zipfile.ZipFile(io.BytesIO(body))
        body = archive.read(next(name for name in archive.namelist() if "marks" not in name))
    rows = list(csv.reader(io.StringIO(body.decode("utf-8-sig"))))[1:]
    assert [float(row[1]) for row in rows] == SIGNAL.values.tolist()


async def test_the_websocket_gives_a_snapshot_and_then_only_what_is_new():
    with running_monitor(None) as monitor, Publisher(monitor.endpoint) as publisher:
        publisher.send_block(SIGNAL.cut(0, 1000))
        await asyncio.to_thread(monitor.settle, 1000)
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{monitor.url}/api/v1/stream") as ws,
        ):
            await ws.send_json({"bed": BED, "waveforms": ["X"], "details": ["X"]})
            raw, details = [], []
            while len(raw) < 2000:
                update = await ws.receive_json()
                details += update.get("details", [])
                for trace in update.get("traces", []):
                    if trace["stage"] == "raw":
                        raw += trace["values"]
                        publisher.send_block(SIGNAL.cut(len(raw), len(raw) + 500))
            await ws.send_str("{oops")
            async for _ in ws:
                pass
    assert raw == SIGNAL.values[:2000].tolist()
    assert len(details[0]["mfdfa"]["alpha"]) == 21
    assert ws.close_code == 1003


def events(monitor, last=None):
    request = urllib.request.Request(
        f"{monitor.url}/api/v1/events", headers={"Last-Event-ID": last} if last else {}
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        event = {}
        for line in response:
            name, _, value = line.decode().rstrip("\n").partition(": ")
            if name:
                event[name] = value
            elif "data" in event:
                yield event.get("id"), event["event"], json.loads(event["data"])
                event = {}


def test_alerts_can_be_pulled_by_zeromq_and_by_events_that_resume():
    with running_monitor(None, RULE) as monitor, subscribed(monitor.publish, "alerts/") as zeromq:
        stream = events(monitor)
        assert next(stream) == (None, "snapshot", {"alerts": []})
        with Publisher(monitor.endpoint) as publisher:
            publisher.send_block(SIGNAL.cut(0, 4000))
        last, name, alert = next(stream)
        stream.close()
        assert (name, alert["bed"], alert) == ("alert.started", BED, next(messages(zeromq)))
        topic, heartbeat = zeromq.recv_multipart()
        assert (topic, [one["id"] for one in json.loads(heartbeat)["alerts"]]) == (
            b"heartbeat/",
            [alert["id"]],
        )

        monitor.post(f"alerts/{alert['id']}/acknowledge")
        assert next(events(monitor, "unknown"))[1:] == ("snapshot", monitor.get("alerts"))
        monitor.post("new-patient", bed=BED)
        resumed = events(monitor, last)
        assert [next(resumed)[1] for _ in range(2)] == ["alert.acknowledged", "alert.ended"]


def test_clients_that_never_read_hold_up_nobody():
    names = [f"C{number}" for number in range(8)]
    with running_monitor(None, "[[channel]]\nmfdfa = false\ndimensions = false") as monitor:
        address = urlsplit(monitor.url)
        stalled = socket.socket()
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect((address.hostname, address.port))
        stalled.sendall(
            b"GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
        )
        assert stalled.recv(12) == b"HTTP/1.1 101"
        wanted = json.dumps({"waveforms": names}).encode()
        stalled.sendall(bytes([0x81, 0x80 | len(wanted), 0, 0, 0, 0]) + wanted)
        noise = fgn(60_000, 0.5)
        with stalled, Publisher(monitor.endpoint) as publisher:
            for lap in range(1, 4):  # about 20 MB of waveform each, far beyond the sockets' buffers
                for name in names:
                    publisher.send("b", name, noise, rate=2000)
                until(lambda lap=lap: monitor.received() == lap * len(names) * len(noise))
            assert next(events(monitor))[1] == "snapshot"
