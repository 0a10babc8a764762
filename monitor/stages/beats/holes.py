"""Bridges holes of a sample or a few in a waveform, so that they cost no beat."""

import numpy as np

from streams.messages import Floats


class HoleBridge:
    """Draws a straight line over each run of at most `longest` missing samples. Output is `delay` late."""

    def __init__(self, longest: int) -> None:
        self.delay = longest
        self._recent = np.full(2 * longest, np.nan)

    def push(self, samples: Floats) -> Floats:
        line = np.concatenate([self._recent, samples])
        self._recent = line[len(samples) :].copy()
        present = np.isfinite(line)
        if not present.all():
            known, missing = np.flatnonzero(present), np.flatnonzero(~present)
            after = np.searchsorted(known, missing)
            inside = (after > 0) & (after < len(known))
            missing, left, right = missing[inside], known[after[inside] - 1], known[after[inside]]
            bridged = line[left] + (line[right] - line[left]) * (missing - left) / (right - left)
            line[missing] = np.where(right - left <= self.delay + 1, bridged, np.nan)
        return line[self.delay : self.delay + len(samples)]
