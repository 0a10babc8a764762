"""The range of values in each column of time, drawn as a band."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QPainter, QPainterPath

from gui.plots.base import pen
from gui.plots.time_axis import Interval
from streams.messages import Floats

RANGE_SHARE = 0.5  # of the line's colour


@dataclass(frozen=True)
class Frame:
    """Places times and values in a rectangle."""

    area: QRectF
    interval: Interval
    low: float = 0.0
    high: float = 1.0

    def x(self, t: Floats) -> Floats:
        x = self.area.right() - (self.interval.end - t) / self.interval.span * self.area.width()
        return np.clip(x, -1e5, 1e5)

    def y(self, values: Floats) -> Floats:
        shares = np.clip((values - self.low) / (self.high - self.low), -2, 3)
        return self.area.bottom() - shares * self.area.height()

    def stretch(self, start: float, end: float) -> QRectF:
        """At least two pixels wide."""
        left, right = (min(max(self.interval.x(t, self.area), -1e5), 1e5) for t in (start, end))
        box = QRectF(left, self.area.top(), max(right - left, 2), self.area.height())
        return box.intersected(self.area)


def draw_band(painter: QPainter, x: Floats, low: Floats, high: Floats, colour: QColor) -> None:
    edges = np.flatnonzero(np.diff(np.isfinite(low + high), prepend=False, append=False))
    outline = QPainterPath()
    for first, stop in edges.reshape(-1, 2):
        part = slice(first, stop)
        if stop - first == 1:
            outline.addRect(QRectF(x[first] - 0.5, high[first], 1, max(low[first] - high[first], 1)))
        else:
            around = np.concatenate([x[part], x[part][::-1]]), np.concatenate([high[part], low[part][::-1]])
            outline.addPath(pg.arrayToQPath(*around))
    painter.fillPath(outline, colour)
    if colour.alpha() == 255:
        painter.strokePath(outline, pen(colour))  # or a peak one column wide could fall between pixels
