"""A channel's own numbers, above its indices: 120/80 (93) and the pulse, or ICP with CPP and PRx."""

from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QPainter, QPaintEvent

from gui.standing import Value
from gui.views.values import ValuePanel, digit_font, draw_digits, ink
from gui.vitals import is_headline
from gui.widgets import CENTRE, write


class VitalsPanel(ValuePanel):
    """The headline is large, on the left. The others stand beside it, in a column if they fit."""

    def _cells(self) -> list[QRectF]:
        area = QRectF(self.rect()).adjusted(2, 3, -4, -3)
        cells, count = [], len(self.values)
        if self.values and is_headline(first := self.values[0].index):
            count -= 1
            share = (0.7 if first == "mean_pressure" else 0.44) - 0.07 * max(count - 2, 0) if count else 1
            cells.append(QRectF(area.left(), area.top(), area.width() * share - 3, area.height()))
            area.setLeft(area.left() + area.width() * share)
        if cells and count and area.height() / count >= self._theme.px(4.2):
            step = area.height() / count
            return cells + [
                QRectF(area.left(), area.top() + k * step, area.width(), step - 2) for k in range(count)
            ]
        step = area.width() / max(count, 1)
        return cells + [
            QRectF(area.left() + k * step, area.top(), step - 3, area.height()) for k in range(count)
        ]

    def paintEvent(self, _: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for value, cell in zip(self.values, self._cells(), strict=True):
                alone = len(self.values) == 1 and value.index != "mean_pressure"
                (self._draw_wide if alone else self._draw)(painter, value, cell)
            painter.fillRect(QRectF(6, self.height() - 1, self.width() - 12, 1), QColor(self._theme.line))

    def _draw(self, painter: QPainter, value: Value, cell: QRectF) -> None:
        theme, line, headline = self._theme, self._theme.px(1.15), is_headline(value.index)
        digits, small = ink(theme, self._colour, value, painter, cell)
        remark = value.footing if value.alert else value.standing.note
        doubtful = value.standing.state in ("degraded", "invalid") and not value.alert
        has_foot = cell.height() >= theme.px(4.8)
        lines = line * (1 + has_foot)
        height = min(cell.height() - lines, theme.px(6.5 if headline else 3.2))
        top = cell.center().y() - (height + lines) / 2
        caption, font = value.caption, theme.font(0.85)
        if remark and not has_foot:
            # The reason takes the place of a name that the row's title makes needless.
            caption = remark if headline else f"{value.name}: {value.footing}"
        colour = theme.warning if doubtful else small
        box = QRectF(cell.left() + 3, top, cell.width() - 6, line)
        write(painter, box, caption, font, small if has_foot else colour, CENTRE)
        middle = QRectF(cell.left() + 6, top + line, cell.width() - 12, height)
        draw_digits(painter, middle, value.text, digit_font(middle, value.text, theme.px(6)), digits)
        if has_foot:
            foot = remark if cell.width() >= theme.px(12) else value.footing
            write(painter, box.translated(0, line + height), foot, font, colour, CENTRE)
