"""Many channels of one kind at the bedside: a heat map over time, and a grid of their current values."""

import math
from functools import partial

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QMenu, QSizePolicy, QWidget

from gui import words
from gui.client.bed import Bed
from gui.client.trends import TrendFeed
from gui.operations import Operations
from gui.plots.base import pen
from gui.plots.colour_scale import ColourScale
from gui.plots.heat_map import COLUMNS, HeatMap
from gui.plots.time_axis import Interval
from gui.standing import Value, default_indices, default_series, indices_of, values_of
from gui.theme import Theme, blend
from gui.views.signal_row import SPECTRUM, TREND, VALUES, WAVEFORM
from gui.widgets import (
    CENTRE,
    Caption,
    Card,
    Signal,
    across,
    add_item,
    down,
    menu_button,
    menu_text,
    tooltip,
    write,
)
from streams.api.series import SeriesInfo
from streams.times import format_clock
from streams.vocabulary import Kind


class ChannelGrid(QWidget):
    chosen = Signal(str)

    def __init__(self, theme: Theme, colours: ColourScale) -> None:
        super().__init__()
        self.values: dict[str, Value | None] = {}
        self._theme, self._colours = theme, colours
        self._selected = ""
        self._scale = (0.0, 0.0)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_values(self, values: dict[str, Value | None], selected: str) -> None:
        scale = (self._colours.range.low, self._colours.range.high)
        if (values, selected, scale) != (self.values, self._selected, self._scale):
            self.values, self._selected, self._scale = values, selected, scale
            self.update()

    def cells(self) -> dict[str, QRectF]:
        count, area = max(len(self.values), 1), QRectF(self.rect()).adjusted(2, 4, -4, -4)
        columns = max(
            range(1, count + 1),
            key=lambda n: min(area.width() / n / 1.7, area.height() / math.ceil(count / n)),
        )
        width, height = area.width() / columns, area.height() / math.ceil(count / columns)
        return {
            name: QRectF(
                area.x() + k % columns * width, area.y() + k // columns * height, width - 2, height - 2
            )
            for k, name in enumerate(self.values)
        }

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme = self._theme
        numbers = np.array([value and value.standing.value for value in self.values.values()], dtype=float)
        fills = self._colours.colours(numbers)
        with QPainter(self) as painter:
            for (name, cell), value, rgba in zip(
                self.cells().items(), self.values.values(), fills, strict=True
            ):
                trusted = value is not None and value.standing.state == "ok"
                fill = blend(QColor(*rgba[:3].tolist()).name(), theme.panel, 1 if trusted else 0.45)
                fill = fill if rgba[3] else QColor(theme.raised)
                light = 0.3 * fill.red() + 0.59 * fill.green() + 0.11 * fill.blue() > 122
                colour = "#06090d" if light else "#ffffff"
                painter.fillRect(cell, fill)
                text = value.text if value else words.DASHES
                text = f"({text})" if rgba[3] and not trusted else text
                alert = value.alert if value else None
                size = min(cell.height() / 2.3, cell.width() / 4.2, theme.px(1.6)) / theme.em
                upper = cell.adjusted(1, 1, -1, -cell.height() * 0.54)
                title = f"{words.stars(alert)}{name}" if alert else name
                write(painter, upper, title, theme.font(size * 0.85), colour, CENTRE)
                lower = cell.adjusted(0, cell.height() * 0.44, 0, -1)
                write(painter, lower, text, theme.font(size, bold=trusted), colour, CENTRE)
                if alert:
                    painter.setPen(pen(theme.priorities[alert.priority], 3))
                    painter.drawRect(cell.adjusted(1, 1, -2, -2))
                if name == self._selected:
                    painter.setPen(pen(theme.text, 2))
                    painter.drawRect(cell.adjusted(-1, -1, 1, 1))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        for name, cell in self.cells().items():
            if event and cell.contains(event.position()):
                self.chosen.emit(name)


