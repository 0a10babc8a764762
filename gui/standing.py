"""Which numbers to show for a channel, and how far each can be trusted."""

from dataclasses import dataclass
from typing import Literal

from gui import words
from gui.client.bed import Bed
from streams.api.series import SeriesInfo
from streams.messages import Alert
from streams.times import format_duration
from streams.vocabulary import Kind, Method, State

Spectral = Literal["mfdfa", "wtmm"]

_PREFERRED_SERIES: dict[Kind, str] = {"abp": "dbp", "icp": "mean", "flow": "myogenic"}
_PREFERRED_INDICES = ("hurst", "width", "katz_corrected", "wtmm_width", "wtmm_holder", "mean")
_FRACTAL_METHODS = ("mfdfa", "dimensions", "multiscale", "wtmm")
KIND_ORDER: tuple[Kind, ...] = ("abp", "icp", "eeg", "flow", "beats", "numeric", "cuff", "signal")


@dataclass(frozen=True)
class Standing:
    value: float | None
    state: State
    note: str = ""  # why it is not simply ok


@dataclass(frozen=True)
class Value:
    index: str
    name: str
    meaning: str
    text: str
    standing: Standing
    baseline: float | None
    alert: Alert | None
    unit: str = ""

    @property
    def caption(self) -> str:
        return f"{self.name}, {self.unit}" if self.unit else self.name

    @property
    def footing(self) -> str:
        """The word beneath the number, which says what its colour says."""
        if self.alert:
            side = {"above": "▲ over limit", "below": "▼ under limit", None: "alert"}[
                self.alert.evidence.direction
            ]
            return f"{words.stars(self.alert)} {side}"
        if self.standing.state in ("warming", "degraded"):
            return self.standing.state
        if self.standing.state == "invalid":
            return "no value"
        return (
            "" if self.baseline is None else f"baseline {words.number(self.baseline, self.index, self.unit)}"
        )


def values_of(bed: Bed, info: SeriesInfo, indices: list[str], alerts: list[Alert]) -> list[Value]:
    values = []
    for index in indices:
        now = standing(bed, info, index)
        own = [a for a in alerts if (a.bed, a.series, a.index) == (bed.name, info.series, index)]
        alert = max(own, key=words.urgency, default=None) if bed.reachable else None
        unit = words.index_unit(info, index)
        text = words.number(now.value, index, unit)
        name, meaning = words.index_name(info, index, short=True), words.index_meaning(info, index)
        values.append(Value(index, name, meaning, text, now, info.baseline.get(index), alert, unit))
    return values


def notes_of(values: list[Value]) -> list[str]:
    """Why values are not simply ok, the gravest first; one line stands for all that are warming."""
    notes = [
        v.standing.note for state in ("invalid", "degraded") for v in values if v.standing.state == state
    ]
    warming = [value.standing.note for value in values if value.standing.state == "warming"]
    return list(dict.fromkeys(notes + warming[:1]))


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
    candidates = [
        each for each in candidates if any(is_fractal(m.method) for m in each.methods)
    ] or candidates
    preferred = (
        info for info in candidates if words.series_suffix(info) == _PREFERRED_SERIES.get(info.kind, "")
    )
    return next(preferred, candidates[0] if candidates else None)


def is_fractal(method: Method) -> bool:
    return method in _FRACTAL_METHODS


def has_method(info: SeriesInfo, method: Method) -> bool:
    return any(each.method == method for each in info.methods)


def spectrum_method(info: SeriesInfo) -> Spectral | None:
    return "mfdfa" if has_method(info, "mfdfa") else "wtmm" if has_method(info, "wtmm") else None


def indices_of(info: SeriesInfo) -> list[str]:
    return [index for method in info.methods for index in method.indices]


def default_indices(info: SeriesInfo) -> list[str]:
    offered = indices_of(info)
    return [index for index in _PREFERRED_INDICES if index in offered][:3] or offered[:3]
