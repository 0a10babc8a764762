"""Which curve of a series is drawn, and the reason when there is none."""

from typing import Literal

from gui.client.bed import Bed
from gui.plots.curves import CurvePlot, Points
from gui.standing import method_standing
from gui.words import NOT_FROZEN
from streams.api.series import Detail, MfdfaDetail, SeriesInfo, WtmmDetail
from streams.vocabulary import Method

Spectral = Literal["mfdfa", "wtmm"]


def has_method(info: SeriesInfo, method: Method) -> bool:
    return any(each.method == method for each in info.methods)


def spectrum_method(info: SeriesInfo) -> Spectral | None:
    return "mfdfa" if has_method(info, "mfdfa") else "wtmm" if has_method(info, "wtmm") else None


def current_detail(bed: Bed, info: SeriesInfo, method: Method) -> tuple[Detail, str, bool]:
    """The curves, which are none if the reading is invalid or stale; why there may be none; if trusted."""
    now, nothing = method_standing(bed, info, method), Detail(bed=bed.name, series=info.series)
    detail = nothing if now.state == "invalid" else bed.details.get(info.series, nothing)
    return detail, now.note or (NOT_FROZEN if bed.frozen else "Waiting for the curve"), now.state == "ok"


def show_spectrum(
    plot: CurvePlot, bed: Bed, info: SeriesInfo, method: Spectral, *, brief: bool = False
) -> None:
    detail, why_not, trusted = current_detail(bed, info, method)
    curves = (
        (detail.mfdfa, detail.baseline_mfdfa) if method == "mfdfa" else (detail.wtmm, detail.baseline_wtmm)
    )
    why_not = why_not.partition(":")[0] if brief else why_not
    reading = bed.reading(info.series, "width") if method == "mfdfa" and curves[0] else None
    plot.warning = "(not concave)" if reading and reading.quality.get("concave") == 0 else ""
    plot.show_curves(_spectrum(curves[0]), _spectrum(curves[1]), why_not, trusted=trusted)


def _spectrum(detail: MfdfaDetail | WtmmDetail | None) -> Points | None:
    if detail is None:
        return None
    return (detail.alpha, detail.f) if isinstance(detail, MfdfaDetail) else (detail.h, detail.d)
