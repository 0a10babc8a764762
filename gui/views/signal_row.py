"""One signal at the bedside: waveform, trends, spectrum and values."""

from dataclasses import dataclass
from functools import partial

from PyQt6.QtGui import QMouseEvent, QResizeEvent
from PyQt6.QtWidgets import QMenu, QSizePolicy, QWidget

from gui import words
from gui.client.bed import Bed
from gui.client.trends import TrendFeed
from gui.operations import Operations
from gui.plots.curves import CurvePlot
from gui.plots.time_axis import Interval
from gui.plots.trend import TrendPlot
from gui.plots.waveform import WaveformPlot
from gui.scene import Scene
from gui.standing import indices_of, spectrum_method, values_of, why_silent
from gui.theme import Theme
from gui.views.spectra import show_spectrum
from gui.views.values import STACKED_HEIGHT, ValuePanel
from gui.views.vitals import VitalsPanel
from gui.vitals import Key, drawn_with, is_headline, trended, vital_value, vitals_of
from gui.widgets import Caption, Card, across, add_item, down, menu_button, menu_text, tooltip
from streams.api.series import SeriesInfo
from streams.messages import Alert
from streams.times import format_duration

# The shares of a row's width.
WAVEFORM, TREND, SPECTRUM, VALUES = 27, 33, 10, 30
_MOST_INDICES = 3
# Heights, in lines of text.
_LANE, _LEAST_ROW, _LEAST_VITALS = 3.2, 7.5, 3.1


@dataclass(frozen=True)
class Contents:
    """What a row shows. When this changes, the row is made again."""

    channel: str
    series: str | None = None
    methods: tuple[str, ...] = ()
    indices: tuple[str, ...] = ()
    vitals: tuple[Key, ...] = ()
    trended: tuple[Key, ...] = ()  # of the vitals

    @classmethod
    def of(cls, scene: Scene, bed: Bed, channel: str, height: float) -> "Contents":
        """For a row that may be about `height` lines high."""
        if (info := scene.series(bed, channel)) is None:
            return cls(channel)
        indices = scene.indices(info)
        vitals = vitals_of(bed, channel, info, roomy=height >= _LEAST_ROW + _LEAST_VITALS)
        vitals = [key for key in vitals if key.series != info.series or key.index not in indices]
        methods = tuple(method.method for method in info.methods)
        lanes = trended(vitals, int(height / _LANE) - len(indices))
        return cls(channel, info.series, methods, tuple(indices), tuple(vitals), tuple(lanes))

    @property
    def lanes(self) -> list[Key]:
        return [*self.trended, *(Key(self.series or "", index) for index in self.indices)]


