"""From the series that cross a rule's limits to alerts: one a series or, if grouped, one a bed."""

from itertools import groupby
from typing import NamedTuple

from msgspec import structs

from monitor.alerts.ledger import Cause, Ledger
from monitor.alerts.rules.rule import Rule
from monitor.alerts.rules.series_state import SeriesState, Side
from monitor.alerts.rules.stream import Stream
from streams.messages import Evidence

# Seconds of signal that a group waits for a member which lags, or has stopped.
LONGEST_WAIT = 30.0


class Crossing(NamedTuple):
    t: float
    state: SeriesState
    rule: Rule
    side: Side | None  # None is a return within the limits
    evidence: Evidence
    text: str  # the alert's; for a return, why it ends


def cause_of(rule: Rule, state: SeriesState) -> Cause:
    series = None if rule.group else state.series
    return Cause("signal", state.bed, rule.name, state.source or "live", rule.index, series)


class Group:
    """The series behind one alert.

    Channels arrive in any order, so a crossing waits until every member has reached its time.
    That makes the alert depend on the signals alone.
    """

    def __init__(self, cause: Cause, ledger: Ledger) -> None:
        self.cause = cause
        self.members: dict[str, Stream] = {}
        self.raised: set[str] = set()
        self.waiting: list[Crossing] = []
        self.ledger = ledger

    def release(self, t: float) -> list[SeriesState]:
        """Apply the crossings that are due when a member reaches `t`; gives the states that changed."""
        reached = max(min(member.t for member in self.members.values()), t - LONGEST_WAIT)

        def is_due(crossing: Crossing) -> bool:
            clock_went_back = self.members[crossing.state.series].t < crossing.t
            return crossing.t <= reached or clock_went_back

        due = [crossing for crossing in self.waiting if is_due(crossing)]
        if due:
            self.waiting = [crossing for crossing in self.waiting if not is_due(crossing)]
            for _, together in groupby(sorted(due, key=lambda c: c.t), key=lambda c: c.t):
                self._apply(sorted(together, key=lambda c: c.state.series))
        return [crossing.state for crossing in due]

    def drop(self, state: SeriesState, t: float, reason: str) -> None:
        """Take one series out for a reason other than its recovery."""
        self.members.pop(state.series, None)
        self.waiting = [crossing for crossing in self.waiting if crossing.state is not state]
        state.raised.pop(self.cause.rule, None)
        was_raised = state.series in self.raised
        self.raised.discard(state.series)
        alert = self.ledger.active.get(self.cause)
        if alert and not self.raised and (was_raised or alert.series == state.series):
            self.ledger.end(self.cause, t, reason)

    def _apply(self, crossings: list[Crossing]) -> None:
        was_raised = bool(self.raised)
        for crossing in crossings:
            state = crossing.state
            if crossing.side is None:
                state.raised.pop(self.cause.rule, None)
                self.raised.discard(state.series)
            else:
                state.raised[self.cause.rule] = crossing.side
                self.raised.add(state.series)
        alert = self.ledger.active.get(self.cause)
        if not self.raised:
            last = crossings[0]
            evidence = structs.replace(last.evidence, channels=alert.evidence.channels if alert else [])
            self.ledger.recover(
                self.cause, last.t, evidence, last.state.series, last.rule.latching, last.text
            )
            return
        first = next((crossing for crossing in crossings if crossing.side is not None), None)
        # A spreading change is reported each time that it doubles, not for every channel.
        if first and (not was_raised or not alert or len(self.raised) >= 2 * len(alert.evidence.channels)):
            self._raise(first)

    def _raise(self, crossing: Crossing) -> None:
        rule, text, evidence = crossing.rule, crossing.text, crossing.evidence
        if rule.group:
            evidence = structs.replace(evidence, channels=sorted(self.raised))
            if len(self.raised) > 1:
                text += f"; {len(self.raised)} series in all"
        if rule.text:
            text += f". {rule.text}"
        self.ledger.raise_(self.cause, crossing.t, rule.priority, text, evidence, crossing.state.series)
