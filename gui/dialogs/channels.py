"""Choosing channels, and their order."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem, QWidget

from gui import words
from gui.widgets import across, button, down

_NAME = Qt.ItemDataRole.UserRole


class ChannelList(QWidget):
    def __init__(self, descriptions: dict[str, str], unticked: list[str], *, ordered: bool) -> None:
        super().__init__()
        self.list = QListWidget()
        for name, description in descriptions.items():
            item = QListWidgetItem(words.one_line(f"{name}   ({description})"), self.list)
            item.setData(_NAME, name)
            item.setCheckState(Qt.CheckState.Unchecked if name in unticked else Qt.CheckState.Checked)
        self.list.setCurrentRow(0)
        self.all = button("All", partial(self._tick, Qt.CheckState.Checked))
        self.none = button("None", partial(self._tick, Qt.CheckState.Unchecked))
        tools = [self.all, self.none]
        if ordered:
            self.list.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
            self.up, self.down = (
                button("Move up", partial(self._move, -1)),
                button("Move down", partial(self._move, 1)),
            )
            tools += [self.up, self.down]
        self.setLayout(down(self.list, across(*tools, None)))

    def _items(self) -> list[QListWidgetItem]:
        return [item for row in range(self.list.count()) if (item := self.list.item(row))]

    def names(self) -> list[str]:
        return [item.data(_NAME) for item in self._items()]

    def ticked(self) -> list[str]:
        return [item.data(_NAME) for item in self._items() if item.checkState() == Qt.CheckState.Checked]

    def _tick(self, state: Qt.CheckState) -> None:
        for item in self._items():
            item.setCheckState(state)

    def _move(self, step: int) -> None:
        row = self.list.currentRow()
        if row >= 0 and 0 <= row + step < self.list.count():
            self.list.insertItem(row + step, self.list.takeItem(row))
            self.list.setCurrentRow(row + step)
