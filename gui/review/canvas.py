"""A strip of the review that runs along its time axis, and what the mouse does on any of them."""

from PyQt6.QtCore import QEvent, QLineF, QPoint, QPointF, QRectF, Qt
from PyQt6.QtGui import QContextMenuEvent, QMouseEvent, QPainter, QWheelEvent
from PyQt6.QtWidgets import QWidget

from gui.browsing.state import Period, Review
from gui.plots.base import pen
from gui.plots.colour_scale import key_width
from gui.plots.ranges import Frame
from gui.plots.time_axis import Interval, rounded_time
from gui.theme import Theme, tint
from gui.widgets import Signal

GUTTER_EMS = 14.5
_DRAG_PIXELS = 5
_SNAP_PIXELS = 4
_ZOOM_A_NOTCH = 0.7


class Pointer:
    """What the strips share of the mouse."""

    def __init__(self) -> None:
        self.t: float | None = None
        self.dragged: Period | None = None  # the period being drawn out


class Strip(QWidget):
    """Click for a moment, drag for a period, turn the wheel to zoom; with Shift, either moves along."""

    pointed = Signal()
    asked = Signal(float, QPoint)  # for a menu

    def __init__(self, review: Review, pointer: Pointer, theme: Theme) -> None:
        super().__init__()
        self.review, self.pointer, self.theme = review, pointer, theme
        self._pressed: QPointF | None = None
        self._anchor = 0.0
        self._edited: int | None = None  # the period whose edge is held
        self._panning = False
        self.setMouseTracking(True)

    @property
    def interval(self) -> Interval:
        start, end = self.review.view
        return Interval(end - start, end, self.pointer.t)

    def area(self) -> QRectF:
        left = self.theme.px(GUTTER_EMS)
        return QRectF(left, 0, max(self.width() - left - key_width(self.theme), 1), self.height())

    def x_of(self, t: float) -> float:
        return self.interval.x(t, self.area())

    def time_at(self, x: float) -> float:
        area, interval = self.area(), self.interval
        return interval.start + min(max((x - area.left()) / area.width(), 0), 1) * interval.span

    def seconds_in(self, pixels: float) -> float:
        return pixels * self.interval.span / self.area().width()

    def periods(self) -> list[Period]:
        """As they would be if the mouse were let go now."""
        periods, dragged = self.review.periods, self.pointer.dragged
        return periods if dragged is None else [*periods[:1], dragged]

    def clicked(self, at: QPointF) -> None:
        if at.x() >= self.area().left():
            self.review.go_to(self.time_at(at.x()))

    def draw_selection(self, painter: QPainter, area: QRectF) -> None:
        theme, frame = self.theme, Frame(area, self.interval)
        for period in self.periods():
            painter.fillRect(frame.stretch(*period), tint(theme.accent, 0.14))
        lines = [(t, pen(theme.accent)) for period in self.periods() for t in period]
        lines += [] if self.pointer.t is None else [(self.pointer.t, pen(tint(theme.text, 0.5)))]
        lines += [] if self.review.moment is None else [(self.review.moment, pen(theme.text, 1.5))]
        for t, stroke in lines:
            if frame.interval.start <= t <= frame.interval.end:
                painter.setPen(stroke)
                painter.drawLine(QLineF(self.x_of(t), area.top(), self.x_of(t), area.bottom()))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() != Qt.MouseButton.RightButton:
            shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            self._panning = shifted or event.button() == Qt.MouseButton.MiddleButton
            self._pressed = event.position()
            self._edited, self._anchor = self._edge_at(self._pressed.x()) or (
                None,
                self._snapped(self._pressed.x()),
            )

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        x, area = event.position().x(), self.area()
        self.pointer.t = self.time_at(x) if area.left() <= x <= area.right() else None
        if self._pressed is None:
            sizing = self._edge_at(x) is not None
            self.setCursor(Qt.CursorShape.SizeHorCursor if sizing else Qt.CursorShape.ArrowCursor)
        elif self._panning:
            self.review.pan((self._pressed.x() - x) / area.width())
            self._pressed = event.position()
        elif self.pointer.dragged or abs(x - self._pressed.x()) >= _DRAG_PIXELS:
            if self._edited is not None and self.pointer.dragged is None:
                self.review.periods = [p for k, p in enumerate(self.review.periods) if k != self._edited]
            t = self._snapped(x)
            self.pointer.dragged = (min(self._anchor, t), max(self._anchor, t))
        self.pointed.emit()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        pressed, self._pressed = self._pressed, None
        dragged, self.pointer.dragged = self.pointer.dragged, None
        if dragged and dragged[0] < dragged[1]:
            self.review.add_period(dragged)
            if self._edited == 0:
                self.review.periods.reverse()
        elif pressed is not None and not self._panning:
            self.clicked(pressed)
        self.pointed.emit()

    def leaveEvent(self, _: QEvent | None) -> None:
        self.pointer.t = None
        self.pointed.emit()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is None:
            return
        x, turn = event.position().x(), event.angleDelta()
        if not self.area().left() <= x <= self.area().right():
            event.ignore()  # beside the trends the wheel scrolls the lanes
        elif abs(turn.x()) > abs(turn.y()) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.review.pan(-(turn.x() or turn.y()) / 1200)
        else:
            self.review.zoom(_ZOOM_A_NOTCH ** (turn.y() / 120), self.time_at(x))

    def contextMenuEvent(self, event: QContextMenuEvent | None) -> None:
        if event:
            self.asked.emit(self.time_at(event.pos().x()), event.globalPos())

    def _snapped(self, x: float) -> float:
        """A round time within a few pixels, so that one can drag out exactly an hour."""
        (first, last), t = self.review.whole, self.time_at(x)
        reach = self.seconds_in(_SNAP_PIXELS)
        return first if t < first + reach else last if t > last - reach else rounded_time(t, 2 * reach)

    def _edge_at(self, x: float) -> tuple[int, float] | None:
        """The period that has an edge here, and its other edge."""
        edges = (
            (number, period[1 - side])
            for number, period in enumerate(self.review.periods)
            for side in (0, 1)
            if abs(self.x_of(period[side]) - x) <= 3
        )
        return next(edges, None)
