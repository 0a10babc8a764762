"""Values as colours, for the maps."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QLinearGradient, QPainter

from gui.plots.base import SteadyRange, round_ticks
from gui.theme import Theme
from gui.widgets import write
from streams.messages import Floats


@cache
def _table() -> NDArray[np.uint8]:
    """Viridis: even in lightness, so it reads without colour vision too."""
    return np.asarray(pg.colormap.get("viridis").getLookupTable(nPts=256, alpha=True), dtype=np.uint8)


class ColourScale:
    def __init__(self) -> None:
        self.range = SteadyRange(least=0.05, margin=0.08)

    def fit(self, values: Floats) -> None:
        known = values[np.isfinite(values)]
        if len(known):
            self.range.fit(np.percentile(known, [2, 98]))

    def colours(self, values: Floats) -> NDArray[np.uint8]:
        """Red, green, blue and opacity; a missing value is clear."""
        shares = (np.nan_to_num(values) - self.range.low) / (self.range.high - self.range.low)
        colours = _table()[(np.clip(shares, 0, 1) * 255).astype(int)]
        colours[np.isnan(values)] = 0
        return colours

    def draw_key(self, painter: QPainter, theme: Theme, beside: QRectF) -> None:
        bar = QRectF(beside.right() + theme.px(0.5), beside.top(), theme.px(0.7), beside.height())
        gradient = QLinearGradient(bar.bottomLeft(), bar.topLeft())
        for entry in range(0, 256, 15):
            gradient.setColorAt(entry / 255, QColor(*_table()[entry].tolist()))
        painter.fillRect(bar, gradient)
        low, high = self.range.low, self.range.high
        for value, text in round_ticks(low, high, bar.height() / theme.px(3)):
            y = bar.bottom() - (value - low) / (high - low) * bar.height()
            box = QRectF(bar.right() + 4, y - theme.em / 2, theme.px(2.8), theme.em)
            write(painter, box, text, theme.font(0.82), theme.muted)


def cell_values(means: Floats, lows: Floats, highs: Floats) -> Floats:
    """A cell has one colour: its mean's, unless it holds an extreme far beyond those of the others."""
    values = means
    for extremes, side in ((lows, -1), (highs, 1)):
        if len(known := side * extremes[np.isfinite(extremes)]):
            lower, upper = np.percentile(known, [25, 75])
            values = np.where(side * extremes > upper + 3 * (upper - lower), extremes, values)
    return values


def key_width(theme: Theme) -> int:
    return theme.px(4.2)
