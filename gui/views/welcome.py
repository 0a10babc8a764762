"""The page for when there is nothing to show: why, and what to do about it."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QWidget

from gui import words
from gui.connecting import Connecting
from gui.operations import Operations
from gui.theme import Theme
from gui.views.page import Page
from gui.widgets import CENTRE, across, button, down, label


class Welcome(Page):
    def __init__(self, operations: Operations, theme: Theme) -> None:
        super().__init__(operations, theme)
        self.title, self.text = label(wrap=True), label(tone="muted", wrap=True)
        self.title.setStyleSheet(f"font-size: {theme.px(2.4)}px; font-weight: 600;")
        self.text.setStyleSheet(f"font-size: {theme.px(1.25)}px;")
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.demo = button("Start the demo", operations.opener.open_demo)
        self.file = button("Open a file…", operations.opener.choose_file)
        self.recordings = button("Recordings…", operations.opener.list_recordings)
        for each in (self.demo, self.file, self.recordings):
            each.setStyleSheet(f"font-size: {theme.px(1.25)}px; padding: {theme.px(0.7)}px {theme.px(2)}px;")
        hint = label(
            "or drop a recording here: EDF, WFDB, MATLAB, a table, one of fracmon's own, and more", "muted"
        )
        for words_shown in (self.title, self.text, hint):
            words_shown.setAlignment(CENTRE)
        self.connecting = Connecting()
        self._offers = QWidget()
        choice = across(None, self.demo, self.file, self.recordings, None, spacing=theme.em)
        self._offers.setLayout(down(choice, hint, spacing=theme.em, margins=(0, theme.px(1.5))))
        self.setLayout(
            down(
                None,
                self.title,
                self.text,
                across(None, self.connecting, None),
                self._offers,
                None,
                spacing=theme.em,
                margins=(60, 0),
            )
        )

    def refresh(self) -> None:
        monitor, starting = self.scene.monitor, self.operations.opener.starting
        title, text = "Nothing is open", ""
        if starting:
            title, text = f"Opening {starting}…", "The first start after installing takes longest."
        elif monitor:
            title, text = words.idle_state(monitor.address.url, monitor.status, monitor.problem)
        self.title.setText(words.one_line(title))
        self.text.setText(words.one_line(text))
        self.connecting.show_for(None if starting else monitor)
        self._offers.setVisible(not starting and self.scene.replay is None)
