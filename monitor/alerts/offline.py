"""What the rules would raise on a recording: the monitor's own signal rules, with nothing stored or sent."""

from collections.abc import Sequence

from monitor.alerts.config import Rule, check_alert_settings
from monitor.alerts.ledger import Ledger
from monitor.alerts.rules.signals import SignalRules
from streams.messages import Alert, Reading
from streams.vocabulary import Kind


class AlertPreview:
    def __init__(self, rules: Sequence[Rule], default_rules: bool = True) -> None:
        check_alert_settings(rules, ())
        self._ledger = Ledger()
        self._signals = SignalRules(rules, default_rules, self._ledger)

    def observe(self, reading: Reading, kind: Kind) -> list[Alert]:
        """The transitions that this reading brings about."""
        self._signals.observe(reading, kind)
        return self._ledger.take()

    def unmatched_rules(self) -> list[str]:
        return list(self._signals.unmatched)
