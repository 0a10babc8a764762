"""The present moment of a bed, on its samples' clock."""

import time

from monitor.service.pace import CLOCK_TOLERANCE, DAY
from streams.messages import Block

_FRESH_SECONDS = 1.0  # within which the newest sample is the present
_TRUSTED_SECONDS = 10.0


class BedClock:
    """It follows the newest sample and runs on through silence, but ignores one channel's leap."""

    def __init__(self, t: float | None = None, heard: float = 0.0, runs_on: bool = True) -> None:
        self.t = t  # of the newest sample that was believed
        self.heard = heard  # when that came, by the monotonic clock
        self._runs_on = runs_on
        self._leader: str | None = None

    def present(self, now: float) -> float:
        if self.t is None:
            return time.time()
        silence = now - self.heard
        return self.t + silence if self._runs_on and silence > _FRESH_SECONDS else self.t

    def observe(self, block: Block, now: float, steady: bool) -> None:
        """`steady`: the channel's time has kept step with the wall clock for a while."""
        t, leads = block.last_time, block.channel == self._leader
        if block.source == "live":
            wall, present = time.time(), self.present(now)
            if abs(t - wall) <= CLOCK_TOLERANCE:
                leads |= present - wall > CLOCK_TOLERANCE
            elif t - present > CLOCK_TOLERANCE:
                right = self.t is not None and abs(present - wall) <= CLOCK_TOLERANCE
                outvoted = right and not leads and now - self.heard < _TRUSTED_SECONDS
                if outvoted or (block.t - present > DAY and not steady):
                    return
        if leads or self.t is None or t > self.t:
            self.t, self.heard, self._leader = t, now, block.channel
            self._runs_on = block.source != "replay"
