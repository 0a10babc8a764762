"""Keeping one patient's alerts, baselines and limits from the next. Callers hold the centre's lock."""

import math
from collections.abc import Iterable
from contextlib import suppress

from msgspec import structs

from monitor.alerts.delivery.outbox_file import Change
from monitor.alerts.journal import Journal
from monitor.alerts.ledger import Cause, Ledger, Occupant
from monitor.alerts.restoring import has_other_settings, recorded_alerts, recorded_states
from monitor.alerts.rules.series_state import SeriesState
from monitor.alerts.rules.signals import SETTINGS_CHANGED, SignalRules
from streams.errors import InputError
from streams.messages import Alert
from streams.store import Recording

_SAME_MOMENT = 1e-4  # seconds
_EARLIER_STAYS = 16
# Format 1 stored no settings, and these kinds' presets have changed since.
_CHANGED_SINCE_FORMAT_1 = ("eeg", "abp", "icp", "flow")


def usable_states(states: Iterable[SeriesState], ledger: Ledger) -> list[SeriesState]:
    """Of those that the outbox held."""
    kept = [state for state in states if state.stay == ledger.occupant(state.bed).stay]
    _forget_outdated(state for state in kept if state.fingerprints is None)
    return kept


class Stays:
    def __init__(
        self, ledger: Ledger, journal: Journal, signals: SignalRules, configuration: str | None
    ) -> None:
        self._ledger, self._journal, self._signals = ledger, journal, signals
        self._configuration = configuration

    def known(self) -> dict[str, Occupant]:
        beds = {state.bed for state in self._signals.states()} | {cause.bed for cause in self._ledger.active}
        return {bed: self._ledger.occupant(bed) for bed in (beds | self._ledger.occupants.keys()) - {""}}

    def end(self, bed: str, t: float, reason: str, keep_limits: bool = False) -> None:
        for cause, alert in list(self._ledger.active.items()):
            if cause.bed == bed:
                self._ledger.end(cause, max(alert.t, t), reason)
        self._signals.clear_bed(bed, keep_limits)

    def name(self, bed: str, occupant: Occupant) -> list[Change]:
        """Put the stay on all that is held of the bed, which must be that stay's already."""
        old = self._ledger.occupant(bed)
        earlier = tuple(stay for stay in (*old.earlier, old.stay) if stay and stay != occupant.stay)
        self._ledger.occupants[bed] = occupant = structs.replace(occupant, earlier=earlier[-_EARLIER_STAYS:])
        changes: list[Change] = [("stays", bed, occupant)]
        for cause, alert in self._ledger.active.items():
            if cause.bed == bed:
                self._ledger.active[cause] = structs.replace(
                    alert, stay=occupant.stay, patient=occupant.patient
                )
                changes += self._journal.note(self._ledger.active[cause])
        for state in self._signals.states(bed):
            state.stay = occupant.stay
            self._signals.unsaved[bed, state.series] = state
        return changes

    def expect_repeats(self, bed: str, recording: Recording) -> None:
        """Readings that a crash kept from the recording are made again, and must not alert twice."""
        for state in self._signals.states(bed):
            for method, judged in state.judged.items():
                with suppress(InputError):
                    stored = recording.last_reading(state.series, method)
                    after, until = stored.t if stored else -math.inf, min(judged, recording.end)
                    if after < until:
                        self._signals.repeats[bed, state.series, method] = after, until + _SAME_MOMENT

    def take_up_format_1(self, bed: str, recording: Recording) -> None:
        self._start_from(bed, self._signals.states(bed), recording, SETTINGS_CHANGED)

    def restore(self, bed: str, recording: Recording, monitor_too: bool) -> tuple[list[Alert], list[Change]]:
        """Gives the transitions so far of the alerts that are still active, and what to store."""
        stay = self._ledger.occupant(bed).stay
        # A fault of the whole monitor is in every bed's recording, and is taken from the first.
        transitions = [
            alert
            for alert in recorded_alerts(recording)
            if (alert.stay in (None, stay) if alert.bed else monitor_too)
            and alert.id not in self._journal.alerts
        ]
        newest = {alert.id: alert for alert in transitions}.values()
        active = {Cause.of(alert): alert for alert in newest if alert.ended is None}
        active = {cause: alert for cause, alert in active.items() if cause not in self._ledger.active}
        self._ledger.active |= active
        ids = {alert.id for alert in active.values()}
        kept = [alert for alert in newest if alert.ended is not None or alert.id in ids]
        changes = [change for alert in kept for change in self._journal.note(alert)]
        states = recorded_states(recording, list(self._signals.book.configured.values()), [*active.values()])
        if not recording.series():  # which only format 1 leaves undescribed
            _forget_outdated(states)
        self._start_from(bed, states, recording, "baseline lost")
        return [alert for alert in transitions if alert.id in ids], changes

    def _start_from(self, bed: str, states: list[SeriesState], recording: Recording, reason: str) -> None:
        """These states have no fingerprint, so the recording must vouch for their settings."""
        if self._configuration is not None and has_other_settings(recording, self._configuration):
            for state in states:
                state.forget(None)
        self._signals.restore(bed, states, reason)


def _forget_outdated(states: Iterable[SeriesState]) -> None:
    for state in states:
        if state.kind in _CHANGED_SINCE_FORMAT_1:
            state.forget(None)
