"""One index of many channels over time."""

import math

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtCore import QEvent, QRectF
from PyQt6.QtGui import QMouseEvent, QPainter

from gui.client.trends import Line
from gui.plots.base import add, pen
from gui.plots.colour_scale import ColourScale, cell_values, key_width
from gui.plots.time_axis import Interval, TimeCanvas, draw_mark_labels, draw_time_labels
from gui.theme import Theme, blend
from gui.widgets import RIGHT, Signal, write
from streams.messages import Floats

COLUMNS = 300
_DOUBTFUL_OPACITY = 120


def cells_of(line: Line, edges: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The value between each two edges, and whether it is trusted. No excursion falls between cells."""
    values, trusted = line.at(edges[1:])
    cells = edges.searchsorted(line.t) - 1
    sound = np.flatnonzero(line.trusted & np.isfinite(line.values) & (cells >= 0) & (cells < len(values)))
    if len(sound):
        cells = cells[sound]
        own, firsts = np.unique(cells, return_index=True)
        means = np.add.reduceat(line.values[sound], firsts) / np.bincount(cells)[own]
        lows, highs = np.fmin.reduceat(line.low[sound], firsts), np.fmax.reduceat(line.high[sound], firsts)
        values[own], trusted[own] = cell_values(means, lows, highs), True
    return values, trusted


class HeatMap(TimeCanvas):
    chosen = Signal(str)

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme)
        self.colours = ColourScale()
        self.channels: list[str] = []
        self.values = np.empty((0, COLUMNS))
        self.selected = ""
        self.hovered = ""
        self.ci.setContentsMargins(theme.px(4), theme.px(1.3), key_width(theme), theme.px(1.5))
        self.boxes = [self.add_box(0)]
        self.boxes[0].setRange(xRange=(0, 1), yRange=(0, 1), padding=0)
        self._image = add(self.boxes[0], pg.ImageItem(axisOrder="row-major"))
        self._drawn: tuple[object, ...] = ()
        self.clicked.connect(lambda _, y: (channel := self.channel_at(y)) and self.chosen.emit(channel))

    def show_lines(self, lines: dict[str, Line | None], selected: str, interval: Interval) -> None:
        state = (lines, selected, interval.span, round(interval.end / interval.span * COLUMNS))
        if state == self._drawn:
            return
        self._drawn, self.channels, self.selected = state, list(lines), selected
        self.set_interval(interval)
        edges = np.linspace(interval.start, interval.end, COLUMNS + 1)
        self.values = np.full((len(lines), COLUMNS), np.nan)
        trusted = np.zeros(self.values.shape, dtype=bool)
        for row, line in enumerate(lines.values()):
            if line is not None:
                self.values[row], trusted[row] = cells_of(line, edges)
        self.colours.fit(self.values[trusted] if trusted.any() else self.values)
        picture = self.colours.colours(self.values)
        picture[~trusted & np.isfinite(self.values), 3] = _DOUBTFUL_OPACITY
        self._image.setImage(picture[::-1], autoLevels=False, rect=QRectF(0, 0, 1, 1))
        self.viewport().update()

    def underlay(self, painter: QPainter) -> None:
        painter.fillRect(self.area(), blend(self.theme.raised, self.theme.panel, 0.45))

    def annotate(self, painter: QPainter) -> None:
        theme, area = self.theme, self.area()
        if not self.channels or area.isEmpty():
            return
        height = area.height() / len(self.channels)
        every = math.ceil(theme.em / height)
        marked = [
            self.channels.index(name) for name in (self.hovered, self.selected) if name in self.channels
        ]
        if len(marked) == 2 and abs(marked[0] - marked[1]) < every:
            marked.pop()
        plain = [
            row for row in range(0, len(self.channels), every) if all(abs(row - m) >= every for m in marked)
        ]
        for row in plain + marked:
            box = QRectF(0, area.top() + (row + 0.5) * height - theme.em / 2, area.left() - 5, theme.em)
            font, colour = theme.font(0.8, bold=row in marked), theme.text if row in marked else theme.muted
            write(painter, box, self.channels[row], font, colour, RIGHT)
        painter.setPen(pen(theme.text))
        for row in marked:
            painter.drawRect(QRectF(area.left(), area.top() + row * height - 1, area.width(), height + 1))
        self.draw_marks_and_cursor(painter)
        draw_mark_labels(painter, theme, self.interval, QRectF(area.left(), 0, area.width(), area.top() - 1))
        strip = QRectF(area.left(), area.bottom() + 2, area.width(), theme.px(1.3))
        draw_time_labels(painter, theme, self.interval, strip)
        if np.isfinite(self.values).any():
            self.colours.draw_key(painter, theme, area)

    def value_at(self, channel: str, t: float) -> float:
        """That which gives the cell its colour."""
        column = math.floor((t - self.interval.start) / self.interval.span * COLUMNS)
        return float(self.values[self.channels.index(channel), min(max(column, 0), COLUMNS - 1)])

    def channel_at(self, y: float) -> str:
        area = self.area()
        row = math.floor((y - area.top()) / max(area.height(), 1) * len(self.channels))
        return self.channels[row] if 0 <= row < len(self.channels) else ""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.hovered = self.channel_at(event.position().y())
        self.viewport().update()
        super().mouseMoveEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered = ""
        super().leaveEvent(event)
