"""The one shape of every dialog: words, fields, room for an objection, and two buttons."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QPushButton, QWidget

from gui.widgets import down, label
from streams.errors import InputError


class Question(QDialog):
    """`confirmed` runs when the user agrees. It calls `accept` once done, or `object_to` with the reason."""

    def __init__(self, parent: QWidget, title: str, text: str, verb: str, *, cancel: bool = True) -> None:
        super().__init__(parent)
        self.confirmed: Callable[[], object] = self.accept
        self._waiting = False
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.form = QFormLayout()
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.text = label(text, wrap=True)
        # Not on the dialog, where it would let wider fields be clipped.
        self.text.setMinimumWidth(parent.fontMetrics().height() * 28)
        self.objection = label(tone="warning", wrap=True)
        self.objection.hide()
        self.ok = QPushButton(verb)
        self.buttons = QDialogButtonBox()
        self.buttons.addButton(self.ok, QDialogButtonBox.ButtonRole.AcceptRole)
        if cancel:
            self.buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole)
        self.buttons.accepted.connect(self._confirm)
        self.buttons.rejected.connect(self.reject)
        self.setLayout(
            down(self.text, (self.form, 1), self.objection, self.buttons, spacing=12, margins=(18, 16))
        )
        # Only once it is in the dialog, or Enter is lost when the focus first leaves the button.
        self.ok.setDefault(True)

    def field(self, name: str, hint: str = "") -> QLineEdit:
        edit = QLineEdit()
        edit.setPlaceholderText(hint)
        if name:
            self.form.addRow(name, edit)
        else:
            self.form.addRow(edit)
        return edit

    def object_to(self, reason: str) -> None:
        self.objection.setText(reason)
        self.objection.show()
        self._waiting = False
        self.unsetCursor()
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def _confirm(self) -> None:
        # Disabling the button instead would move the focus, and with it Enter, to Cancel.
        if self._waiting:
            return
        self._waiting = True
        self.setCursor(Qt.CursorShape.BusyCursor)
        try:
            self.confirmed()
        except InputError as error:
            self.object_to(str(error))


def tell(parent: QWidget, title: str, text: str) -> None:
    Question(parent, title, text, "Close", cancel=False).open()


def number_in(edit: QLineEdit, name: str) -> float | None:
    """None for an empty field. A decimal comma is as good as a point."""
    text = edit.text().strip().replace(",", ".").replace("−", "-")
    if not text:
        return None
    try:
        if abs(value := float(text)) < 1e12:
            return value
    except ValueError:
        pass
    raise InputError(f"{name} must be a number, like 1.25, not {edit.text()[:30]!r}")
