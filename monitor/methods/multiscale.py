"""Multiscale DFA. Its two indices are means over the scales of the surface."""

import math
from collections.abc import Iterator

from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.multiscale.sliding import SlidingMultiscale
from monitor.fractal.multiscale.surface import MultiscaleResult
from monitor.fractal.standing import Standing
from monitor.methods.method import (
    MAX_RECOMPUTED_WINDOW,
    METHODS,
    Estimates,
    Estimator,
    Index,
    Method,
    Sliding,
    Surroundings,
    one_channel,
)
from monitor.stages.settings import Signal
from streams.api.series import Detail, MultiscaleDetail
from streams.messages import Floats


@METHODS.register
class Multiscale(Method):
    name = "multiscale"
    order = 30
    label = "Multiscale DFA"
    known_indices = {
        "mf_index": Index(
            "Multifractality index",
            "The spread of the local slope α over q, divided by the range of q. Near 0 is monofractal.",
            "MF index",
            main=True,
            noise=(0.00203, -0.38, 0, 0),
        ),
        "alpha_sd": Index(
            "Spread of α over q",
            "The standard deviation of the local slope α over q. Near 0 is monofractal.",
            "Spread of α",
            noise=(0.0203, -0.38, 0, 0),
        ),
    }

    def __init__(self, settings: Sliding, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.plan_window(signal, 64, MAX_RECOMPUTED_WINDOW)

    def start(self, channels: int) -> Estimator:
        return _Live(self, channels)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        return dict(zip(self.indices, _indices(multiscale_dfa(values, interval, steps=steps)), strict=True))


class _Live(Estimator):
    per_channel = ("_sliding", "_surfaces")

    def __init__(self, method: Multiscale, channels: int) -> None:
        self._method = method
        self._surfaces: list[MultiscaleResult | None] = [None] * channels

    def restart(self, position: int) -> None:
        window, hop = self._method.window, self._method.hop
        self._sliding = [SlidingMultiscale(window, hop, start=position) for _ in self._surfaces]
        self._surfaces = [None] * len(self._surfaces)

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        window = self._method.window
        for row, sliding in enumerate(self._sliding):
            for result in sliding.push(values[row], steps[row]):
                standing: Standing = result.state, result.reason
                seconds, surface = around.seconds(result.end, window), None
                if result.state != "invalid" and seconds > 0:
                    surface = result.surface(seconds / window)
                if surface is None or len(surface.seconds) == 0:
                    surface = None
                    if result.state in ("ok", "degraded"):
                        standing = "invalid", "the window holds no scale from 8 to 512 s"
                self._surfaces[row] = surface
                indices = _indices(surface) if surface else (math.nan, math.nan)
                yield one_channel(row, [result.end], [(standing, (*indices, result.coverage, result.flat))])

    def curves(self, row: int, detail: Detail) -> None:
        if (surface := self._surfaces[row]) is not None:
            curves = {name: getattr(surface, name).tolist() for name in MultiscaleDetail.__struct_fields__}
            detail.multiscale = MultiscaleDetail(**curves)


def _indices(surface: MultiscaleResult) -> tuple[float, float]:
    return mean_of_known(surface.mf_index), mean_of_known(surface.alpha_sd)


def mean_of_known(values: Floats) -> float:
    known = values[values == values]
    return float(known.mean()) if len(known) else math.nan
