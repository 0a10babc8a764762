"""Each method over a whole period. Those with curves to draw are here; any other gives its indices alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from monitor.fractal.multiscale.batch import multiscale_dfa
from monitor.fractal.variogram import variogram
from monitor.fractal.wtmm.batch import SHORTEST, wtmm
from monitor.methods.method import Method
from monitor.methods.multiscale import mean_of_known
from monitor.review.study.chain import Prepared, Size, detrend
from monitor.review.study.collect import Collected
from monitor.review.study.options import StudyOptions
from monitor.review.study.results import Analysis, Dimensions, Multiscale, Variogram, Wtmm
from monitor.review.study.scales import common_scales
from monitor.review.study.spectrum import Reference, study_spectrum
from streams.noise import fgn

_MEDIANS_IN_A_SERIES, _LONGEST_TRIAL = 20, 4500  # as in De Santis et al.


@dataclass(frozen=True)
class Piece:
    """One period of one series, as a method is to study it."""

    series: Collected
    period: Prepared
    together: Sequence[Size]  # of the periods that it is compared with, which must share its scales
    options: StudyOptions
    reference: Reference | None  # None where only the indices and their curves are wanted


@contextmanager
def attempt(analysis: Analysis, name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        analysis.not_computed[name] = str(error)


def apply_method(method: Method, piece: Piece, analysis: Analysis) -> None:
    with attempt(analysis, method.name):
        indices = _WITH_CURVES.get(method.name, _indices)(method, piece, analysis)
        analysis.indices |= {name: float(value) for name, value in indices.items()}


def _indices(method: Method, piece: Piece, analysis: Analysis) -> dict[str, float]:
    period = piece.period
    values, steps = (
        (period.detrended, period.steps) if method.takes_filtered else (period.cleaned, period.cleaned_steps)
    )
    return method.whole(values, steps, analysis.interval or math.nan)


def _dimensions(method: Method, piece: Piece, analysis: Analysis) -> dict[str, float]:
    indices = _indices(method, piece, analysis)
    analysis.dimensions = Dimensions(**{name: indices[name] for name in Dimensions.__struct_fields__})
    return indices


def _mfdfa(method: Any, piece: Piece, analysis: Analysis) -> dict[str, float]:
    series, period = piece.series, piece.period
    if piece.reference:
        with attempt(analysis, "variogram"):
            analysis.variogram = _variogram(period)
    if series.plan.settings.logarithm and np.isnan(period.detrended).all():
        raise ValueError("values of zero or less have no logarithm")
    scales, note = common_scales(method, series.plan.rate, period.size, piece.together, series.scales_chosen)
    cascade = series.kind != "eeg" or method.settings.cascade
    spectrum = analysis.mfdfa = study_spectrum(
        period, method, scales, piece.options, piece.reference, cascade
    )
    spectrum.scale_note = note
    analysis.errors |= spectrum.errors
    if spectrum.monofractal_width:
        analysis.monofractal["width"] = spectrum.monofractal_width
    indices = {name: getattr(spectrum, name) for name in method.indices if hasattr(spectrum, name)}
    return indices | ({"cascade_a": fit.a, "cascade_b": fit.b} if (fit := spectrum.cascade) else {})


def _variogram(period: Prepared) -> Variogram:
    lags, before = variogram(period.cleaned)
    if np.isnan(before).all():
        raise ValueError("the signal is flat")
    trial = None
    if not (period.median or period.fourier):
        trial = int(np.clip(len(period.cleaned) // _MEDIANS_IN_A_SERIES, 3, _LONGEST_TRIAL))
    after = variogram(detrend(period.detrended, trial, 0), lags).g
    return Variogram(lags=lags.tolist(), before=before.tolist(), after=after.tolist(), trial_median=trial)


def _multiscale(_: Method, piece: Piece, analysis: Analysis) -> dict[str, float]:
    result = multiscale_dfa(piece.period.detrended, analysis.interval or math.nan, steps=piece.period.steps)
    curves = {
        name: getattr(result, name).tolist() for name in ("q", "seconds", "alpha", "alpha_sd", "mf_index")
    }
    analysis.multiscale = Multiscale(**curves, mean_mf_index=mean_of_known(result.mf_index))
    return {"mf_index": analysis.multiscale.mean_mf_index, "alpha_sd": mean_of_known(result.alpha_sd)}


def average_alike(analyses: Sequence[Analysis]) -> None:
    """Periods that are compared average their multiscale indices over the scales that they all have."""
    surfaces = [(analysis, analysis.multiscale) for analysis in analyses if analysis.multiscale]
    for analysis, surface in surfaces:
        shared = np.all([np.isin(surface.seconds, other.seconds) for _, other in surfaces], axis=0)
        for name in ("mf_index", "alpha_sd"):
            analysis.indices[name] = mean_of_known(np.array(getattr(surface, name))[shared])
        surface.mean_mf_index = analysis.indices["mf_index"]


def _wtmm(method: Any, piece: Piece, analysis: Analysis) -> dict[str, float]:
    period, scales, q, integrate = piece.period, method.scales, method.q, method.settings.integrate
    shortest = min((size.length for size in piece.together if size.points >= SHORTEST), default=math.inf)
    if scales is None and shortest < period.size.length:
        with suppress(ValueError):
            scales = _usual_wtmm_scales(shortest)
    result = wtmm(period.detrended, scales, q, integrate, steps=period.steps)
    band = None
    if piece.reference:
        band = piece.reference(
            ("wtmm", tuple(result.scales.tolist()), q, integrate),
            lambda noise: wtmm(noise, result.scales, q, integrate).width,
        )
    if band:
        analysis.monofractal["wtmm_width"] = band
    curves = {name: getattr(result, name).tolist() for name in ("q", "scales", "tau", "h", "d")}
    analysis.wtmm = Wtmm(
        holder=result.holder,
        above_one=bool(result.above_one),
        width=result.width,
        r2=result.r2,
        monofractal_width=band,
        **curves,
    )
    return {"wtmm_holder": result.holder, "wtmm_width": result.width}


@lru_cache(maxsize=16)
def _usual_wtmm_scales(length: int) -> tuple[float, ...]:
    """Those at which an ordinary series of this length has enough maxima."""
    return tuple(wtmm(fgn(length, 0.5)).scales.tolist())


_WITH_CURVES: dict[str, Callable[[Any, Piece, Analysis], dict[str, float]]] = {
    "mfdfa": _mfdfa,
    "dimensions": _dimensions,
    "multiscale": _multiscale,
    "wtmm": _wtmm,
}
