"""A question that waits under the banner, and blocks nothing: a crashed monitor, or a long silence."""

from PyQt6.QtWidgets import QWidget

from gui import words
from gui.operations import Operations
from gui.theme import Theme, blend
from gui.widgets import Card, across, button, label


class Prompt(Card):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__()
        self._scene = operations.scene
        self.text = label(wrap=True)
        self.restart = button("Start it again", operations.start_monitor_again)
        self.same = button("Same patient", operations.same_patient)
        self.new = button("New patient…", operations.new_patient)
        self.setLayout(across((self.text, 1), self.restart, self.same, self.new, margins=(theme.em, 5)))
        self.setStyleSheet(
            f"Prompt {{ background: {blend(theme.warning, theme.panel, 0.16).name()}; "
            f"border: 1px solid {theme.warning}; }} QLabel, QToolButton {{ font-size: {theme.px(1.15)}px; }}"
        )
        self.hide()

    def refresh(self) -> None:
        scene, parent = self._scene, self._scene.parent
        bed = scene.bed if scene.at_bed else None
        text = ""
        offers: list[QWidget] = []
        if parent and parent.gone:
            failed = f"Starting it again failed: {parent.failure}." if parent.failure else ""
            text = failed or "The monitor is not running. Start it again to go on with the same patients."
            offers = [self.restart]
        elif parent and parent.pid and scene.monitors[0].problem:
            text = (
                f"Starting the monitor again, as process {parent.pid}. It goes on when this window is closed."
            )
        elif bed and bed.reachable and (question := words.same_patient_question(bed.status)):
            text, offers = question, [self.same, self.new]
        self.text.setText(words.one_line(text))
        for each in (self.restart, self.same, self.new):
            each.setVisible(each in offers)
        for each in (self.same, self.new):
            each.setEnabled(scene.may_change)
        self.setVisible(bool(text))
