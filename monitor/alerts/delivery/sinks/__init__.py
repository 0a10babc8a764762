"""The ways out to other systems, one module a sink."""

from monitor.alerts.config import Hl7Sink, Sink, WebhookSink
from monitor.alerts.delivery.sinks.base import Sender
from streams.errors import InputError


def open_sender(name: str, sink: Sink) -> Sender:
    """Read the sink's secrets; connects to nothing. Each is imported only if used, for a quick start."""
    try:
        if isinstance(sink, Hl7Sink):
            from monitor.alerts.delivery.sinks.hl7 import Hl7Sender

            return Hl7Sender(sink)
        if isinstance(sink, WebhookSink):
            from monitor.alerts.delivery.sinks.webhook import WebhookSender

            return WebhookSender(sink)
        from monitor.alerts.delivery.sinks.fhir import FhirSender

        return FhirSender(sink)
    except InputError as error:
        raise InputError(f"sink {name!r}: {error}") from None
