"""A value for each EEG channel on a map of the head, where the channels have 10-20 or 10-10 names."""

import math
import re
from functools import cache

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPolygonF, QTransform
from PyQt6.QtWidgets import QSizePolicy, QWidget

from gui import words
from gui.plots.base import pen
from gui.plots.colour_scale import ColourScale, key_width
from gui.theme import Theme
from gui.widgets import CENTRE, Signal, write

Place = tuple[float, float]  # right and forward of the vertex; the ring through Fpz, T7 and Oz has radius 1

FEWEST_ELECTRODES = 3
# Each row's distance forward on the midline, and the angle from the nose at which it meets the ring.
_ROWS = {
    "fp": (1.0, 18),
    "af": (0.75, 36),
    "f": (0.5, 54),
    "fc": (0.25, 72),
    "ft": (0.25, 72),
    "c": (0.0, 90),
    "t": (0.0, 90),
    "cp": (-0.25, 108),
    "tp": (-0.25, 108),
    "p": (-0.5, 126),
    "po": (-0.75, 144),
    "o": (-1.0, 162),
    "i": (-1.2, 162),
}
_OLDER_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "t1": "ft9", "t2": "ft10"}
_ELECTRODE = re.compile(rf"({'|'.join(_ROWS)})(z|10|[1-9])")
_HEAD = 1.25
_PIXELS = 72
_REACH = 0.62  # colour goes no further than this from an electrode
_MOST_LABELS = 24


def _electrode(name: str) -> Place | None:
    if not (match := _ELECTRODE.fullmatch(_OLDER_NAMES.get(name, name))):
        return None
    forward, angle = _ROWS[match[1]]
    if match[2] == "z":
        return 0.0, forward
    number = int(match[2])
    side, steps = -1 if number % 2 else 1, (number + 1) // 2
    x, y = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    if steps == 5:
        return 1.2 * side * x, 1.2 * y
    share = 1.0 if abs(forward) >= 1 else steps / 4
    return side * share * x, forward + share * (y - forward)


@cache
def place_of(label: str) -> Place | None:
    """Where "C3", "EEG Fp1-Ref" or "O1.." lies. A bipolar pair such as "F7-T7" lies between its two."""
    found = [place for part in re.findall("[a-z0-9]+", label.lower()) if (place := _electrode(part))][:2]
    return (sum(x for x, _ in found) / len(found), sum(y for _, y in found) / len(found)) if found else None


def places_of(channels: list[str]) -> dict[str, Place]:
    """Empty if too few are known for a map."""
    places = {name: place for name in channels if (place := place_of(name))}
    return places if len(set(places.values())) >= FEWEST_ELECTRODES else {}


def short_label(label: str) -> str:
    return re.sub(r"(?i)^eeg\W*|\W+(ref|le|avg)$|\.+$", "", label) or label


class ScalpMap(QWidget):
    chosen = Signal(str)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.values: dict[str, float] = {}  # NaN where a channel has none
        self._theme, self._colours = theme, ColourScale()
        self._selected = ""
        self._picture = QImage()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_values(self, values: dict[str, float], selected: str) -> None:
        if (repr(values), selected) == (repr(self.values), self._selected):
            return
        self.values, self._selected, self._colours = values, selected, ColourScale()
        self._picture = QImage()
        if known := {name: value for name, value in values.items() if math.isfinite(value)}:
            numbers, places = np.array([*known.values()]), np.array([place_of(name) for name in known])
            self._colours.range.fit(numbers)
            x, y = np.meshgrid(np.linspace(-_HEAD, _HEAD, _PIXELS), np.linspace(_HEAD, -_HEAD, _PIXELS))
            distances = np.hypot(x[..., None] - places[:, 0], y[..., None] - places[:, 1])
            # Weights by inverse distance never go beyond the values measured, as a spline would.
            weights = (distances + 1e-3) ** -4.0
            colours = self._colours.colours(weights @ numbers / weights.sum(axis=2))
            colours[..., 3] = 255 * np.clip((_REACH - distances.min(axis=2)) * 12, 0, 1)
            self._picture = QImage(colours.tobytes(), _PIXELS, _PIXELS, QImage.Format.Format_RGBA8888).copy()
        self.update()

    def extremes(self) -> str:
        ranked = sorted((value, short_label(name)) for name, value in self.values.items() if value == value)
        if not ranked:
            return "No values at this moment"
        ends = (("Highest", ranked[-1]), ("lowest", ranked[0]))
        return ", ".join(f"{word} {name} {words.number(value)}" for word, (value, name) in ends)

    def _head(self) -> QRectF:
        em = self._theme.em
        room = QRectF(self.rect()).adjusted(0, em * 0.7, -key_width(self._theme), -em * 1.5)
        head = QRectF(0, 0, side := min(room.width(), room.height()), side)
        head.moveCenter(room.center())
        return head

    def point_of(self, channel: str) -> QPointF:
        head, (x, y) = self._head(), place_of(channel) or (0.0, 0.0)
        return head.center() + QPointF(x, -y) * (head.width() / 2 / _HEAD)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, head, em = self._theme, self._head(), self._theme.em
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            painter.setPen(pen(theme.muted, 1.3))
            top = QPointF(head.center().x(), head.top())
            nose = [top + QPointF(-em / 2, 1), top - QPointF(0, em * 0.6), top + QPointF(em / 2, 1)]
            painter.drawPolyline(QPolygonF(nose))
            if not self._picture.isNull():
                brush, scale = QBrush(self._picture), head.width() / _PIXELS
                brush.setTransform(QTransform(scale, 0, 0, scale, head.left(), head.top()))
                painter.setBrush(brush)
            painter.drawEllipse(head)
            for side, x in (("L", head.left()), ("R", head.right() - em)):
                write(painter, QRectF(x, head.top(), em, em), side, theme.font(0.85), theme.muted, CENTRE)
            for name, value in self.values.items():
                self._draw_electrode(painter, name, value)
            if not self._picture.isNull():
                self._colours.draw_key(painter, theme, head.adjusted(0, em / 2, 0, -em / 2))
            below = QRectF(0, self.height() - em * 1.3, self.width(), em * 1.3)
            write(painter, below, self.extremes(), theme.font(0.92), theme.text, CENTRE)

    def _draw_electrode(self, painter: QPainter, name: str, value: float) -> None:
        theme, point, scale = self._theme, self.point_of(name), self._colours.range
        ink = "#06090d" if value > scale.low + 0.6 * (scale.high - scale.low) else "#ffffff"
        ink = theme.muted if self._picture.isNull() else ink
        painter.setPen(pen(ink))
        painter.setBrush(QColor(ink) if value == value else QColor(0, 0, 0, 0))
        radius = 4 if name == self._selected else 1.5 if value == value else 2.5
        painter.drawEllipse(point, radius, radius)
        if len(self.values) <= _MOST_LABELS or name == self._selected:
            box = QRectF(point.x() - 2 * theme.em, point.y() + 3, 4 * theme.em, theme.em)
            write(painter, box, short_label(name), theme.font(0.8, bold=name == self._selected), ink, CENTRE)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self.values:
            at = event.position()
            self.chosen.emit(min(self.values, key=lambda name: (self.point_of(name) - at).manhattanLength()))
