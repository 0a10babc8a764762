"""The rules that the presets bring. None has any clinical validation."""

from collections.abc import Sequence

from monitor.alerts.rules.rule import Rule
from streams.vocabulary import Kind


def _hurst_shift(kind: Kind, series: str = "*", min_shift: float = 0.0, group: bool = False) -> Rule:
    return Rule(
        name=f"default-{kind}",
        kind=kind,
        series=series,
        index="hurst",
        shift="auto",
        min_shift=min_shift,
        group=group,
        text="Default rule, not clinically validated",
    )


# EEG and pressures wander more than their estimator's noise, and EEG channels tend to move together.
DEFAULT_RULES = (
    _hurst_shift("eeg", min_shift=0.4, group=True),
    _hurst_shift("abp", "*.dbp", min_shift=0.3),
    _hurst_shift("icp", "*.mean", min_shift=0.3),
    _hurst_shift("beats"),
    _hurst_shift("numeric"),
)


def with_defaults(rules: Sequence[Rule]) -> list[Rule]:
    """The user's rules, and each default that none of them replaces by taking its name."""
    taken = {rule.name for rule in rules}
    return [*rules, *(rule for rule in DEFAULT_RULES if rule.name not in taken)]
