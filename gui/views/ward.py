"""The ward page: a tile a bed, across monitors."""

import math
from dataclasses import dataclass
from functools import partial

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QAbstractButton, QGridLayout, QScrollArea, QSizePolicy, QWidget

from gui import words
from gui.client.bed import Bed
from gui.client.monitor import Monitor
from gui.operations import Operations
from gui.plots.base import pen
from gui.theme import PRIORITY_COLOURS, SOURCE_COLOURS, Theme
from gui.views.page import Page
from gui.views.values import Value, digit_font, draw_digits, ink, notes_of, values_of
from gui.widgets import CENTRE, RIGHT, discard, down, text_width, write
from streams.messages import Alert
from streams.vocabulary import Kind, Source

_MOST_SERIES = 4


@dataclass(frozen=True)
class Summary:
    title: str
    place: str = ""
    source: Source = "live"
    series: tuple[tuple[str, Kind, list[Value]], ...] = ()
    more: int = 0  # channels that there is no room for
    alert: Alert | None = None
    alerts: int = 0
    note: str = ""


class Tile(QAbstractButton):
    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.summary = Summary("")
        self._theme = theme
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(theme.px(18))
        self.setMaximumHeight(theme.px(32))

    def show_summary(self, summary: Summary) -> None:
        if summary != self.summary:
            self.summary = summary
            self.setAccessibleName(summary.title)
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, summary, em = self._theme, self.summary, self._theme.em
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            edge = (
                PRIORITY_COLOURS[summary.alert.priority][0]
                if summary.alert and summary.source != "replay"
                else theme.panel
            )
            painter.setPen(pen(theme.accent if self.underMouse() else edge, 2))
            painter.setBrush(QColor(theme.panel))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), 7, 7)
            area = QRectF(self.rect()).adjusted(0.8 * em, 0.5 * em, -0.8 * em, -0.7 * em)
            self._draw_heading(painter, QRectF(area.left(), area.top(), area.width(), 2.2 * em))
            self._draw_alert(painter, QRectF(area.left(), area.bottom() - 2.6 * em, area.width(), 2.6 * em))
            body = area.adjusted(0, 2.5 * em, 0, -2.9 * em)
            height = body.height() / max(len(summary.series), 2)
            for number, (name, kind, values) in enumerate(summary.series):
                line = QRectF(body.left(), body.top() + number * height, body.width(), height - 2)
                self._draw_series(painter, line, name, theme.kinds[kind], values)
            write(painter, body, summary.note, theme.font(1.1), theme.muted, CENTRE, wrap=True)

    def _draw_heading(self, painter: QPainter, box: QRectF) -> None:
        theme, summary = self._theme, self.summary
        if summary.source != "live":
            font = theme.font(0.92, bold=True)
            width = text_width(summary.source.upper(), font) + theme.em
            badge = QRectF(box.right() - width, box.top() + 3, width, box.height() - 6)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(SOURCE_COLOURS[summary.source]))
            painter.drawRoundedRect(badge, 4, 4)
            write(painter, badge, summary.source.upper(), font, "#ffffff", CENTRE)
            box = box.adjusted(0, 0, -width - 8, 0)
        font = theme.font(1.6, bold=True)
        write(painter, box, summary.title, font, theme.text)
        rest = box.adjusted(text_width(summary.title, font) + theme.em, 0, 0, 0)
        if rest.width() > theme.px(4):
            write(painter, rest, summary.place, theme.font(0.85), theme.muted, RIGHT)

    def _draw_series(
        self, painter: QPainter, line: QRectF, name: str, colour: str, values: list[Value]
    ) -> None:
        theme, small = self._theme, self._theme.px(1.05)
        notes, width = notes_of(values), line.width() * 0.25
        heading = QRectF(line.left(), line.center().y() - (1.2 if notes else 0.6) * small, width, small * 1.2)
        write(painter, heading, name, theme.font(1.05, bold=True), colour)
        if notes:
            below = heading.translated(0, small * 1.2)
            write(painter, below, notes[0].partition(":")[0], theme.font(0.8), theme.muted)
        for number, value in enumerate(values):
            cell = QRectF(line.left() + (number + 1) * width, line.top(), width - 2, line.height())
            digits, plain = ink(theme, colour, value, painter, cell)
            height = min(cell.height() - small - 2, width * 0.4)
            top = cell.center().y() - (height + small) / 2
            caption = QRectF(cell.left(), top, cell.width(), small)
            write(painter, caption, value.name, theme.font(0.76), plain, CENTRE)
            box = QRectF(cell.left() + 8, top + small, cell.width() - 16, height)
            draw_digits(painter, box, value.text, digit_font(box, value.text, theme.px(4)), digits)

    def _draw_alert(self, painter: QPainter, box: QRectF) -> None:
        theme, summary, alert = self._theme, self.summary, self.summary.alert
        if alert is None:
            if summary.series:
                write(painter, box, "No alerts", theme.font(), theme.muted)
                more = f"{summary.more} more channel{'s' * (summary.more > 1)}" if summary.more else ""
                write(painter, box, more, theme.font(0.85), theme.muted, RIGHT)
            return
        fill, colour = PRIORITY_COLOURS[alert.priority]
        seen, replayed = alert.acknowledged is not None, summary.source == "replay"
        fill = theme.muted if replayed else fill
        painter.setPen(pen(fill))
        painter.setBrush(QColor(theme.panel if seen or replayed else fill))
        painter.drawRoundedRect(box, 4, 4)
        others = f"(+{summary.alerts - 1}) " if summary.alerts > 1 else ""
        text = f"{'✓ ' * seen}{'Replayed: ' * replayed}{words.stars(alert)} {others}{alert.text}"
        seen |= replayed
        font = theme.font(0.95, bold=not seen)
        write(painter, box.adjusted(8, 0, -8, 0), text, font, theme.text if seen else colour, wrap=True)


