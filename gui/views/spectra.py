"""Which curve of a series is drawn, and the reason when there is none."""

from gui.client.bed import Bed
from gui.plots.curves import CurvePlot, Points
from gui.standing import Spectral, method_standing
from gui.words import NOT_FROZEN
from streams.api.series import Detail, MfdfaDetail, SeriesInfo, WtmmDetail
from streams.messages import Reading
from streams.vocabulary import Method


def current_detail(bed: Bed, info: SeriesInfo, method: Method) -> tuple[Detail, str, bool]:
    """The curves, which are none if the reading is invalid or stale; why there may be none; if trusted."""
    now, nothing = method_standing(bed, info, method), Detail(bed=bed.name, series=info.series)
    detail = nothing if now.state == "invalid" else bed.details.get(info.series, nothing)
    return detail, now.note or (NOT_FROZEN if bed.frozen else "Waiting for the curve"), now.state == "ok"


def show_spectrum(
    plot: CurvePlot, bed: Bed, info: SeriesInfo, method: Spectral, *, brief: bool = False
) -> None:
    detail, why_not, trusted = current_detail(bed, info, method)
    curves = spectrum_points(detail, method)
    why_not = why_not.partition(":")[0] if brief else why_not
    reading = bed.readings.get((info.series, method)) if curves[0] else None
    plot.warning = f"({warning})" if reading and (warning := spectrum_warning(reading)) else ""
    plot.show_curves(*curves, why_not, trusted=trusted)


def spectrum_warning(reading: Reading) -> str:
    if reading.quality.get("above_one") == 1:
        return "D above 1: not a dimension"
    return "not concave" if reading.quality.get("concave") == 0 else ""


def spectrum_points(detail: Detail, method: Spectral) -> tuple[Points | None, Points | None]:
    """The curve, and the baseline's."""
    if method == "mfdfa":
        return _spectrum(detail.mfdfa), _spectrum(detail.baseline_mfdfa)
    return _spectrum(detail.wtmm), _spectrum(detail.baseline_wtmm)


def _spectrum(detail: MfdfaDetail | WtmmDetail | None) -> Points | None:
    if detail is None:
        return None
    return (detail.alpha, detail.f) if isinstance(detail, MfdfaDetail) else (detail.h, detail.d)
