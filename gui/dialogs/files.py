"""The system's file dialog, opened without blocking."""

import re
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QIcon, QPainter
from PyQt6.QtWidgets import QFileDialog, QToolButton, QWidget

from gui.preferences import Preferences


def ask_path(
    parent: QWidget,
    preferences: Preferences,
    title: str,
    filters: list[str],
    chosen: Callable[[Path], object],
    save_as: str | None = None,
) -> None:
    """Ask for a file to open or, given a name to suggest, one to save. A filter reads "Name (*.suffix)"."""
    dialog = QFileDialog(parent, title, preferences.folder)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setNameFilters(filters)
    if save_as is None:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    else:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(_suffix(filters[0]))
        dialog.filterSelected.connect(lambda text: dialog.setDefaultSuffix(_suffix(text)))
        name = re.sub(r"\W+", "-", save_as).strip("-")
        dialog.selectFile(f"{name}.{_suffix(filters[0])}")

    def take(names: list[str]) -> None:
        # Given a typed path, Qt's own dialog also selects its namesake in the folder on show.
        shown = Path(dialog.directory().path())
        if path := min(map(Path, names), key=lambda each: each.parent == shown, default=None):
            preferences.folder = str(path.parent)
            chosen(path)

    dialog.filesSelected.connect(take)
    dialog.resize(parent.width() * 2 // 3, parent.height() * 2 // 3)
    dialog.open()
    _show_arrows(dialog)


def _show_arrows(dialog: QFileDialog) -> None:
    """Qt's own dialog has black arrows, whatever the colour behind them."""
    for name in ("backButton", "forwardButton", "toParentButton"):
        if arrow := dialog.findChild(QToolButton, name):
            picture = arrow.icon().pixmap(32)
            with QPainter(picture) as painter:
                painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_SourceIn)
                painter.fillRect(picture.rect(), dialog.palette().windowText())
            arrow.setIcon(QIcon(picture))


def _suffix(name_filter: str) -> str:
    return name_filter.rpartition(".")[2].rstrip(")")
