"""The natural logarithm, as De Santis et al. take it before detrending."""

from typing import Self

import numpy as np

from monitor.stages.settings import Signal
from monitor.stages.stage import STAGES, Notes, Stage
from streams.messages import Floats


@STAGES.register
class Logarithm(Stage):
    name = "logarithm"
    order = 210
    role = "detrend"
    Settings = bool
    description = "logarithm"

    def __init__(self, settings: bool, signal: Signal) -> None:
        pass

    def start(self, channels: int) -> Self:
        return self

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        notes.flag(values <= 0, ["no logarithm of zero or less"])
        positive = np.where(values > 0, values, np.nan)
        return np.log(positive), np.where(values > 0, steps / positive, 0.0)
