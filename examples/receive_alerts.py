"""Receive a webhook sink's alerts: python receive_alerts.py PORT, with FRACMON_WEBHOOK_SECRET set.

It needs only Python. It checks each signature, and ignores repeats.
"""

import base64
import hmac
import json
import os
import sys
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

KEY = base64.b64decode(os.environ["FRACMON_WEBHOOK_SECRET"].removeprefix("whsec_"))
seen = set()  # a real receiver stores these with the alerts, in one transaction


class Receiver(BaseHTTPRequestHandler):
    timeout = 10

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        body = self.rfile.read(min(int(length), 1_000_000) if length.isdecimal() else 0)
        event_id, sent = self.headers.get("webhook-id", ""), self.headers.get("webhook-timestamp", "")
        digest = hmac.digest(KEY, f"{event_id}.{sent}.".encode() + body, "sha256")
        expected = b"v1," + base64.b64encode(digest)
        offered = self.headers.get("webhook-signature", "").encode().split()
        genuine = (
            any(hmac.compare_digest(expected, one) for one in offered) and abs(time.time() - int(sent)) < 300
        )
        if genuine and event_id not in seen:
            seen.add(event_id)
            event = json.loads(body)
            if event["type"].startswith("alert."):
                alert = event["data"]
                print(event["type"], alert["source"], ascii(alert["bed"]), ascii(alert["text"]), flush=True)
            else:
                print(event["type"], flush=True)
        self.send_response(204 if genuine else 401)
        self.end_headers()


server = HTTPServer(("127.0.0.1", int(sys.argv[1])), Receiver)
print(f"Listening on http://127.0.0.1:{server.server_port}/alerts", flush=True)
server.serve_forever()