class Ward(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self.tiles: dict[tuple[Monitor, str | None], Tile] = {}
        self._laid_out: object = None
        self._grid = QGridLayout()
        self._grid.setSpacing(6)
        column = down((self._grid, 100), None)
        content = QWidget()
        content.setLayout(column)
        self.scroller = QScrollArea()
        self.scroller.setWidgetResizable(True)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.scroller.setWidget(content)
        self.setLayout(down(self.scroller))

    def refresh(self) -> None:
        raised = self.scene.all_alerts()
        summaries: dict[tuple[Monitor, str | None], Summary] = {}
        for monitor in self.scene.monitors:
            alerts = [each.alert for each in raised if each.monitor is monitor]
            for name in sorted(monitor.beds, key=words.natural):
                own = [alert for alert in alerts if alert.bed in (name, "")]
                summaries[monitor, name] = self._summary(monitor, monitor.beds[name], own)
            if not monitor.beds:
                title, note = words.idle_state(monitor.address.url, monitor.status, monitor.problem)
                top = next(iter(alerts), None)
                summaries[monitor, None] = Summary(title, note=note, alert=top, alerts=len(alerts))
        self._lay_out(list(summaries))
        for key, summary in summaries.items():
            self.tiles[key].show_summary(summary)

    def _summary(self, monitor: Monitor, bed: Bed, alerts: list[Alert]) -> Summary:
        """One channel of each kind comes before a second of any."""
        channels = self.scene.channels(bed)
        firsts = set({bed.channels[name].kind: name for name in reversed(channels)}.values())
        chosen = sorted(channels, key=lambda name: name not in firsts)[:_MOST_SERIES]
        infos = [info for name in channels if name in chosen and (info := self.scene.series(bed, name))]
        replayed = bed.status.source == "replay"
        return Summary(
            title=bed.name,
            place=monitor.address.name if len(self.scene.monitors) > 1 else "",
            source=bed.status.source,
            series=tuple(
                (i.series, i.kind, values_of(bed, i, self.scene.indices(i), [] if replayed else alerts))
                for i in infos
            ),
            more=len(bed.channels) - len(infos),
            alert=next(iter(alerts), None),
            alerts=len(alerts),
            note="" if infos else "No indices yet",
        )

    def _lay_out(self, keys: list[tuple[Monitor, str | None]]) -> None:
        columns = max(
            2, math.ceil(math.sqrt(len(keys))), 3 if len(keys) == 3 else 0, 4 if len(keys) > 6 else 0
        )
        columns = max(1, min(columns, self.width() // self.theme.px(25)))
        if (keys, columns) == self._laid_out:
            return
        self._laid_out = (keys, columns)
        for key, tile in list(self.tiles.items()):
            self._grid.removeWidget(tile)
            if key not in keys:
                discard(self.tiles.pop(key))
        for column in range(max(columns, self._grid.columnCount())):
            self._grid.setColumnStretch(column, int(column < columns))
        for number, key in enumerate(keys):
            if key not in self.tiles:
                self.tiles[key] = Tile(self.theme)
                self.tiles[key].clicked.connect(partial(self._open, key))
            self._grid.addWidget(self.tiles[key], *divmod(number, columns))

    def _open(self, key: tuple[Monitor, str | None], *_: object) -> None:
        self.scene.open_bed(*key)
        self.operations.changed.emit()
