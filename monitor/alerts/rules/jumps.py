"""Telling one burst from a change of scaling.

A flush or a pop that the filters let through moves an index at once, and holds it there until the burst
has left the window. A change that lasts is still there afterwards. So a jump must outlast the window.
"""

import math

from streams.messages import Reading

JUMP_IN_SD = 1.5
_LAG_IN_WINDOWS = 1 / 128  # a jump is a move within one to two of these
_PASSAGE_IN_WINDOWS = 1.125


class Jumps:
    __slots__ = ("_age", "_newer", "_older", "_since_fall", "_since_onset", "_since_rise", "size")

    def __init__(self) -> None:
        self.size = math.inf
        self._older = self._newer = math.nan
        self._age = self._since_onset = self._since_rise = self._since_fall = math.inf

    def step(self, value: float, elapsed: float, window: float) -> None:
        move = value - self._older
        self._since_rise = 0.0 if move > self.size else self._since_rise + elapsed
        self._since_fall = 0.0 if move < -self.size else self._since_fall + elapsed
        # The jump back, as a burst leaves the window, is no new onset.
        onset = abs(move) > self.size and not self.is_disturbed(window)
        self._since_onset = 0.0 if onset else self._since_onset + elapsed
        self._age += elapsed
        if self._age >= _LAG_IN_WINDOWS * window - 1e-4:
            self._older = value if math.isnan(self._newer) else self._newer
            self._newer, self._age = value, 0.0

    def is_disturbed(self, window: float) -> bool:
        return self._since_onset < _PASSAGE_IN_WINDOWS * window - 1e-4

    def have_passed(self, rising: bool, reading: Reading) -> bool:
        """Whether the burst that last made the index jump this way, if it was one, has left the window."""
        # A long flush or zeroing shows as flat, and takes that much longer to leave.
        passage = _PASSAGE_IN_WINDOWS + 2 * (reading.quality.get("flat") or 0.0)
        return (self._since_rise if rising else self._since_fall) >= passage * reading.window - 1e-4
