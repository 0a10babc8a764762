"""Removal of mains hum by a linear-phase FIR filter with a notch at each frequency where hum can lie."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.fractal.compiled import kernel
from monitor.stages.settings import Section, Signal
from monitor.stages.stage import STAGES, Notes, Stage
from monitor.stages.sums import dot, filter_changes, join, room_for, taps_for_changes
from streams.messages import Floats

MAINS_HZ = (50.0, 60.0)
_HALF_SECONDS = 0.25  # makes each notch 4 Hz wide to either side
_HARMONICS = 8
_LOWEST_ALIAS_HZ = 25  # a notch below this would take more signal than hum


def hum_frequencies(rate: float, mains: Sequence[float] = MAINS_HZ, harmonics: int = 1) -> list[float]:
    """Where hum shows at this rate: the fundamentals or their aliases, and the harmonics that it carries."""
    aliases = [abs(hz - rate * round(hz / rate)) for hz in mains]
    overtones = [n * hz for hz in mains for n in range(2, harmonics + 1) if n * hz <= rate / 2]
    return sorted({hz for hz in aliases if hz >= _LOWEST_ALIAS_HZ} | set(overtones))


@lru_cache(maxsize=64)
def notch_taps(rate: float, mains: tuple[float, ...] = MAINS_HZ) -> Floats:
    """The signal less a Hann-weighted fit of the hum. The gain is 1 at 0 Hz, and has a double zero at each
    notch, so that a supply a little off its frequency goes too."""
    notches = hum_frequencies(rate, mains, _HARMONICS)
    if not notches:
        return np.ones(1)
    half = round(_HALF_SECONDS * rate)
    lag = np.arange(-half, half + 1)
    phase = 2 * np.pi * np.outer(notches, lag) / rate
    # Rows: the fit's gain at each notch, its slope there, and its gain at 0 Hz.
    conditions = np.vstack([np.cos(phase), np.sin(phase) * lag / half, np.ones(len(lag))])
    wanted = np.concatenate([np.ones(len(notches)), np.zeros(len(notches) + 1)])
    root_window = np.cos(np.pi * lag / (2 * half + 2))
    taps: Floats = -root_window * np.linalg.lstsq(conditions * root_window, wanted, rcond=1e-6)[0]
    taps[half] += 1
    taps.flags.writeable = False
    return taps


@STAGES.register
class Mains(Stage):
    name = "mains"
    order = 50
    role = "clean"
    shapes_noise = True

    class Settings(Section):
        hz: Annotated[tuple[Annotated[float, Meta(ge=10, le=1000)], ...], Meta(max_length=4)] = MAINS_HZ

    def __init__(self, settings: Settings, signal: Signal) -> None:
        self.taps = notch_taps(signal.regular_rate(), settings.hz)
        self.delay = len(self.taps) // 2
        self.description = f"notches for {' and '.join(f'{hz:g}' for hz in settings.hz)} Hz hum"

    def start(self, channels: int) -> "MainsFilter":
        return MainsFilter(channels, self.taps)


class MainsFilter:
    """Applies `notch_taps`. A missing sample stays missing, and adds nothing to its neighbours' fit."""

    per_channel = ("_recent",)

    def __init__(self, channels: int, taps: Floats) -> None:
        self._taps, self._weights = taps, taps_for_changes(taps)
        self._recent = np.full((channels, len(taps) - 1), np.nan)

    def push(self, values: Floats, steps: Floats, notes: Notes) -> tuple[Floats, Floats]:
        filtered, line = np.empty(values.shape), np.empty(len(self._weights) + values.shape[1])
        _filter(values, self._taps, self._weights, self._recent, line, room_for(len(line)), filtered)
        return filtered, steps


@kernel
def _filter(
    values: Floats,
    taps: Floats,
    weights: Floats,
    recent: Floats,
    line: Floats,
    room: Floats,
    filtered: Floats,
) -> None:
    width, near = len(taps), room[0]
    for row in range(len(values)):
        join(recent[row], values[row], line)
        filter_changes(line, weights, 1.0, room, filtered[row])
        for i in range(values.shape[1]):
            if np.isnan(filtered[row, i]) and not np.isnan(line[i + width // 2]):
                middle, around = line[i + width // 2], line[i : i + width]
                for j in range(width):
                    near[j] = 0.0 if np.isnan(around[j]) else around[j] - middle
                filtered[row, i] = middle + dot(taps, near)