class ChannelMap(Card):
    def __init__(self, operations: Operations, theme: Theme, kind: Kind, channels: list[str]) -> None:
        super().__init__()
        self.channels = channels
        self.feed = TrendFeed(COLUMNS)
        self._operations, self._scene = operations, operations.scene
        self.map = HeatMap(theme)
        self.grid = ChannelGrid(theme, self.map.colours)
        self.menu = menu_button(self._fill_menu)
        self.readout = Caption(theme.font(0.92), theme.muted)
        title = Caption(theme.font(1.3, bold=True), theme.kinds[kind], words.KIND_NAMES[kind])
        count = Caption(theme.font(0.85), theme.muted, f"{len(channels)} channels")
        heading = across(title, count, self.menu, None, self.readout, spacing=8)
        heading.setContentsMargins(theme.px(0.6), 3, theme.px(0.6), 0)
        body = across((self.map, WAVEFORM + TREND), (self.grid, SPECTRUM + VALUES), spacing=2)
        self.setLayout(down(heading, (body, 1), spacing=0, margins=(3, 1)))
        self.setMinimumHeight(theme.px(19))
        self.map.chosen.connect(self._select)
        self.grid.chosen.connect(self._select)

    def _subject(self, bed: Bed) -> tuple[dict[str, SeriesInfo | None], SeriesInfo | None, str]:
        """The series that is mapped for each channel, one of them as an example, and the index."""
        choices = self._scene.choices
        offered = {words.series_suffix(info): info for info in bed.series_of(self.channels[0])}
        example = offered.get(choices.map_series or "") if choices.map_series is not None else None
        example = example or default_series(bed, self.channels[0])
        if example is None or not indices_of(example):
            return dict.fromkeys(self.channels), None, ""
        ending = example.series.removeprefix(example.channel)
        index = choices.map_index if choices.map_index in indices_of(example) else default_indices(example)[0]
        return {name: bed.series.get(name + ending) for name in self.channels}, example, index

    def refresh(self, bed: Bed, selected: str, interval: Interval) -> None:
        scene = self._scene
        series, example, index = self._subject(bed)
        if example is None or scene.monitor is None or scene.bed is None:
            self.map.explain("No indices yet")
            return
        band = f"{words.series_name(example)}: " if words.series_suffix(example) else ""
        self.menu.setText(menu_text(f"{band}{words.index_name(example, index)}") + " ▾")
        self.menu.setToolTip(tooltip(words.index_meaning(example, index)))
        wanted = [(info.series, index) for info in series.values() if info]
        self.feed.keep_up(scene.monitor, scene.bed, wanted, interval.span, scene.pinned_end)
        lines = {
            name: self.feed.lines.get((info.series, index)) if info else None for name, info in series.items()
        }
        self.map.show_lines(lines, selected, interval)
        self.map.set_interval(interval)
        self.map.explain(self.feed.why_empty(wanted, interval.start))
        alerts = [] if scene.frozen else scene.monitor.alerts
        values = {
            name: values_of(bed, info, [index], alerts)[0] if info else None for name, info in series.items()
        }
        self.grid.show_values(values, selected)
        if interval.cursor is not None and lines.get(self.map.hovered):
            value = words.number(self.map.value_at(self.map.hovered, interval.cursor), index)
            self.readout.say(f"{self.map.hovered} at {format_clock(interval.cursor)}: {value}")
        elif any(value and value.standing.state in ("warming", "degraded") for value in values.values()):
            self.readout.say("Values in brackets are warming or degraded. Click a channel to see it below")
        else:
            self.readout.say("Click a channel to see it below")

    def _select(self, channel: str) -> None:
        self._scene.choices.map_channel = channel
        self._operations.changed.emit()

    def _fill_menu(self, menu: QMenu) -> None:
        if (bed := self._scene.shown) is None:
            return
        _, example, shown = self._subject(bed)
        for info in bed.series_of(self.channels[0]):
            band = f"{words.series_name(info)}: " if words.series_suffix(info) else ""
            for index in indices_of(info):
                chosen = info is example and index == shown
                add_item(
                    menu, band + words.index_name(info, index), partial(self._choose, info, index), chosen
                )
            menu.addSeparator()

    def _choose(self, info: SeriesInfo, index: str) -> None:
        self._scene.choices.map_series, self._scene.choices.map_index = words.series_suffix(info), index
        self._operations.changed.emit()
