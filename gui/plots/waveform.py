"""A scrolling waveform: the cleaned signal over the raw one."""

import time

import numpy as np

from gui.client.bed import Bed
from gui.client.waveform import Samples
from gui.plots.base import Axis, Canvas, Curve, Dots, SteadyRange, add, lone
from gui.theme import Theme, blend

_FAST_HZ = 20
_SLOW_POINTS = 240
_EASING_SECONDS = 0.25


class WaveformPlot(Canvas):
    def __init__(self, theme: Theme, colour: str) -> None:
        super().__init__(theme)
        self.seconds = 0.0
        self._colour = colour
        self._box = self.add_box(0, Axis("left", theme))
        self.raw = add(self._box, Curve(theme.muted))
        self.cleaned = add(self._box, Curve(colour))
        self._dots = add(self._box, Dots(colour, 4))
        self._range = SteadyRange(margin=0.1)
        self._edge: float | None = None
        self._moved = time.monotonic()
        self._drawn: tuple[object, ...] = ()
        self._look: tuple[bool, bool] | None = None

    def show_series(self, bed: Bed, series: str, sweep: float, silence: str | None, *, still: bool) -> None:
        raw = bed.waveforms.get((series, "raw"))
        cleaned = bed.waveforms.get((series, "cleaned"))
        leading = raw or cleaned
        if leading is None or not len(leading.t):
            self._draw(Samples(), Samples(), 0.0, live=False)
            self._drawn = ()
            self.explain(silence or "Waiting for samples")
            return
        rate = info.rate if (info := bed.series.get(series)) else None
        fast = rate is not None and rate >= _FAST_HZ
        seconds = sweep if fast else _slow_span(leading, rate)
        edge = self._eased(float(leading.t[-1]), seconds if fast and not still else 0.0)
        state = (raw, cleaned, edge, seconds, silence, self.width())
        if state == self._drawn:
            return
        self._drawn = state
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
        self.explain(silence or ("" if np.isfinite(over.values).any() else "The samples are missing"))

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
        # A raw spike may leave the plot: the scale serves the cleaned signal.
        if self._range.fit(over.values):
            self._box.setYRange(self._range.low, self._range.high, padding=0)
        size = self._range.high - self._range.low
        bounds = (self._range.low - size, self._range.high + size)
        self._choose_pen(live, dense=np.nansum(np.abs(np.diff(np.clip(over.values, *bounds)))) > 40 * size)
        self.raw.draw(under.t - edge, np.clip(under.values, *bounds))
        self.cleaned.draw(over.t - edge, np.clip(over.values, *bounds))
        self._dots.draw(over.t - edge, over.values if len(over.t) <= 60 else lone(over.values))

    def _choose_pen(self, live: bool, *, dense: bool) -> None:
        """A dense signal is clearer, and far quicker, in a thin line."""
        dense = dense or (self._look is not None and self._look[1])
        if (live, dense) != self._look:
            self._look = (live, dense)
            colour = self._colour if live else blend(self._colour, self.theme.panel, 0.25)
            self.cleaned.setPen(colour, width=1.0 if dense else self.theme.em / 8)
            self.raw.setPen(blend(self.theme.muted, self.theme.panel, 0.6 if live else 0.15))


def _slow_span(samples: Samples, rate: float | None) -> float:
    """A round time that holds a few hundred points of a slow series."""
    recent = samples.t[-_SLOW_POINTS:]
    seconds = _SLOW_POINTS / rate if rate else float(recent[-1] - recent[0])
    spans = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800)
    return float(next((span for span in spans if span >= 0.8 * seconds), spans[-1]))
