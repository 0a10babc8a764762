"""The detail page: the curves behind one series' indices, and the quality of its signal."""

import math
from functools import partial

from PyQt6.QtCore import QModelIndex
from PyQt6.QtWidgets import QWidget

from gui import words
from gui.client.bed import Bed
from gui.operations import Operations
from gui.plots.curves import CurvePlot, FluctuationPlot, SurfacePlot
from gui.plots.waveform import WaveformPlot
from gui.standing import has_method, values_of, why_silent
from gui.theme import Theme
from gui.views import quality
from gui.views.band_widths import BandWidths
from gui.views.page import Page
from gui.views.spectra import current_detail, show_spectrum
from gui.views.table import Row, Table
from gui.widgets import Caption, across, discard, down, titled_card
from streams.api.series import SeriesInfo
from streams.times import format_duration
from streams.vocabulary import Method


class Panels(QWidget):
    """The panels that a series' methods call for. What only a sibling series has is borrowed, and says so."""

    def __init__(self, theme: Theme, bed: Bed, info: SeriesInfo) -> None:
        super().__init__()
        self._theme = theme
        colour, siblings = theme.kinds[info.kind], bed.series_of(info.channel)

        def holder(method: Method) -> str | None:
            return next((each.series for each in (info, *siblings) if has_method(each, method)), None)

        def title(name: str, series: str) -> str:
            return name if series == info.series else f"{name} of {words.series_title(bed.series[series])}"

        self.series, self.multiscale_series, self.wtmm_series = (
            info.series,
            holder("multiscale"),
            holder("wtmm"),
        )
        self.band_series = [each.series for each in siblings if has_method(each, "wtmm")]
        self.waveform = WaveformPlot(theme, info.kind)
        self.indices = Table(theme, quality.INDEX_HEADINGS, 0)
        self.quality = Table(theme, quality.QUALITY_HEADINGS, len(quality.QUALITY_HEADINGS) - 1)
        self.fq: FluctuationPlot | None = None
        self.h: CurvePlot | None = None
        self.spectrum: CurvePlot | None = None
        self.surface: SurfacePlot | None = None
        self.wtmm: CurvePlot | None = None
        self.bands: BandWidths | None = None
        self._scale, self._transport = (Caption(theme.font(0.85), theme.muted) for _ in range(2))
        card = partial(titled_card, theme)
        cards = []
        if has_method(info, "mfdfa"):
            self.fq = FluctuationPlot(theme, "scale s in samples" if info.rate else "scale s in points")
            self.h = CurvePlot(theme, colour, "q", spectrum=False)
            self.spectrum = CurvePlot(theme, colour, "α", spectrum=True)
            cards += [
                card("Fluctuation Fq(s)", self.fq, tip="Dots are measured. Each line's slope is h(q)."),
                card("Generalised Hurst h(q)", self.h, tip="Level for a monofractal; falling otherwise."),
                card("Spectrum f(α)", self.spectrum, tip=words.SPECTRUM_MEANING),
            ]
        if self.multiscale_series:
            self.surface = SurfacePlot(theme)
            tip = "The local slope of Fq at each time scale and q."
            cards.append(card(title("α(q, τ)", self.multiscale_series), self.surface, tip=tip))
        if self.wtmm_series:
            self.wtmm = CurvePlot(theme, colour, "Hölder exponent h", spectrum=True)
            tip = words.index_meaning(bed.series[self.wtmm_series], "wtmm_width")
            cards.append(card(title("WTMM D(h)", self.wtmm_series), self.wtmm, tip=tip))
        if len(self.band_series) > 1:
            self.bands = BandWidths(theme, colour)
            cards.append(card("Band widths (WTMM)", self.bands, tip=tip))
        signal = card(words.series_title(info), self.waveform, self._scale)
        side = down((signal, 2), (card("Indices", self.indices), 5), spacing=4)
        if not cards:
            cards, side = [signal], down(card("Indices", self.indices))
        abreast = len(cards) if len(cards) <= 2 else math.ceil(len(cards) / 2)
        lines = [cards[first : first + abreast] for first in range(0, len(cards), abreast)]
        grid = down(*((across(*((each, 1) for each in line), spacing=4), 1) for line in lines), spacing=4)
        self.quality.setFixedHeight(theme.px(1.55) * len(info.methods) + theme.px(2.3))
        foot = card("Signal quality", self.quality, self._transport, tip=quality.QUALITY_MEANING)
        self.setLayout(down((across((grid, 66), (side, 34), spacing=4), 1), foot, spacing=4))

    def refresh(self, bed: Bed) -> None:
        info, seconds = bed.series[self.series], self.waveform.seconds
        self._scale.say(
            " · ".join(filter(None, [info.unit, f"last {format_duration(seconds)}" if seconds else ""]))
        )
        self._transport.say(quality.transport_summary(bed, info.channel))
        self.indices.show_rows(quality.index_rows(self._theme, bed, info))
        self.quality.show_rows(quality.quality_rows(self._theme, bed, info))
        if self.fq and self.h and self.spectrum:
            detail, why_not, trusted = current_detail(bed, info, "mfdfa")
            now, baseline = (
                (each.q, each.h) if each else None for each in (detail.mfdfa, detail.baseline_mfdfa)
            )
            self.fq.show_detail(detail.mfdfa, why_not)
            self.h.show_curves(now, baseline, why_not, trusted=trusted)
            show_spectrum(self.spectrum, bed, info, "mfdfa")
        if self.surface and self.multiscale_series:
            detail, why_not, _ = current_detail(bed, bed.series[self.multiscale_series], "multiscale")
            self.surface.show_detail(detail.multiscale, why_not)
        if self.wtmm and self.wtmm_series:
            show_spectrum(self.wtmm, bed, bed.series[self.wtmm_series], "wtmm")
        if self.bands:
            bands = [bed.series[name] for name in self.band_series]
            self.bands.show_bands(
                {words.series_name(b): values_of(bed, b, ["wtmm_width"], [])[0] for b in bands}
            )


