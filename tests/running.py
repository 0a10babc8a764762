"""A real monitor on free loopback ports, for tests and benchmarks."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager

import zmq

from monitor.service.access import Addresses
from monitor.service.config import parse_config
from monitor.service.http.documents import Documents
from monitor.service.service import Service

COMMAND = [sys.executable, "-m", "fracmon"]
ANY = "tcp://127.0.0.1:0"
FREE_PORTS = ["--bind", ANY, "--publish", ANY, "--http", "127.0.0.1:0"]
PATIENCE = 200  # seconds; the first test to run may have to compile every kernel

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, timeout=PATIENCE):
    """Poll until `condition()` is true, and return what it gave."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


class Client:
    def __init__(self, url, token=None):
        self.url = url
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def request(self, path, body=None, headers=None, **query):
        """The status, headers and bytes of the answer."""
        path = path if path.startswith("/") else f"/api/v1/{path}"
        url = f"{self.url}{path}?{urllib.parse.urlencode(query, doseq=True)}"
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(url, data, {**self.headers, **(headers or {})})
        try:
            with _direct.open(request, timeout=PATIENCE) as response:
                return response.status, response.headers, response.read()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.headers, error.read()

    def get(self, path, **query):
        status, _, body = self.request(path, **query)
        assert status == 200, body
        return json.loads(body)

    def post(self, path, **body):
        status, _, answer = self.request(path, body)
        assert status == 200, answer
        return json.loads(answer)

    def received(self):
        return sum(channel["received"] for channel in self.get("status")["channels"])

    @property
    def endpoint(self):
        return self.get("status")["listening"]["bind"]

    @property
    def publish(self):
        return self.get("status")["listening"]["publish"]


class Running(Client):
    def __init__(self, service):
        super().__init__(service.url, service.access.token)
        self.service, self.monitor = service, service.monitor

    def settle(self, samples):
        """Wait until this many samples have been analysed since the start, and their readings are out."""
        until(lambda: self.monitor.engine.analysed >= samples and self.monitor.engine.idle)


@contextmanager
def running_monitor(tmp_path, config_text="", connect=(), **settings):
    """A monitor in this process, recording under `tmp_path` unless that is None."""
    addresses = Addresses(bind=ANY, publish=ANY, http="127.0.0.1:0", connect=tuple(connect))
    folder = tmp_path and tmp_path / "data"
    # Stored readings are otherwise rounded, and could not be compared with computed ones to 1e-9.
    exact = "" if "[recording]" in config_text else "\n[recording]\nexact_readings = true"
    service = Service(
        parse_config(config_text + exact), addresses, folder, Documents(COMMAND), warm_up=False, **settings
    )
    try:
        yield Running(service)
    finally:
        service.close()


@contextmanager
def monitor_process(log, *arguments, env=None):
    """`fracmon ARGUMENTS --headless` as users start it, writing to `log`; a Client with `.process`."""
    with open(log, "wb") as output:
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments), "--headless"],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**os.environ, **(env or {})},
        )
    try:

        def announced():
            ended = process.poll() is not None
            found = re.search(r"API at (\S+)/api", log.read_text())
            assert found or not ended, log.read_text()
            return found

        client = Client(until(announced)[1])
        client.process = process
        yield client
    finally:
        process.terminate()
        try:
            process.wait(5)
        finally:
            process.kill()


@contextmanager
def subscribed(endpoint, *prefixes):
    """A SUB socket whose subscription is known to have arrived, because a heartbeat has."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.rcvhwm, socket.rcvtimeo = 0, 1_000_000, PATIENCE * 1000
        for prefix in (*prefixes, "heartbeat/"):
            socket.subscribe(prefix)
        socket.connect(endpoint)
        while socket.recv_multipart()[0] != b"heartbeat/":
            pass
        yield socket


def messages(socket):
    """The JSON of each message but the heartbeats, for as long as one cares to wait."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        topic, body = socket.recv_multipart()
        if topic != b"heartbeat/":
            yield json.loads(body)
    raise AssertionError("the messages never came")
