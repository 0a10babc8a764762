"""The wavelet transform modulus maxima method (Muzy, Bacry and Arneodo, as Pavlov et al. use it)."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import Floats, as_series
from monitor.fractal.lanes import padded
from monitor.fractal.resolution import checked_steps
from monitor.fractal.result import Result
from monitor.fractal.standing import ABOVE_ONE
from monitor.fractal.wtmm.kernel import FEWEST_MAXIMA, REACH, Plan, analyse_rows, scratch_for, wavelet
from monitor.fractal.wtmm.usable import usable_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORTEST = 256  # points that the default scales need

_STEP = 2**0.25  # lines are followed in steps of scale no larger than this
_SMALLEST_DEFAULT = 4.0  # by then a line has two octaves behind it, and its supremum has settled
_FEWEST_SCALES = 3
_MOST_SETTINGS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class WtmmResult(Result):
    """One singularity spectrum D(h), from wavelets."""

    q: Floats
    tau: Floats  # Z(q, a) ~ a^tau
    h: Floats  # d tau / dq
    d: Floats  # q h - tau
    holder: float  # h at q = 0
    width: float  # largest h less the smallest
    r2: float  # of the line whose slope is `holder`
    scales: Floats  # those that had enough maxima to be fitted
    coverage: float  # share of the samples that are not missing
    flat: float  # share of those that were held or interpolated

    @property
    def above_one(self) -> bool:
        """Whether D(h) passes 1, which no true spectrum can. That of a narrow band nearly always does."""
        return bool(max(self.d.tolist()) > ABOVE_ONE)

    _shown = ("holder", "width", "r2", "above_one")

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("q", "tau", "h", "d")}

    def _draw(self, ax: "Axes") -> None:
        ax.plot(self.h, self.d, "o-")
        ax.set(xlabel="Hölder exponent h", ylabel="D(h)")


def wtmm(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    integrate: bool = True,
    *,
    steps: ArrayLike | None = None,
) -> WtmmResult:
    """The singularity spectrum D(h) from Z(q, a) = Σ (supremum of |W| along a maxima line)^q ~ a^τ(q).

    W is the Mexican hat transform with 1/a normalisation. NaN is a gap, and so is a held or interpolated
    stretch. ValueError says why a series cannot be analysed.

    Parameters
    ----------
    x : the series, with NaN for a missing sample
    scales : in samples; by default 4 to len(x)/32, four an octave
    q : the moments; by default -4 to 4 by 0.5
    integrate : whether to transform the cumulative sum of `x`, as for intervals
    steps : the resolution at each sample; for a filtered series, that of the raw one, since a filter hides
        held stretches

    Returns
    -------
    A `WtmmResult`: `holder` (h at q = 0), `width`, the curves `tau`, `h` and `d` by `q`, and `above_one` if
    D(h) passes 1. `.to_frame()` gives the curves, and `.plot()` draws D(h).

    Source
    ------
    The method of Muzy, Bacry and Arneodo, as Pavlov et al. use it for blood pressure and for frequency bands.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> noise = np.random.default_rng(0).standard_normal(16384)
    >>> round(fracmon.wtmm(noise).holder, 1)
    0.5
    """
    series = as_series(x)
    its_steps = None if steps is None else checked_steps(steps, len(series))[None]
    (result,) = wtmm_rows(series[None], scales, q, integrate, its_steps)
    if isinstance(result, str):
        raise ValueError(result)
    return result


def wtmm_rows(
    rows: Floats, scales: ArrayLike | None, q: ArrayLike | None, integrate: bool, steps: Floats | None
) -> list[WtmmResult | str]:
    """`wtmm` of each row, or why that row cannot be analysed. ValueError is for what holds for them all."""
    asked = None if scales is None else as_series(scales, "scales").tobytes()
    ladder, fitted, *_ = plan = _plan(asked, rows.shape[1], bool(integrate))
    orders = np.arange(-8, 9) / 2 if q is None else _checked_q(q)
    moments = np.zeros(padded(len(orders) + 1))  # then q = 0, for the Hölder exponent
    moments[: len(orders)] = orders
    usable, surveys = usable_samples(rows, steps)
    tables = np.zeros((len(rows), len(ladder), 2 + 2 * len(moments)))
    curves, fits = np.zeros((len(rows), 3, len(orders))), np.zeros((len(rows), 3))
    analyse_rows(usable, plan, moments, scratch_for(rows.shape[1], ladder), tables, curves, fits)

    results: list[WtmmResult | str] = []
    fewest, enough = max(_FEWEST_SCALES, int(fitted.sum()) // 4), tables[:, :, 0] >= FEWEST_MAXIMA
    for row, (survey, fit) in enumerate(zip(surveys, fits.tolist(), strict=True)):
        if isinstance(survey, str):
            results.append(survey)
        elif len(kept := ladder[enough[row]]) < fewest:
            results.append(_why_too_few_maxima(*survey))
        else:
            tau, h, d = curves[row, 0], curves[row, 1], curves[row, 2]
            results.append(WtmmResult(orders, tau, h, d, fit[0], fit[1], fit[2], kept, *survey))
    return results


def _why_too_few_maxima(coverage: float, flat: float) -> str:
    if coverage == 1 and flat == 0:
        return "the signal is too smooth or too short for these scales"
    return "the signal is flat" if flat > 1 - coverage else "too many samples are missing"


def band_scales(rate: float, low_hz: float, high_hz: float) -> Floats:
    """Scales for a band-passed signal: from half a period of the band's centre to nearly three.

    Finer scales see only the shape of one oscillation. At these the suprema follow its amplitude, so that the
    width says how uneven the rhythm is.
    """
    if not 0 < low_hz < high_hz <= rate / 2:
        raise ValueError(f"a band must lie between 0 and half the rate, not {low_hz} to {high_hz} Hz")
    period = rate / math.sqrt(low_hz * high_hz)
    return max(1.0, period / 2) * _STEP ** np.arange(11)


@functools.lru_cache(maxsize=16)
def _plan(scales: bytes | None, length: int, integrate: bool) -> Plan:
    chosen = _default_scales(length) if scales is None else _checked_scales(np.frombuffer(scales), length)
    ladder, fitted = _ladder(chosen)
    wavelets = [wavelet(scale, integrate) for scale in ladder.tolist()]
    return ladder, fitted, np.concatenate(wavelets), np.cumsum([len(taps) for taps in wavelets])


def _default_scales(length: int) -> Floats:
    if length < SHORTEST:
        raise ValueError(f"too few points: WTMM needs {SHORTEST}, not {length}")
    largest = max(length / 32, 4 * _SMALLEST_DEFAULT)
    return _SMALLEST_DEFAULT * _STEP ** np.arange(int(4 * math.log2(largest / _SMALLEST_DEFAULT)) + 1)


def _checked_scales(scales: ArrayLike, length: int) -> Floats:
    chosen = np.unique(as_series(scales, "scales"))
    if not (_FEWEST_SCALES <= len(chosen) <= _MOST_SETTINGS and chosen[0] >= 1 and np.isfinite(chosen[-1])):
        raise ValueError(f"scales must be {_FEWEST_SCALES} to {_MOST_SETTINGS} different numbers from 1 up")
    needed = 2 * REACH * chosen[_FEWEST_SCALES - 1]
    if length <= needed:
        raise ValueError(f"too few points: these scales need over {needed:.0f}, not {length}")
    return chosen[2 * REACH * chosen < length]


def _checked_q(q: ArrayLike) -> Floats:
    orders = as_series(q, "q").copy()
    if not (1 <= len(orders) <= _MOST_SETTINGS and np.all(np.abs(orders) <= 100)):
        raise ValueError(f"q must be 1 to {_MOST_SETTINGS} numbers between -100 and 100")
    return orders


def _ladder(chosen: Floats) -> tuple[Floats, Floats]:
    """The scales along which lines are followed, from 1 up, and 1.0 for each that was chosen."""
    ladder, fitted = [1.0], [0.0]
    for scale in chosen.tolist():
        below = ladder[-1]
        rungs = math.ceil(math.log(scale / below, _STEP) - 1e-6)
        ladder += [below * (scale / below) ** (rung / rungs) for rung in range(1, rungs)]
        fitted += [0.0] * (rungs - 1)
        if rungs > 0:
            ladder.append(scale)
            fitted.append(1.0)
        fitted[-1] = 1.0
    return np.array(ladder), np.array(fitted)
