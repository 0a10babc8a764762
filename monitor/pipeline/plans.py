"""Settings worked out for one rate: lengths in samples, filters designed, and everything checked."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from monitor.fractal.wtmm.batch import SHORTEST, band_scales
from monitor.pipeline.presets import BEAT_SERIES
from monitor.pipeline.settings import (
    BandpassSettings,
    DimensionsSettings,
    Length,
    MfdfaSettings,
    SeriesSettings,
    Sliding,
    WtmmSettings,
)
from monitor.stages.decimation import MAX_FACTOR
from monitor.stages.detrending import TrailingMedian
from monitor.stages.fir import design
from monitor.stages.hampel import Hampel
from streams.errors import InputError
from streams.messages import Floats
from streams.times import parse_duration

MAX_WINDOW = 2_000_000
MAX_RECOMPUTED_WINDOW = 65_536  # for the methods that work through their whole window at each hop
MAX_DEPTH = 3
_SMALLEST_SCALE = 16
_PERIODS_ABOVE_LOWPASS = 5  # smaller scales see the filter, not the signal
_COUNT = re.compile(r"\s*(\d{1,12})\s*(?:beat|sample|reading|point)s?\s*")
_PERIOD = re.compile(r"\s*(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)\s*")


@dataclass(frozen=True)
class WindowPlan:
    window: int
    hop: int


@dataclass(frozen=True)
class MfdfaPlan(WindowPlan):
    scales: tuple[int, ...]
    q: tuple[float, ...] | None
    order: int
    overlap: float
    cascade: bool


@dataclass(frozen=True)
class DimensionsPlan(WindowPlan):
    kmax: int
    sparse: bool
    period: tuple[int, int] | None  # minutes after midnight: from, until


@dataclass(frozen=True)
class WtmmPlan(WindowPlan):
    scales: tuple[float, ...] | None
    q: tuple[float, ...] | None
    integrate: bool


@dataclass(frozen=True, eq=False)
class SeriesPlan:
    settings: SeriesSettings
    rate: float | None
    factor: int  # of the parent's samples to one of these
    hampel: tuple[int, float] | None
    filters: tuple[Floats, ...]
    median: int | None
    mfdfa: MfdfaPlan | None
    dimensions: DimensionsPlan | None
    multiscale: WindowPlan | None
    wtmm: WtmmPlan | None
    children: dict[str, "SeriesPlan"]


class SettingError(InputError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem


@contextmanager
def _key(name: str) -> Iterator[None]:
    """Put `name` in front of the key that an error inside names."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{name}.{error.key}", error.problem) from None
    except ValueError as error:
        raise SettingError(name, str(error)) from None


def plan_channel(settings: SeriesSettings, rate: float | None) -> SeriesPlan:
    """InputError names the key of a setting that cannot work at this rate."""
    if settings.derive != "samples" or settings.rate is not None:
        key = "derive" if settings.rate is None else "rate"
        raise SettingError(key, "is for a derived series; put it under [channel.series.NAME]")
    return _plan(settings, rate, factor=1, depth=1)


def _plan(settings: SeriesSettings, rate: float | None, factor: int, depth: int) -> SeriesPlan:
    hampel = median = mfdfa = dimensions = multiscale = wtmm = None
    low, high = settings.valid_above, settings.valid_below
    if low is not None and high is not None and low >= high:
        raise SettingError("valid_below", "must be greater than valid_above")
    if settings.hampel:
        with _key("hampel"), _key("half_width"):
            hampel = (_samples(settings.hampel.half_width, rate), settings.hampel.threshold)
            Hampel(*hampel)
    if settings.median:
        with _key("median"):
            median = _samples(settings.median, rate)
            TrailingMedian(median)
    filters = _filters(settings, rate)
    if settings.mfdfa:
        edge = settings.lowpass.pass_hz / rate if settings.lowpass and rate else math.inf
        with _key("mfdfa"):
            mfdfa = _mfdfa(settings.mfdfa, rate, edge)
    if settings.dimensions:
        with _key("dimensions"):
            dimensions = _dimensions(settings.dimensions, rate)
    if settings.multiscale:
        with _key("multiscale"):
            multiscale = WindowPlan(*_window(settings.multiscale, rate, 64, MAX_RECOMPUTED_WINDOW))
    if settings.wtmm:
        with _key("wtmm"):
            wtmm = _wtmm(settings.wtmm, rate, settings.bandpass)
    children = {}
    for name, child in settings.series.items():
        with _key(f"series.{name}"):
            if depth >= MAX_DEPTH:
                raise InputError(f"series can be derived at most {MAX_DEPTH - 1} levels deep")
            children[name] = _plan(child, *_derived_rate(child, rate), depth + 1)
    return SeriesPlan(
        settings, rate, factor, hampel, filters, median, mfdfa, dimensions, multiscale, wtmm, children
    )


def _derived_rate(child: SeriesSettings, rate: float | None) -> tuple[float | None, int]:
    if rate is None:
        if child.derive != "samples" or child.rate is not None:
            raise InputError("needs a regularly sampled signal to be derived from")
        return None, 1
    if child.derive in BEAT_SERIES:
        return None, 1
    if child.rate is None and child.derive == "mean":
        raise SettingError("rate", "is needed: how many means a second")
    ratio = rate / (child.rate or rate)
    factor = max(round(ratio) if child.derive == "mean" else int(ratio), 1)
    if factor > MAX_FACTOR:
        raise SettingError("rate", f"is over {MAX_FACTOR} times slower than the signal")
    return rate / factor, factor


