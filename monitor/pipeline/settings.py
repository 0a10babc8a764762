"""The schema of a series' settings, and how `[[channel]]` entries override a preset."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
from msgspec import Meta

from monitor.methods.method import METHODS
from monitor.pipeline.companions import companions
from monitor.pipeline.montage import MontageSettings
from monitor.pipeline.presets import Table, first_preset, preset, valid_range
from monitor.stages.beats.detector import Timing
from monitor.stages.settings import Positive, Section
from monitor.stages.stage import STAGES
from streams.channel_kinds import is_interval
from streams.errors import InputError
from streams.messages import Block
from streams.vocabulary import Kind, Species

SeriesName = Annotated[str, Meta(pattern=r"^\w{1,30}\Z")]


class SeriesSettings(Section):
    """The keys that every series has. Each registered stage and method adds its own."""

    derive: Literal["samples", "mean", "sbp", "dbp", "map", "ibi"] = "samples"
    rate: Positive | None = None  # a derived series is slowed to about this, by a whole factor
    timing: Timing | None = None  # of the beats that are derived from it
    series: Annotated[dict[SeriesName, Any], Meta(max_length=16)] = {}

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any: ...

    def __reduce__(self) -> tuple[Any, ...]:
        """Its class is made from the registries, so pickle cannot find it by name."""
        return _convert, (msgspec.to_builtins(self), "")


def registered_keys() -> dict[str, Any]:
    """The key of each stage and method, with its type."""
    keys = {key: kind for stage in STAGES for key, kind in stage.keys().items()}
    return keys | {method.name: method.Settings for method in METHODS}


@lru_cache(maxsize=4)
def _schema(keys: tuple[tuple[str, Any], ...]) -> type[SeriesSettings]:
    fields = [(key, bool, False) if kind is bool else (key, kind | None, None) for key, kind in keys]
    return msgspec.defstruct("SeriesSettings", fields, bases=(SeriesSettings,), kw_only=True)  # type: ignore[return-value]


class ChannelRule(Section):
    """One `[[channel]]` entry: the channels that it is for, and what it changes."""

    name: str = "*"
    bed: str = "*"
    if_kind: Kind | None = None
    kind: Kind | None = None
    species: Species | None = None
    preset: Literal["0.1"] | None = None  # the presets of that release
    montage: MontageSettings | None = None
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


def montage_of(rules: Sequence[ChannelRule], block: Block) -> MontageSettings | None:
    return next((rule.montage for rule in reversed(matching(block, rules)) if rule.montage), None)


def preset_for(
    kind: Kind, rate: float | None, species: Species, intervals: bool, matched: Sequence[ChannelRule]
) -> Table:
    return (first_preset if any(rule.preset for rule in matched) else preset)(kind, rate, species, intervals)


def settings_for(block: Block, rules: Sequence[ChannelRule]) -> SeriesSettings:
    """The preset of this block's channel with the configuration laid over it."""
    matched = matching(block, rules)
    kind = kind_of(block, matched)
    intervals = is_interval(block.channel, block.unit)
    table = preset_for(kind, block.rate, species_of(block, matched), intervals, matched)
    if not any(rule.preset for rule in matched):
        table = table | companions(kind, block.rate, block.channel, block.unit)
    return overridden({**table, **valid_range(kind, block.channel, block.unit)}, matched)


def overridden(table: Table, rules: Sequence[ChannelRule]) -> SeriesSettings:
    for rule in rules:
        table = _merged(table, rule.overrides, registered_keys())
    return _convert(table, "")


def _like(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _merged(base: Table, changes: Table, types: dict[str, Any]) -> Table:
    """`false` removes a step, and `true` keeps it or adds it with its defaults. A boolean stays one."""
    table = dict(base)
    for key, change in changes.items():
        kept = table[key] if isinstance(table.get(key), dict) else {}
        if isinstance(change, dict):
            section: Any = types.get(key)
            is_section = hasattr(section, "__struct_fields__")
            inner = (
                {field.name: field.type for field in msgspec.structs.fields(section)} if is_section else types
            )
            table[key] = _merged(kept, change, inner)
        elif not isinstance(change, bool) or types.get(key) in (bool, bool | None):
            table[key] = change
        elif change:
            table[key] = kept
        else:
            table.pop(key, None)
    return table


def _convert(table: Table, path: str) -> SeriesSettings:
    """Convert level by level, since msgspec's errors do not name the keys of a mapping."""
    try:
        settings = msgspec.convert(table, _schema(tuple(registered_keys().items())))
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$.")
        where = f"{path}{key.rstrip('`')}".rstrip(".")
        raise InputError(f"{where}: {problem}" if where else problem) from None
    settings.series = {
        name: _convert(child, f"{path}series.{name}.") for name, child in settings.series.items()
    }
    return settings
