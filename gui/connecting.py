"""How to connect a device, with the monitor's real address in commands that can be copied."""

import shlex
from functools import partial
from urllib.parse import urlsplit

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QApplication, QGridLayout

from gui.client.monitor import Monitor
from gui.widgets import Card, button, label
from gui.words import one_line

_BRIDGES = {
    "An amplifier, by Lab Streaming Layer": "lsl",
    "A patient monitor or gateway, by HL7 v2": "hl7 --listen 127.0.0.1:2575",
    "A table that another program is writing": "follow FILE",
}
_EVERY_INTERFACE = ("*", "0.0.0.0", "[::]")
_LOOPBACK = ("127.", "localhost", "::1")


def sending_address(bind: str, url: str) -> tuple[str, bool]:
    """Where senders reach a monitor that listens on `bind`, and whether only its own machine can."""
    scheme, _, place = bind.partition("://")
    host, _, port = place.rpartition(":")
    seen_as = urlsplit(url).hostname or "127.0.0.1"
    if scheme == "tcp" and host in _EVERY_INTERFACE:
        return f"tcp://{f'[{seen_as}]' if ':' in seen_as else seen_as}:{port}", False
    return bind, scheme != "tcp" or host.strip("[]").startswith(_LOOPBACK)


class Connecting(Card):
    def __init__(self) -> None:
        super().__init__()
        self.commands = [label() for _ in _BRIDGES]
        self.note = label(tone="muted", wrap=True)
        grid = QGridLayout()
        grid.setContentsMargins(18, 14, 18, 14)
        grid.setHorizontalSpacing(18)
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        for row, (source, command) in enumerate(zip(_BRIDGES, self.commands, strict=True)):
            command.setStyleSheet(f'font-family: "{fixed}", monospace;')
            command.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            for column, part in enumerate((label(source), command, button("Copy", partial(self._copy, row)))):
                grid.addWidget(part, row, column)
        grid.addWidget(self.note, len(_BRIDGES), 0, 1, 3)
        self.setLayout(grid)

    def show_for(self, monitor: Monitor | None) -> None:
        """Hidden unless the monitor is waiting for senders."""
        bind = monitor.bind if monitor else None
        self.setHidden(bind is None)
        if monitor and bind:
            endpoint, local = sending_address(bind, monitor.address.url)
            for command, bridge in zip(self.commands, _BRIDGES.values(), strict=True):
                command.setText(one_line(f"fracmon bridge {bridge} --to {shlex.quote(endpoint)}")[:120])
            where = "a terminal on the monitor's own machine" if local else "a terminal"
            self.note.setText(
                f"Run one in {where}. For HL7 from another machine, give --listen an address that it can "
                "reach. With --help, each lists its options."
            )

    def _copy(self, row: int) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.commands[row].text())
