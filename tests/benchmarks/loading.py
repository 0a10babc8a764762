"""Loading a real monitor with EEG, as an amplifier would: a bed's channels in one message, each 100 ms."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq
from msgspec import structs

from streams.noise import fgn
from streams.wire import codec
from tests.blocks import block
from tests.running import FREE_PORTS, monitor_process, until

RATE, BLOCK = 500.0, 50
FILL_SECONDS = 35
NO_BANDS = "[[channel]]\nseries = {alpha = false, beta = false}"


@contextmanager
def fresh_monitor(config=""):
    """`fracmon run`, recording, with every kernel loaded."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.toml").write_text(config)
        arguments = ["run", folder / "config.toml", *FREE_PORTS, "--data", folder / "data"]
        with monitor_process(folder / "log", *arguments) as monitor:
            monitor.folder = folder
            yield monitor


class Amplifier:
    """A sender that never waits: what the monitor does not take in time is lost."""

    def __init__(self, endpoint, channels, beds=1, together=True):
        self.together = together
        self.socket = zmq.Context.instance().socket(zmq.XPUB)
        self.socket.linger = 0
        self.socket.connect(endpoint)
        self.socket.recv()
        self.signals = [np.round(200 * fgn(2**16, 0.85, seed)) / 10 for seed in range(channels)]
        self.beds = ["b", *(f"b{number}" for number in range(1, beds))]
        self.origin = time.time() - FILL_SECONDS
        self.index = 0
        self.sent_at = {}

    def send(self, samples=BLOCK):
        start = self.index % (2**16 - samples)
        fields = {"kind": "eeg", "rate": RATE, "unit": "uV", "t": self.origin + self.index / RATE}
        blocks = [
            block(signal[start : start + samples], self.index, channel=f"E{number}", **fields)
            for number, signal in enumerate(self.signals)
        ]
        burst = [codec.encode_blocks([structs.replace(one, bed=bed) for one in blocks]) for bed in self.beds]
        if not self.together:
            burst = [codec.encode_block(one) for one in blocks]
        self.sent_at[self.index // BLOCK] = time.monotonic()
        for frames in burst:
            self.socket.send_multipart(frames)
        self.index += samples

    def fill(self, monitor, seconds=FILL_SECONDS):
        for _ in range(seconds):
            self.send(int(RATE))
            until(lambda: monitor.get("status")["behind"] < 1)
        until(lambda: monitor.received() == self.index * len(self.signals) * len(self.beds))
        until(lambda: (status := monitor.get("status"))["behind"] == 0 and not status["activity"])

    def stream(self, seconds, speed=1.0, between=time.sleep):
        """Send on time; `between(seconds)` passes the time until the next block."""
        began = time.monotonic()
        for tick in range(int(seconds * speed * RATE / BLOCK)):
            self.send()
            between(max(began + (tick + 1) * BLOCK / RATE / speed - time.monotonic(), 0))
            if time.monotonic() - began > seconds + 1:
                return
