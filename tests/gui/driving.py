"""A user's hands and eyes on the window, and signals for the monitor behind it."""

import os
import subprocess
from contextlib import contextmanager

import numpy as np
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QKeySequence, QMouseEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit

from streams.wire.publisher import Publisher
from tests.running import PATIENCE

T0 = 1_766_200_000.0
RATE = 100


class Driver:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.scene = qtbot, window, window.scene

    @property
    def page(self):
        return self.window.page

    def until(self, condition):
        found = []
        self.qtbot.waitUntil(lambda: bool(found.append(condition()) or found[-1]), timeout=1000 * PATIENCE)
        return found[-1]

    def on(self, kind):
        return self.until(lambda: isinstance(self.page, kind) and self.page)

    def press(self, keys):
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)
        QTest.keySequence(self.window, QKeySequence(keys))

    def click(self, widget, at=None):
        self.until(lambda: widget.isVisible() and widget.isEnabled())
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=at or widget.rect().center())

    def point(self, widget, at):
        """Unlike QTest's, this move does not depend on where an earlier test left the pointer."""
        places, none = (QPointF(at), QPointF(widget.mapToGlobal(at))), Qt.MouseButton.NoButton
        move = QMouseEvent(QEvent.Type.MouseMove, *places, none, none, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(widget, move)

    def pick(self, button, *texts):
        """Open a button's menu and click its items, a submenu at a time."""
        menu = button.menu()
        menu.popup(button.mapToGlobal(button.rect().bottomLeft()))
        for text in texts:
            (item,) = [action for action in menu.actions() if action.text() == text]
            QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(item).center())
            if submenu := item.menu():
                self.until(submenu.isVisible)
                menu = submenu

    def dialogs(self):
        return [each for each in self.window.findChildren(QDialog) if each.isVisible()]

    def dialog(self):
        return self.until(self.dialogs)[-1]

    def type(self, edit, text):
        edit.clear()
        edit.insert(text)

    def agree(self):
        """Press Enter in the dialog, and wait for it to go."""
        dialog = self.dialog()
        QTest.keyClick(dialog, Qt.Key.Key_Return)
        self.until(lambda: dialog not in self.dialogs())

    def name_file(self, path):
        dialog = self.dialog()
        assert isinstance(dialog, QFileDialog)
        edit = dialog.findChild(QLineEdit, "fileNameEdit")
        self.type(edit, str(path))
        if popup := QApplication.activePopupWidget():
            popup.close()
        QTest.keyClick(edit, Qt.Key.Key_Return)

    def row(self, channel):
        return self.until(
            lambda: next((r for r in getattr(self.page, "rows", []) if r.channel == channel), None)
        )

    def values(self, channel):
        """What a row shows, by index; nothing while there is no such row."""
        rows = [row for row in getattr(self.page, "rows", []) if row.channel == channel]
        return {value.index: value for row in rows for value in row.values.values}

    def state(self, channel, index="hurst"):
        value = self.values(channel).get(index)
        return value and value.standing.state

    def says(self, text):
        self.until(lambda: text in self.window.footer.condition.text)


class Sender:
    """White noise (h = 0.5) or a random walk (h = 1.5), sent as fast as the monitor takes it."""

    def __init__(self, monitor):
        self.monitor = monitor
        self.publisher = Publisher(monitor.endpoint)
        self.sent = 0
        self._started = set()
        self._random = np.random.default_rng(1)

    def noise(self, seconds, channel="X", bed="bed-1", *, walk=False, **fields):
        values = self._random.normal(size=round(seconds * fields.get("rate", RATE)))
        self.send(np.cumsum(values) if walk else values, channel, bed, **fields)

    def send(self, values, channel="X", bed="bed-1", *, start=T0, **fields):
        fields = {"kind": "signal", **({} if "times" in fields else {"rate": RATE}), **fields}
        if (bed, channel) not in self._started and "times" not in fields:
            fields["t"] = start
        self._started.add((bed, channel))
        self.publisher.send(bed, channel, values, **fields)
        self.sent += len(values)
        self.monitor.settle(self.sent)


@contextmanager
def virtual_display(size="1366x768"):
    """An Xvfb of our own; gives the value for DISPLAY."""
    reader, writer = os.pipe()
    command = [
        "Xvfb",
        "-displayfd",
        str(writer),
        "-screen",
        "0",
        f"{size}x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL) as server:
        os.close(writer)
        try:
            with open(reader) as numbers:
                yield f":{int(numbers.readline())}"
        finally:
            server.terminate()


def pixels(widget):
    """What a widget paints, as rows of red, green and blue."""
    image = widget.grab().toImage()
    image.convertTo(image.Format.Format_RGBX8888)
    flat = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return flat.reshape(image.height(), -1, 4)[:, :, :3].astype(int)


def painted(picture, colour, within=12):
    """Where the picture has the colour "#rrggbb"."""
    return np.abs(picture - list(bytes.fromhex(colour[1:]))).max(axis=2) <= within


def pressure_wave(seconds):
    """120/80 at 75 beats a minute: a quick rise and a slow fall."""
    phase = np.arange(round(seconds * RATE)) % 80 / 80
    return 100 - 20 * np.cos(np.pi * np.where(phase < 0.2, phase / 0.2, 1 + (phase - 0.2) / 0.8))
