"""The schema of a series' settings, and how `[[channel]]` entries override a preset."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from monitor.pipeline.presets import Table, preset, valid_range
from streams.channel_kinds import is_interval
from streams.errors import InputError
from streams.messages import Block
from streams.vocabulary import Kind, Species

Length = Annotated[int, Meta(ge=1)] | str  # samples, "1024 beats" or a duration such as "30 s"
Positive = Annotated[float, Meta(gt=0, le=1e9)]
Sample = Annotated[float, Meta(ge=-1e60, le=1e60)]
Moments = Annotated[list[Annotated[float, Meta(ge=-20, le=20)]], Meta(min_length=3, max_length=101)]
Scales = Annotated[list[Length], Meta(min_length=3, max_length=100)]
SeriesName = Annotated[str, Meta(pattern=r"^\w{1,30}\Z")]

_SWITCHES = {"logarithm", "cascade", "sparse", "integrate"}  # plain booleans, not steps


class Section(Struct, forbid_unknown_fields=True, kw_only=True):
    pass


class HampelSettings(Section):
    half_width: Length = 10
    threshold: Positive = 5.0


class LowpassSettings(Section):
    pass_hz: Positive
    stop_hz: Positive
    ripple_db: Positive = 1.0
    attenuation_db: Positive = 60.0


class BandpassSettings(Section):
    low_hz: Positive
    high_hz: Positive
    transition_hz: Positive
    ripple_db: Positive = 1.0
    attenuation_db: Positive = 60.0


class Sliding(Section):
    window: Length
    hop: Length


class MfdfaSettings(Sliding):
    order: Annotated[int, Meta(ge=1, le=5)] = 2
    q: Moments | None = None
    scales: Scales | None = None
    smallest_scale: Length | None = None
    largest_scale: Length | None = None
    scale_count: Annotated[int, Meta(ge=3, le=100)] = 20
    overlap: Annotated[float, Meta(ge=0, le=1)] = 0.5
    cascade: bool = False


class DimensionsSettings(Sliding):
    kmax: Annotated[int, Meta(ge=2, le=64)] = 5
    sparse: bool = False  # the window counts the readings that came, passing over missing ones
    period: str | None = None  # "10:00-22:00", local time: only the latest such period's readings


class WtmmSettings(Sliding):
    q: Moments | None = None
    scales: Scales | None = None
    integrate: bool = True


class SeriesSettings(Section):
    """The steps run in this order; all but `dimensions` see the signal after the filters."""

    derive: Literal["samples", "mean", "sbp", "dbp", "map", "ibi"] = "samples"
    rate: Positive | None = None  # a derived series is slowed to about this, by a whole factor
    resolution: Annotated[float, Meta(ge=0, le=1e60)] | None = None
    valid_above: Sample | None = None  # a sample that is not between these two is a gap
    valid_below: Sample | None = None
    hampel: HampelSettings | None = None
    lowpass: LowpassSettings | None = None
    bandpass: BandpassSettings | None = None
    logarithm: bool = False
    median: Length | None = None
    mfdfa: MfdfaSettings | None = None
    dimensions: DimensionsSettings | None = None
    multiscale: Sliding | None = None
    wtmm: WtmmSettings | None = None
    series: Annotated[dict[SeriesName, "SeriesSettings"], Meta(max_length=16)] = {}


class ChannelRule(Section):
    """One `[[channel]]` entry: the channels that it is for, and what it changes."""

    name: str = "*"
    bed: str = "*"
    if_kind: Kind | None = None
    kind: Kind | None = None
    species: Species | None = None
    overrides: Table = {}

    def matches(self, bed: str, channel: str, kind: Kind | None) -> bool:
        return _like(bed, self.bed) and _like(channel, self.name) and self.if_kind in (None, kind)


def matching(block: Block, rules: Sequence[ChannelRule]) -> list[ChannelRule]:
    """The rules for this channel, in order; `if_kind` sees the kind as the earlier ones left it."""
    found: list[ChannelRule] = []
    for rule in rules:
        if rule.matches(block.bed, block.channel, kind_of(block, found)):
            found.append(rule)
    return found


def kind_of(block: Block, matched: Sequence[ChannelRule]) -> Kind:
    return next((rule.kind for rule in reversed(matched) if rule.kind), block.kind)


def species_of(block: Block, matched: Sequence[ChannelRule]) -> Species:
    return next((rule.species for rule in reversed(matched) if rule.species), block.species or "human")


def settings_for(block: Block, rules: Sequence[ChannelRule]) -> SeriesSettings:
    """The preset of this block's channel with the configuration laid over it."""
    matched = matching(block, rules)
    kind = kind_of(block, matched)
    table = preset(kind, block.rate, species_of(block, matched), is_interval(block.channel, block.unit))
    return overridden({**table, **valid_range(kind, block.channel, block.unit)}, matched)


def overridden(table: Table, rules: Sequence[ChannelRule]) -> SeriesSettings:
    for rule in rules:
        table = _merged(table, rule.overrides)
    return _convert(table, "")


def _like(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _merged(base: Table, changes: Table) -> Table:
    """`false` removes a step, and `true` keeps it or adds it with its defaults."""
    table = dict(base)
    for key, change in changes.items():
        kept = table[key] if isinstance(table.get(key), dict) else {}
        if isinstance(change, dict):
            table[key] = _merged(kept, change)
        elif not isinstance(change, bool) or key in _SWITCHES:
            table[key] = change
        elif change:
            table[key] = kept
        else:
            table.pop(key, None)
    return table


def _convert(table: Table, path: str) -> SeriesSettings:
    """Convert level by level, since msgspec's errors do not name the keys of a mapping."""
    children = table.get("series", {})
    if isinstance(children, dict):
        for name, child in children.items():
            if isinstance(child, dict):
                _convert(child, f"{path}series.{name}.")
    try:
        return msgspec.convert(table, SeriesSettings)
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$.")
        where = f"{path}{key.rstrip('`')}".rstrip(".")
        raise InputError(f"{where}: {problem}" if where else problem) from None
