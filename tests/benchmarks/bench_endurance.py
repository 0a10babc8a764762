"""Seven days of a four-channel patient through the real service, at full speed.

It records, delivers alerts to a webhook, and serves a window's WebSocket beside two clients that never
read. Give another number of days as the argument.
"""

import asyncio
import http.server
import socket
import sys
import threading
import time
from collections import deque
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import psutil

from monitor.pipeline.pipeline import Pipeline
from simulators.scenarios import build
from streams.wire.publisher import Publisher
from streams.wire.sequence import Placed
from tests.benchmarks.loading import fresh_monitor
from tests.benchmarks.measuring import show
from tests.monitor.fractal.mfdfa.direct_mfdfa import window_spectrum
from tests.running import until

DAY = 86_400
FULL_AFTER = 2 * DAY  # the longest window and the trends hold 25 and 26 hours


class Receiver(http.server.BaseHTTPRequestHandler):
    taken = 0

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        Receiver.taken += 1
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


async def watch(url, stop, updates):
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}/api/v1/stream") as stream:
        await stream.send_json({"waveforms": ["ABP_DIA"], "details": ["EEG"]})
        while not stop.is_set():
            await stream.receive_str()
            updates[0] += 1


def stalled_client(url, request):
    client = socket.create_connection((urlsplit(url).hostname, urlsplit(url).port))
    client.sendall(request + b"Host: localhost\r\n\r\n")
    return client


def direct_error(tail, trend):
    """How far the last h(2) and width are from NumPy's, on the tail alone as a new pipeline filters it."""
    first, parts = tail[0], []

    def tap(series, stage, times, values, _):
        if (series, stage) == (first.channel, seen):
            parts.append((times, values.copy()))

    pipeline = Pipeline(tap=tap)
    plan = pipeline.plan(first)
    mfdfa, seen = plan.methods["mfdfa"], "filtered" if plan.filtering else "cleaned"
    for block in tail:
        pipeline.process([Placed(block, block.index, fresh=block is first)])
    signal = np.concatenate([values for _, values in parts])
    origin, last = (first.index + round((t - first.t) * first.rate) for t in (parts[0][0][0], trend["t"][-1]))
    q = np.arange(-10, 11) / 2
    *_, h, alpha, _ = window_spectrum(
        signal, last + 1, mfdfa.window, mfdfa.scales, q, resolution=first.resolution or 0, origin=origin
    )
    indices = {name: values[-1] for name, values in trend["indices"].items()}
    return max(abs(h[q == 2][0] - indices["hurst"]), abs(np.ptp(alpha) - indices["width"]))


def main():
    days = float(sys.argv[1]) if len(sys.argv) > 1 else 7
    scenario = build("patient", duration=days * DAY, block_seconds=20)
    receiver = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Receiver)
    threading.Thread(target=receiver.serve_forever, daemon=True).start()
    config = f"""
        [[rule]]
        name = "often"
        series = "ABP.dbp"
        index = "width"
        above = 0.25
        [[sink]]
        type = "webhook"
        url = "http://127.0.0.1:{receiver.server_port}/"
    """
    tails = {"EEG": deque(maxlen=10), "ABP_DIA": deque(maxlen=200)}
    sent, samples, stop, updates, began = 0, [], threading.Event(), [0], time.monotonic()
    with fresh_monitor(config) as monitor:
        process = psutil.Process(monitor.process.pid)
        watcher = threading.Thread(target=lambda: asyncio.run(watch(monitor.url, stop, updates)), daemon=True)
        watcher.start()
        upgrade = b"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        upgrade += b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
        with (
            stalled_client(monitor.url, b"GET /api/v1/events HTTP/1.1\r\n"),
            stalled_client(monitor.url, b"GET /api/v1/stream HTTP/1.1\r\n" + upgrade),
            Publisher(monitor.endpoint) as publisher,
        ):
            for block in scenario.blocks():
                publisher.send_block(block)
                sent += len(block.values)
                tails.get(block.channel, deque()).append(block)
                elapsed = block.t - scenario.start
                if elapsed >= days * DAY / 168 * len(samples):
                    samples.append((elapsed, process.memory_info().rss / 1e6, process.num_fds()))
                    until(monitor.received)
                    monitor.get("history", bed=scenario.bed, index="hurst", points=200)

        def final():
            # Few enough readings not to be thinned, which would give their means.
            query = {"series": list(tails), "method": "mfdfa", "from": scenario.end - 100}
            trends = monitor.get("history", bed=scenario.bed, **query)["trends"]
            found = {trend["series"]: trend for trend in trends if trend["t"]}
            return len(found) == len(tails) and found

        until(lambda: monitor.received() == sent)
        until(lambda: monitor.get("status")["beds"][0]["t"] > scenario.end - 1)
        latest = None
        while latest != (latest := until(final)):  # until the engine has finished
            time.sleep(1)
        until(lambda: monitor.get("status")["sinks"][0]["pending"] == 0)
        status, watching = monitor.get("status"), watcher.is_alive()
        stop.set()
        watcher.join()
        size = sum(path.stat().st_size for path in (monitor.folder / "data").iterdir())
        complaints = (monitor.folder / "log").read_text().count("Traceback")

    what = f"{days:g} days, {sent / 1e6:.0f} million samples"
    lost = sum(channel["lost"] for channel in status["channels"]) + status["recording"]["dropped"]
    minutes = (time.monotonic() - began) / 60
    outcome = f"{minutes:.0f} min; {lost} lost; {complaints} errors; {size / 1e9:.1f} GB recorded"
    show(what, outcome, "nothing lost", not lost and not complaints)
    full = np.array([sample for sample in samples if sample[0] >= min(FULL_AFTER, days * DAY / 2)])
    early, late = (np.median(part, axis=0) for part in (full[:12], full[-12:]))
    show(
        "Memory once the windows are full, and at the end",
        f"{early[1]:.0f} MB, {late[1]:.0f} MB",
        "flat",
        late[1] < 1.05 * early[1],
    )
    show("Open files, the same", f"{early[2]:.0f}, {late[2]:.0f}", "flat", late[2] <= early[2])
    error = max(direct_error(list(tail), latest[name]) for name, tail in tails.items())
    show("Last EEG and diastolic readings against direct computation", f"{error:.0e}", "1e-9", error < 1e-9)
    served = f"{updates[0]:,} updates; {Receiver.taken:,} alert transitions delivered"
    show(
        "A client and a sink, beside two stalled clients", served, "unharmed", watching and Receiver.taken > 0
    )


if __name__ == "__main__":
    main()
