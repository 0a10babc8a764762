"""The checks of quality as stages: `quality` for waveforms, and `bursts` for slow series."""

import math
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.fractal.resolution import HELD
from monitor.stages.quality import activity, excursions, frames, held, plateaus
from monitor.stages.quality.reasons import BURST, HUM, LEFT_OUT, LONG_FLAT, REASONS, Codes
from monitor.stages.settings import Length, Section, Signal, setting
from monitor.stages.stage import STAGES, Notes, Stage
from streams.errors import InputError
from streams.messages import Floats

EEG_FLAT = "0.1 s"
_MARGIN_SECONDS = 0.1  # left out before clipping; twice that after it, while the amplifier recovers
_LIMIT_MEMORY_SECONDS = 5
_TOLERATED_FLAT = 0.01  # of a window, since filters blur a flat stretch into a very quiet one
_TOLERATED_BRIDGED = 0.1  # of a window, as for outliers
_FEWEST_FLAT = 12  # samples
_USUAL_SECONDS, _USUAL_VALUES = 120, 2000  # about how long a usual level takes to forget
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "μv": 1.0, "microvolt": 1.0, "nv": 1e-3}


def microvolts_in(unit: str) -> float:
    """NaN if it is no known unit of voltage."""
    return _MICROVOLTS.get(unit.lower().strip(" []").removesuffix("s"), math.nan)


