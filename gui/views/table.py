"""A read-only table of plain text that keeps its selection and place when its rows change."""

from dataclasses import dataclass

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from gui.theme import Theme
from gui.widgets import CENTRE, LEFT, text_width, tooltip, write
from gui.words import one_line

_ROOT = QModelIndex()


@dataclass(frozen=True)
class Row:
    key: object
    cells: tuple[str, ...]
    colour: str | None = None
    tip: str = ""


def _halves(text: str) -> list[str]:
    """Broken at the space that leaves the longer line shortest."""
    breaks = [[text[:place], text[place + 1 :]] for place, letter in enumerate(text[:80]) if letter == " "]
    return min(breaks, key=lambda lines: max(map(len, lines)), default=[text])


class _Model(QAbstractTableModel):
    def __init__(self, headings: list[str]) -> None:
        super().__init__()
        self.headings = headings
        self.rows: list[Row] = []

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.headings)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        row = self.rows[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return one_line(row.cells[index.column()])
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(row.tip or row.cells[index.column()])
        return QColor(row.colour) if row.colour and role == Qt.ItemDataRole.ForegroundRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        shown = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.headings[section] if shown else None


class Table(QTableView):
    def __init__(
        self, theme: Theme, headings: list[str], wide: int, empty: str = "", *, lines: int = 1
    ) -> None:
        """Column `wide` takes the room that the others leave."""
        super().__init__()
        self.empty = empty
        self._theme, self._wide, self._lines = theme, wide, lines
        self._model = _Model(headings)
        self._widths = [0] * len(headings)
        self.setModel(self._model)
        self.setShowGrid(False)
        self.setWordWrap(lines > 1)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumSize(theme.px(6), theme.px(3.4))
        if (side := self.verticalHeader()) is not None and (top := self.horizontalHeader()) is not None:
            side.hide()
            side.setMinimumSectionSize(1)
            side.setDefaultSectionSize(theme.px(0.3 + 1.25 * lines))
            top.setDefaultAlignment(LEFT)
            top.setHighlightSections(False)
            top.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
            top.setVisible(any(headings))
        self._measure()

    @property
    def rows(self) -> list[Row]:
        return self._model.rows

    @property
    def selected(self) -> Row | None:
        return self.rows[chosen[0].row()] if (chosen := self.selectedIndexes()) else None

    def select(self, key: object) -> None:
        keys = [row.key for row in self.rows]
        if key in keys and (self.selected is None or self.selected.key != key):
            self.selectRow(keys.index(key))

    def show_rows(self, rows: list[Row]) -> None:
        if rows == self.rows:
            return
        if [row.key for row in rows] == [row.key for row in self.rows]:
            self._model.rows = rows
        else:
            selected = self.selected
            self._model.beginResetModel()
            self._model.rows = rows
            self._model.endResetModel()
            if selected:
                self.setAutoScroll(False)
                self.select(selected.key)
                self.setAutoScroll(True)
        self._measure()
        if viewport := self.viewport():
            viewport.update()

    def _measure(self) -> None:
        font = self._theme.font()
        for column, heading in enumerate(self._model.headings):
            longest = sorted({row.cells[column] for row in self.rows}, key=len)[-4:]
            parts = [part for text in longest for part in (_halves(text) if self._lines > 1 else [text])]
            width = max(text_width(text, font) for text in (heading, *parts)) + self._theme.px(1.1)
            # Columns only grow, so that changing numbers do not shake the table.
            self._widths[column] = max(self._widths[column], min(int(width), self._theme.px(16)))
        self._share_width()

    def _share_width(self) -> None:
        room = viewport.width() if (viewport := self.viewport()) else 0
        others = sum(self._widths) - self._widths[self._wide]
        wide = max(room - others, min(self._widths[self._wide], room // 4))
        for column, width in enumerate(self._widths):
            self.setColumnWidth(
                column, wide if column == self._wide else width * (room - wide) // max(others, 1)
            )

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._share_width()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if not self.rows and (viewport := self.viewport()):
            with QPainter(viewport) as painter:
                area = QRectF(viewport.rect())
                write(painter, area, self.empty, self._theme.font(), self._theme.muted, CENTRE, wrap=True)