def _samples(length: Length, rate: float | None) -> int:
    if isinstance(length, int):
        return length
    if count := _COUNT.fullmatch(length):
        samples = float(count[1])
    elif rate is None:
        raise InputError(f'an irregular series is counted, as in "1024 beats", not timed as {length[:40]!r}')
    else:
        samples = parse_duration(length) * rate
    if samples <= 0:
        raise InputError("must be more than zero")
    return max(round(samples), 1)


def _window(settings: Sliding, rate: float | None, least: int, most: int) -> tuple[int, int]:
    with _key("window"):
        window = _samples(settings.window, rate)
        if not least <= window <= most:
            raise InputError(f"{settings.window} is {window} samples; it must hold {least} to {most:,}")
    with _key("hop"):
        hop = _samples(settings.hop, rate)
        if hop > MAX_WINDOW:
            raise InputError(f"{settings.hop} is over {MAX_WINDOW:,} samples")
    return window, hop


def _filters(settings: SeriesSettings, rate: float | None) -> tuple[Floats, ...]:
    filters = []
    if low := settings.lowpass:
        with _key("lowpass"):
            edges = (_regular(rate), low.pass_hz, low.stop_hz)
            filters.append(design.lowpass(*edges, low.ripple_db, low.attenuation_db))
    if band := settings.bandpass:
        with _key("bandpass"):
            limits = (_regular(rate), band.low_hz, band.high_hz, band.transition_hz)
            filters.append(design.bandpass(*limits, band.ripple_db, band.attenuation_db))
    return tuple(filters)


def _regular(rate: float | None) -> float:
    if rate is None:
        raise InputError("a filter needs a regularly sampled signal")
    return rate


def _moments(q: list[float] | None) -> tuple[float, ...] | None:
    if q is not None and sorted(set(q)) != q:
        raise SettingError("q", "must rise, with no value twice")
    return None if q is None else tuple(q)


def _mfdfa(settings: MfdfaSettings, rate: float | None, pass_edge: float) -> MfdfaPlan:
    """`pass_edge` is that of the low-pass, in cycles a sample."""
    window, hop = _window(settings, rate, 32, MAX_WINDOW)

    def scale(key: str, length: Length) -> int:
        with _key(key):
            samples = _samples(length, rate)
            if samples > window:
                raise InputError(f"a scale of {samples} samples is beyond the window of {window}")
            if samples < settings.order + 2:
                raise InputError(f"a scale of {samples} samples is below order + 2 = {settings.order + 2}")
            return samples

    if settings.scales:
        scales = sorted({scale("scales", length) for length in settings.scales})
    else:
        smallest = max(_SMALLEST_SCALE, math.ceil(_PERIODS_ABOVE_LOWPASS / pass_edge))
        largest = window // 5
        if settings.smallest_scale:
            smallest = scale("smallest_scale", settings.smallest_scale)
        if settings.largest_scale:
            largest = scale("largest_scale", settings.largest_scale)
        if largest < 1.5 * smallest:
            raise SettingError(
                "largest_scale" if settings.largest_scale else "window",
                f"leaves only scales of {smallest} to {largest} samples; lengthen it or lower smallest_scale",
            )
        scales = sorted({round(s) for s in np.geomspace(smallest, largest, settings.scale_count)})
    if len(scales) < 3:
        raise SettingError("scales", "must come to at least three different numbers of samples")
    q = _moments(settings.q)
    SlidingMFDFA(window, hop, scales, q, settings.order, settings.overlap)  # has limits of its own
    return MfdfaPlan(window, hop, tuple(scales), q, settings.order, settings.overlap, settings.cascade)


def _dimensions(settings: DimensionsSettings, rate: float | None) -> DimensionsPlan:
    sparse = settings.sparse or settings.period is not None
    most = MAX_RECOMPUTED_WINDOW if sparse else MAX_WINDOW
    window, hop = _window(settings, None if sparse else rate, max(2 * settings.kmax, 10), most)
    period = None
    if settings.period is not None:
        found = _PERIOD.fullmatch(settings.period)
        period = (int(found[1]) * 60 + int(found[2]), int(found[3]) * 60 + int(found[4])) if found else None
        if period is None or max(period) > 1440 or period[0] == period[1]:
            raise SettingError("period", f'{settings.period[:40]!r} is not a period such as "10:00-22:00"')
    return DimensionsPlan(window, hop, settings.kmax, sparse, period)


def _wtmm(settings: WtmmSettings, rate: float | None, band: BandpassSettings | None) -> WtmmPlan:
    window, hop = _window(settings, rate, SHORTEST, MAX_RECOMPUTED_WINDOW)
    scales: tuple[float, ...] | None = None
    if settings.scales:
        with _key("scales"):
            scales = tuple(sorted({_samples(length, rate) for length in settings.scales}))
            if len(scales) < 3 or scales[-1] > window // 8:
                raise InputError(f"must be three or more different ones, up to {window // 8} samples")
    elif band and rate:
        scales = tuple(band_scales(rate, band.low_hz, band.high_hz).tolist())
    return WtmmPlan(window, hop, scales, _moments(settings.q), settings.integrate)
