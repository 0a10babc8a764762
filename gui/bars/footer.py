"""The foot of the window: the commonest actions, the monitor's condition, and the notice."""

from PyQt6.QtWidgets import QWidget

from gui.actions import Actions
from gui.operations import Operations
from gui.scene import SPANS
from gui.theme import Theme
from gui.widgets import RIGHT, Caption, across, button, down, label
from gui.words import READ_ONLY
from streams.api.status import BedStatus, Status
from streams.times import format_duration
from streams.vocabulary import NOTICE

_BEHIND_SECONDS = 2.0


class Footer(QWidget):
    def __init__(self, operations: Operations, actions: Actions, theme: Theme) -> None:
        super().__init__()
        self._operations, self._theme = operations, theme
        names = ("mark", "baseline", "limits", "channels", "freeze", "picture", "export", "report")
        self.buttons = {name: button(actions[name]) for name in names}
        self.spans = {text: button(actions[f"span {text}"], quiet=True) for text in ("Auto", *SPANS)}
        self._spans, self._tools = QWidget(), QWidget()
        self._spans.setLayout(across(label("Trend", "muted"), *self.spans.values(), spacing=3))
        self._tools.setLayout(across(*self.buttons.values(), None, self._spans, spacing=4))
        self.condition = Caption(theme.font(0.88), theme.muted)
        self.notice = Caption(theme.font(0.88), theme.muted, NOTICE, RIGHT)
        self.notice.setMinimumWidth(self.notice.sizeHint().width())
        self.setLayout(down(self._tools, across((self.condition, 1), self.notice, margins=(3, 0)), spacing=3))

    def refresh(self) -> None:
        scene, theme = self._operations.scene, self._theme
        bed = scene.bed if scene.at_bed else None
        self._tools.setVisible(bed is not None and scene.review is None)
        for name in ("picture", "export", "report"):
            self.buttons[name].setVisible(self.width() >= theme.px(88))
        self._spans.setVisible(scene.page == "bedside")
        monitor = scene.monitor if scene.at_bed else None
        if news := self._operations.news:
            self.condition.say(news, theme.accent)
        elif monitor is None or monitor.status is None or monitor.problem:
            self.condition.say("")
        elif troubles := _troubles(monitor.status):
            self.condition.say(". ".join(troubles), theme.warning)
        else:
            self.condition.say(_routine(monitor.status, bed.status if bed else None), theme.muted)


def _troubles(status: Status) -> list[str]:
    troubles = [status.activity[:1].upper() + status.activity[1:]] if status.activity else []
    if status.behind > _BEHIND_SECONDS:
        troubles.append(f"The analysis is {format_duration(round(status.behind))} behind")
    if status.recording.state in ("low_space", "failed"):
        troubles.append(f"Recording: {status.recording.reason or status.recording.state.replace('_', ' ')}")
    troubles += [f"Sink {sink.name} is {sink.state}" for sink in status.sinks if sink.state != "ok"]
    return troubles


def _routine(status: Status, bed: BedStatus | None) -> str:
    parts = [READ_ONLY] if status.read_only else []
    parts += [f"Replay of {status.replay.file}"] if status.replay else []
    if bed and bed.recording:
        parts.append(f"Recording to {bed.recording}")
    elif bed and not status.replay:
        parts.append("Not recording")
    if status.unmatched_rules:
        parts.append(f"Rules that match nothing: {', '.join(status.unmatched_rules)}")
    if status.rejected:
        parts.append(f"{status.rejected:,} messages refused, the last: {status.last_rejection}")
    return ". ".join(parts)
