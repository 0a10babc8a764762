"""A clock that jumps instead of waiting, a publisher that keeps what it is sent, and a small source."""

from types import SimpleNamespace

import numpy as np

from simulators.player import Clock
from streams.messages import Block

T0 = 1_766_200_000.0


class JumpingClock(Clock):
    def __init__(self, late=0.0):
        self.time = 0.0
        self.late = late  # every wait overshoots by this much
        self._planned = []

    def at(self, time, action):
        self._planned = sorted([*self._planned, (time, action)], key=lambda plan: plan[0])

    def now(self):
        return self.time

    def wait(self, wake, seconds):
        until = self.time + seconds + self.late
        if self._planned and self._planned[0][0] <= until:
            when, action = self._planned.pop(0)
            self.time = max(self.time, when)
            action()
        else:
            self.time = until


class Collector:
    def __init__(self, clock=None):
        self.clock = clock or JumpingClock()
        self.blocks, self.marks = [], []
        self.block_times, self.mark_times = [], []

    def send_block(self, block):
        self.blocks.append(block)
        self.block_times.append(self.clock.time)

    def send_blocks(self, blocks):
        for block in blocks:
            self.send_block(block)

    def send_mark(self, mark):
        self.marks.append(mark)
        self.mark_times.append(self.clock.time)

    def wait(self, timeout):
        return True

    def interrupt(self):
        pass


def ramp(channel, rate, seconds, block_seconds=None, t=T0, run=""):
    """Blocks whose values are their sample numbers."""
    values = np.arange(round(rate * seconds), dtype=float)
    whole = Block(bed="b", channel=channel, kind="signal", index=0, t=t, values=values, rate=rate, run=run)
    size = max(round((block_seconds or seconds) * rate), 1)
    return [whole.cut(at, at + size) for at in range(0, len(values), size)]


def source(*channels, marks=()):
    blocks = sorted((block for channel in channels for block in channel), key=lambda block: block.t)
    end = max(block.last_time for block in blocks)
    return SimpleNamespace(blocks=lambda: iter(blocks), marks=list(marks), start=blocks[0].t, end=end)


def samples(blocks, channel):
    return np.concatenate([block.values for block in blocks if block.channel == channel])


def sample_times(blocks, channel):
    return np.concatenate([block.sample_times() for block in blocks if block.channel == channel])


def indices(blocks, channel):
    return np.concatenate([b.index + np.arange(len(b.values)) for b in blocks if b.channel == channel])
