"""The incremental estimators, as steps of a series."""

import math

from monitor.fractal.dimensions.sliding import SlidingDimensions
from monitor.fractal.mfdfa.cascade import fit_cascade
from monitor.fractal.mfdfa.sliding import SlidingMFDFA
from monitor.fractal.mfdfa.spectrum import MFDFAResult
from monitor.fractal.multiscale.sliding import SlidingMultiscale
from monitor.fractal.multiscale.surface import MultiscaleResult
from monitor.pipeline.estimator import Estimator
from monitor.pipeline.plans import DimensionsPlan, MfdfaPlan, WindowPlan
from monitor.pipeline.track import Track
from streams.api.series import Detail, MfdfaDetail, MultiscaleDetail
from streams.messages import Floats

_SPECTRUM = ("hurst", "width", "asymmetry", "alpha_min", "alpha_peak", "alpha_max")


class MfdfaMethod(Estimator):
    name = "mfdfa"
    plan: MfdfaPlan

    def __init__(self, plan: MfdfaPlan) -> None:
        self.plan = plan
        self.indices = (*_SPECTRUM, "cascade_a", "cascade_b") if plan.cascade else _SPECTRUM
        self._latest: MFDFAResult | None = None

    def restart(self, position: int) -> None:
        plan = self.plan
        self._sliding = SlidingMFDFA(
            plan.window, plan.hop, plan.scales, plan.q, plan.order, plan.overlap, start=position
        )
        self._latest, self.has_read = None, False

    def push(self, values: Floats, steps: Floats, track: Track) -> None:
        for result in self._sliding.push(values, steps):
            self._latest, self.has_read = result, True
            indices = {name: getattr(result, name) for name in _SPECTRUM}
            if self.plan.cascade:
                indices["cascade_a"], indices["cascade_b"] = _cascade(result.q, result.h)
            quality = {"coverage": result.coverage, "flat": result.flat, "r2": result.r2}
            quality["concave"] = result.concave if math.isfinite(result.width) else math.nan
            scales = (int(result.scales[0]), int(result.scales[-1])) if len(result.scales) else None
            frame = track.frame(result.end, self.plan.window)
            reading = frame.reading(self.name, result.state, result.reason, indices, quality, scales)
            track.outlet.results.append(reading)

    def describe(self, detail: Detail) -> None:
        latest = self._latest
        if latest is not None and latest.state != "invalid":
            curves = {name: getattr(latest, name).tolist() for name in MfdfaDetail.__struct_fields__}
            detail.mfdfa = MfdfaDetail(**curves)


def _cascade(q: Floats, h: Floats) -> tuple[float, float]:
    try:
        fit = fit_cascade(q, h)
    except ValueError:
        return math.nan, math.nan
    return fit.a, fit.b


class DimensionsMethod(Estimator):
    name = "dimensions"
    indices = ("katz", "katz_corrected", "higuchi")
    plan: DimensionsPlan
    takes_filtered = False  # they look at the finest scales, which a filter would remove

    def __init__(self, plan: DimensionsPlan) -> None:
        self.plan = plan

    def restart(self, position: int) -> None:
        self._sliding = SlidingDimensions(self.plan.window, self.plan.hop, self.plan.kmax, start=position)
        self.has_read = False

    def push(self, values: Floats, steps: Floats, track: Track) -> None:
        for result in self._sliding.push(values, steps):
            self.has_read = True
            indices = {
                "katz": result.katz,
                "katz_corrected": result.katz_corrected,
                "higuchi": result.higuchi,
            }
            quality = {"coverage": result.coverage, "flat": result.flat}
            frame = track.frame(result.end, self.plan.window)
            track.outlet.results.append(
                frame.reading(self.name, result.state, result.reason, indices, quality)
            )


class MultiscaleMethod(Estimator):
    """Its two indices are means over the scales of the surface."""

    name = "multiscale"
    indices = ("mf_index", "alpha_sd")

    def __init__(self, plan: WindowPlan) -> None:
        self.plan = plan
        self._surface: MultiscaleResult | None = None

    def restart(self, position: int) -> None:
        self._sliding = SlidingMultiscale(self.plan.window, self.plan.hop, start=position)
        self._surface, self.has_read = None, False

    def push(self, values: Floats, steps: Floats, track: Track) -> None:
        for result in self._sliding.push(values, steps):
            self.has_read = True
            frame = track.frame(result.end, self.plan.window)
            state, reason = result.state, result.reason
            surface = None
            if state != "invalid" and frame.seconds > 0:
                surface = result.surface(frame.seconds / frame.points)
            if surface is None or len(surface.seconds) == 0:
                surface, indices = None, dict.fromkeys(self.indices, math.nan)
                if state in ("ok", "degraded"):
                    state, reason = "invalid", "the window holds no scale from 8 to 512 s"
            else:
                indices = {name: _mean(getattr(surface, name)) for name in self.indices}
            self._surface = surface
            quality = {"coverage": result.coverage, "flat": result.flat}
            track.outlet.results.append(frame.reading(self.name, state, reason, indices, quality))

    def describe(self, detail: Detail) -> None:
        if (surface := self._surface) is not None:
            curves = {name: getattr(surface, name).tolist() for name in MultiscaleDetail.__struct_fields__}
            detail.multiscale = MultiscaleDetail(**curves)


def _mean(values: Floats) -> float:
    known = values[values == values]
    return float(known.mean()) if len(known) else math.nan
