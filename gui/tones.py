"""The alert tones: which is due, and how it sounds. The patterns follow those of bedside monitors."""

import io
import math
import wave
from collections.abc import Callable

import numpy as np

from streams.messages import Alert
from streams.vocabulary import PRIORITIES, Priority

PAUSE_SECONDS = 120.0
_RATE = 22050
_REPEAT_SECONDS: dict[Priority, float] = {"high": 10.0, "medium": 25.0, "low": math.inf}
_HIGH_HALF = (0.0, 0.22, 0.44, 0.88, 1.10)
# When each pulse starts, how long it lasts, and its pitch.
_BURSTS: dict[Priority, tuple[tuple[float, ...], float, float]] = {
    "high": ((*_HIGH_HALF, *(start + 1.9 for start in _HIGH_HALF)), 0.14, 660.0),
    "medium": ((0.0, 0.38, 0.76), 0.2, 523.0),
    "low": ((0.0, 0.42), 0.22, 440.0),
}


def burst(priority: Priority) -> bytes:
    """A WAV file."""
    starts, length, pitch = _BURSTS[priority]
    t = np.arange(round(length * _RATE)) / _RATE
    pulse = sum(0.7**k * np.sin(2 * np.pi * pitch * (k + 1) * t) for k in range(5))
    pulse = pulse * np.minimum(1, np.minimum(t, length - t) / 0.025)
    sound = np.zeros(round((starts[-1] + length + 0.05) * _RATE))
    for start in starts:
        sound[round(start * _RATE) :][: len(t)] = pulse
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((1, 2, _RATE, 0, "NONE", ""))
        writer.writeframes((sound / np.abs(sound).max() * 20000).astype("<i2").tobytes())
    return file.getvalue()


class Tones:
    """The highest priority that is not acknowledged sounds. One higher than was paused ends a pause."""

    def __init__(self, play: Callable[[Priority], object]) -> None:
        self._play = play
        self._paused_until = 0.0
        self._paused_at_rank = 0
        self._rank = -1
        self._heard: set[str] = set()
        self._played = -math.inf

    def pause_left(self, now: float) -> float:
        return max(0.0, self._paused_until - now)

    def toggle_pause(self, now: float) -> None:
        self._paused_until = 0.0 if self.pause_left(now) else now + PAUSE_SECONDS
        # A pause begun in quiet, before handling the patient, holds for all.
        self._paused_at_rank = self._rank if self._rank >= 0 else len(PRIORITIES)

    def update(self, alerts: list[Alert], now: float) -> None:
        waiting = [alert for alert in alerts if alert.acknowledged is None]
        before, self._rank = self._rank, max((PRIORITIES.index(a.priority) for a in waiting), default=-1)
        if self._rank > self._paused_at_rank:
            self._paused_until = 0.0
        if not waiting or self.pause_left(now):
            self._heard = set()
            return
        priority = PRIORITIES[self._rank]
        loudest = {alert.id for alert in waiting if alert.priority == priority}
        # Many alerts that start together must not make one endless tone.
        fresh = bool(loudest - self._heard) and (self._rank > before or now - self._played >= 4)
        if fresh or now - self._played >= _REPEAT_SECONDS[priority]:
            self._heard, self._played = loudest, now
            self._play(priority)
