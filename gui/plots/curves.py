"""The curves behind the indices: Fq(s), h(q), the spectra, and the α(q, τ) map."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QPainter

from gui.plots.base import Axis, Canvas, Curve, Dots, SteadyRange, Ticks, add, pen, round_ticks
from gui.plots.colour_scale import ColourScale, key_width
from gui.plots.trend import BASELINE_STYLE
from gui.theme import Theme, blend
from gui.widgets import CENTRE, text_width, write
from streams.api.common import Numbers
from streams.api.series import MfdfaDetail, MultiscaleDetail

Points = tuple[Sequence[float | None], Numbers]


def log_ticks(low: float, high: float, most: float) -> Ticks:
    """Ticks for an axis that holds decimal logarithms."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    for factors in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        values = [f * 10.0**d for d in decades for f in factors if low <= d + math.log10(f) <= high]
        if len(values) <= most + 1:
            break
    kept = values[:: max(1, math.ceil(len(values) / (most + 1)))]
    return [(math.log10(v), f"{v:g}" if 1e-3 <= v < 1e5 else f"{v:.0e}".replace("e-0", "e−")) for v in kept]


class XYPlot(Canvas):
    """Two axes, with their names and a key."""

    def __init__(
        self, theme: Theme, x_name: str, *, log_x: bool = False, log_y: bool = False, small: bool = False
    ) -> None:
        super().__init__(theme)
        self.key: list[tuple[str, str, Qt.PenStyle]] = []
        self._x_name, self._small = x_name, small
        self.warning = ""
        self._left = Axis("left", theme, log_ticks if log_y else round_ticks)
        self._bottom = Axis("bottom", theme, log_ticks if log_x else round_ticks)
        self.box = self.add_box(0, None if small else self._left, self._bottom)
        em = theme.em
        self.ci.setContentsMargins(*((em, em * 1.2, em, 0) if small else (0, em * 1.4, em, em * 1.2)))
        self._shown: object = ()

    def is_news(self, shown: object) -> bool:
        before, self._shown = self._shown, shown
        return shown != before

    def annotate(self, painter: QPainter) -> None:
        theme, area, font = self.theme, self.box.geometry(), self.theme.font(0.82)
        name = " ".join(filter(None, [self._x_name, self.warning]))
        if self._small:
            write(painter, QRectF(2, 2, self.width() - 2, theme.em), name, font, theme.muted)
            return
        below = QRectF(area.left(), self.height() - theme.px(1.25), area.width(), theme.px(1.2))
        write(painter, below, name, font, theme.muted, CENTRE)
        x = area.left() if len(self.key) <= 3 else 2.0
        dash = theme.px(1.3 if len(self.key) <= 3 else 0.7)
        for text, colour, style in self.key:
            painter.setPen(pen(colour, 2 if style == Qt.PenStyle.SolidLine else 1, style))
            painter.drawLine(QLineF(x, theme.em / 2 + 1, x + dash, theme.em / 2 + 1))
            width = text_width(text, font)
            write(painter, QRectF(x + dash + 4, 1, width + 1, theme.em), text, font, theme.muted)
            x += dash + width + theme.em

    def show_axes(self, shown: bool) -> None:
        for axis in (self._left, self._bottom):
            axis.setOpacity(1 if shown else 0)


class CurvePlot(XYPlot):
    """A curve now against the baseline's: h(q), f(α) or the WTMM spectrum."""

    def __init__(
        self, theme: Theme, colour: str, x_name: str, *, spectrum: bool, small: bool = False
    ) -> None:
        super().__init__(theme, x_name, small=small)
        self._colour, self._spectrum = colour, spectrum
        self.baseline = add(self.box, Curve(theme.muted, 1, BASELINE_STYLE))
        self.now = add(self.box, Curve(colour))
        self._dots = add(self.box, Dots(colour, 0 if small else theme.px(0.4)))
        self._x = SteadyRange(least=0.3, margin=0.15 if spectrum else 0.03)
        self._y = SteadyRange(least=0.5 if spectrum else 0.3, margin=0.1)

    def show_curves(
        self, now: Points | None, baseline: Points | None, why_not: str, *, trusted: bool
    ) -> None:
        if now is not None and all(value is None for value in now[1]):
            now = None
        self.explain("" if now else why_not)
        if not self.is_news((now, baseline, trusted)):
            return
        (x, y), (baseline_x, baseline_y) = now or ((), ()), (baseline if now else None) or ((), ())
        self.now.restyle(blend(self._colour, self.theme.panel, 1 if trusted else 0.6), 1.9)
        self.now.draw(x, y)
        self._dots.draw(*(() if self._small else (x, y)))
        self.baseline.draw(baseline_x, baseline_y)
        if self._x.fit(x, baseline_x):
            self.box.setXRange(self._x.low, self._x.high, padding=0)
        if self._y.fit(y, baseline_y, [1.0] if self._spectrum else []):
            self.box.setYRange(self._y.low, self._y.high, padding=0)
        self.key = [("now", self._colour, Qt.PenStyle.SolidLine)] if now else []
        self.key += [("baseline", self.theme.muted, BASELINE_STYLE)] if now and baseline else []
        self.show_axes(now is not None)
        self.viewport().update()


