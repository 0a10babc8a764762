"""The plain mean of a short window: of intracranial pressure, and of the values that a monitor displays."""

from collections.abc import Iterator

import numpy as np

from monitor.methods.arterial import ArterialMeans, is_displayed, mmhg_in
from monitor.methods.method import (
    MAX_WINDOW,
    METHODS,
    SIGNAL_UNIT,
    Deferred,
    Estimates,
    Estimator,
    Index,
    Sliding,
    Surroundings,
)
from monitor.methods.windows import Measuring, WindowMethod
from monitor.stages.settings import Length, Signal
from streams.messages import Floats


class _Mean(WindowMethod):
    shortest, longest = 1, MAX_WINDOW
    takes_filtered = False
    filling_is_enough = True

    class Settings(Sliding):
        window: Length = "10 s"
        hop: Length = "10 s"

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.fewest = 1
        self.takes_prompt = is_displayed(signal)

    def measure(self, windows: Floats) -> Floats:
        present = np.isfinite(windows)
        counts = present.sum(axis=1, keepdims=True)
        return np.where(present, windows, 0).sum(axis=1, keepdims=True) / np.where(counts, counts, np.nan)

    def flat_shares(self, values: Floats, steps: Floats) -> Floats:
        """A displayed value may well stand still."""
        return np.zeros(len(values)) if self.takes_prompt else super().flat_shares(values, steps)


@METHODS.register
class MeanIcp(_Mean):
    name = "icp"
    order = 51
    label = "ICP"
    known_indices = {"mean_icp": Index("Mean ICP", "The mean intracranial pressure.", "ICP", SIGNAL_UNIT)}


@METHODS.register
class Level(_Mean):
    name = "level"
    order = 53
    label = "Value"
    known_indices = {"level": Index("Value", "The mean of the monitor's recent values.", unit=SIGNAL_UNIT)}

    class Settings(_Mean.Settings):
        arterial_mean: bool = False  # the values are the mean arterial pressure, for CPP and PRx

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.alone, self.mmhg = settings.arterial_mean, mmhg_in(signal.unit)

    def start(self, channels: int) -> Estimator:
        return _Sharing(self, channels) if self.alone else super().start(channels)


class _Sharing(Measuring):
    _method: Level

    def restart(self, position: int) -> None:
        super().restart(position)
        self._shared: ArterialMeans | None = None

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates | Deferred]:
        if self._shared is None:
            self._shared = ArterialMeans.begin(around)
        positions = range(self._values.stop, self._values.stop + values.shape[1])
        self._shared.add([around.time_of(position) for position in positions], values[0] * self._method.mmhg)
        return super().push(values, steps, around)
