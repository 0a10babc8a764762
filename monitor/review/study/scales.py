"""The scales on which MFDFA fits a whole period."""

from collections.abc import Sequence

from monitor.fractal.mfdfa.settings import SEGMENTS_AT_LARGEST_SCALE, log_scales
from monitor.methods.mfdfa import Mfdfa
from monitor.review.study.chain import Size

WAVEFORM_RATE = 10  # Hz

_FEWEST_SEGMENTS = 3


def common_scales(
    method: Mfdfa, rate: float | None, own: Size, together: Sequence[Size], chosen: bool
) -> tuple[list[int], str | None]:
    """Scales that suit this period and those compared with it, and a word of caution where one is due.

    A period that is too short for any does not count. `chosen` says that the user set the largest scale,
    which is then obeyed as far as there are points for it.
    """
    settings, live = method.settings, method.scales
    needed = min(2 * live[0], live[-1])
    segments = _FEWEST_SEGMENTS if chosen else SEGMENTS_AT_LARGEST_SCALE

    def limits(size: Size) -> dict[str, int]:
        found = {
            f"{size.points:,} points are too few; these scales need {needed * segments:,}": size.points
            // segments,
            f"no span has the {needed * _FEWEST_SEGMENTS:,} points that these scales need": size.longest
            // _FEWEST_SEGMENTS,
        }
        if size.fourier and not chosen:
            found["--fourier leaves too few scales"] = size.length // size.fourier
        return found

    for problem, limit in limits(own).items():
        if limit < needed:
            raise ValueError(problem)
    largest = min(limit for size in (own, *together) if (limit := min(limits(size).values())) >= needed)
    # A waveform's slowest scales belong to its amplifier, so its fit ends where the live one does.
    if settings.largest_scale or (rate or 0) >= WAVEFORM_RATE:
        largest = min(largest, live[-1])
    if settings.scales:
        scales = [scale for scale in live if scale <= largest]
    else:
        scales = log_scales(live[0], largest, settings.scale_count).tolist()
    return scales, _caution(scales[-1], live[-1], own, chosen)


def _caution(largest: int, wanted: int, size: Size, chosen: bool) -> str | None:
    spoilt = size.length // size.fourier if size.fourier else size.length
    removal = f"removing {size.fourier:,} Fourier components spoils the scales above {spoilt:,}"
    if not chosen:
        return (
            f"The fit ends where {removal}; set largest_scale to go further."
            if largest == spoilt < wanted
            else None
        )
    cautions = []
    if largest < wanted:
        cautions.append(
            f"The fit ends at {largest:,}, not at the {wanted:,} configured: there are too few points."
        )
    if largest > spoilt:
        cautions.append(
            f"The fit goes up to {largest:,} as configured, but {removal}, so h comes out too low."
        )
    return " ".join(cautions) or None
