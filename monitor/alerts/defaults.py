"""The rules that the presets bring. None has any clinical validation."""

from collections.abc import Sequence

from monitor.alerts.config import Rule
from streams.vocabulary import Kind

_NOTE = "Default rule, not clinically validated"


def _hurst_shift(kind: Kind, series: str = "*") -> Rule:
    return Rule(name=f"default-{kind}", kind=kind, series=series, index="hurst", shift="auto", text=_NOTE)


DEFAULT_RULES = (
    # Real EEG wanders far more than its estimator's noise, and all channels tend to move together.
    Rule(
        name="default-eeg",
        kind="eeg",
        index="hurst",
        shift="auto",
        min_shift=0.4,
        group=True,
        text=_NOTE,
    ),
    _hurst_shift("abp", "*.dbp"),
    _hurst_shift("icp", "*.mean"),
    _hurst_shift("beats"),
    _hurst_shift("numeric"),
)


def with_defaults(rules: Sequence[Rule]) -> list[Rule]:
    """The user's rules, and each default that none of them replaces by taking its name."""
    taken = {rule.name for rule in rules}
    return [*rules, *(rule for rule in DEFAULT_RULES if rule.name not in taken)]
