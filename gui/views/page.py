"""What the window asks of a page."""

from PyQt6.QtWidgets import QWidget

from gui.operations import Operations
from gui.theme import Theme


class Page(QWidget):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__()
        self.operations, self.scene, self.theme = operations, operations.scene, theme
        # The series whose samples and curves the page needs from the monitor.
        self.waveforms: list[str] = []
        self.details: list[str] = []

    def refresh(self) -> None:
        """Called a few times a second, and after anything that the user does."""

    def animate(self) -> None:
        """Called for every frame."""
