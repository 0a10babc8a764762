"""The time that all trends share: its ticks, and the mouse on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QLineF, QPoint, QRectF, Qt
from PyQt6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QWheelEvent

from gui.plots.base import Canvas, Ticks, pen
from gui.theme import Theme, tint
from gui.widgets import CENTRE, Signal, text_width, write
from streams.messages import Mark
from streams.times import format_clock, format_tick, is_dated, local_datetime

_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800)


@dataclass(frozen=True)
class Interval:
    """What is the same for every trend on the page."""

    span: float = 300.0
    end: float = 0.0
    cursor: float | None = None
    marks: tuple[Mark, ...] = ()

    @property
    def start(self) -> float:
        return self.end - self.span

    def x(self, t: float, area: QRectF) -> float:
        return area.right() - (self.end - t) / self.span * area.width()


def _grid(t: float, least: float) -> tuple[int, float]:
    """A round step of `least` seconds or more, and the local clock's offset at `t`."""
    step = next((each for each in _STEPS if each >= least), math.ceil(least / 86400) * 86400)
    return step, zone.total_seconds() if is_dated(t) and (zone := local_datetime(t).utcoffset()) else 0.0


def rounded_time(t: float, least: float) -> float:
    """The nearest round time, on a grid of `least` seconds or the next wider."""
    step, offset = _grid(t, least)
    return t if least < 0.5 else round((t + offset) / step) * step - offset


def time_ticks(start: float, end: float, most: float) -> Ticks:
    """Round times of the local clock, or of the time elapsed where the recording has no date."""
    step, offset = _grid(end, (end - start) / max(most, 1))
    first = math.ceil(((start if is_dated(end) else max(start, 0)) + offset) / step)
    times = [k * step - offset for k in range(first, math.floor((end + offset) / step) + 1)]
    return [(t, format_tick(t, step)) for t in times]


def draw_time_labels(
    painter: QPainter, theme: Theme, interval: Interval, strip: QRectF, taken: Sequence[QRectF] = ()
) -> None:
    """Tick labels along `strip`, and the cursor's time over them."""
    font = theme.font(0.85)
    flag = QRectF()
    if interval.cursor is not None and interval.start <= interval.cursor <= interval.end:
        text = format_clock(interval.cursor, date=interval.span > 43200)
        width = text_width(text, font) + theme.em
        left = min(max(interval.x(interval.cursor, strip) - width / 2, strip.left()), strip.right() - width)
        flag = QRectF(left, strip.top(), width, strip.height())
        painter.fillRect(flag, QColor(theme.text))
        write(painter, flag, text, font, theme.panel, CENTRE)
    for t, text in time_ticks(interval.start, interval.end, strip.width() / theme.px(5.5)):
        x, width = interval.x(t, strip), text_width(text, font) + 4
        box = QRectF(x - width / 2, strip.top(), width, strip.height())
        if (
            strip.left() - theme.em <= box.left()
            and box.right() <= strip.right() + theme.em
            and not any(map(box.intersects, (flag, *taken)))
        ):
            write(painter, box, text, font, theme.muted, CENTRE)


def draw_mark_labels(painter: QPainter, theme: Theme, interval: Interval, strip: QRectF) -> None:
    """A flag for each mark, with as much of its text as fits before the next; all of it under the cursor."""
    font = theme.font(0.85)
    places = [interval.x(max(mark.t, interval.start), strip) for mark in interval.marks]
    for number, (mark, x) in enumerate(zip(interval.marks, places, strict=True)):
        painter.setPen(pen(theme.accent, 2))
        painter.drawLine(QLineF(x, strip.top() + 2, x, strip.bottom() - 2))
        room = (places[number + 1] if number + 1 < len(places) else strip.right() + theme.px(12)) - x - 6
        if room >= min(text_width(mark.text, font), theme.px(3)):
            write(painter, QRectF(x + 4, strip.top(), room, strip.height()), mark.text, font, theme.accent)
    if interval.cursor is not None and places:
        cursor = interval.x(interval.cursor, strip)
        x, mark = min(zip(places, interval.marks, strict=True), key=lambda each: abs(each[0] - cursor))
        if abs(x - cursor) <= 6:
            box = QRectF(x, strip.top(), min(text_width(mark.text, font) + 12, theme.px(36)), strip.height())
            painter.fillRect(box, QColor(theme.accent))
            write(painter, box, mark.text, font, theme.panel, CENTRE)


class TimeCanvas(Canvas):
    """A canvas whose plots run along the shared time. The mouse points, drags it and zooms it."""

    pointed = Signal(object)  # a time, or None
    dragged = Signal(float)  # in spans
    zoomed = Signal(int, object)  # a step, and the time under the pointer
    clicked = Signal(float, float)  # a time, and the height of the pointer
    asked = Signal(float, QPoint)  # for a menu

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme)
        self.interval = Interval()
        self.boxes: list[pg.ViewBox] = []
        self._grabbed: float | None = None
        self._moved = False
        self.setMouseTracking(True)

    def set_interval(self, interval: Interval) -> None:
        if interval != self.interval:
            self.interval = interval
            self.viewport().update()

    def area(self) -> QRectF:
        return self.boxes[0].geometry().united(self.boxes[-1].geometry()) if self.boxes else QRectF()

    def time_at(self, x: float) -> float | None:
        area = self.area()
        if area.isEmpty() or not area.left() <= x <= area.right():
            return None
        return self.interval.end - (area.right() - x) / area.width() * self.interval.span

    def draw_marks_and_cursor(self, painter: QPainter) -> None:
        area, interval = self.area(), self.interval
        places = {round(interval.x(mark.t, area)) for mark in interval.marks if mark.t >= interval.start}
        painter.setPen(pen(tint(self.theme.accent, 0.55 if len(places) <= 8 else 0.22)))
        for x in places:
            painter.drawLine(QLineF(x, area.top(), x, area.bottom()))
        if interval.cursor is not None and interval.start <= interval.cursor <= interval.end:
            painter.setPen(pen(self.theme.text))
            cursor = interval.x(interval.cursor, area)
            painter.drawLine(QLineF(cursor, area.top(), cursor, area.bottom()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._grabbed, self._moved = event.position().x(), False

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grabbed, self._grabbed = self._grabbed, None
        if grabbed is not None and not self._moved and (t := self.time_at(grabbed)) is not None:
            self.clicked.emit(t, event.position().y())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x = event.position().x()
        if self._grabbed is None or not event.buttons():
            self.pointed.emit(self.time_at(x))
        elif abs(x - self._grabbed) >= 4 and self.boxes:
            self.dragged.emit((self._grabbed - x) / self.area().width())
            self._grabbed, self._moved = x, True

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier and event.angleDelta().y():
            self.zoomed.emit(-1 if event.angleDelta().y() > 0 else 1, self.time_at(event.position().x()))
        else:
            event.ignore()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if (t := self.time_at(event.pos().x())) is not None:
            self.asked.emit(t, event.globalPos())
