"""The rules that the presets bring. None has any clinical validation."""

from collections.abc import Sequence
from typing import Any

from monitor.alerts.rules.rule import Rule
from streams.vocabulary import Kind


def _own_shift(name: str, kind: Kind, min_shift: float, index: str = "hurst", **more: Any) -> Rule:
    return Rule(
        name=f"default-{name}",
        kind=kind,
        index=index,
        shift="own",
        min_shift=min_shift,
        group=True,
        text="Default rule, not clinically validated",
        **more,
    )


# docs/reference/validation.md says how these were chosen, and how they do.
DEFAULT_RULES = (
    # After a change of state, such as an induction, h(2) goes on moving for minutes. That is one change.
    _own_shift("eeg", "eeg", 0.35, hold="32 s", yields_to="default-eeg-dimension"),
    _own_shift("eeg-dimension", "eeg", 0.12, "katz_corrected", hold="75 s"),
    _own_shift("abp", "abp", 0.27, series="*.dbp"),
    _own_shift("icp", "icp", 0.27, series="*.mean"),
    _own_shift("beats", "beats", 0.27),
    _own_shift("numeric", "numeric", 0.27),
)


def with_defaults(rules: Sequence[Rule]) -> list[Rule]:
    """The user's rules, and each default that none of them replaces by taking its name."""
    taken = {rule.name for rule in rules}
    return [*rules, *(rule for rule in DEFAULT_RULES if rule.name not in taken)]
