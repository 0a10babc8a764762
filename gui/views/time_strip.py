"""Beneath the rows: the time axis that they share, its marks, and the key to their lines."""

from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from gui.plots.base import pen
from gui.plots.time_axis import Interval, draw_mark_labels, draw_time_labels
from gui.plots.trend import BAND_OPACITY, BASELINE_STYLE, LIMIT_STYLE
from gui.theme import Theme, tint
from gui.widgets import RIGHT, text_width, write


class TimeStrip(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.note = ""
        self._theme = theme
        self._interval = Interval()
        self._edges = (0.0, 0.0)
        self.setFixedHeight(theme.px(2.6))

    def show_time(self, interval: Interval, left: float, right: float, note: str) -> None:
        if (interval, (left, right), note) != (self._interval, self._edges, self.note):
            self._interval, self._edges, self.note = interval, (left, right), note
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, (left, right), line = self._theme, self._edges, self.height() / 2
        with QPainter(self) as painter:
            if right > left:
                draw_time_labels(painter, theme, self._interval, QRectF(left, 0, right - left, line))
                draw_mark_labels(painter, theme, self._interval, QRectF(left, line, right - left, line))
                self._draw_key(painter, line, left - theme.px(2))
            box = QRectF(right + theme.px(2), 0, self.width() - right - theme.px(2.5), line)
            write(painter, box, self.note, theme.font(0.92), theme.warning, RIGHT)

    def _draw_key(self, painter: QPainter, line: float, room: float) -> None:
        theme, font, dash = self._theme, self._theme.font(0.82), self._theme.px(1.3)
        solid = Qt.PenStyle.SolidLine
        x, y = theme.em * 0.6, line / 2
        for text, stroke in (
            ("baseline", pen(theme.muted, 1, BASELINE_STYLE)),
            ("alert limit", pen(theme.priorities["medium"], 1, LIMIT_STYLE)),
            ("monofractal band", pen(tint(theme.muted, 2 * BAND_OPACITY), theme.em * 0.6, solid)),
            ("thin: warming or degraded", pen(theme.muted)),
            ("grey: raw signal", None),
        ):
            width = text_width(text, font) + (dash + 5 if stroke else 0)
            if x + width > room:
                x, y = theme.em * 0.6, y + line
            if stroke:
                stroke.setCapStyle(Qt.PenCapStyle.FlatCap)
                painter.setPen(stroke)
                painter.drawLine(QLineF(x, y, x + dash, y))
            write(painter, QRectF(x, y - line / 2, width + 1, line), text, font, theme.muted, RIGHT)
            x += width + theme.em
