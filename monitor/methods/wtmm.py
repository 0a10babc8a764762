"""The wavelet transform modulus maxima method. Each window is recomputed whole, beside the way in."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from monitor.fractal.standing import FIRST_READING, Standing, standing
from monitor.fractal.wtmm.batch import SHORTEST, WtmmResult, band_scales, wtmm, wtmm_rows
from monitor.methods.method import (
    MAX_RECOMPUTED_WINDOW,
    METHODS,
    Estimates,
    Estimator,
    Index,
    Method,
    Moments,
    Scales,
    Sliding,
    checked_moments,
)
from monitor.methods.windows import Windows
from monitor.stages.settings import Signal, setting
from streams.api.series import Detail, WtmmDetail
from streams.errors import InputError
from streams.messages import Floats

BASELINE_READINGS = 12


@METHODS.register
class Wtmm(Method):
    name = "wtmm"
    order = 40
    label = "WTMM"
    width_index = "wtmm_width"
    quality = ("coverage", "flat", "r2", "above_one")
    known_indices = {
        "wtmm_width": Index(
            "WTMM width",
            "The width of the wavelet singularity spectrum. Short windows inflate it, so compare it "
            "with the same patient's baseline.",
            main=True,
            noise=(0.138, -0.54, 0, 0),
            baseline_readings=BASELINE_READINGS,
        ),
        "wtmm_holder": Index(
            "WTMM Hölder exponent",
            "The typical local smoothness found by wavelets, h at q = 0. Higher is smoother.",
            "WTMM Hölder",
            main=True,
            noise=(0.0841, -0.59, 0, 0),
        ),
        "wtmm_width_relative": Index(
            "WTMM width relative to baseline",
            "The WTMM width divided by the baseline's: 1 is no change.",
            "Relative width",
            noise=(0.623, -0.05, 0, 0),
            noise_relative_to="wtmm_width_relative",
        ),
    }

    class Settings(Sliding):
        q: Moments | None = None
        scales: Scales | None = None
        integrate: bool = True

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.plan_window(signal, SHORTEST, MAX_RECOMPUTED_WINDOW)
        self.q = checked_moments(settings.q)
        self.scales: tuple[float, ...] | None = None
        if settings.scales:
            with setting("scales"):
                self.scales = tuple(sorted({signal.samples(length) for length in settings.scales}))
                if len(self.scales) < 3 or self.scales[-1] > self.window // 8:
                    raise InputError(
                        f"must be three or more different ones, up to {self.window // 8} samples"
                    )
        elif (band := signal.settings.bandpass) and signal.rate:
            self.scales = tuple(band_scales(signal.rate, band.low_hz, band.high_hz).tolist())

    def analyse(self, values: Floats, steps: Floats | None = None) -> WtmmResult:
        return wtmm(values, self.scales, self.q, self.settings.integrate, steps=steps)

    def start(self, channels: int) -> Estimator:
        return _Live(self, channels)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        result = self.analyse(values, steps)
        return {"wtmm_width": result.width, "wtmm_holder": result.holder}

    def width_of(self, noise: Floats) -> float:
        return self.analyse(noise).width


@dataclass
class _Channel:
    """The relative width is against the median of the first trustworthy widths, unless a baseline is set."""

    latest: WtmmResult | None = None
    baseline: float | None = None
    first_widths: list[float] = field(default_factory=list)

    def relative(self, width: float, trusted: bool) -> float:
        if self.baseline is None and trusted:
            self.first_widths.append(width)
            if len(self.first_widths) >= BASELINE_READINGS:
                self.baseline = statistics.median(self.first_widths)
        return width / self.baseline if self.baseline else math.nan


class _Live(Windows):
    per_channel = ("_channels",)
    _method: Wtmm

    def __init__(self, method: Wtmm, channels: int) -> None:
        super().__init__(method, channels, FIRST_READING, deferred=True)
        self._channels = [_Channel() for _ in range(channels)]

    def restart(self, position: int) -> None:
        super().restart(position)
        for channel in self._channels:
            channel.latest = None

    def read(self, end: int, values: Floats, steps: Floats) -> Estimates:
        method = self._method
        try:
            results = wtmm_rows(values, method.scales, method.q, method.settings.integrate, steps)
        except ValueError as error:
            results = [str(error)] * len(values)
        found = [self._read_one(*parts) for parts in zip(self._channels, values, results, strict=True)]
        standings = {(row, 0): verdict for row, (verdict, _) in enumerate(found) if verdict[0] != "ok"}
        return Estimates(
            ends=[end], numbers=np.array([[numbers] for _, numbers in found]), standings=standings
        )

    def curves(self, row: int, detail: Detail) -> None:
        if (latest := self._channels[row].latest) is not None:
            detail.wtmm = WtmmDetail(q=latest.q.tolist(), h=latest.h.tolist(), d=latest.d.tolist())

    def set_baseline(self, row: int, values: dict[str, float]) -> dict[str, float]:
        if not (width := values.get("wtmm_width")):
            return {}
        self._channels[row].baseline = width
        return {"wtmm_width_relative": 1.0}

    def go_on_from(self, row: int, indices: dict[str, float | None]) -> None:
        if (width := indices["wtmm_width"]) and (relative := indices["wtmm_width_relative"]):
            self._channels[row].baseline = width / relative

    def _read_one(
        self, channel: _Channel, window: Floats, result: WtmmResult | str
    ) -> tuple[Standing, list[float]]:
        filled = len(window) / self._method.window
        if isinstance(result, str):
            channel.latest, coverage, nan = None, float(np.mean(window == window)), math.nan
            verdict: Standing = "warming" if filled < coverage == 1 else "invalid", result
            return verdict, [nan, nan, nan, coverage, nan, nan, nan]
        coverage, flat = result.coverage, result.flat
        verdict = standing(computable=True, filled=filled, coverage=coverage, flat=flat, worst_flat=flat)
        channel.latest = None if verdict[0] == "invalid" else result
        relative = channel.relative(result.width, trusted=verdict[0] == "ok")
        return verdict, [result.width, result.holder, relative, coverage, flat, result.r2, result.above_one]
