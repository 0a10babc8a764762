"""Which numbers to show for a channel, and how far each can be trusted."""

from dataclasses import dataclass
from typing import Literal

from gui import words
from gui.client.bed import Bed
from streams.api.series import SeriesInfo
from streams.times import format_duration
from streams.vocabulary import Kind, Method, State

Spectral = Literal["mfdfa", "wtmm"]

_PREFERRED_SERIES: dict[Kind, str] = {"abp": "dbp", "icp": "mean"}
_PREFERRED_INDICES = ("hurst", "width", "higuchi", "katz_corrected", "wtmm_width", "wtmm_holder", "mean")
KIND_ORDER: tuple[Kind, ...] = ("abp", "icp", "eeg", "flow", "beats", "numeric", "cuff", "signal")


@dataclass(frozen=True)
class Standing:
    value: float | None
    state: State
    note: str = ""  # why it is not simply ok


def standing(bed: Bed, info: SeriesInfo, index: str) -> Standing:
    method = words.method_of(info, index)
    whole, reading = (
        method_standing(bed, info, method.method if method else ""),
        bed.reading(info.series, index),
    )
    if reading is None or whole.state == "invalid":
        return whole
    value = reading.indices.get(index)
    if value is None and whole.state == "ok":
        needs_baseline = index == "wtmm_width_relative"
        return Standing(None, "invalid", "Needs a baseline" if needs_baseline else "Not computable here")
    return Standing(value, whole.state, whole.note)


def method_standing(bed: Bed, info: SeriesInfo, method: Method) -> Standing:
    """The state and note that all of a method's indices share."""
    if silence := why_silent(bed, info.channel):
        return Standing(None, "invalid", silence)
    reading = bed.readings.get((info.series, method))
    if reading is None:
        return Standing(None, "warming", "Warming up: collecting the first points")
    return Standing(None, reading.state, words.state_note(reading))


def why_silent(bed: Bed, channel: str) -> str | None:
    """Why a channel has no current values at all."""
    if not bed.reachable:
        return "Monitor lost"
    status = bed.channels.get(channel)
    if status is None:
        return "No data"
    if status.error:
        return f"Not analysed: {words.one_line(status.error)}"
    return f"No data for {format_duration(round(status.silent_for))}" if status.stale else None


def usual_order(bed: Bed) -> list[str]:
    """Pressures first; within a kind, as they arrived."""
    return sorted(bed.channels, key=lambda name: KIND_ORDER.index(bed.channels[name].kind))


def default_series(bed: Bed, channel: str) -> SeriesInfo | None:
    return usual_series(bed.series_of(channel))


def usual_series(candidates: list[SeriesInfo]) -> SeriesInfo | None:
    preferred = (
        info for info in candidates if words.series_suffix(info) == _PREFERRED_SERIES.get(info.kind, "")
    )
    return next(preferred, candidates[0] if candidates else None)


def has_method(info: SeriesInfo, method: Method) -> bool:
    return any(each.method == method for each in info.methods)


def spectrum_method(info: SeriesInfo) -> Spectral | None:
    return "mfdfa" if has_method(info, "mfdfa") else "wtmm" if has_method(info, "wtmm") else None


def indices_of(info: SeriesInfo) -> list[str]:
    return [index for method in info.methods for index in method.indices]


def default_indices(info: SeriesInfo) -> list[str]:
    offered = indices_of(info)
    return [index for index in _PREFERRED_INDICES if index in offered][:3] or offered[:3]