@STAGES.register
class Quality(Stage):
    name = "quality"
    order = 30
    role = "clean"

    class Settings(Section):
        clipping: bool = True
        flat: Length | None = None
        hum: bool = True
        electrodes: bool = False  # an open or dead input, and bursts, by what is known of EEG
        leave_out: bool = True

    def __init__(self, settings: Settings, signal: Signal) -> None:
        rate = signal.regular_rate()
        self.leave_out = settings.leave_out
        with setting("flat"):
            flat = max(signal.samples(settings.flat), _FEWEST_FLAT) if settings.flat else 0
            flat = min(flat, sys.maxsize)
        margin = max(round(_MARGIN_SECONDS * rate), 1)
        memory = max(round(_LIMIT_MEMORY_SECONDS * rate), 64) if settings.clipping else 0
        self.delay = max(3 * margin, _FEWEST_FLAT)

        if settings.electrodes and rate < activity.SLOWEST_RATE:
            raise InputError(f"electrodes are checked from {activity.SLOWEST_RATE:g} Hz, not at {rate:g} Hz")
        self.hum_is_removed = bool(signal.settings.mains)
        self.checks = activity.Checks(
            (activity.ABOVE_SIGNAL if self.hum_is_removed else activity.ANY_HUM)
            if settings.hum
            else math.inf,
            settings.electrodes,
            microvolts_in(signal.unit),
        )
        self.basis = None
        if settings.electrodes or (settings.hum and activity.shows_hum(rate)):
            self.basis = activity.frame_basis(rate)
            self.delay = max(self.delay, 3 * activity.frame_length(rate) // 2 + 1)
        shortest = flat // 2 if settings.electrodes else flat
        self.lengths = held.Lengths(self.delay, shortest, flat, margin, memory)
        self.memory = round(_USUAL_SECONDS * rate) if settings.electrodes else 2 * memory
        self.description = "artefacts left out" if self.leave_out else "artefacts marked"

    def start(self, channels: int) -> "_Checking":
        return _Checking(self, channels)


def electrode_check(rate: float, unit: str) -> tuple[Callable[[Floats], Floats], int]:
    """A stream's samples with every artefact of EEG missing, and how late they come."""
    settings = Quality.Settings(flat=EEG_FLAT, hum=False, electrodes=rate >= activity.SLOWEST_RATE)
    stage = Quality(settings, Signal(rate, unit, "eeg", "human", False, SimpleNamespace(mains=None)))
    checking = stage.start(1)

    def check(samples: Floats) -> Floats:
        values, codes = checking.marked(samples[None])
        return np.where(codes[0] > 0, np.nan, values[0])

    return check, stage.delay


class _HeldBack:
    """The samples that have not gone out yet, and the marks that they have got so far."""

    per_channel = ("_values", "_codes")

    def __init__(self, channels: int, delay: int) -> None:
        self._values = np.full((channels, delay), np.nan)
        self._codes = np.zeros((channels, delay), np.uint8)

    def extended(self, values: Floats) -> tuple[Floats, Codes]:
        """These followed by `values`. What is marked in the result is held back with its samples."""
        lines = np.concatenate([self._values, values], axis=1)
        codes = np.zeros(lines.shape, np.uint8)
        codes[:, : self._codes.shape[1]] = self._codes
        count = values.shape[1]
        self._values, self._codes = lines[:, count:], codes[:, count:]
        return lines, codes


class _Checking:
    per_channel = ("_held", "_plateaus", "_activity")

    def __init__(self, stage: Quality, channels: int) -> None:
        self._stage = stage
        self._waiting = _HeldBack(channels, stage.delay)
        self._held = held.held_state(channels)
        self._plateaus = plateaus.plateau_state(channels)
        self._activity = activity.activity_state(channels)

    def marked(self, values: Floats) -> tuple[Floats, Codes]:
        stage, count = self._stage, values.shape[1]
        lines, codes = self._waiting.extended(values)
        if stage.basis:
            states = self._held, self._plateaus, self._activity
            scratch = np.empty((2, max(stage.basis[0].shape)))
            frames.check_frames(lines, codes, *states, stage.lengths, stage.basis, stage.checks, scratch)
        else:
            held.find_held_rows(lines, codes, self._held, stage.lengths)
        return lines[:, :count].copy(), codes[:, :count]

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        stage = self._stage
        values, codes = self.marked(values)
        if codes.any():
            codes = np.where(np.isnan(values), 0, codes)
            if stage.hum_is_removed:
                notes.flag(codes == HUM, ["mains hum, filtered out"], tolerated=1)
                codes[codes == HUM] = 0
            if stage.leave_out:
                values[LEFT_OUT[codes]] = np.nan
                notes.flag(codes == LONG_FLAT, [REASONS[LONG_FLAT]], _TOLERATED_FLAT)
                codes[codes == LONG_FLAT] = 0
            notes.flag(codes, REASONS[1:])
        return values, steps


@STAGES.register
class Bursts(Stage):
    name = "bursts"
    order = 35
    role = "clean"

    class Settings(Section):
        longest: Length = 30
        threshold: Annotated[float, Meta(ge=1, le=1e9)] = 2.5

    def __init__(self, settings: Settings, signal: Signal) -> None:
        with setting("longest"):
            self.longest = signal.samples(settings.longest)
            if not 4 <= self.longest <= excursions.LONGEST:
                raise InputError(f"is {self.longest} samples; it must be 4 to {excursions.LONGEST:,}")
        self.threshold = float(settings.threshold)
        self.delay = self.longest + excursions.settled_samples.py_func(self.longest) - 1
        self.memory = _USUAL_VALUES
        self.description = f"bursts of up to {self.longest} points bridged"

    def start(self, channels: int) -> "_BridgingBursts":
        return _BridgingBursts(self, channels)


class _BridgingBursts:
    per_channel = ("_state",)

    def __init__(self, stage: Bursts, channels: int) -> None:
        self._stage = stage
        self._waiting = _HeldBack(channels, stage.delay)
        self._state = excursions.excursion_state(channels, stage.longest)

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        count = values.shape[1]
        lines, codes = self._waiting.extended(values)
        excursions.find_excursions(
            lines, codes, steps, self._state, self._stage.longest, self._stage.threshold
        )
        in_burst = (codes[:, :count] == BURST) & ~np.isnan(lines[:, :count])
        notes.flag(in_burst, ["burst, bridged"], _TOLERATED_BRIDGED)
        return lines[:, :count].copy(), np.where(in_burst, HELD, steps)
