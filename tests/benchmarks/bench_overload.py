"""Ten times the load that the monitor can hold, from a sender that does not wait; then the usual load."""

import threading
import time

import psutil

from tests.benchmarks.loading import RATE, Amplifier, fresh_monitor
from tests.benchmarks.measuring import show
from tests.running import until

CHANNELS, SECONDS = 64, 40
LONG_BLOCK = 2000  # so that the sender needs little of the processor itself


def capacity(monitor, amplifier):
    """Seconds of signal that the monitor analyses in a second."""
    began, seconds = time.monotonic(), 60
    for _ in range(int(seconds * RATE / LONG_BLOCK)):
        amplifier.send(LONG_BLOCK)
    until(lambda: monitor.received() == amplifier.index * CHANNELS and monitor.get("status")["behind"] == 0)
    return seconds / (time.monotonic() - began)


def flood(amplifier, speed):
    began, first = time.monotonic(), amplifier.index
    while (elapsed := time.monotonic() - began) < SECONDS:
        time.sleep(max((amplifier.index - first) / RATE / speed - elapsed, 0))
        amplifier.send(LONG_BLOCK)


def main():
    with fresh_monitor() as monitor:
        # A message a channel, so that ZeroMQ's queues, which count messages, are full within the run.
        amplifier = Amplifier(monitor.endpoint, CHANNELS, together=False)
        process = psutil.Process(monitor.process.pid)
        amplifier.fill(monitor)
        holds = capacity(monitor, amplifier)
        first = amplifier.index
        sender = threading.Thread(target=flood, args=(amplifier, 10 * holds))
        sender.start()
        slowest, memory, raised = 0.0, [], set()
        while sender.is_alive():
            began = time.monotonic()
            monitor.get("status")
            slowest = max(slowest, time.monotonic() - began)
            raised |= {alert["rule"] for alert in monitor.get("alerts")["alerts"]}
            memory.append(process.memory_info().rss / 1e6)
            time.sleep(0.25)
        offered = (amplifier.index - first) / RATE / SECONDS / holds

        began = time.monotonic()
        while monitor.get("status")["behind"] > 0.2 and time.monotonic() - began < 120:
            amplifier.stream(1)
        recovered = time.monotonic() - began
        amplifier.stream(2)
        until(lambda: monitor.get("status")["behind"] == 0)
        channels = monitor.get("status")["channels"]
    lost = sum(channel["lost"] for channel in channels)
    unexplained = amplifier.index * CHANNELS - lost - sum(channel["received"] for channel in channels)
    middle, end = memory[len(memory) // 2], memory[-1]
    what = f"Overload, {offered:.1f} times capacity for {SECONDS} s"
    show(f"{what}: slowest status request", f"{slowest:.2f} s", "responsive", slowest < 1)
    show(
        f"{what}: memory half-way and at the end",
        f"{middle:.0f} MB, {end:.0f} MB",
        "bounded",
        end < 1.15 * middle,
    )
    said = any("behind" in rule for rule in raised)
    show(f"{what}: alerts", ", ".join(sorted(raised)), "says that it is behind", said)
    show(
        f"{what}: samples",
        f"{lost:,} counted as lost, {unexplained} unexplained",
        "counted",
        lost > 0 and not unexplained,
    )
    show(f"{what}: caught up after", f"{recovered:.0f} s", "recovers", recovered < 120)


if __name__ == "__main__":
    main()
