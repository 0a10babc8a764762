"""The alerts of a recording: those that it holds, or else those that the rules would have raised."""

from collections.abc import Callable
from typing import Literal, Protocol

from monitor.review.study.results import Span, StudyAlert
from streams.files.base import SignalFile
from streams.messages import Alert, Reading
from streams.store.as_file import RecordedFile
from streams.vocabulary import Kind


class AlertRules(Protocol):
    def observe(self, reading: Reading, kind: Kind) -> list[Alert]: ...


class AlertList:
    def __init__(self, file: SignalFile, make_rules: Callable[[], AlertRules] | None) -> None:
        self.source: Literal["recording", "rules"] | None = "rules" if make_rules else None
        self._make_rules = make_rules
        self._rules: AlertRules | None = None
        self._alerts: dict[str, StudyAlert] = {}
        if isinstance(file, RecordedFile):
            self.source, self._make_rules = "recording", None
            self._take(file.recording.alerts())

    def begin_pass(self) -> None:
        """Time starts again with each pass through the file, so the rules must too."""
        self._rules = self._make_rules() if self._make_rules else None

    def observe(self, reading: Reading, kind: Kind) -> None:
        if self._rules:
            self._take(self._rules.observe(reading, kind))

    def within(self, extent: Span) -> list[StudyAlert]:
        found = (
            one
            for one in self._alerts.values()
            if one.t <= extent[1] and (one.ended is None or one.ended >= extent[0])
        )
        return sorted(found, key=lambda alert: alert.t)

    def _take(self, transitions: list[Alert]) -> None:
        for one in transitions:
            if one.id not in self._alerts and not one.test:
                told = {
                    name: getattr(one, name) for name in ("category", "priority", "rule", "series", "text")
                }
                self._alerts[one.id] = StudyAlert(t=one.started, ended=None, **told)
            if one.id in self._alerts:
                self._alerts[one.id].ended = one.ended