class DetailPage(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self.panels: Panels | None = None
        self._built_for: object = None
        self.list = Table(theme, [""], 0, "No series yet")
        self.list.pressed.connect(self._choose)
        chooser = titled_card(theme, "Series", self.list, tip="Up and Down step through the list")
        chooser.setFixedWidth(theme.px(13.5))
        self._across = across(chooser, None, spacing=4)
        self.setLayout(self._across)

    def refresh(self) -> None:
        if (bed := self.scene.shown) is None:
            return
        self.list.show_rows(
            [
                Row(info.series, (words.series_title(info),), self.theme.kinds[info.kind], info.series)
                for info in self.scene.listed_series(bed)
            ]
        )
        info = self.scene.detailed(bed)
        siblings = bed.series_of(info.channel) if info else []
        subject = info and (info.series, info.kind, [(each.series, each.methods) for each in siblings])
        if subject != self._built_for:
            self._built_for = subject
            if self.panels:
                discard(self.panels)
            self.panels = Panels(self.theme, bed, info) if info else None
            self._across.setStretch(1, 0 if info else 1)
            if self.panels:
                self._across.addWidget(self.panels, 1)
        if panels := self.panels:
            self.list.select(panels.series)
            self.waveforms = [panels.series]
            names = (panels.series, panels.multiscale_series, panels.wtmm_series)
            self.details = list(dict.fromkeys(filter(None, names)))
            panels.refresh(bed)

    def animate(self) -> None:
        bed = self.scene.shown
        if bed and self.panels and (info := bed.series.get(self.panels.series)):
            sweep = self.scene.preferences.sweep
            self.panels.waveform.show_series(bed, info.series, sweep, why_silent(bed, info.channel))

    def _choose(self, index: QModelIndex) -> None:
        self.operations.show_detail(str(self.list.rows[index.row()].key))
