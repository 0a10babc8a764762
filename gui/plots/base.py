"""pyqtgraph set up the one way that this window uses it: still, quiet and cheap to redraw."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen, QTransform, QWheelEvent
from PyQt6.QtWidgets import QSizePolicy

from gui.theme import Theme
from gui.widgets import CENTRE, text_width, write
from streams.messages import Floats

Ticks = list[tuple[float, str]]

_SOLID = Qt.PenStyle.SolidLine


def pen(colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = _SOLID) -> QPen:
    made = QPen(QColor(colour), width, style, Qt.PenCapStyle.SquareCap)
    made.setCosmetic(True)
    return made


def round_ticks(low: float, high: float, most: float) -> Ticks:
    """Round values between the two, no more than about `most` of them, and two at least."""
    if not high > low:
        return []
    decade = 10.0 ** math.floor(math.log10((high - low) / max(most, 1)))
    for step in (decade * factor for factor in (10, 5, 2, 1, 0.5, 0.2)):
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        if (len(multiples) - 1) * step >= (high - low) / 2 and (high - low) / step >= most / 2.2:
            break
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    form = f"z.{digits}f" if digits <= 3 and max(abs(low), abs(high)) < 1e5 else "z.2g"
    stride = min(math.ceil(len(multiples) / (most + 0.5)), len(multiples) - 1)
    kept = multiples[:: max(1, stride if most >= 2.5 else len(multiples) - 1)]
    return [(k * step, format(k * step, form).replace("-", "−").replace("e−0", "e−")) for k in kept]


class Axis(pg.AxisItem):
    """One level of ticks, from a function of the range and of how many labels fit."""

    def __init__(
        self, side: str, theme: Theme, ticks: Callable[[float, float, float], Ticks] = round_ticks
    ) -> None:
        super().__init__(side, pen=pen(theme.line), textPen=pen(theme.muted), maxTickLength=3)
        self.ticks = ticks
        self.headroom = 0.0  # pixels at the top that take no label
        self._labels: dict[float, str] = {}
        self._room = theme.em * (2.2 if side in ("left", "right") else 5.0)
        self.setStyle(tickFont=theme.font(0.82), tickTextOffset=3, hideOverlappingLabels=False)
        self.setStyle(textFillLimits=[(0, 10.0)])
        if side in ("left", "right"):
            self.setWidth(axis_width(theme))
        else:
            self.setHeight(theme.px(1.5))

    def tickValues(self, low: float, high: float, pixels: float) -> list[tuple[float, list[float]]]:
        self._labels = dict(
            self.ticks(low, high - (high - low) * self.headroom / max(pixels, 1), pixels / self._room)
        )
        return [(1.0, list(self._labels))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._labels[value] for value in values]


def axis_width(theme: Theme) -> int:
    return theme.px(3.0)


class Curve(pg.PlotCurveItem):
    """A line broken at NaN. Qt is ten times slower with a wide pen, so a bold line is four hairlines."""

    def __init__(self, colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = _SOLID) -> None:
        super().__init__()
        self.restyle(colour, width, style)

    def restyle(self, colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = _SOLID) -> None:
        self._stroke, self._width = pen(colour, 1, style), width
        self.setPen(pen(colour, width))  # for the bounds

    def draw(self, x: Floats | Sequence[Any] = (), y: Floats | Sequence[Any] = ()) -> None:
        self.setData(np.asarray(x, dtype=float), np.asarray(y, dtype=float), connect="finite")

    def paint(self, painter: QPainter, *_: object) -> None:
        if self.xData is None or not np.isfinite(self.yData).any():
            return
        path = painter.worldTransform().map(self.getPath())
        painter.setWorldTransform(QTransform())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self._stroke)
        reach = (self._width - 1) / 2
        for x, y in ((-reach, 0), (reach, 0), (0, -reach), (0, reach)) if reach else ((0, 0),):
            painter.setWorldTransform(QTransform.fromTranslate(x, y))
            painter.drawPath(path)


class Dots(pg.ScatterPlotItem):
    def __init__(self, colour: str | QColor, size: float = 5, symbol: str = "o") -> None:
        super().__init__(pen=None, brush=pg.mkBrush(colour), size=size, symbol=symbol, antialias=True)

    def draw(self, x: Floats | Sequence[Any] = (), y: Floats | Sequence[Any] = ()) -> None:
        xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        known = np.isfinite(xs) & np.isfinite(ys)
        if known.any() or len(self.data):
            self.setData(xs[known], ys[known])


def lone(values: Floats) -> Floats:
    """The values that have a gap on both sides, which a line does not show."""
    missing = np.concatenate([[True], np.isnan(values), [True]])
    return np.where(missing[:-2] & missing[2:], values, np.nan)


class SteadyRange:
    """An axis range that holds its data, and moves only when they leave it or have shrunk well inside."""

    def __init__(self, least: float = 0.0, margin: float = 0.12) -> None:
        self.low, self.high = 0.0, 1.0
        self._least, self._margin = least, margin
        self.fitted = False

    def fit(self, *parts: Floats | Sequence[Any]) -> bool:
        """Whether the range has changed."""
        values = np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])
        values = values[np.abs(values) < 1e150]
        if not len(values):
            return False
        low, high = float(values.min()), float(values.max())
        size = max(high - low, self._least, 1e-9 * abs(high))
        if high == low and not self._least:
            size = abs(high) / 10 or 1.0
        half, edge = size * (0.5 + self._margin), (self.high - self.low) * self._margin / 8
        inside = self.low + edge <= low and high <= self.high - edge
        if self.fitted and inside and self.high - self.low <= 3.2 * half:
            return False
        self.low, self.high, self.fitted = (low + high) / 2 - half, (low + high) / 2 + half, True
        return True

    def near(self, values: Floats) -> Floats:
        """Values far outside are brought nearer: a line millions of pixels long is slow to clip."""
        size = self.high - self.low
        return np.clip(values, self.low - 10 * size, self.high + 10 * size)


class Canvas(pg.GraphicsLayoutWidget):
    """Plots on a panel, and a note across them where they need a reason for being empty."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.theme = theme
        self.note = ""
        self.setBackground(theme.panel)
        self.setCacheMode(self.CacheModeFlag.CacheNone)  # or the underlay would never be drawn again
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)
        self.setInteractive(False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.ci.setContentsMargins(0, theme.px(0.4), 0, theme.px(0.4))
        self.ci.setSpacing(0)

    def add_box(self, row: int, left: Axis | None = None, bottom: Axis | None = None) -> pg.ViewBox:
        box = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        box.disableAutoRange()
        self.ci.addItem(box, row, 1)
        for axis, place in ((left, (row, 0)), (bottom, (row + 1, 1))):
            if axis is not None:
                self.ci.addItem(axis, *place)
                axis.linkToView(box)
        return box

    def explain(self, note: str) -> None:
        if note != self.note:
            self.note = note
            self.viewport().update()

    def drawForeground(self, painter: QPainter, _: QRectF) -> None:
        self.annotate(painter)
        if self.note:
            box = QRectF(self.rect()).adjusted(self.theme.em / 2, 0, -self.theme.em / 2, 0)
            font = self.theme.font(0.92)
            plate = QRectF(0, 0, min(text_width(self.note, font), box.width()) + 12, self.theme.px(1.6))
            plate.moveCenter(box.center())
            painter.fillRect(plate, QColor(self.theme.panel))
            write(painter, box, self.note, font, self.theme.muted, CENTRE, wrap=True)

    def annotate(self, painter: QPainter) -> None:
        """Draw over the plots, in pixels."""

    def drawBackground(self, painter: QPainter, area: QRectF) -> None:
        super().drawBackground(painter, area)
        self.underlay(painter)

    def underlay(self, painter: QPainter) -> None:
        """Draw beneath the plots, in pixels."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def add(box: pg.ViewBox, item: Any) -> Any:
    box.addItem(item, ignoreBounds=True)
    return item


def pixel_y(box: pg.ViewBox, y: float) -> float:
    area, (low, high) = box.geometry(), box.viewRange()[1]
    return float(area.bottom() - (y - low) / (high - low) * area.height())
