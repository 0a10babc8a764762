"""The `[[rule]]` and `[[sink]]` tables of the configuration, as a whole."""

from collections import Counter
from collections.abc import Sequence

from monitor.alerts.delivery.sinks.base import named_sinks
from monitor.alerts.delivery.sinks.fhir import FhirSink
from monitor.alerts.delivery.sinks.hl7 import Hl7Sink
from monitor.alerts.delivery.sinks.webhook import WebhookSink
from monitor.alerts.rules.defaults import with_defaults
from monitor.alerts.rules.rule import Rule
from streams.errors import InputError

MAX_RULES = 1000
MAX_SINKS = 16

# The registry of sinks: a new kind needs its module, and its name here.
Sink = WebhookSink | Hl7Sink | FhirSink


def check_alert_settings(rules: Sequence[Rule], sinks: Sequence[Sink]) -> None:
    """The checks that span entries."""
    if len(rules) > MAX_RULES or len(sinks) > MAX_SINKS:
        raise InputError(f"at most {MAX_RULES} rules and {MAX_SINKS} sinks; use patterns, or a relay")
    for name, count in Counter(rule.name for rule in rules).items():
        if count > 1:
            raise InputError(f"two rules are called {name!r}; give each its own `name`")
    followed = {rule.name for rule in with_defaults(rules) if rule.shift == "own"}
    for rule in rules:
        if rule.yields_to is not None and rule.yields_to not in followed - {rule.name}:
            raise InputError(f'rule {rule.name!r}: `yields_to` must name another rule with `shift = "own"`')
    named_sinks(sinks)