class FluctuationPlot(XYPlot):
    """Fq(s) for five q, each with the line that was fitted to it."""

    def __init__(self, theme: Theme, x_name: str) -> None:
        super().__init__(theme, x_name, log_x=True, log_y=True)
        self._colours = [theme.kinds[kind] for kind in ("numeric", "eeg", "signal", "flow", "cuff")]
        self.fits = [add(self.box, Curve(colour)) for colour in self._colours]
        self.dots = [add(self.box, Dots(colour, theme.px(0.42))) for colour in self._colours]
        self._y = SteadyRange(least=0.5, margin=0.06)

    def show_detail(self, detail: MfdfaDetail | None, why_not: str) -> None:
        fq = np.array(detail.fq if detail else [], dtype=float)
        known = detail is not None and bool((fq > 0).any())
        self.explain("" if known else why_not)
        if not self.is_news(detail if known else None):
            return
        for item in (*self.fits, *self.dots):
            item.draw()
        self.key = []
        self.show_axes(known)
        if detail is not None and known:
            x, y = np.log10(detail.scales), np.log10(np.where(fq > 0, fq, np.nan))
            used = x[np.isfinite(y).any(axis=1)]
            columns = dict.fromkeys(np.linspace(0, len(detail.q) - 1, len(self.fits)).round().astype(int))
            for column, fit, dots, colour in zip(columns, self.fits, self.dots, self._colours, strict=False):
                dots.draw(x, y[:, column])
                slope, intercept = detail.h[column], detail.intercept[column]
                if slope is not None and intercept is not None:
                    fit.draw(used[[0, -1]], intercept / math.log(10) + slope * used[[0, -1]])
                text = f"{'' if self.key else 'q = '}{detail.q[column]:g}".replace("-", "−")
                self.key.append((text, colour, Qt.PenStyle.SolidLine))
            self.box.setXRange(used[0] - 0.05, used[-1] + 0.05, padding=0)
            if self._y.fit(y):
                self.box.setYRange(self._y.low, self._y.high, padding=0)
        self.viewport().update()


class SurfacePlot(XYPlot):
    """The local slope α by q and time scale."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "time scale τ in seconds; q upwards", log_x=True)
        self.ci.setContentsMargins(0, theme.px(0.6), key_width(theme), theme.px(1.2))
        self.image = add(self.box, pg.ImageItem(axisOrder="col-major"))
        self._colours = ColourScale()

    def show_detail(self, detail: MultiscaleDetail | None, why_not: str) -> None:
        if detail is not None and min(len(detail.seconds), len(detail.q)) < 2:
            detail = None
        self.explain("" if detail else why_not)
        if not self.is_news(detail):
            return
        self.image.setVisible(detail is not None)
        self.show_axes(detail is not None)
        if detail is not None:
            alpha = np.array(detail.alpha, dtype=float)
            self._colours.fit(alpha)
            left, right = np.log10([detail.seconds[0], detail.seconds[-1]])
            half = (detail.q[1] - detail.q[0]) / 2
            place = QRectF(left, detail.q[0] - half, right - left, detail.q[-1] - detail.q[0] + 2 * half)
            self.image.setImage(self._colours.colours(alpha), autoLevels=False, rect=place)
            self.box.setRange(place, padding=0)
        self.viewport().update()

    def annotate(self, painter: QPainter) -> None:
        super().annotate(painter)
        if self.image.isVisible():
            self._colours.draw_key(painter, self.theme, self.box.geometry())
