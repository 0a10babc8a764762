"""Which rules apply to a series: the configured ones, with the limits that were changed while running."""

from collections.abc import Sequence
from typing import Any

from msgspec import structs

from monitor.alerts.rules.defaults import with_defaults
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.series_state import ChangedLimit, SeriesState
from monitor.alerts.settings import check_index
from streams.api.alerts import LimitRequest
from streams.errors import InputError

MAX_CHANGED_LIMITS = 32  # a series


class Rulebook:
    def __init__(self, rules: Sequence[Rule], default_rules: bool) -> None:
        self.configured = {rule.name: rule for rule in (with_defaults(rules) if default_rules else rules)}

    def rules_for(self, state: SeriesState) -> list[Rule]:
        rules: dict[str, Rule | None] = {
            name: rule
            for name, rule in self.configured.items()
            if rule.matches(state.bed, state.series, state.kind)
        }
        rules.update({name: self._changed(name, change) for name, change in state.limits.items()})
        return [rule for rule in rules.values() if rule is not None]

    def change(self, state: SeriesState, request: LimitRequest) -> list[Rule]:
        """Apply the request to the series, or refuse it and change nothing; gives the rules replaced."""
        check_index(request.index)
        name = request.rule or f"limit-{request.index}"
        earlier = state.limits.get(name) or self.configured.get(name)
        if earlier is not None and earlier.index != request.index:
            raise InputError(f"rule {name!r} is on {earlier.index}, not {request.index}; use another name")
        change = ChangedLimit(
            index=request.index,
            above=request.above,
            below=request.below,
            shift=request.shift,
            priority=request.priority or (earlier.priority if earlier else "low"),
        )
        rule = self._changed(name, change)
        if name not in state.limits and len(state.limits) >= MAX_CHANGED_LIMITS:
            raise InputError(f"a series can have {MAX_CHANGED_LIMITS} changed limits; remove one first")
        replaced = [old for old in self.rules_for(state) if old.name == name]
        if rule is None and name not in self.configured:
            state.limits.pop(name, None)
        else:
            state.limits[name] = change
        return replaced

    def _changed(self, name: str, change: ChangedLimit) -> Rule | None:
        """The rule with the changed limits in place of its own; None if they turn it off."""
        if change.above is None and change.below is None and change.shift is None:
            return None
        configured = self.configured.get(name)
        fields: dict[str, Any] = structs.asdict(configured) if configured else {"name": name}
        fields |= structs.asdict(change) | {"min_shift": 0.0, "yields_to": None}
        if change.shift is None:
            fields["direction"] = None
        try:
            return Rule(**fields)
        except InputError:
            # The configured hysteresis may not fit between the new limits.
            fields["hysteresis"] = None
            return Rule(**fields)
