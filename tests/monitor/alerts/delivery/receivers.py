"""Receivers on loopback that can be told to misbehave. Each refuses connections until it is opened."""

import json
import re
import socketserver
import threading
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple

import hl7

HANG = "hang"


class Received(NamedTuple):
    path: str
    headers: dict
    body: bytes
    answer: object

    @property
    def json(self):
        return json.loads(self.body)


class Receiver(socketserver.ThreadingTCPServer):
    """Answers with the entries of `script` in turn, and after those with `answer`.

    A message that holds a key of `by_content` gets that key's answer.
    """

    daemon_threads = True

    def __init__(self, handler, answer, opened):
        super().__init__(("127.0.0.1", 0), handler, bind_and_activate=False)
        self.server_bind()
        self.port = self.server_address[1]
        self.answer, self.script, self.by_content, self.received = answer, [], {}, []
        self.closing = threading.Event()
        self._thread = threading.Thread(target=self.serve_forever, args=(0.01,))
        if opened:
            self.open()

    def open(self):
        self.server_activate()
        self._thread.start()

    def take(self, path, headers, body):
        answer = self.script.pop(0) if self.script else self.answer
        answer = next((own for part, own in self.by_content.items() if part in body), answer)
        self.received.append(Received(path, headers, body, answer))
        if answer == HANG:
            self.closing.wait()
        return answer

    def handle_error(self, request, client_address):
        """Senders here are killed, and hang up in mid-answer."""

    def __exit__(self, *_):
        self.closing.set()
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()


def transaction_response(statuses, **response):
    entries = [{"response": {"status": status, **response}} for status in statuses]
    return json.dumps({"resourceType": "Bundle", "type": "transaction-response", "entry": entries})


class _Http(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        answer = self.server.take(
            self.path, {key.lower(): value for key, value in self.headers.items()}, body
        )
        if answer == HANG or callable(answer):
            self.close_connection = True
            return None if answer == HANG else answer(self.wfile)
        if answer == 200 and self.headers["Content-Type"] == "application/fhir+json":
            answer = 200, transaction_response(["200 OK"] * len(json.loads(body)["entry"])), {}
        status, text, headers = answer if isinstance(answer, tuple) else (answer, "", {})
        self.send_response(status)
        for key, value in {"Content-Length": len(text.encode()), **headers}.items():
            self.send_header(key, value)
        self.end_headers()
        return self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class HttpReceiver(Receiver):
    """An answer is a status, (status, text, headers), HANG, or a function that writes raw bytes."""

    def __init__(self, opened=True):
        super().__init__(_Http, 200, opened)
        self.url = f"http://127.0.0.1:{self.port}/alerts"

    def ids(self):
        return [one.headers["webhook-id"] for one in self.received]


def ack(code, control_id, text=""):
    return f"\x0bMSH|^~\\&|||||20260101||ACK^R40^ACK|1|P|2.6\rMSA|{code}|{control_id}|{text}\r\x1c\r".encode()


def observations(received):
    """An HL7 message's values, by the name in their code."""
    message = hl7.parse(received.body.strip(b"\x0b\x1c\r").decode())
    return {str(row[3][0][1]): str(row[5]) for row in message.segments("OBX")}


class _Mllp(socketserver.BaseRequestHandler):
    def handle(self):
        held = b""
        while chunk := self.request.recv(65536):
            held += chunk
            if held.endswith(b"\x1c\r"):
                control_id = re.split(rb"\|", held)[9].decode()
                answer, held = self.server.take("", {"id": control_id}, held), b""
                if answer in (HANG, None):
                    return
                if callable(answer):
                    if answer(self.request, control_id):
                        return
                else:
                    self.request.sendall(ack(answer, control_id))


class MllpReceiver(Receiver):
    """An answer is an ACK code, None (hang up), HANG, or a function of (socket, id): true to hang up."""

    def __init__(self, opened=True):
        super().__init__(_Mllp, "AA", opened)

    def ids(self):
        return [one.headers["id"] for one in self.received]
