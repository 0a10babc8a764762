"""The rules that the presets bring. None has any clinical validation."""

from collections.abc import Sequence

from monitor.alerts.rules.rule import Rule
from streams.vocabulary import Kind


def _own_shift(
    name: str, kind: Kind, min_shift: float, series: str = "*", index: str = "hurst", hold: str | None = None
) -> Rule:
    return Rule(
        name=f"default-{name}",
        kind=kind,
        series=series,
        index=index,
        shift="own",
        min_shift=min_shift,
        hold=hold,
        group=True,
        text="Default rule, not clinically validated",
    )


# docs/reference/validation.md says how these were chosen, and how they do.
DEFAULT_RULES = (
    _own_shift("eeg", "eeg", 0.4),
    _own_shift("eeg-dimension", "eeg", 0.2, index="katz_corrected", hold="45 s"),
    _own_shift("abp", "abp", 0.25, "*.dbp"),
    _own_shift("icp", "icp", 0.25, "*.mean"),
    _own_shift("beats", "beats", 0.25),
    _own_shift("numeric", "numeric", 0.25),
)


def with_defaults(rules: Sequence[Rule]) -> list[Rule]:
    """The user's rules, and each default that none of them replaces by taking its name."""
    taken = {rule.name for rule in rules}
    return [*rules, *(rule for rule in DEFAULT_RULES if rule.name not in taken)]
