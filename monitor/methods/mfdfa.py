"""Multifractal detrended fluctuation analysis."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta

from monitor.fractal.mfdfa.bank import MFDFABank
from monitor.fractal.mfdfa.batch import mfdfa
from monitor.fractal.mfdfa.cascade import fit_cascade
from monitor.fractal.mfdfa.settings import SEGMENTS_AT_LARGEST_SCALE
from monitor.methods.method import (
    MAX_WINDOW,
    METHODS,
    Estimates,
    Estimator,
    Index,
    Method,
    Moments,
    Scales,
    Sliding,
    Surroundings,
    checked_moments,
    standings_of,
)
from monitor.stages.settings import Length, SettingError, Signal, setting
from streams.api.series import Detail, MfdfaDetail
from streams.errors import InputError
from streams.messages import Floats

_SPECTRUM = ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max")
_SMALLEST_SCALE = 16
_SMALLEST_SCALE_IF_ROUNDED = 20  # below it, a steady patient's whole numbers are mostly flat
_PERIODS_ABOVE_LOWPASS = 5  # smaller scales see the filter, not the signal


@METHODS.register
class Mfdfa(Method):
    name = "mfdfa"
    order = 10
    label = "MFDFA"
    width_index = "width"
    with_errors = _SPECTRUM
    quality = ("coverage", "flat", "r2", "concave")
    known_indices = {
        "hurst": Index(
            "Hurst exponent",
            "How strongly the signal remembers its past, h(2). 0.5 is uncorrelated noise, 1 is 1/f noise, "
            "and above 1 the signal wanders like a random walk.",
            main=True,
            noise=(0.0657, -0.51, 0.49, 0.06),
        ),
        "width": Index(
            "Spectrum width",
            "How differently small and large fluctuations scale: the width of f(α). A finite monofractal "
            "signal has some width too; the grey band in the trend shows how much.",
            main=True,
            noise=(0.0907, -0.31, 0.18, -0.48),
        ),
        "asymmetry": Index(
            "Spectrum asymmetry",
            "Which side of f(α) is longer, from −1 to 1. Positive: the side of the large fluctuations.",
            "Asymmetry",
            noise=(0.477, 0.01, 0.09, -0.3),
        ),
        "alpha_min": Index(
            "Smallest Hölder exponent",
            "The left end of f(α): how the largest fluctuations scale.",
            "Smallest α",
            noise=(0.0807, -0.42, 0.38, -0.2),
        ),
        "alpha_peak": Index(
            "Hölder exponent at the peak",
            "Where f(α) peaks: the most common local scaling.",
            "Peak α",
            noise=(0.0623, -0.52, 0.51, 0.13),
        ),
        "alpha_max": Index(
            "Largest Hölder exponent",
            "The right end of f(α): how the smallest fluctuations scale.",
            "Largest α",
            noise=(0.0809, -0.32, 0.19, -0.51),
        ),
        "cascade_a": Index(
            "Cascade a",
            "The larger weight of the binomial cascade that fits h(q) best.",
            noise=(0.0429, -0.32, 0.3, -0.11),
        ),
        "cascade_b": Index(
            "Cascade b",
            "The smaller weight of the binomial cascade that fits h(q) best.",
            noise=(0.0343, -0.28, 0.27, -0.1),
        ),
    }

    class Settings(Sliding):
        order: Annotated[int, Meta(ge=1, le=5)] = 2
        q: Moments | None = None
        scales: Scales | None = None
        smallest_scale: Length | None = None
        largest_scale: Length | None = None
        rounded: bool = False  # a display's values: the default scales begin a little higher
        scale_count: Annotated[int, Meta(ge=3, le=100)] = 20
        overlap: Annotated[float, Meta(ge=0, le=1)] = 0.5
        cascade: bool = False

    def __init__(self, settings: Settings, signal: Signal) -> None:
        super().__init__(settings, signal)
        self.plan_window(signal, 32, MAX_WINDOW)
        self.scales = self._scales(signal)
        self.q = checked_moments(settings.q)
        self.indices = self.indices if settings.cascade else _SPECTRUM
        self.bank(1, 0)  # has limits of its own

    def bank(self, channels: int, start: int) -> MFDFABank:
        order, overlap = self.settings.order, self.settings.overlap
        return MFDFABank(channels, self.window, self.hop, self.scales, self.q, order, overlap, start=start)

    def start(self, channels: int) -> Estimator:
        return _Live(self, channels)

    def whole(self, values: Floats, steps: Floats, interval: float) -> dict[str, float]:
        scales = [scale for scale in self.scales if scale <= len(values) // SEGMENTS_AT_LARGEST_SCALE]
        result = mfdfa(values, scales, self.q, self.settings.order, steps=steps)
        if result.state == "invalid":
            raise ValueError(result.reason)
        indices = [*(getattr(result, name) for name in _SPECTRUM), *_cascade(result.q, result.h)]
        return dict(zip(self.indices, indices, strict=False))

    def width_of(self, noise: Floats) -> float:
        return mfdfa(noise, self.scales, self.q, self.settings.order, resolution=0).width

    def _scales(self, signal: Signal) -> tuple[int, ...]:
        settings, lowpass = self.settings, signal.settings.lowpass

        def scale(key: str, length: Length) -> int:
            with setting(key):
                samples = signal.samples(length)
                if samples > self.window:
                    raise InputError(f"a scale of {samples} samples is beyond the window of {self.window}")
                if samples < settings.order + 2:
                    raise InputError(
                        f"a scale of {samples} samples is below order + 2 = {settings.order + 2}"
                    )
                return samples

        if settings.scales:
            scales = {scale("scales", length) for length in settings.scales}
        else:
            pass_edge = lowpass.pass_hz / signal.rate if lowpass and signal.rate else math.inf
            is_raised = settings.rounded and self.window >= 10 * _SMALLEST_SCALE_IF_ROUNDED
            least = _SMALLEST_SCALE_IF_ROUNDED if is_raised else _SMALLEST_SCALE
            smallest = max(least, math.ceil(_PERIODS_ABOVE_LOWPASS / pass_edge))
            largest = self.window // SEGMENTS_AT_LARGEST_SCALE
            if settings.smallest_scale:
                smallest = scale("smallest_scale", settings.smallest_scale)
            if drift := signal.settings.drift:  # larger scales see the filter too
                largest = min(largest, max(round(signal.regular_rate() / drift.below_hz), 4 * smallest))
            if settings.largest_scale:
                largest = scale("largest_scale", settings.largest_scale)
            if largest < 1.5 * smallest:
                raise SettingError(
                    "largest_scale" if settings.largest_scale else "window",
                    f"leaves only scales of {smallest} to {largest} samples; "
                    "lengthen it or lower smallest_scale",
                )
            scales = {round(s) for s in np.geomspace(smallest, largest, settings.scale_count)}
        if len(scales) < 3:
            raise SettingError("scales", "must come to at least three different numbers of samples")
        return tuple(sorted(scales))


class _Live(Estimator):
    def __init__(self, method: Mfdfa, channels: int) -> None:
        self._method, self._bank = method, method.bank(channels, 0)

    def restart(self, position: int) -> None:
        self._bank = self._method.bank(self._bank.channels, position)

    def push(self, values: Floats, steps: Floats, around: Surroundings) -> Iterator[Estimates]:
        cascade = self._method.settings.cascade
        found = self._bank.push(values, steps, curves=cascade)
        if len(found.ends):
            parts = [found.indices, found.errors, found.quality]
            if cascade:
                parts.insert(1, np.array([[_cascade(self._bank.q, h) for h in curves] for curves in found.h]))
            yield Estimates(
                ends=found.ends.tolist(),
                numbers=np.concatenate(parts, axis=2),
                standings=standings_of(found.codes),
                scales=found.scales,
            )

    def curves(self, row: int, detail: Detail) -> None:
        latest = self._bank.latest(row)
        if latest is not None and latest.state != "invalid":
            curves = {name: getattr(latest, name).tolist() for name in MfdfaDetail.__struct_fields__}
            detail.mfdfa = MfdfaDetail(**curves)


def _cascade(q: Floats, h: Floats) -> tuple[float, float]:
    try:
        fit = fit_cascade(q, h)
    except ValueError:
        return math.nan, math.nan
    return fit.a, fit.b