class SignalRow(Card):
    def __init__(self, operations: Operations, theme: Theme, bed: Bed, contents: Contents) -> None:
        super().__init__()
        self.contents, channel = contents, contents.channel
        self.channel, self.series, self.indices = channel, contents.series, list(contents.indices)
        self.wanted = [each for key in contents.lanes for each in (key, *drawn_with(key))]
        info = bed.series.get(self.series or "")
        self._operations, self._scene = operations, operations.scene
        status = bed.channels[channel]
        colour = theme.kinds[status.kind]
        self._method = spectrum_method(info) if info else None
        self.waveform = WaveformPlot(theme, status.kind)
        self.trend = TrendPlot(
            theme, colour, [(bed.series[series], index) for series, index in contents.lanes]
        )
        name = {"mfdfa": "f(α)", "wtmm": "D(h)", None: ""}[self._method]
        self.spectrum = CurvePlot(theme, colour, name, spectrum=True, small=True)
        self.spectrum.setToolTip(tooltip(words.SPECTRUM_MEANING if self._method else ""))
        self.values, self.vitals = ValuePanel(theme, colour), VitalsPanel(theme, colour)
        self.vitals.setMinimumHeight(theme.px(_LEAST_VITALS))
        self.values.setMinimumHeight(theme.px(_LEAST_ROW - 0.4))
        self.vitals.setHidden(not contents.vitals)
        self._numbers = down(self.vitals, self.values, spacing=0)
        self._em = theme.em
        self.menu = menu_button(self._fill_menu)
        self.menu.setText(f"{menu_text(words.series_name(info)) if info else 'Options'} ▾")
        known_as = f"\nIn rules and exports, this series is {info.series}" if info else ""
        self.menu.setToolTip(tooltip(f"Choose the series and the indices of this row{known_as}"))
        title = Caption(theme.font(1.3, bold=True), colour, channel)
        rate = f"{status.rate:.5g} Hz" if status.rate else "irregular"
        title.setToolTip(tooltip(f"{channel}: {words.KIND_NAMES[status.kind]}, {rate}"))
        self._scale = Caption(theme.font(0.85), theme.muted)
        self._scale.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        left = QWidget()
        left.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        heading = across(title, (self._scale, 1), self.menu, spacing=8)
        heading.setContentsMargins(theme.px(0.6), 3, 0, 0)
        note = (info and info.note) or ""
        self.note = Caption(theme.font(0.8), theme.muted, note.partition(":")[0])
        self.note.setToolTip(tooltip(note))
        self.note.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.note.setHidden(not self.note.text)
        left.setLayout(
            down(heading, (self.waveform, 1), across(self.note, margins=(theme.px(0.6), 1)), spacing=0)
        )
        parts = (left, WAVEFORM), (self.trend, TREND), (self.spectrum, SPECTRUM), (self._numbers, VALUES)
        self.setLayout(across(*parts, spacing=2, margins=(3, 1)))
        self.setMinimumHeight(theme.px(_LEAST_ROW + _LEAST_VITALS if contents.vitals else _LEAST_ROW + 1.7))

    def animate(self, bed: Bed) -> None:
        sweep = self._scene.preferences.sweep
        status = bed.channels.get(self.channel)
        silence = None if bed.reachable and status and not status.stale else why_silent(bed, self.channel)
        self.waveform.show_series(bed, self.channel, sweep, silence)

    def refresh(self, bed: Bed, feed: TrendFeed, interval: Interval, history: list[Alert]) -> None:
        seconds = self.waveform.seconds
        scale = [bed.channels[self.channel].unit, f"last {format_duration(seconds)}" if seconds else ""]
        self._scale.say(" · ".join(filter(None, scale)))
        info = bed.series.get(self.series or "")
        if info is None:
            self.values.show_values([], why_silent(bed, self.channel) or "No indices yet")
            return
        active = self._scene.monitor.alerts if self._scene.monitor and not self._scene.frozen else []
        self.values.show_values(values_of(bed, info, self.indices, active))
        self.vitals.show_values([vital_value(bed, key, active) for key in self.contents.vitals])
        self.trend.show_lines(bed.series, feed.lines, history, interval)
        self.trend.explain(feed.why_empty(self.wanted, interval.start))
        if self._method:
            show_spectrum(self.spectrum, bed, info, self._method, brief=True)
        else:
            self.spectrum.show_curves(None, None, "No spectrum for this series", trusted=False)

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        """In a tall row each number stands beside its trend. A low one favours the headline."""
        contents, indices = self.contents, max(len(self.indices), 1)
        tall = self.height() >= STACKED_HEIGHT * self._em * (max(len(contents.trended), 1) + indices)
        headline = any(is_headline(key.index) for key in contents.vitals)
        shares = (max(len(contents.trended), 1), indices) if tall else (3, 5) if headline else (3, 7)
        for place, share in enumerate(shares):
            self._numbers.setStretch(place, share)

    def mouseDoubleClickEvent(self, _: QMouseEvent | None) -> None:
        if self.series:
            self._operations.show_detail(self.series)

    def _fill_menu(self, menu: QMenu) -> None:
        bed, operations = self._scene.shown, self._operations
        if bed is None:
            return
        for each in bed.series_of(self.channel):
            add_item(menu, words.series_name(each), partial(self._choose, each), each.series == self.series)
        if info := bed.series.get(self.series or ""):
            menu.addSeparator()
            shown = QMenu("Indices shown", menu)
            menu.addMenu(shown)
            menu.aboutToShow.connect(shown.deleteLater)
            for index in indices_of(info):
                add_item(
                    shown,
                    words.index_name(info, index),
                    partial(self._toggle, info, index),
                    index in self.indices,
                )
            add_item(menu, "Detail", partial(operations.show_detail, info.series))
            add_item(menu, "Limits…", partial(operations.edit_limits, info.series)).setEnabled(
                self._scene.may_change
            )
        menu.addSeparator()
        add_item(menu, "Choose and order channels…", operations.choose_channels)

    def _choose(self, info: SeriesInfo) -> None:
        self._scene.choices.series[self.channel] = info.series
        self._operations.changed.emit()

    def _toggle(self, info: SeriesInfo, index: str) -> None:
        """A fourth index takes the place of the last."""
        others = [each for each in self.indices if each != index]
        chosen = others if index in self.indices else [*others[: _MOST_INDICES - 1], index]
        self._scene.choices.indices[info.series] = chosen
        self._operations.changed.emit()
