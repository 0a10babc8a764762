"""The step of the converter at each sample, below which later stages and methods see only rounding."""

from typing import Annotated, Self

import numpy as np
from msgspec import Meta

from monitor.fractal.compiled import allocating_kernel
from monitor.fractal.resolution import ResolutionBank, track
from monitor.stages.settings import Signal
from monitor.stages.stage import STAGES, Notes, Stage
from streams.messages import Floats

_COARSER = 1.5


@STAGES.register
class Resolution(Stage):
    """A channel's own samples come with the step that their sender declares, or NaN for none."""

    name = "resolution"
    order = 20
    role = "clean"
    Settings = Annotated[float, Meta(ge=0, le=1e60)]

    def __init__(self, settings: float | None, signal: Signal) -> None:
        self._given = settings

    @classmethod
    def planned(cls, signal: Signal) -> Self | None:
        given = signal.settings.resolution
        return None if signal.derived and given is None else cls(given, signal)

    def start(self, channels: int) -> "_Trackers":
        return _Trackers(self._given, channels)


class _Trackers:
    per_channel = ("_memory",)

    def __init__(self, given: float | None, channels: int) -> None:
        self._given = np.nan if given is None else float(given)
        self._memory = ResolutionBank(channels, given).memory

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        found = np.zeros(values.shape)
        _track_rows(values, steps, self._given, self._memory, found)
        return values, found


@allocating_kernel
def _track_rows(values: Floats, declared: Floats, given: float, memory: Floats, steps: Floats) -> None:
    infer = np.isnan(given)
    for row in range(len(values)):
        stated = declared[row, 0] if infer else given
        if stated == 0:
            continue
        track(values[row], memory[row], infer, steps[row])
        if infer and stated > 0:
            # Files often declare the step of their storage, and hold values that are far coarser.
            for i in range(values.shape[1]):
                if not steps[row, i] > _COARSER * stated:
                    steps[row, i] = stated
