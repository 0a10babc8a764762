"""The large current values, each with its standing."""

import math

from PyQt6.QtCore import QEvent, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetricsF, QHelpEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QSizePolicy, QToolTip, QWidget

from gui.standing import Value, notes_of
from gui.theme import PRIORITY_COLOURS, Theme, blend
from gui.widgets import CENTRE, LEFT, text_width, tooltip, write

STACKED_HEIGHT = 5.4  # lines of text that a value needs to stand beside its trend


def digit_font(box: QRectF, text: str, largest: float) -> QFont:
    """The largest type in which the text, and any usual value, fits the box."""
    font = QFont()
    font.setWeight(QFont.Weight.DemiBold)
    font.setPixelSize(100)
    widest = max(text_width(text, font), text_width("0.00", font))
    scale = min(box.width() / widest, box.height() / (1.35 * QFontMetricsF(font).capHeight()))
    font.setPixelSize(max(8, int(min(100 * scale, largest))))
    return font


def draw_digits(painter: QPainter, box: QRectF, text: str, font: QFont, colour: str | QColor) -> None:
    """Centred by the height of the digits, which is less than that of a line."""
    painter.setFont(font)
    painter.setPen(QColor(colour))
    x, y = (
        box.center().x() - text_width(text, font) / 2,
        box.center().y() + QFontMetricsF(font).capHeight() / 2,
    )
    painter.drawText(round(x), round(y), text)


def ink(theme: Theme, colour: str, value: Value, painter: QPainter, cell: QRectF) -> tuple[QColor, QColor]:
    """Fill the cell if the value is in alert, and give the colours of its digits and of its words."""
    if value.alert:
        fill, text = PRIORITY_COLOURS[value.alert.priority]
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(fill))
        painter.drawRoundedRect(cell, 5, 5)
        return blend(text, fill, 1 if value.standing.state == "ok" else 0.6), QColor(text)
    if value.standing.value is None:
        return blend(theme.muted, theme.panel, 0.7), QColor(theme.muted)
    return blend(colour, theme.panel, 1 if value.standing.state == "ok" else 0.55), QColor(theme.muted)


class ValuePanel(QWidget):
    """Side by side in a low row; in a tall one, each value stands beside its trend."""

    def __init__(self, theme: Theme, colour: str) -> None:
        super().__init__()
        self.values: list[Value] = []
        self.notes: list[str] = []
        self._theme, self._colour = theme, colour
        self._look: object = None
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def show_values(self, values: list[Value], why_none: str = "") -> None:
        self.values, self.notes = values, notes_of(values) if values else [why_none]
        look = (
            [(value.text, value.footing, value.standing.state, value.standing.note) for value in values],
            self.notes,
        )
        if look != self._look:
            self._look = look
            self.update()

    @property
    def _stacked(self) -> bool:
        return self.height() / max(len(self.values), 1) >= self._theme.px(STACKED_HEIGHT - 0.2)

    def _cells(self) -> list[QRectF]:
        count, area = len(self.values), QRectF(self.rect()).adjusted(2, 4, -4, -4)
        if self._stacked:
            height = area.height() / max(count, 1)
            return [
                QRectF(area.left(), area.top() + k * height, area.width(), height - 2) for k in range(count)
            ]
        width, room = area.width() / max(count, 1), area.height() - self._theme.px(1.3)
        height = min(room, self._theme.px(2.8) + width * 0.45)
        top = area.top() + (room - height) / 2
        return [QRectF(area.left() + k * width, top, width - 3, height) for k in range(count)]

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, cells = self._theme, self._cells()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw = self._draw_wide if self._stacked else self._draw_narrow
            for value, cell in zip(self.values, cells, strict=True):
                draw(painter, value, cell)
            if self.notes and not (self._stacked and cells):
                top = cells[0].bottom() if cells else 0
                box = QRectF(6, top, self.width() - 12, self.height() - top - 2)
                warming = all(value.standing.state in ("ok", "warming") for value in self.values)
                colour = theme.muted if warming else theme.warning
                write(painter, box, ". ".join(self.notes), theme.font(0.92), colour, CENTRE, wrap=True)

    def _draw_narrow(self, painter: QPainter, value: Value, cell: QRectF) -> None:
        theme, line = self._theme, self._theme.px(1.35)
        digits, small = ink(theme, self._colour, value, painter, cell)
        name = QRectF(cell.left(), cell.top() + 1, cell.width(), line)
        write(painter, name, value.caption, theme.font(0.92), small, CENTRE)
        middle = cell.adjusted(theme.em * 0.8, line, -theme.em * 0.8, -line)
        draw_digits(painter, middle, value.text, digit_font(middle, value.text, theme.px(8)), digits)
        foot = QRectF(cell.left(), cell.bottom() - line - 1, cell.width(), line)
        write(painter, foot, value.footing, theme.font(0.85, bold=bool(value.alert)), small, CENTRE)

    def _draw_wide(self, painter: QPainter, value: Value, cell: QRectF) -> None:
        theme, line = self._theme, self._theme.px(1.45)
        digits, small = ink(theme, self._colour, value, painter, cell)
        left = QRectF(cell.left() + 8, cell.top() + 4, cell.width() * 0.55 - 12, cell.height() - 8)
        draw_digits(painter, left, value.text, digit_font(left, value.text, theme.px(10)), digits)
        note = value.footing if value.alert else value.standing.note or value.footing
        x, width = left.right() + theme.em, cell.right() - left.right() - theme.em - 4
        share = text_width(note, theme.font(0.92, bold=bool(value.alert))) / width
        needed = math.ceil(share if share <= 1 else 1.25 * share)
        room = min(cell.height() - line - 4, needed * QFontMetricsF(theme.font(0.92)).height())
        top = cell.center().y() - (line + room) / 2
        name, colour = value.caption, small if value.alert else theme.text
        write(painter, QRectF(x, top, width, line), name, theme.font(1.1), colour, LEFT)
        doubtful = value.standing.state in ("degraded", "invalid") and not value.alert
        box, font = QRectF(x, top + line, width, room), theme.font(0.92, bold=bool(value.alert))
        write(painter, box, note, font, theme.warning if doubtful else small, LEFT, wrap=True)

    def tip_at(self, x: float, y: float) -> str:
        for value, cell in zip(self.values, self._cells(), strict=True):
            if cell.contains(x, y):
                lines = [value.meaning, value.standing.note]
                return "\n".join(filter(None, [*lines, value.alert.text if value.alert else ""]))
        return "\n".join(self.notes)

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent):
            QToolTip.showText(event.globalPos(), tooltip(self.tip_at(event.x(), event.y())), self)
            return True
        return super().event(event)
