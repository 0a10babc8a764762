"""What the monitor would raise on a recording: its own rules, with nothing stored or sent."""

from collections.abc import Sequence

from monitor.alerts.config import Rule, check_alert_settings
from monitor.alerts.ledger import Ledger
from monitor.alerts.rules.signals import SignalRules
from monitor.alerts.technical.recorded import RecordedFaults
from streams.api.alerts import Limit, LimitRequest
from streams.messages import Alert, Block, Reading
from streams.vocabulary import Kind


class AlertPreview:
    """It can be pickled. Each call that can cause transitions gives them."""

    def __init__(self, rules: Sequence[Rule], default_rules: bool = True, technical: bool = False) -> None:
        check_alert_settings(rules, ())
        self.ledger = Ledger()
        self.signals = SignalRules(rules, default_rules, self.ledger)
        self._faults = RecordedFaults() if technical else None

    def hear(self, block: Block, kind: Kind) -> None:
        """For the technical alerts: each block, before the readings that it completes."""
        if self._faults:
            self._faults.hear(block, kind)

    def observe(self, reading: Reading, kind: Kind) -> list[Alert]:
        """Gives the signal alerts' transitions."""
        self.signals.observe(reading, kind)
        if self._faults:
            self._faults.observe(reading)
        return self.ledger.take()

    def finish(self) -> list[Alert]:
        """After the last block: the technical alerts' transitions, in order of time."""
        return self._faults.alerts() if self._faults else []

    def baselines(self, bed: str, series: str) -> dict[str, float]:
        return self.signals.baselines(bed, series)

    def limits(self, bed: str, series: str) -> list[Limit]:
        return self.signals.limits(bed, series)

    def set_baseline(self, bed: str, series: str, values: dict[str, float], t: float) -> list[Alert]:
        self.signals.set_baseline(bed, series, values, t)
        return self.ledger.take()

    def set_limit(self, request: LimitRequest, t: float) -> list[Alert]:
        self.signals.set_limit(request, t)
        return self.ledger.take()

    def revision(self, bed: str) -> int:
        return self.signals.revisions[bed]

    def unmatched_rules(self) -> list[str]:
        return list(self.signals.unmatched)
