"""Reading `[[channel]]` entries, and refusing at once those that could work for no channel."""

from collections.abc import Sequence

import msgspec

from monitor.pipeline.plans import plan_channel
from monitor.pipeline.presets import Table
from monitor.pipeline.settings import ChannelRule, SeriesSettings, overridden, preset_for, registered_keys
from streams.channel_kinds import guess_kind
from streams.errors import InputError
from streams.vocabulary import KINDS, Kind

_SELECTORS = set(ChannelRule.__struct_fields__) - {"overrides"}
# The rate is known only when samples come, so an entry is tried at the rates that its kind can have.
_WAVEFORM_RATES = (250.0, 100.0, 500.0, 2048.0)
_RATES: dict[Kind, tuple[float | None, ...]] = {
    "eeg": _WAVEFORM_RATES,
    "abp": _WAVEFORM_RATES,
    "icp": _WAVEFORM_RATES,
    "beats": (None, 1.0),
    "numeric": (1.0, 1 / 60, 10.0, None),
    "cuff": (None,),
    "flow": (10.0, *_WAVEFORM_RATES),
    "signal": (*_WAVEFORM_RATES, 10.0, 1.0, None),
}


def read_rules(tables: Sequence[Table]) -> list[ChannelRule]:
    rules: list[ChannelRule] = []
    for number, table in enumerate(tables):
        selectors = {key: value for key, value in table.items() if key in _SELECTORS}
        overrides = {key: value for key, value in table.items() if key not in _SELECTORS}
        try:
            rule = msgspec.convert({**selectors, "overrides": overrides}, ChannelRule)
            _check(rule, rules)
        except (msgspec.ValidationError, InputError) as error:
            raise InputError(f"channel[{number}] ({table.get('name', '*')}): {error}") from None
        rules.append(rule)
    return rules


def without_unknown_steps(table: Table, unknown: set[str]) -> Table:
    """The entry less the keys that no registered stage or method has, which are added to `unknown`."""
    known = {*_SELECTORS, *SeriesSettings.__struct_fields__, *registered_keys()}
    unknown |= table.keys() - known
    kept = {key: value for key, value in table.items() if key in known}
    if isinstance(children := kept.get("series"), dict):
        kept["series"] = {
            name: without_unknown_steps(child, unknown) if isinstance(child, dict) else child
            for name, child in children.items()
        }
    return kept


def _check(rule: ChannelRule, earlier: list[ChannelRule]) -> None:
    chain = [other for other in earlier if other.matches(rule.bed, rule.name, rule.if_kind)] + [rule]
    named = rule.kind or rule.if_kind or next((other.kind for other in reversed(chain) if other.kind), None)
    likeliest = guess_kind(rule.name.strip("*"), "", _WAVEFORM_RATES[0])
    errors = []
    for kind in [named] if named else sorted(KINDS, key=lambda kind: kind != likeliest):
        for rate in _RATES[kind]:
            try:
                species = rule.species or "human"
                plan_channel(
                    overridden(preset_for(kind, rate, species, True, chain), chain), rate, "", kind, species
                )
                return
            except InputError as error:
                errors.append(error)
    # A missing key may only mean that this kind has no such step; another kind's complaint says more.
    raise min(errors, key=lambda error: "missing required field" in str(error))
