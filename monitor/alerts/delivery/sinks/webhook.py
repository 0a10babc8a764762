"""JSON by POST, signed as Standard Webhooks specifies."""

import base64
import binascii
import hmac
import logging
import time

import msgspec

from monitor.alerts.delivery.sinks.base import Delivery, Heartbeat, Outcome, Sender, date_offset, iso_utc
from monitor.alerts.delivery.sinks.http import HttpSink, Poster, refuse_inline
from streams.errors import InputError
from streams.secrets import check_secret_source, read_secret

log = logging.getLogger(__name__)


class WebhookSink(HttpSink, frozen=True, kw_only=True, tag="webhook"):
    secret_env: str | None = None
    secret_file: str | None = None
    secret: str | None = None  # known only so that it can be refused with a remedy

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_inline("secret", self.secret)
        check_secret_source("a webhook's secret", self.secret_env, self.secret_file)

    def open(self) -> Sender:
        return WebhookSender(self)


def signature(key: bytes, message_id: str, timestamp: int, body: bytes) -> str:
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return "v1," + base64.b64encode(digest).decode()


def _key(secret: str) -> bytes:
    try:
        key = base64.b64decode(secret + "=" * (-len(secret) % 4), validate=True)
    except binascii.Error:
        key = b""
    if not key:
        raise InputError("its secret must be `whsec_` and then base64, as `openssl rand -base64 32` prints")
    return key


class WebhookSender(Sender):
    def __init__(self, sink: WebhookSink) -> None:
        secret = read_secret("the signing secret", sink.secret_env, sink.secret_file)
        secret = secret and secret.removeprefix("whsec_")
        self._key = None if secret is None else _key(secret)
        self._poster = Poster(sink, secret)
        if secret is None:
            log.warning("a webhook has no `secret_env` or `secret_file`, so its messages are not signed")

    async def send(self, delivery: Delivery) -> Outcome:
        alert = delivery.alert
        happened = alert.t + date_offset(alert.t, delivery.made)
        return await self._post(alert.event_id, f"alert.{alert.phase}", happened, alert)

    async def send_heartbeat(self, heartbeat: Heartbeat) -> Outcome:
        return await self._post(heartbeat.id, "monitor.heartbeat", heartbeat.t, heartbeat._asdict())

    async def _post(self, message_id: str, kind: str, t: float, data: object) -> Outcome:
        body = msgspec.json.encode({"type": kind, "timestamp": iso_utc(t), "data": data})
        now = int(time.time())
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(now),
        }
        if self._key is not None:
            headers["webhook-signature"] = signature(self._key, message_id, now, body)
        return await self._poster.post(body, headers)

    async def close(self) -> None:
        await self._poster.close()
