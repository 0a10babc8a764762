"""The WTMM width of each band of a channel, as bars against their baselines."""

from PyQt6.QtCore import QLineF, QRectF
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from gui import words
from gui.plots.base import pen
from gui.standing import Value
from gui.theme import Theme, blend
from gui.widgets import RIGHT, write


class BandWidths(QWidget):
    def __init__(self, theme: Theme, colour: str) -> None:
        super().__init__()
        self.bands: dict[str, Value] = {}
        self._theme, self._colour = theme, colour
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def show_bands(self, bands: dict[str, Value]) -> None:
        if bands != self.bands:
            self.bands = bands
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme = self._theme
        sizes = [size or 0 for band in self.bands.values() for size in (band.standing.value, band.baseline)]
        full = (int(2.2 * max(sizes, default=0)) + 1) / 2
        height = min(self.height() / max(len(self.bands), 1), theme.px(6))
        line, width = height / 3.4, self.width()
        with QPainter(self) as painter:
            for number, (name, band) in enumerate(self.bands.items()):
                top = (self.height() - height * len(self.bands)) / 2 + number * height
                colour = blend(self._colour, theme.panel, 1 if band.standing.state == "ok" else 0.55)
                write(painter, QRectF(0, top, width * 0.7, line), name, theme.font(), theme.text)
                write(
                    painter,
                    QRectF(0, top, width, line),
                    band.text,
                    theme.font(1.25, bold=True),
                    colour,
                    RIGHT,
                )
                track = QRectF(0, top + line * 1.15, width, line * 0.7)
                painter.fillRect(track, blend(theme.line, theme.panel, 0.6))
                share = max(band.standing.value or 0, 0) / full
                painter.fillRect(QRectF(0, track.top(), width * share, track.height()), colour)
                note = "no baseline yet"
                if band.baseline is not None:
                    x = width * band.baseline / full
                    painter.setPen(pen(theme.text, 2))
                    painter.drawLine(QLineF(x, track.top() - 3, x, track.bottom() + 3))
                    note = f"baseline {words.number(band.baseline)}"
                below = QRectF(0, track.bottom() + 2, width, line)
                write(painter, below, band.standing.note or note, theme.font(0.85), theme.muted)
