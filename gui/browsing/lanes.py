"""Which trends a review shows: a lane for each, and a heat map in place of a crowd of channels."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gui import words
from gui.standing import KIND_ORDER, default_indices, indices_of, is_fractal, usual_series
from streams.api.recordings import SAMPLES, ChannelOutline, Outline, Ranges
from streams.api.series import SeriesInfo
from streams.messages import Floats
from streams.vocabulary import Kind

Key = tuple[str, str]  # a series and an index

_MOST_EEG_ROWS = 3
_MOST_ROWS_OF_A_KIND = 12
_MOST_MAPPED = 128
_MOST_CHANNELS = 24
_LANES_IN_VIEW = 10
_MOST_INDICES = 5


@dataclass(frozen=True)
class Lane:
    series: str
    index: str
    channel: str
    kind: Kind
    title: str
    name: str
    rows: tuple[tuple[str, str], ...] = ()  # of a heat map: each channel, and its series
    is_fractal: bool = False


@dataclass(frozen=True, eq=False)
class Columns:
    """`Ranges` as arrays."""

    t: Floats
    low: Floats
    high: Floats
    mean: Floats
    error: Floats
    doubtful_low: Floats
    doubtful_high: Floats

    @classmethod
    def of(cls, ranges: Ranges) -> "Columns":
        return cls(*(np.array(getattr(ranges, name), dtype=float) for name in cls.__dataclass_fields__))


class Catalogue:
    """An outline's channels and series, to be looked up."""

    def __init__(self, outline: Outline) -> None:
        ordered = sorted(outline.channels, key=lambda each: KIND_ORDER.index(each.kind))
        self.channels: dict[str, ChannelOutline] = {each.channel: each for each in ordered}
        self.series = {info.series: info for info in outline.series}
        self.series_of: dict[str, list[SeriesInfo]] = {name: [] for name in self.channels}
        for info in outline.series:
            if info.methods:
                self.series_of.setdefault(info.channel, []).append(info)
        self.crowd: list[str] = []  # the channels of the kind that has too many for lanes of their own
        for kind, count in Counter(each.kind for each in ordered).most_common():
            if not self.crowd and count > (_MOST_EEG_ROWS if kind == "eeg" else _MOST_ROWS_OF_A_KIND):
                self.crowd = [each.channel for each in ordered if each.kind == kind][:_MOST_MAPPED]

    def channel_of(self, series: str) -> str:
        return self.series[series].channel if series in self.series else series

    def sibling(self, series: str, channel: str) -> str:
        """The series of `channel` that is to it what `series` is to its own."""
        return channel + series.removeprefix(self.channel_of(series))

    def singles(self, picked: str) -> list[str]:
        """The channels with lanes of their own: of a crowd, the one picked."""
        return [name for name in self.series_of if name == picked or name not in self.crowd]

    def offered(self, channel: str) -> list[Key]:
        own = [(channel, SAMPLES)] if channel in self.channels else []
        return own + [(info.series, i) for info in self.series_of[channel] for i in indices_of(info)]

    def usual(self, channel: str) -> list[Key]:
        """The samples, and as many indices as leave room for the other channels."""
        singles = self.singles("")
        if channel in singles[_MOST_CHANNELS:]:
            return []
        room = max(_LANES_IN_VIEW // (len(singles) + 3 * bool(self.crowd)) - 1, 1)
        info = usual_series(self.series_of[channel])
        indices = [(info.series, index) for index in default_indices(info)] if info else []
        # Then one of each other method of the channel itself; a user's own come last, so are taken first.
        own = self.series.get(channel)
        others = [m.indices for m in (own.methods[::-1] if own else []) if m.indices]
        indices += [(channel, each[0]) for each in others if not any((channel, i) in indices for i in each)]
        return [(channel, SAMPLES)] * (channel in self.channels) + indices[: min(room, _MOST_INDICES)]

    def lane(self, series: str, index: str) -> Lane:
        channel, info = self.channel_of(series), self.series.get(series)
        if index == SAMPLES or info is None:
            own = self.channels[channel]
            return Lane(series, SAMPLES, channel, own.kind, channel, f"Signal, {own.unit}".strip(", "))
        name = ", ".join(
            filter(None, [words.index_name(info, index, short=True), words.index_unit(info, index)])
        )
        fractal = any(is_fractal(method.method) for method in info.methods if index in method.indices)
        return Lane(series, index, channel, info.kind, words.series_title(info), name, is_fractal=fractal)

    def heat_map(self, series: str, index: str) -> Lane:
        """The same trend of all the crowd."""
        one = self.lane(series, index)
        title = f"All {words.KIND_NAMES[one.kind]}"
        if (info := self.series.get(series)) and words.series_suffix(info):
            title += f" · {words.series_name(info)}"
        name = one.name.replace("Signal", "Peak to peak") if index == SAMPLES else one.name
        rows = tuple((channel, self.sibling(series, channel)) for channel in self.crowd)
        return Lane(series, index, one.channel, one.kind, title, name, rows)
