"""The numbers that stand beside a channel's fractal indices: pressures, monitor values, users' own."""

from typing import NamedTuple

from gui import words
from gui.client.bed import Bed
from gui.standing import Value, is_fractal, values_of
from streams.api.series import SeriesInfo
from streams.messages import Alert

PRESSURES = ("systolic", "diastolic", "mean_pressure")
_HEADLINES = ("mean_pressure", "mean_icp", "level")
_NEED_ROOM = ("suppression_ratio", "spectral_edge")
_ON_REQUEST = ("spectral_slope", "systolic", "diastolic")  # the last two are written with the mean
_MOST = 5


class Key(NamedTuple):
    series: str
    index: str  # type: ignore[assignment]  # hides tuple.index, which nothing needs


def is_headline(index: str) -> bool:
    """Whether it is the number by which a bedside monitor would show the channel."""
    return index in _HEADLINES


def vitals_of(bed: Bed, channel: str, shown: SeriesInfo | None, *, roomy: bool = True) -> list[Key]:
    """What the other methods give, on the channel itself and on the series shown; the headline first."""
    found = [
        Key(info.series, index)
        for info in bed.series_of(channel)
        if info.series in (channel, shown and shown.series)
        for method in info.methods
        # Perfusion is planned for every ICP, and reads only where there is an arterial pressure too.
        if not is_fractal(method.method)
        and (method.method != "perfusion" or (info.series, method.method) in bed.readings)
        for index in method.indices
        if index not in _ON_REQUEST and (roomy or index not in _NEED_ROOM)
    ]
    return sorted(found, key=lambda key: (not is_headline(key.index), key.index in _NEED_ROOM))[:_MOST]


def trended(vitals: list[Key], lanes: int) -> list[Key]:
    """Those that get a trend, given room for so many. The headline always does."""
    wanted = [key for key in vitals if key.index not in ("pulse_rate", *_NEED_ROOM)]
    return wanted[: max(lanes, sum(is_headline(key.index) for key in wanted[:1]))]


def drawn_with(key: Key) -> list[Key]:
    """The mean pressure is drawn between the diastolic and the systolic."""
    edges = ("diastolic", "systolic") if key.index == "mean_pressure" else ()
    return [Key(key.series, index) for index in edges]


def vital_value(bed: Bed, key: Key, alerts: list[Alert]) -> Value:
    info = bed.series[key.series]
    if key.index != "mean_pressure":
        return values_of(bed, info, [key.index], alerts)[0]
    parts = values_of(bed, info, list(PRESSURES), alerts)
    mean = parts[-1]
    return Value(
        index=key.index,
        name=words.PRESSURES_NAME,
        meaning="\n".join(part.meaning for part in parts),
        text=words.pressures([part.standing.value for part in parts], mean.unit),
        standing=mean.standing,
        baseline=None,
        alert=max((part.alert for part in parts if part.alert), key=words.urgency, default=None),
        unit=mean.unit,
    )
