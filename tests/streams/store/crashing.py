"""Kills a real `fracmon run` while it records, and checks what it left."""

import time

import numpy as np

from streams.store import Recording, list_stays
from streams.wire.publisher import Publisher
from tests.running import FREE_PORTS, monitor_process
from tests.streams.store.making import T0, block

RATE, SIZE = 500.0, 50
NOISE = np.round(np.random.default_rng(0).normal(0, 30, 1 << 20), 1)


def values(channel, index):
    return NOISE[(index + 7919 * channel) % (len(NOISE) - SIZE) :][:SIZE]


class Ward:
    """A sender of EEG that goes on counting across the lives of its monitor."""

    def __init__(self, folder, channels):
        self.folder, self.channels = folder, channels
        self.index = 0
        self.held = []  # the index of each block that the first channel had at the last check

    def monitor(self):
        return monitor_process(self.folder / "log.txt", "run", *FREE_PORTS, "--data", self.folder / "data")

    def send(self, publisher):
        for channel in range(self.channels):
            fields = {"kind": "eeg", "unit": "uV", "t": T0 + self.index / RATE}
            publisher.send_block(
                block(self.index, 0, f"E{channel}", RATE, values=values(channel, self.index), **fields)
            )
        self.index += SIZE

    def live_and_kill(self, seconds):
        """Send in real time, then kill. Returns each block's index, and how long before the kill it left."""
        sent = {}
        with self.monitor() as monitor:
            publisher = Publisher(monitor.endpoint)
            try:
                assert publisher.wait(60)
                start = time.monotonic()
                while (due := len(sent) * SIZE / RATE) < seconds:
                    time.sleep(max(start + due - time.monotonic(), 0))
                    self.send(publisher)
                    sent[self.index - SIZE] = time.monotonic()
                time.sleep(max(start + seconds - time.monotonic(), 0))
                monitor.process.kill()
                killed = time.monotonic()
                monitor.process.wait()
            finally:
                publisher.close(linger=0)
        return {index: killed - when for index, when in sent.items()}

    def path(self):
        (stay,) = list_stays(self.folder / "data")  # one stay: it was continued
        return stay.path

    def check(self):
        """Every block is right, and none is gone since the last check. Returns those of all channels."""
        held = [[] for _ in range(self.channels)]
        with Recording(self.path()) as recording:
            for each in recording.blocks():
                channel = int(each.channel[1:])
                assert each.values.tobytes() == values(channel, each.index).tobytes()
                held[channel].append(each.index)
        assert all(indices == sorted(set(indices)) for indices in held)
        assert held[0][: len(self.held)] == self.held
        self.held = held[0]
        return set(held[0]).intersection(*held[1:])
