"""What a recording can give back when the outbox has lost a stay: limits, baselines and alerts."""

import logging
import tomllib
from collections.abc import Sequence
from contextlib import suppress

import msgspec

from monitor.alerts.ledger import Ledger
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.signals import SignalRules
from streams.api.alerts import LimitRequest
from streams.errors import InputError
from streams.messages import Alert
from streams.store import Recording

log = logging.getLogger(__name__)


def recorded_alerts(recording: Recording) -> list[Alert]:
    try:
        return recording.alerts()
    except (InputError, msgspec.DecodeError) as error:
        log.warning("the alerts of bed %r cannot be restored: %s", recording.bed, error)
        return []


def recorded_states(recording: Recording, rules: Sequence[Rule], alerts: list[Alert]) -> list[SeriesState]:
    """The series as the recorded changes left them. `alerts` are those still active."""
    bed, scratch = recording.bed, SignalRules(rules, False, Ledger())
    with suppress(InputError):
        for event in recording.changes():
            with suppress(InputError, msgspec.DecodeError):  # a change that today's rules do not allow
                if event.kind == "limit":
                    request = msgspec.json.decode(event.text, type=LimitRequest)
                    scratch.set_limit(msgspec.structs.replace(request, bed=bed), event.t)
                elif event.kind == "baseline":
                    chosen = msgspec.json.decode(event.text, type=dict[str, dict[str, float]])
                    for series, values in chosen.items():
                        scratch.set_baseline(bed, series, values, event.t)
    states = {state.series: state for state in scratch.states(bed)}
    for info in recording.series():
        state = states.setdefault(info.series, SeriesState(bed=bed, series=info.series, fingerprints={}))
        state.kind = info.kind
        state.baselines |= info.baseline
    kinds = {rule.name: rule.kind for rule in rules}
    for alert in alerts:
        if alert.category != "signal" or not alert.series or not alert.index:
            continue
        # Where no baseline is recorded, the alert says what its own series was judged by.
        state = states.setdefault(alert.series, SeriesState(bed=bed, series=alert.series, fingerprints={}))
        state.kind, state.source = state.kind or kinds.get(alert.rule), alert.source
        if alert.evidence.baseline is not None:
            state.baselines.setdefault(alert.index, alert.evidence.baseline)
        if not alert.latched:
            state.raised[alert.rule] = alert.evidence.direction or "above"
    return list(states.values())


def has_other_settings(recording: Recording, configuration: str) -> bool:
    """Whether any of it was analysed under other `[[channel]]` tables than the configuration's."""
    try:
        texts = {configuration, *(stored.text for stored in recording.configurations())}
        tables = [tomllib.loads(text).get("channel", []) for text in texts]
    except (InputError, tomllib.TOMLDecodeError):
        return True
    return any(table != tables[0] for table in tables)
