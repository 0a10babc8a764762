"""The replay's controls, and a timeline of the whole recording."""

from functools import partial

from PyQt6.QtCore import QEvent, QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QMenu, QSizePolicy, QToolTip, QWidget

from gui import words
from gui.client.polled import Polled
from gui.operations import Operations
from gui.playback import SPEEDS, speed_name
from gui.plots.base import pen
from gui.plots.time_axis import Interval, draw_time_labels
from gui.theme import PRIORITY_COLOURS, SOURCE_COLOURS, Theme
from gui.widgets import Caption, Card, Signal, across, add_item, button, menu_button, text_width, tooltip
from streams.api.review import ReplayStatus, Timeline
from streams.times import format_elapsed
from streams.vocabulary import PRIORITIES


class TimelineBar(QWidget):
    sought = Signal(float)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.timeline = Timeline([], [])
        self._theme = theme
        self._replay: ReplayStatus | None = None
        self._pointed: float | None = None
        self._dragging = False
        self.setMouseTracking(True)
        self.allow_seeking(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def allow_seeking(self, allowed: bool) -> None:
        """Either way, pointing at it names the marks and alerts."""
        self._seekable = allowed
        self.setCursor(Qt.CursorShape.PointingHandCursor if allowed else Qt.CursorShape.ArrowCursor)

    def show_replay(self, replay: ReplayStatus, timeline: Timeline) -> None:
        if replay != self._replay or timeline is not self.timeline:
            self._replay, self.timeline = replay, timeline
            self.update()

    def track(self) -> QRectF:
        em = self._theme.em
        return QRectF(2 * em, 0.75 * em, self.width() - 4 * em, 0.55 * em)

    def _whole(self) -> Interval:
        replay = self._replay
        return (
            Interval(max(replay.end - replay.start, 1e-3), replay.end, self._pointed)
            if replay
            else Interval()
        )

    def _time_at(self, x: float) -> float:
        track, whole = self.track(), self._whole()
        return whole.start + min(max((x - track.left()) / track.width(), 0), 1) * whole.span

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if (replay := self._replay) is None:
            return
        theme, track, whole = self._theme, self.track(), self._whole()

        def x(t: float) -> float:
            return min(max(whole.x(t, track), track.left()), track.right())

        with QPainter(self) as painter:
            painter.fillRect(track, QColor(theme.line))
            painter.fillRect(
                track.adjusted(0, 0, x(replay.position) - track.right(), 0), QColor(SOURCE_COLOURS["replay"])
            )
            for alert in sorted(self.timeline.alerts, key=lambda each: PRIORITIES.index(each.priority)):
                left, right = x(alert.started), x(replay.position if alert.ended is None else alert.ended)
                stretch = QRectF(left, track.top(), max(right - left, 3), track.height())
                painter.fillRect(stretch, QColor(PRIORITY_COLOURS[alert.priority][0]))
            painter.setPen(pen(theme.accent, 2))
            for place in {round(x(mark.t)) for mark in self.timeline.marks}:
                painter.drawLine(QLineF(place, 3, place, track.top() - 2))
            labels = QRectF(track.left(), track.bottom() + 3, track.width(), theme.px(1.2))
            draw_time_labels(painter, theme, whole, labels)
            head = replay.position if replay.seeking is None else replay.seeking
            head = self._pointed if self._dragging and self._pointed is not None else head
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(pen(theme.panel, 2))
            painter.setBrush(QColor(theme.text if self._seekable else theme.muted))
            painter.drawEllipse(QPointF(x(head), track.center().y()), theme.em * 0.55, theme.em * 0.55)

    def events_near(self, t: float) -> list[str]:
        reach = 4 * self._whole().span / self.track().width()
        marks = [mark for mark in self.timeline.marks if abs(mark.t - t) <= reach]
        position = self._replay.position if self._replay else t
        alerts = [
            a
            for a in self.timeline.alerts
            if a.started - reach <= t <= (position if a.ended is None else a.ended) + reach
        ]
        return [*map(words.event_line, marks[:5]), *map(words.event_line, alerts[:5])]

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._dragging = self._seekable and event is not None and event.button() == Qt.MouseButton.LeftButton
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._pointed = self._time_at(event.position().x())
            QToolTip.showText(
                event.globalPosition().toPoint(), tooltip("\n".join(self.events_near(self._pointed))), self
            )
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event and self._dragging:
            self._dragging = False
            self.sought.emit(self._time_at(event.position().x()))

    def leaveEvent(self, _: QEvent | None) -> None:
        self._pointed = None
        self.update()


class ReplayBar(Card):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__()
        self._scene, self._playback = operations.scene, operations.playback
        self._events = Polled("replay/timeline", Timeline)
        self.play = button("Pause", self._playback.toggle)
        self.play.setToolTip("Play or pause (Space)")
        self.speed = menu_button(self._fill_speeds, quiet=False)
        self.speed.setToolTip("Speed: [ is slower and ] is faster")
        self.state = Caption(theme.font(), theme.text)
        self._font = theme.font()
        self.timeline = TimelineBar(theme)
        self.timeline.sought.connect(self._playback.seek)
        for widget, ems in ((self.play, 6.2), (self.speed, 6.6)):
            widget.setFixedWidth(theme.px(ems))
        self.setLayout(across(self.play, self.speed, (self.timeline, 1), self.state, margins=(8, 0)))
        self.setFixedHeight(theme.px(2.9))

    def refresh(self) -> None:
        monitor, replay, bed = self._scene.monitor, self._scene.replay, self._scene.bed
        self.setVisible(replay is not None and self._scene.at_bed and self._scene.review is None)
        if monitor is None or replay is None:
            return
        self.setEnabled(not monitor.lost)
        for control in (self.play, self.speed):
            control.setEnabled(not monitor.read_only)
        self.timeline.allow_seeking(not monitor.read_only)
        self.play.setText("Again" if replay.finished else "Play" if replay.paused else "Pause")
        self.speed.setText(f"{speed_name(replay.speed)} ▾")
        state = "Ended" if replay.finished else "Paused" if replay.paused else ""
        state = "Seeking" if replay.seeking is not None else state
        length = format_elapsed(replay.end - replay.start)
        text = f"{state} {format_elapsed(replay.position - replay.start)} of {length}".strip()
        self.state.say(text if replay.preparing is None else f"Analysing: {replay.preparing:.0%}")
        self.state.setFixedWidth(int(text_width(f"Seeking {length} of {length}", self._font)) + 8)
        sign = ([alert.event_id for alert in monitor.alerts], bed and bed.status.revision, replay.seeking)
        self.timeline.show_replay(replay, self._events.get(monitor, (), sign) or Timeline([], []))

    def _fill_speeds(self, menu: QMenu) -> None:
        replay = self._scene.replay
        for speed in SPEEDS:
            chosen = replay is not None and replay.speed == speed
            add_item(menu, speed_name(speed), partial(self._playback.set_speed, speed), chosen)
