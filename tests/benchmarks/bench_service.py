"""The whole service under EEG load, recording on, with a subscriber to one bed: processor, latency, loss."""

import json
import time

import numpy as np
import psutil

from monitor.pipeline.pipeline import Pipeline
from tests.benchmarks.loading import BLOCK, NO_BANDS, RATE, Amplifier, fresh_monitor
from tests.benchmarks.measuring import show
from tests.blocks import block
from tests.running import subscribed, until

SECONDS = 60  # a bed is packed every 50 s at this load


def measure(channels, config, beds=1):
    with fresh_monitor(config) as monitor:
        amplifier = Amplifier(monitor.endpoint, channels, beds)
        amplifier.fill(monitor)
        amplifier.stream(3)
        process, heard = psutil.Process(monitor.process.pid), []

        def listen(seconds):
            deadline = time.monotonic() + seconds
            while socket.poll(max(deadline - time.monotonic(), 0) * 1000):
                heard.append((socket.recv_multipart()[1], time.monotonic()))

        with subscribed(monitor.publish, "readings/b/") as socket:
            first = amplifier.index // BLOCK
            began, used = time.monotonic(), sum(process.cpu_times()[:2])
            amplifier.stream(SECONDS, between=listen)
            share = (sum(process.cpu_times()[:2]) - used) / (time.monotonic() - began)
        status = monitor.get("status")
        sent = amplifier.index * channels * beds
        until(lambda: sum(c["received"] + c["lost"] for c in monitor.get("status")["channels"]) >= sent)
        lost = sent - monitor.received() + status["recording"]["dropped"]
    return share, latencies(heard, amplifier, first), lost, status["behind"]


def filter_delay(signal):
    """The samples that must follow a window's last before its MFDFA reading can come."""
    pipeline, whole = Pipeline(), block(signal, kind="eeg", rate=RATE, unit="uV", t=0.0)
    pipeline.push(whole.cut(0, 20_000))
    for index in range(20_000, len(signal)):
        for reading in pipeline.push(whole.cut(index, index + 1)):
            if reading.method == "mfdfa":
                return index - round(reading.t * RATE)
    raise AssertionError("no MFDFA reading came")


def latencies(heard, amplifier, first):
    """From the start of the burst that lets a reading through the filters, to the reading's arrival."""
    delay = filter_delay(amplifier.signals[0])
    found = []
    for body, arrived in heard:
        reading = json.loads(body)
        if reading.get("method") == "mfdfa":
            burst = (round((reading["t"] - amplifier.origin) * RATE) + delay) // BLOCK
            if burst >= first:
                found.append(arrived - amplifier.sent_at[burst])
    return 1000 * np.array(found)


def main():
    share, delays, lost, _ = measure(64, "")
    what = "Service, 64 EEG channels at 500 Hz"
    show(
        f"{what}: processor",
        f"{share:.0%} of a core, {lost} samples lost",
        "under 40%",
        share < 0.4 and not lost,
    )
    median, worst = np.percentile(delays, [50, 99])
    show(
        f"{what}: block to MFDFA reading",
        f"{worst:.0f} ms at the 99th percentile, median {median:.0f}",
        "15 ms",
        worst <= 15,
    )
    share, delays, lost, behind = measure(64, NO_BANDS, beds=16)
    figure = f"{share:.0%} of a core, {lost} samples lost, 99% within {np.percentile(delays, 99):.0f} ms"
    met = share < 1 and not lost and behind < 0.5
    show("The same without bands, 16 beds of 64 channels", figure, "one core, nothing lost", met)


if __name__ == "__main__":
    main()
