"""Small parts that every view uses. Users' text reaches the screen through them, and stays text."""

import html
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from PyQt6.QtCore import QRectF, QSize, Qt, pyqtSignal
from PyQt6.QtGui import QAction, QColor, QFont, QFontMetricsF, QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gui.theme import Theme
from gui.words import one_line

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter

# Some releases of PyQt declare its parameters wrongly.
Signal: Any = pyqtSignal

Box = TypeVar("Box", bound=QBoxLayout)
# A widget, a layout, either with its stretch, or None for empty space that stretches.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def tooltip(text: str) -> str:
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def menu_text(text: str) -> str:
    return one_line(text)[:60].replace("&", "&&")


def label(text: str = "", tone: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("tone", tone)
    made.setWordWrap(wrap)
    return made


def styled(widget: QWidget, style: str) -> None:
    """Set a style only when it changes, as each setting restyles and repaints."""
    if widget.styleSheet() != style:
        widget.setStyleSheet(style)


def write(
    painter: QPainter,
    box: QRectF,
    text: str,
    font: QFont,
    colour: str | QColor,
    align: Qt.AlignmentFlag = LEFT,
    *,
    wrap: bool = False,
) -> None:
    """Draw text inside `box`, cut with an ellipsis if it does not fit."""
    metrics = QFontMetricsF(font)
    rest = one_line(text)
    lines: list[str] = []
    while wrap and (len(lines) + 2) * metrics.height() <= box.height() + 1:
        fitting = metrics.elidedText(rest, Qt.TextElideMode.ElideRight, box.width())
        cut = fitting.rfind(" ")
        if fitting == rest or cut <= 0:
            break
        lines.append(rest[:cut])
        rest = rest[cut + 1 :]
    lines.append(metrics.elidedText(rest, Qt.TextElideMode.ElideRight, box.width() + 0.5))
    painter.setFont(font)
    painter.setPen(QColor(colour))
    painter.drawText(box, align.value | Qt.TextFlag.TextDontClip.value, "\n".join(lines))


def text_width(text: str, font: QFont) -> float:
    return QFontMetricsF(font).horizontalAdvance(text)


class Caption(QWidget):
    """One line that gives way when room is short; the tooltip then holds the rest."""

    def __init__(self, font: QFont, colour: str, text: str = "", align: Qt.AlignmentFlag = LEFT) -> None:
        super().__init__()
        self.text = ""
        self._font, self._colour, self._align = font, colour, align
        self.say(text)

    def say(self, text: str, colour: str | None = None) -> None:
        if (text, colour or self._colour) != (self.text, self._colour):
            before = self.sizeHint()
            self.text, self._colour = text, colour or self._colour
            self.setToolTip(tooltip(text) if len(text) > 12 else "")
            if self.sizeHint() != before:
                self.updateGeometry()
            self.update()

    def sizeHint(self) -> QSize:
        width = text_width(one_line(self.text), self._font)
        return QSize(int(width) + 2, round(QFontMetricsF(self._font).height()))

    def minimumSizeHint(self) -> QSize:
        hint = self.sizeHint()
        return QSize(min(hint.width(), 3 * hint.height()), hint.height())

    def paintEvent(self, _: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            write(painter, QRectF(self.rect()), self.text, self._font, self._colour, self._align)


def button(
    action: QAction | str, clicked: Callable[[], object] | None = None, *, quiet: bool = False
) -> QToolButton:
    """A button that never takes the keyboard, so that the window's keys always work."""
    made = QToolButton()
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setProperty("quiet", quiet)
    if isinstance(action, str):
        made.setText(action)
    else:
        made.setDefaultAction(action)
    if clicked:
        made.clicked.connect(lambda: clicked())
    return made


def add_item(menu: QMenu, text: str, chosen: Callable[[], object], checked: bool | None = None) -> QAction:
    action = QAction(menu_text(text), menu)
    action.setCheckable(checked is not None)
    action.setChecked(bool(checked))
    action.triggered.connect(lambda: chosen())
    menu.addAction(action)
    return action


def menu_button(fill: Callable[[QMenu], None], *, quiet: bool = True) -> QToolButton:
    """A button whose menu is filled as it opens."""
    made = button("", quiet=quiet)
    menu = QMenu(made)
    menu.aboutToShow.connect(menu.clear)
    menu.aboutToShow.connect(lambda: fill(menu))
    made.setMenu(menu)
    made.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return made


def _filled(box: Box, parts: Sequence[Part], spacing: int, margins: tuple[int, int]) -> Box:
    box.setSpacing(spacing)
    box.setContentsMargins(*margins, *margins)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QWidget):
            box.addWidget(item, stretch)
        else:
            box.addLayout(item, stretch)
    return box


def across(*parts: Part, spacing: int = 6, margins: tuple[int, int] = (0, 0)) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, spacing, margins)


def down(*parts: Part, spacing: int = 6, margins: tuple[int, int] = (0, 0)) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, spacing, margins)


class Card(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("card", True)


def titled_card(theme: Theme, title: str, body: QWidget | QLayout, *tools: QWidget, tip: str = "") -> Card:
    card = Card()
    heading = Caption(theme.font(bold=True), theme.text, title)
    heading.setToolTip(tooltip(tip))
    card.setLayout(down(across(heading, None, *tools), (body, 1), spacing=4, margins=(10, 7)))
    return card


def discard(widget: QWidget) -> None:
    widget.hide()
    widget.deleteLater()
