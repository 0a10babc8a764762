"""Values that no patient can have, such as a monitor's 0 for "no value", become gaps."""

from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from monitor.stages.settings import SettingError, Signal
from monitor.stages.stage import STAGES, Notes, Stage
from streams.messages import Floats


@STAGES.register
class ValidRange(Stage):
    name = "valid_range"
    order = 10
    role = "clean"
    Settings = Annotated[float, Meta(ge=-1e60, le=1e60)]

    def __init__(self, settings: tuple[float | None, float | None], signal: Signal) -> None:
        low, high = settings
        self._low, self._high = -np.inf if low is None else low, np.inf if high is None else high
        if self._low >= self._high:
            raise SettingError("valid_below", "must be greater than valid_above")

    @classmethod
    def keys(cls) -> dict[str, Any]:
        return {"valid_above": cls.Settings, "valid_below": cls.Settings}

    @classmethod
    def planned(cls, signal: Signal) -> Self | None:
        limits = (signal.settings.valid_above, signal.settings.valid_below)
        return None if limits == (None, None) else cls(limits, signal)

    def start(self, channels: int) -> Self:
        return self

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        impossible = (values <= self._low) | (values >= self._high)
        notes.flag(impossible, ["values out of range"])
        return np.where(impossible, np.nan, values), steps
