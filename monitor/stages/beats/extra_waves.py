"""Waves that look like beats but fall inside a heartbeat, as those of a balloon pump do.

Such a wave comes too soon after a beat to be one, and leaves the rhythm as it was: the intervals before and
after it add up to the usual one. A premature beat is followed by a pause. Durations are in paces.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.stages.beats.upstrokes import Positions
from streams.messages import Floats

_LATEST = 0.42  # after the beat
_LATEST_IF_EVERY_BEAT = 0.38  # with no plain beat to show the rhythm, a later one could be bigeminy
_LONGEST_HEARTBEAT = 1.6
_HALF_RISE = 0.16
_TOLERANCE = 0.12
_INTERVALS = 14
_FEWEST_HEARTBEATS = 3
_LONGEST_HALF_SECONDS = 0.34  # longer ones come in bigeminy and flutter


class _Wave(NamedTuple):
    at: int
    foot: float
    top: float

    @property
    def height(self) -> float:
        return self.top - self.foot


class ExtraWaves:
    """Takes the extra waves out of a stream of upstrokes. A doubtful one waits for the next."""

    def __init__(self, pace: float) -> None:
        self._pace = pace
        self._longest = int(_LONGEST_HEARTBEAT * pace) + 1
        self._rise = max(round(_HALF_RISE * pace), 2)
        self.waits = True
        self._upstrokes: deque[int] = deque(maxlen=_INTERVALS + 1)  # all up to the last beat
        self._waves: deque[_Wave] = deque(maxlen=4)
        self._doubtful: _Wave | None = None

    def sift(self, found: Positions, smooth: Floats, origin: int, stop: int) -> tuple[Positions, Positions]:
        """The beats, and the extra waves before them. All upstrokes before `stop` have now been given.

        Positions count from the stream position `origin`.
        """
        beats: list[int] = []
        extra: list[int] = []
        for column in found.tolist():
            at = origin + column
            near = smooth[column - self._rise : column + self._rise].tolist()
            wave = _Wave(at, min(near[: self._rise]), max(near[self._rise :]))
            if self._doubtful and self._is_extra(self._doubtful, at):
                self._upstrokes.append(self._doubtful.at)
                self._waves.append(self._doubtful)
                extra.append(self._doubtful.at)
                self._accept(wave, beats)
                continue
            if self._doubtful:
                self._accept(self._doubtful, beats)
            if self._upstrokes and at - self._upstrokes[-1] < _LATEST * self._pace:
                self._doubtful = wave
            else:
                self._accept(wave, beats)
        if self._doubtful and (origin + stop - self._upstrokes[-1] >= self._longest or not self.waits):
            self._accept(self._doubtful, beats)
        return np.array(beats, np.int64) - origin, np.array(extra, np.int64) - origin

    def _accept(self, wave: _Wave, beats: list[int]) -> None:
        self._upstrokes.append(wave.at)
        self._waves.append(wave)
        self._doubtful = None
        beats.append(wave.at)

    def _is_extra(self, wave: _Wave, following: int) -> bool:
        lag, heartbeat = wave.at - self._upstrokes[-1], following - self._upstrokes[-1]
        waves = [*self._waves, wave]
        is_midway = abs(lag - heartbeat / 2) < 0.05 * heartbeat + 1
        if heartbeat >= self._longest:
            return False
        plain, split, other = _parse(np.diff(self._upstrokes).tolist(), lag, heartbeat)
        if plain + split < _FEWEST_HEARTBEATS or other > (plain + split) // 4:
            return False
        if is_midway and plain < _FEWEST_HEARTBEATS and (_are_alike(*waves[-2:]) or not _alternate(waves)):
            return False  # a weak beat in a fast rhythm
        return plain > 0 or (
            lag < _LATEST_IF_EVERY_BEAT * self._pace and wave.height > 0.35 * waves[-2].height
        )


def count_is_doubtful(intervals: Sequence[float]) -> bool:
    """Whether intervals, in seconds, are a mixture of one very short length and its double.

    Some heartbeats were then counted twice, or some missed. An irregular rhythm has lengths in between.
    """
    short = [interval for interval in intervals if interval < _LONGEST_HALF_SECONDS]
    if len(short) < 2:
        return False
    multiples = np.array(intervals) / np.median(short)
    halves, wholes = (np.mean(np.abs(multiples / n - 1) < 0.15) for n in (1, 2))
    return bool(min(halves, wholes) > 0.1 and halves + wholes > 0.8)


def _alternate(waves: list[_Wave]) -> bool:
    """Whether every second wave is clearly the larger, or starts clearly higher."""
    sizes = np.array([[wave.foot, wave.height] for wave in waves])
    changes = np.diff(sizes, axis=0) * (-1) ** np.arange(len(waves) - 1)[:, None] / sizes[:, 1].max()
    return bool((changes.min(axis=0) > 0.1).any() or (changes.max(axis=0) < -0.1).any())


def _are_alike(one: _Wave, other: _Wave) -> bool:
    return abs(one.foot - other.foot) + abs(one.top - other.top) < 0.25 * max(one.height, other.height)


def _parse(intervals: list[int], lag: int, heartbeat: int) -> tuple[int, int, int]:
    """The heartbeats of that length that are plain, those that are split at `lag`, and other intervals."""
    plain = split = other = 0
    slack = _TOLERANCE * heartbeat
    while intervals:
        last = intervals.pop()
        if abs(last - heartbeat) <= slack:
            plain += 1
        elif not intervals:
            break
        elif abs(intervals[-1] + last - heartbeat) <= slack and abs(intervals[-1] - lag) <= slack / 2 + 1:
            intervals.pop()
            split += 1
        elif abs(2 * last - heartbeat) > slack:  # a lone half: one of a heartbeat's two waves was missed
            other += 1
    return plain, split, other
