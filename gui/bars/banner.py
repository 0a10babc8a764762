"""The alert banner: signal alerts on the left, technical ones on the right."""

import time

from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from gui import words
from gui.operations import Operations
from gui.plots.base import pen
from gui.scene import Raised
from gui.theme import PRIORITY_COLOURS, Theme, blend
from gui.widgets import CENTRE, across, button, text_width, tooltip, write
from streams.vocabulary import Priority

_FLASH_HZ: dict[Priority, float] = {"high": 2.0, "medium": 0.6, "low": 0.0}


class Slot(QWidget):
    """The most urgent alert of one category. Its label flashes; its words stay still to be read."""

    def __init__(self, operations: Operations, theme: Theme, category: str) -> None:
        super().__init__()
        self.category = category
        self.raised: list[Raised] = []
        self.text = ""
        self.lit = True
        self._operations, self._theme = operations, theme
        self.acknowledge = button(
            "Acknowledge", lambda: operations.acknowledge(next(iter(self.raised), None))
        )
        self.acknowledge.setToolTip("Acknowledge (A)")
        self.setLayout(across(None, self.acknowledge, margins=(8, 0)))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def show_alerts(self, raised: list[Raised], *, name_bed: bool, known: bool) -> None:
        text = f"No {self.category} alerts" if known else f"{self.category.capitalize()} alerts are not known"
        if raised:
            top = raised[0].alert
            who = ", ".join(filter(None, [top.bed * name_bed, words.whose(top.patient)]))
            text = f"{who}: {raised[0].text}" if who else raised[0].text
            text = f"Replay of {text}" if name_bed and top.source == "replay" else text
            text += " (the cause has gone)" if top.latched else ""
        if (raised, text) != (self.raised, self.text):
            self.raised, self.text = raised, text
            self.setToolTip(tooltip("\n".join(each.text for each in raised[:8])))
            self.update()
        self.acknowledge.setVisible(bool(raised) and raised[0].alert.acknowledged is None)
        self.acknowledge.setEnabled(bool(raised) and raised[0] in self._operations.scene.acknowledgeable())

    def animate(self) -> None:
        waiting = self.raised and self.raised[0].alert.acknowledged is None
        lit = not waiting or time.monotonic() * _FLASH_HZ[self.raised[0].alert.priority] % 1 < 0.55
        if lit != self.lit:
            self.lit = lit
            self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme, area = self._theme, QRectF(self.rect()).adjusted(1, 1, -1, -1)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not self.raised:
                _plate(painter, area, theme.panel, theme.panel)
                write(painter, area.adjusted(theme.em, 0, 0, 0), self.text, theme.font(), theme.muted)
                return
            alert = self.raised[0].alert
            (fill, ink), seen = PRIORITY_COLOURS[alert.priority], alert.acknowledged is not None
            _plate(painter, area, blend(fill, theme.panel, 0.12) if seen else fill, fill)
            colour = theme.text if seen else ink
            tag = QRectF(area.left() + 3, area.top() + 3, theme.px(9.5), area.height() - 6)
            if not self.lit:
                _plate(painter, tag, ink, ink)
            upper, lower = (
                tag.adjusted(0, 0, 0, -tag.height() * 0.42),
                tag.adjusted(0, tag.height() * 0.55, 0, 0),
            )
            level = f"{'✓ ' * seen}{words.stars(alert)} {alert.priority.upper()}"
            write(painter, upper, level, theme.font(1.08, bold=True), colour if self.lit else fill, CENTRE)
            kind = self.category + (f", {len(self.raised) - 1} more" if len(self.raised) > 1 else "")
            write(painter, lower, kind, theme.font(0.85), colour if self.lit else fill, CENTRE)
            right = area.right() if seen else self.acknowledge.x()
            box = QRectF(tag.right() + 8, area.top(), right - tag.right() - 16, area.height())
            font = theme.font(1.35, bold=not seen)
            if text_width(self.text, font) > box.width():
                font = theme.font(1.05, bold=not seen)
            write(painter, box, self.text, font, colour, wrap=True)

    def mousePressEvent(self, _: QMouseEvent | None) -> None:
        if self.raised:
            scene, top = self._operations.scene, self.raised[0]
            if not scene.at_bed:
                scene.open_bed(top.monitor, top.alert.bed or None)
            scene.page = "alerts"
            self._operations.changed.emit()


def _plate(painter: QPainter, box: QRectF, fill: str | QColor, edge: str) -> None:
    painter.setPen(pen(edge, 1.5))
    painter.setBrush(QColor(fill))
    painter.drawRoundedRect(box, 5, 5)


class Banner(QWidget):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__()
        self._scene = operations.scene
        self.signal, self.technical = Slot(operations, theme, "signal"), Slot(operations, theme, "technical")
        self._across = across((self.signal, 1), (self.technical, 1), spacing=4)
        self.setLayout(self._across)
        self.setFixedHeight(theme.px(3.1))

    def refresh(self) -> None:
        scene, raised = self._scene, self._scene.alerts_here()
        self.setVisible(bool(scene.monitors))
        watched = scene.monitors if not scene.at_bed or scene.monitor is None else [scene.monitor]
        known = any(monitor.status and not monitor.problem for monitor in watched)
        name_bed = not scene.at_bed or scene.bed_name is None
        for place, slot in enumerate((self.signal, self.technical)):
            own = [each for each in raised if each.alert.category == slot.category]
            slot.show_alerts(own, name_bed=name_bed, known=known)
            self._across.setStretch(place, 4 if own else 1)

    def animate(self) -> None:
        self.signal.animate()
        self.technical.animate()
