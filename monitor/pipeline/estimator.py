"""What a series asks of each method that it runs."""

import math
from abc import ABC, abstractmethod

from monitor.pipeline.plans import WindowPlan
from monitor.pipeline.track import Track
from streams.api.series import Detail
from streams.messages import Floats, Reading
from streams.vocabulary import Method, State


class Estimator(ABC):
    name: Method
    indices: tuple[str, ...]
    plan: WindowPlan
    takes_filtered = True
    has_read = False  # since the last restart

    @abstractmethod
    def restart(self, position: int) -> None:
        """The next sample is at `position`, and follows nothing."""

    @abstractmethod
    def push(self, values: Floats, steps: Floats, track: Track) -> None:
        """Take the next samples and put what is due in the track's outlet."""

    def next_end(self, position: int) -> int:
        """The first position after this one at which a reading can be due."""
        return (position // self.plan.hop + 1) * self.plan.hop

    def describe(self, detail: Detail) -> None:  # noqa: B027
        """Fill in the curves behind the latest reading, if this method has any."""

    def waiting(self, track: Track) -> Reading | None:
        """What to show before the first reading."""
        if self.has_read or track.cleaned.stop <= track.began:
            return None
        frame = track.frame(track.cleaned.stop, self.plan.window)
        blank = dict.fromkeys(self.indices, math.nan)
        state: State = "invalid" if frame.absent else "warming"
        return frame.reading(self.name, state, "too few points so far", blank, {"coverage": math.nan})
