"""A scrolling waveform: the cleaned signal over the raw one."""

import time

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QPainter

from gui.client.bed import Bed
from gui.client.waveform import Samples
from gui.plots.base import Axis, Canvas, Curve, Dots, SteadyRange, add, lone
from gui.theme import Theme, blend, tint
from gui.widgets import CENTRE, text_width, write
from gui.words import NOT_FROZEN
from streams.messages import Artefact
from streams.vocabulary import Kind

ARTEFACT_OPACITY = 0.2

_FAST_HZ = 20
_SLOW_POINTS = 240
_EASING_SECONDS = 0.25


class WaveformPlot(Canvas):
    def __init__(self, theme: Theme, kind: Kind) -> None:
        super().__init__(theme)
        self.seconds = 0.0
        self._colour = colour = theme.kinds[kind]
        self._width = 1.0 if kind == "eeg" else 1.9
        self._axis = Axis("left", theme)
        self._box = self.add_box(0, self._axis)
        self.raw = add(self._box, Curve(theme.muted))
        self.cleaned = add(self._box, Curve(colour))
        self._dots = add(self._box, Dots(colour, 4))
        self._range = SteadyRange(margin=0.1)
        self._edge: float | None = None
        self._moved = time.monotonic()
        self._drawn: tuple[object, ...] = ()
        self._live: bool | None = None
        self._fast = False
        self.artefacts: list[Artefact] = []

    def show_series(self, bed: Bed, series: str, sweep: float, silence: str | None) -> None:
        raw = bed.waveforms.get((series, "raw"))
        cleaned = bed.waveforms.get((series, "cleaned"))
        leading = raw or cleaned
        if leading is None or not len(leading.t):
            self._draw(Samples(), Samples(), 0.0, live=False)
            self._drawn, self.artefacts = (), []
            self.explain(NOT_FROZEN if bed.frozen else silence or "Waiting for samples")
            return
        rate = info.rate if (info := bed.series.get(series)) else None
        self._fast = fast = rate is not None and rate >= _FAST_HZ
        seconds = sweep if fast else _slow_span(leading, rate)
        edge = self._eased(float(leading.t[-1]), seconds if fast and not bed.frozen else 0.0)
        state = (raw, cleaned, edge, seconds, silence, self.width())
        if state == self._drawn:
            return
        self._drawn = state
        found = cleaned.artefacts if cleaned else ()
        before, self.artefacts = (
            self.artefacts,
            [each for each in found if each.t + each.duration >= edge - seconds],
        )
        if before or self.artefacts:
            self.viewport().update()  # or only the part that the curves cover would be drawn again
        if seconds != self.seconds:
            self.seconds = seconds
            self._box.setXRange(-seconds, 0, padding=0)
        step = seconds / max(self._box.width(), 50)
        under, over = (
            each.between(edge - seconds, edge).reduced(step) if each else Samples() for each in (raw, cleaned)
        )
        if not len(over.t):
            under, over = over, under
        self._draw(under, over, edge, live=silence is None)
        explained = self.artefacts or np.isfinite(over.values).any()
        self.explain(silence or ("" if explained else "The samples are missing"))

    def stretch(self, artefact: Artefact) -> QRectF:
        area = self._box.geometry()
        scale = area.width() / self.seconds
        left = area.right() - ((self._edge or 0) - artefact.t) * scale
        return QRectF(left, area.top(), max(artefact.duration * scale, 2), area.height()).intersected(area)

    def underlay(self, painter: QPainter) -> None:
        for artefact in self.artefacts:
            painter.fillRect(self.stretch(artefact), tint(self.theme.warning, ARTEFACT_OPACITY))

    def annotate(self, painter: QPainter) -> None:
        """Each reason once, at its newest stretch, on a line of its own where two would touch."""
        theme, font, area = self.theme, self.theme.font(0.85), self._box.geometry()
        taken: list[QRectF] = []
        for reason, artefact in list({each.reason: each for each in self.artefacts}.items())[:3]:
            text = f"{reason}, left out" if artefact.left_out else reason
            box = QRectF(0, area.top(), min(text_width(text, font) + 8, area.width()), theme.px(1.2))
            box.moveLeft(max(area.left(), min(self.stretch(artefact).left(), area.right() - box.width())))
            while any(box.intersects(other) for other in taken):
                box.translate(0, box.height())
            taken.append(box)
            painter.fillRect(box, tint(theme.panel, 0.85))
            write(painter, box, text, font, theme.warning, CENTRE)

    def _eased(self, newest: float, seconds: float) -> float:
        """Samples come in blocks; the right edge glides after them."""
        now = time.monotonic()
        share, self._moved = min(1.0, (now - self._moved) / _EASING_SECONDS), now
        if self._edge is None or not seconds / 1000 < newest - self._edge < seconds / 2:
            self._edge = newest
        else:
            self._edge += (newest - self._edge) * share
        return self._edge

    def _draw(self, under: Samples, over: Samples, edge: float, *, live: bool) -> None:
        # The scale serves the cleaned signal, so a raw spike may leave the plot, unless little else is there.
        not_yet_cleaned = under.values[under.t > over.t[-1]] if len(over.t) and not self._fast else []
        mostly_left_out = self.artefacts and np.isnan(over.values).sum() > len(over.values) / 2
        if self._range.fit(over.values, under.values if mostly_left_out else not_yet_cleaned):
            self._box.setYRange(self._range.low, self._range.high, padding=0)
        self._axis.setOpacity(float(self._range.fitted))
        if live != self._live:
            self._live, panel = live, self.theme.panel
            self.cleaned.restyle(blend(self._colour, panel, 1 if live else 0.25), self._width)
            self.raw.restyle(blend(self.theme.muted, panel, 0.6 if live else 0.15))
        self.raw.draw(under.t - edge, self._range.near(under.values))
        self.cleaned.draw(over.t - edge, self._range.near(over.values))
        self._dots.draw(
            over.t - edge, over.values if len(over.t) <= 100 and not self._fast else lone(over.values)
        )


def _slow_span(samples: Samples, rate: float | None) -> float:
    """A round time that holds a few hundred points of a slow series."""
    recent = samples.t[-_SLOW_POINTS:]
    seconds = _SLOW_POINTS / rate if rate else float(recent[-1] - recent[0])
    spans = (10, 30, 60, 120, 240, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800)
    return float(next((span for span in spans if span >= 0.8 * seconds), spans[-1]))
