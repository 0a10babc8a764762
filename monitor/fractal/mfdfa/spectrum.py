"""One multifractal spectrum, as the user gets it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.fractal.arrays import Floats, Integers
from monitor.fractal.mfdfa.fitting import ALPHA, CODE, CURVES, INDEX_NAMES, INTERCEPT, TAU, F, H
from monitor.fractal.result import Result
from monitor.fractal.standing import State, explain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERS = (*INDEX_NAMES, *(f"{name}_se" for name in INDEX_NAMES))


@dataclass(frozen=True, eq=False, repr=False)
class MFDFAResult(Result):
    """One multifractal spectrum. What cannot be computed is NaN, and `state` and `reason` say why."""

    q: Floats
    scales: Integers  # those that were fitted, in samples
    fq: Floats  # scales by q
    h: Floats  # ln Fq = intercept + h ln s
    intercept: Floats
    tau: Floats
    alpha: Floats
    f: Floats
    hurst: float  # h(2)
    width: float  # alpha_max - alpha_min
    asymmetry: float  # positive when the branch left of the peak is the longer
    alpha_min: float
    alpha_peak: float  # α at q = 0
    alpha_max: float
    r2: float  # of the fit at q = 2
    concave: bool
    coverage: float  # share of the segments that touch no missing sample
    flat: float  # share of those that were left out as flat
    state: State
    reason: str | None
    end: int  # samples so far
    hurst_se: float = np.nan  # standard errors, from this window alone
    width_se: float = np.nan
    asymmetry_se: float = np.nan
    alpha_min_se: float = np.nan
    alpha_peak_se: float = np.nan
    alpha_max_se: float = np.nan

    _shown = ("hurst", "width", "state", "reason")

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("q", "h", "tau", "alpha", "f")}

    def _draw(self, ax: "Axes") -> None:
        ax.plot(self.alpha, self.f, "o-")
        ax.set(xlabel="Hölder exponent α", ylabel="f(α)")


def as_result(q: Floats, scales: Integers, sheet: Floats, summary: list[float], end: int) -> MFDFAResult:
    """The result that `fit_spectrum` and `write_sheet` wrote."""
    code, coverage, flat, r2, concave, _, _ = summary[CODE:]
    sheet = sheet[:, : len(q)]
    fq = sheet[CURVES:]
    if code or flat or coverage < 1 or fq[-1, 0] != fq[-1, 0]:
        kept = ~np.isnan(fq[:, 0])
        scales, fq = scales[kept], fq[kept]
    # A frozen dataclass's own __init__ would cost as much as the rest of a sliding update.
    result = object.__new__(MFDFAResult)
    fields = result.__dict__
    fields.update(zip(_NUMBERS, summary))  # noqa: B905
    fields["state"], fields["reason"] = explain(code)
    fields.update(
        q=q,
        scales=scales,
        fq=fq,
        h=sheet[H],
        intercept=sheet[INTERCEPT],
        tau=sheet[TAU],
        alpha=sheet[ALPHA],
        f=sheet[F],
        r2=r2,
        concave=concave == 1,
        coverage=coverage,
        flat=flat,
        end=end,
    )
    return result
