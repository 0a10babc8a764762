"""Routes for whatever watches the monitor itself."""

from collections import Counter
from collections.abc import Iterator

from aiohttp import web
from msgspec import Struct
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.service.http.routing import Call, Routes
from monitor.service.monitor import Monitor

routes = Routes()


class Health(Struct):
    status: str


@routes.add("GET", "/healthz")
def healthz(call: Call) -> Health:
    """200 while all of the monitor's threads work. It needs no token, and tells nothing else."""
    if not call.monitor.healthy:
        raise web.HTTPServiceUnavailable(text="a thread of the monitor has failed; its status names it")
    return Health("ok")


@routes.add("GET", "/metrics", "text/plain")
def metrics(call: Call) -> web.StreamResponse:
    """Counts, lag, alerts, sinks and the trustworthy indices, for Prometheus."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Metrics(call.monitor))
    return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})


class _Metrics(Collector):
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def collect(self) -> Iterator[Metric]:
        status = self._monitor.status()
        for count in ("received", "lost", "duplicates"):
            samples = CounterMetricFamily(
                f"fracmon_samples_{count}", f"Samples: {count}", labels=["bed", "channel"]
            )
            for channel in status.channels:
                samples.add_metric([channel.bed, channel.channel], getattr(channel, count))
            yield samples
        yield CounterMetricFamily("fracmon_messages_rejected", "Messages refused", status.rejected)
        yield GaugeMetricFamily(
            "fracmon_behind_seconds", "How long the oldest live block has waited", status.behind
        )
        failed = status.recording.state == "failed"
        yield GaugeMetricFamily("fracmon_recording_failed", "1 while the recording cannot be written", failed)
        for count in ("pending", "rejected"):
            deliveries = GaugeMetricFamily(f"fracmon_sink_{count}", f"Transitions {count}", labels=["sink"])
            for sink in status.sinks:
                deliveries.add_metric([sink.name], getattr(sink, count))
            yield deliveries
        alerts = GaugeMetricFamily(
            "fracmon_alerts_active", "Active alerts", labels=["bed", "category", "priority"]
        )
        for labels, number in Counter(
            (a.bed, a.category, a.priority) for a in self._monitor.alerts.active()
        ).items():
            alerts.add_metric(labels, number)
        yield alerts
        indices = GaugeMetricFamily("fracmon_index", "Indices in state ok", labels=["bed", "series", "index"])
        for reading in self._monitor.readings():
            for name, value in reading.indices.items():
                if reading.state == "ok" and value is not None:
                    indices.add_metric([reading.bed, reading.series, name], value)
        yield indices
