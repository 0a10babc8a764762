"""Beneath the rows: the time axis that they share, its marks, and the key to their lines."""

import math
from typing import NamedTuple

from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QWidget

from gui.plots.base import pen
from gui.plots.time_axis import Interval, draw_mark_labels, draw_time_labels
from gui.plots.trend import BAND_OPACITY, BASELINE_STYLE, LIMIT_STYLE, Lane
from gui.theme import Theme, tint
from gui.widgets import RIGHT, text_width, write
from streams.vocabulary import PRIORITIES


class Entry(NamedTuple):
    text: str
    stroke: QPen | None


def key_to(theme: Theme, lanes: list[Lane]) -> list[Entry]:
    """What these lanes draw, each limit in the colour of its priority."""
    priorities = {priority for lane in lanes for _, priority in lane.guides.limits}
    bands = {name: lanes[0].shades[name] for lane in lanes for name in lane.bands}
    thick, key = theme.em * 0.6, []
    if any(lane.guides.baseline is not None for lane in lanes):
        key.append(Entry("baseline", pen(theme.muted, 1, BASELINE_STYLE)))
    for priority in (each for each in PRIORITIES if each in priorities):
        text = f"{priority} limit" if len(priorities) > 1 else "alert limit"
        key.append(Entry(text, pen(theme.priorities[priority], 1, LIMIT_STYLE)))
    named = (("error", "± standard error"), ("range", "range"))
    key += [Entry(text, pen(bands[name], thick)) for name, text in named if name in bands]
    if any(lane.guides.band for lane in lanes):
        key.append(Entry("monofractal band", pen(tint(theme.muted, 2 * BAND_OPACITY), thick)))
    return [*key, Entry("thin: warming or degraded", pen(theme.muted)), Entry("grey: raw", None)]


class TimeStrip(QWidget):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.note = ""
        self.key: list[Entry] = []
        self._theme = theme
        self._interval = Interval()
        self._edges = (0.0, 0.0)
        self.setFixedHeight(theme.px(2.6))

    def show_time(self, interval: Interval, left: float, right: float, note: str, key: list[Entry]) -> None:
        if (interval, (left, right), note, key) != (self._interval, self._edges, self.note, self.key):
            self._interval, self._edges, self.note, self.key = interval, (left, right), note, key
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, (left, right), line = self._theme, self._edges, self.height() / 2
        with QPainter(self) as painter:
            if right > left:
                draw_time_labels(painter, theme, self._interval, QRectF(left, 0, right - left, line))
                draw_mark_labels(painter, theme, self._interval, QRectF(left, line, right - left, line))
                self._draw_key(painter, line, left - theme.px(2), right + theme.px(2))
            box = QRectF(right + theme.px(2), 0, self.width() - right - theme.px(2.5), line)
            write(painter, box, self.note, theme.font(0.92), theme.warning, RIGHT)

    def _draw_key(self, painter: QPainter, line: float, room: float, beyond: float) -> None:
        """On two lines left of the axis, and what remains `beyond` it, unless a note is there."""
        theme, font, dash = self._theme, self._theme.font(0.82), self._theme.px(1.3)
        x, y = theme.em * 0.6, line / 2
        for text, stroke in self.key:
            width = text_width(text, font) + (dash + 5 if stroke else 0)
            if x + width > room:
                if y > line and self.note:
                    return
                x, y, room = (theme.em * 0.6, y + line, room) if y < line else (beyond, line / 2, math.inf)
            if stroke:
                flat = QPen(stroke)
                flat.setCapStyle(Qt.PenCapStyle.FlatCap)
                painter.setPen(flat)
                painter.drawLine(QLineF(x, y, x + dash, y))
            write(painter, QRectF(x, y - line / 2, width + 1, line), text, font, theme.muted, RIGHT)
            x += width + theme.em
