"""A trend with no axes, the size of a few words."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QPainter

from gui.client.trends import Line
from gui.plots.base import SteadyRange, pen
from gui.plots.ranges import RANGE_SHARE, Frame, draw_band
from gui.plots.time_axis import Interval
from gui.theme import Theme, blend


def draw_small_trend(
    painter: QPainter,
    theme: Theme,
    box: QRectF,
    colour: str,
    line: Line | None,
    interval: Interval,
    least: float,
) -> None:
    """It spans at least `least` in height. What is not ok is faint, and a warm-up sets no scale."""
    painter.fillRect(box, blend(theme.raised, theme.panel, 0.6))
    if line is None:
        return
    seen = line.t >= interval.start
    sound = seen & line.trusted & np.isfinite(line.values)
    scale, setting = SteadyRange(least, margin=0.08), seen & (np.arange(len(seen)) >= sound.argmax())
    if not scale.fit(line.low[setting], line.high[setting]):
        return
    frame = Frame(box, interval, scale.low, scale.high)
    x = frame.x(line.t)
    painter.save()
    painter.setClipRect(box)
    if line.width:
        low, high = (frame.y(np.where(sound, edge, np.nan)) for edge in (line.low, line.high))
        draw_band(painter, x, low, high, blend(colour, theme.panel, RANGE_SHARE))
    for chosen, share in ((seen, 0.45), (sound, 1.0)):
        path = pg.arrayToQPath(x, frame.y(np.where(chosen, line.values, np.nan)), connect="finite")
        painter.strokePath(path, pen(blend(colour, theme.panel, share)))
    painter.restore()
